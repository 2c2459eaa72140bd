package draw

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/emu-netlab/emu/topo"
)

const fontSize, lineHeight = 12.0, 22.0

type picture struct {
	*Layout
	bytes.Buffer
	overlay        Overlay
	index          map[string]int
	labels         []string // of the marks, sorted
	edges          [][2]int
	inFocus        map[int]bool  // nodes that the overlay touches
	earliest, span time.Duration // of the overlay's times
}

// SVG returns a picture of the graph; the zero Overlay adds nothing. It has no
// ids, styles or scripts, so any number of them can stand in an HTML page.
func (l *Layout) SVG(overlay Overlay) []byte {
	p := &picture{Layout: l, overlay: overlay, index: l.graph.Index(), inFocus: map[int]bool{}}
	p.focus()
	p.drawLinks()
	p.drawEdges()
	p.drawNodes()
	p.drawFailures()
	note := p.linkNote(p.drawLabels())

	width, top := max(l.width, 1.2*textWidth(overlay.Title)+24, textWidth(note)+24), 0.0
	if overlay.Title != "" {
		top = lineHeight
	}
	legend := p.legend(width, note)
	var svg bytes.Buffer
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" viewBox="0 0 %.0[1]f %.0[2]f" role="img" aria-label="%s" font-family="sans-serif" font-size="%g" fill="%s">`,
		width, top+l.height+legend.rows*lineHeight, escape(cmp.Or(overlay.Title, fmt.Sprintf("%d nodes and %d links", len(l.at), len(l.graph.Links)))), fontSize, Colours.Ink)
	svg.WriteString(`<rect width="100%" height="100%" fill="#fff"/>`)
	if overlay.Title != "" {
		fmt.Fprintf(&svg, `<text x="12" y="20" font-weight="bold">%s</text>`, escape(overlay.Title))
	}
	fmt.Fprintf(&svg, "<g transform=\"translate(%.0f %.0f)\">\n%s</g>", (width-l.width)/2, top, p.Bytes())
	fmt.Fprintf(&svg, "<g transform=\"translate(0 %.0f)\">%s</g></svg>\n", top+l.height, legend)
	return svg.Bytes()
}

func (p *picture) printf(format string, args ...any) { fmt.Fprintf(p, format+"\n", args...) }

func escape(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // a Builder never fails
	return b.String()
}

func xy(p point) string { return fmt.Sprintf("%.1f %.1f", real(p), imag(p)) }

// byImportance orders the nodes: marked ones first, then the overlay's others,
// each by falling degree.
func (p *picture) byImportance() []int {
	rank := make([]int, len(p.at))
	for node := range rank {
		rank[node] = len(p.peers[node])
		if _, marked := p.overlay.Marks[p.graph.Nodes[node].Name]; marked {
			rank[node] += 1 << 29
		} else if p.inFocus[node] {
			rank[node] += 1 << 28
		}
	}
	nodes := p.allNodes()
	slices.SortStableFunc(nodes, func(a, b int) int { return rank[b] - rank[a] })
	return nodes
}

func (p *picture) drawNodes() {
	p.printf(`<g stroke="%s" stroke-width="%.1f">`, Colours.Ink, p.radius/8)
	for _, i := range slices.Backward(p.byImportance()) {
		node := p.graph.Nodes[i]
		radius, fill, tip := p.radius, p.kindColour(node.Kind), node.Name
		if node.Addr.IsValid() {
			tip += " " + node.Addr.String()
		}
		if label, marked := p.overlay.Marks[node.Name]; marked {
			radius, fill, tip = max(1.2*radius, 4), p.markColour(label), tip+": "+label
		} else if at, reached := p.overlay.Times[node.Name]; reached {
			fill, tip = p.timeColour(at), tip+": after "+durationText(at-p.earliest)
		}
		p.printf("%s", shape(node.Kind, p.at[i], radius, fill, tip))
	}
	p.printf(`</g>`)
}

// kindColour lets the nodes step back behind an overlay.
func (p *picture) kindColour(kind topo.Kind) string {
	if len(p.inFocus) > 0 && kind != topo.Host {
		return Colours.Faint
	}
	return Colours.Kinds[kind]
}

// shape draws a router as a circle, a host as a square and a switch as a diamond.
func shape(kind topo.Kind, at point, r float64, fill, tip string) string {
	element, geometry := "circle", fmt.Sprintf(`cx="%.1f" cy="%.1f" r="%.1f"`, real(at), imag(at), r)
	if kind == topo.Host || kind == topo.Switch {
		corner := complex(1.2*r, 0)
		if kind == topo.Host {
			corner = complex(0.8*r, 0.8*r)
		}
		element, geometry = "polygon", fmt.Sprintf(`points="%s %s %s %s"`, xy(at+corner), xy(at+corner*1i), xy(at-corner), xy(at-corner*1i))
	}
	return fmt.Sprintf(`<%s %s fill="%s"><title>%s</title></%[1]s>`, element, geometry, fill, escape(tip))
}
