package draw

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/emu-netlab/emu/topo"
)

// settingsSize is that of the font of links' labels.
const settingsSize = 11.0

type box struct{ low, high point }

func (b box) overlaps(c box) bool {
	return real(b.low) < real(c.high) && real(c.low) < real(b.high) && imag(b.low) < imag(c.high) && imag(c.low) < imag(b.high)
}

// textWidth estimates, since the viewer chooses the font.
func textWidth(text string) float64 {
	const firstWide = 0x1100 // East Asian letters are square
	width := 0.0
	for _, r := range text {
		if r < firstWide {
			width += 0.6 * fontSize
		} else {
			width += fontSize
		}
	}
	return width
}

// lettering keeps labels off the nodes and off each other.
type lettering struct {
	*picture
	taken []box
}

// write puts text at the first of some places that is free, and reports whether there was one.
func (l *lettering) write(text string, centres []point) bool {
	half := complex(textWidth(text)/2, fontSize/2)
	for _, centre := range centres {
		b := box{centre - half, centre + half}
		if real(b.low) >= 0 && real(b.high) <= l.width && !slices.ContainsFunc(l.taken, b.overlaps) {
			l.taken = append(l.taken, b)
			l.printf(`<text x="%.1f" y="%.1f">%s</text>`, real(centre), imag(centre)+fontSize/3, escape(text))
			return true
		}
	}
	return false
}

// drawLabels writes the names of nodes and the settings of links wherever there is room. It
// returns the number of links whose settings found none.
func (p *picture) drawLabels() (unlabelled int) {
	const small, mostInLarge = 200, 40
	nodes := p.byImportance()
	if len(nodes) > small {
		nodes = nodes[:mostInLarge]
	}
	l, corner := &lettering{picture: p}, complex(p.radius, p.radius)
	for _, node := range nodes {
		l.taken = append(l.taken, box{p.at[node] - corner, p.at[node] + corner})
	}
	for _, at := range p.failedPlaces() {
		l.taken = append(l.taken, box{at - corner, at + corner})
	}
	p.printf(`<g text-anchor="middle" stroke="#fff" stroke-width="3" stroke-linejoin="round" paint-order="stroke">`)
	l.writeNames(nodes)
	p.printf(`<g fill="%s" font-size="%g">`, Colours.Quiet, settingsSize)
	unlabelled = l.writeSettings()
	p.printf(`</g></g>`)
	return unlabelled
}

// writeNames begins with the first node. One that finds no room shows its name under the pointer.
func (l *lettering) writeNames(nodes []int) {
	for _, node := range nodes {
		name, at := l.graph.Nodes[node].Name, l.at[node]
		across, down := complex(textWidth(name)/2+l.radius+3, 0), complex(0, fontSize/2+l.radius+3)
		l.write(name, []point{at - down, at + down, at + across, at - across,
			at + across - down/2, at + across + down/2, at - across - down/2, at - across + down/2})
	}
}

// writeSettings gives only the delays in all but small graphs, where the widths must tell of the rates.
func (l *lettering) writeSettings() (unlabelled int) {
	const small = 25 // links
	if _, common := l.commonSettings(); common {
		return 0
	} else if len(l.ways) > mostLabelledLinks {
		return len(l.ways)
	}
	for i, way := range l.ways {
		shapes := l.graph.Links[i].Shapes()
		if len(l.ways) > small {
			shapes = [2]topo.Shape{{Delay: shapes[0].Delay}, {Delay: shapes[1].Delay}}
		}
		if text := Describe(shapes); text != "" && !l.writeAlong(way, text) {
			unlabelled++
		}
	}
	return unlabelled
}

// writeAlong lays text along a link, so that it is clear which one it means, and reports whether there was room.
func (l *lettering) writeAlong(way curve, text string) bool {
	const half = settingsSize / 2
	length, along := 0.85*textWidth(text), way.to-way.from
	if cmplx.Abs(along) < length+2*l.radius {
		return false
	}
	along = scale(along, math.Copysign(1/cmplx.Abs(along), real(along))) // it reads from the left
	for _, side := range []point{1i, -1i} {
		centre := way.at(0.5) + scale(along*side, half+4)
		var boxes []box
		for offset := 2*half - length/2; offset < length/2-half; offset += half {
			at := centre + scale(along, offset)
			boxes = append(boxes, box{at - complex(half, half), at + complex(half, half)})
		}
		if !slices.ContainsFunc(boxes, func(b box) bool { return slices.ContainsFunc(l.taken, b.overlaps) }) {
			l.taken = append(l.taken, boxes...)
			l.printf(`<text y="4" transform="translate(%s) rotate(%.0f)">%s</text>`, xy(centre), cmplx.Phase(along)*180/math.Pi, escape(text))
			return true
		}
	}
	return false
}
