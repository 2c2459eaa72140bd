package draw

import (
	"fmt"
	"strings"

	"github.com/emu-netlab/emu/topo"
)

// legend sets entries in rows.
type legend struct {
	strings.Builder
	width, x, rows float64
}

// add takes a function that draws the entry's symbol at a place, or nil for text alone.
func (l *legend) add(symbol func(at point) string, text string) {
	if l.rows == 0 || l.x+textWidth(text)+16 > l.width {
		l.x = 18
		l.rows++
	}
	y, indent := (l.rows-0.6)*lineHeight, -6.0
	if symbol != nil {
		fmt.Fprintf(l, `<g stroke="%s" stroke-width="0.8">%s</g>`, Colours.Ink, symbol(complex(l.x, y)))
		indent = 11
	}
	fmt.Fprintf(l, `<text x="%.0f" y="%.0f">%s</text>`, l.x+indent, y+4, escape(text))
	l.x += textWidth(text) + 34
}

func (l *legend) addNode(kind topo.Kind, fill, text string) {
	l.add(func(at point) string { return shape(kind, at, 6, fill, text) }, text)
}

// legend explains the marks, the times, the failures and, if there are several kinds of node, the shapes.
func (p *picture) legend(width float64, note string) *legend {
	l := &legend{width: width}
	for _, label := range p.labels {
		l.addNode(topo.Router, p.markColour(label), label)
	}
	for i, colour := range Colours.Times {
		if p.span > 0 {
			l.addNode(topo.Router, colour, "by "+durationText(p.timeBound(i)))
		}
	}
	if len(p.failedPlaces()) > 0 {
		l.add(func(at point) string { return cross(at, 4) }, p.overlay.Label)
	}
	kinds := map[topo.Kind]bool{}
	for _, node := range p.graph.Nodes {
		kinds[node.Kind] = true
	}
	for _, kind := range []topo.Kind{topo.Router, topo.Switch, topo.Host} {
		if kinds[kind] && len(kinds) > 1 {
			l.addNode(kind, p.kindColour(kind), string(kind))
		}
	}
	if note != "" {
		l.add(nil, note)
	}
	return l
}
