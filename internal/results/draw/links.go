package draw

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emu-netlab/emu/topo"
)

// mostLabelledLinks is the size of graph up to which each link may get a label.
const mostLabelledLinks = 150

// Describe gives the settings that matter most to the traffic, as in "2 ms, 8 Mbit/s". It is
// empty for a plain link. Where the directions differ, the one from the first end comes first.
func Describe(shapes [2]topo.Shape) string {
	var parts []string
	for _, setting := range []func(topo.Shape) string{delayText, rateText, lossText} {
		forward, reverse := setting(shapes[0]), setting(shapes[1])
		switch {
		case forward != reverse:
			parts = append(parts, orNone(forward)+" ⇄ "+orNone(reverse))
		case forward != "":
			parts = append(parts, forward)
		}
	}
	return strings.Join(parts, ", ")
}

func orNone(text string) string {
	if text == "" {
		return "–"
	}
	return text
}

func delayText(s topo.Shape) string {
	if s.Delay == 0 {
		return ""
	}
	return durationText(s.Delay)
}

func durationText(d time.Duration) string {
	if d >= time.Second {
		return threeDigits(d.Seconds()) + " s"
	}
	return threeDigits(d.Seconds()*1e3) + " ms"
}

func rateText(s topo.Shape) string {
	switch {
	case s.Trace.Name != "":
		return "trace"
	case s.Rate >= 1e9:
		return threeDigits(float64(s.Rate)/1e9) + " Gbit/s"
	case s.Rate > 0:
		return threeDigits(float64(s.Rate)/1e6) + " Mbit/s"
	}
	return ""
}

func lossText(s topo.Shape) string {
	if s.Loss == 0 {
		return ""
	}
	return threeDigits(100*float64(s.Loss)) + "% loss"
}

func threeDigits(x float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64) // it reads what it wrote
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// curve is the way of a link or an edge: a quadratic curve, which is straight if its control point is its middle.
type curve struct{ from, control, to point }

// between bows the nth curve between two nodes, so that parallel ones show.
func (l *Layout) between(a, b, nth int) curve {
	c := curve{l.at[a], (l.at[a] + l.at[b]) / 2, l.at[b]}
	along := l.at[max(a, b)] - l.at[min(a, b)]
	if length := cmplx.Abs(along); length > 0 {
		bow := float64((nth+1)/2*(nth%2*2-1)) * (10 + length/6)
		c.control += scale(along*1i, bow/length)
	}
	return c
}

// at returns the point at a share of the way.
func (c curve) at(share float64) point {
	rest := 1 - share
	return scale(c.from, rest*rest) + scale(c.control, 2*rest*share) + scale(c.to, share*share)
}

func (c curve) path() string {
	if c.control == (c.from+c.to)/2 {
		return "M" + xy(c.from) + "L" + xy(c.to)
	}
	return "M" + xy(c.from) + "Q" + xy(c.control) + " " + xy(c.to)
}

// route finds the way of each link.
func (l *Layout) route() {
	parallel := map[[2]int]int{}
	for _, link := range l.graph.Links {
		a, b := link.Ends[0].Node, link.Ends[1].Node
		pair := [2]int{min(a, b), max(a, b)}
		l.ways = append(l.ways, l.between(a, b, parallel[pair]))
		parallel[pair]++
	}
}

// rateRange returns the lowest and the highest rate that any link is limited to.
func (l *Layout) rateRange() (low, high topo.Rate) {
	for _, link := range l.graph.Links {
		if link.Rate > 0 && (low == 0 || link.Rate < low) {
			low = link.Rate
		}
		high = max(high, link.Rate)
	}
	return low, high
}

// drawLinks makes faster links wider. Links that look alike share a path, which keeps a large picture small.
func (p *picture) drawLinks() {
	colour := Colours.Link
	if len(p.inFocus) > 0 {
		colour = Colours.Faint
	}
	// Thin lines let the density of a large graph show.
	thin := min(max(25/math.Sqrt(float64(len(p.graph.Links))), 0.15), 1.5)
	low, high := p.rateRange()
	paths := map[string]*strings.Builder{}
	var looks []string
	for i, link := range p.graph.Links {
		width := thin
		if link.Rate > 0 && high > low {
			width *= 1 + 2*math.Log(float64(link.Rate)/float64(low))/math.Log(float64(high)/float64(low))
		}
		look := fmt.Sprintf(`stroke="%s" stroke-width="%.1f"`, colour, max(width, 0.2))
		if paths[look] == nil {
			paths[look] = new(strings.Builder)
			looks = append(looks, look)
		}
		paths[look].WriteString(p.ways[i].path())
	}
	for _, look := range looks {
		p.printf(`<path fill="none" %s d="%s"/>`, look, paths[look])
	}
}

// commonSettings describes the links at once, if all that have settings have the same.
func (l *Layout) commonSettings() (text string, ok bool) {
	plain := false
	for _, link := range l.graph.Links {
		settings := Describe(link.Shapes())
		switch {
		case settings == "":
			plain = true
		case text != "" && settings != text:
			return "", false
		default:
			text = settings
		}
	}
	return text, !plain || text == ""
}

// linkNote says what the links' labels cannot.
func (p *picture) linkNote(unlabelled int) string {
	if text, common := p.commonSettings(); common && text != "" {
		return "Every link: " + text
	} else if common {
		return ""
	}
	var notes []string
	if unlabelled > 0 {
		delays := make([]time.Duration, len(p.graph.Links))
		for i, link := range p.graph.Links {
			delays[i] = link.Delay
		}
		if low, high := slices.Min(delays), slices.Max(delays); high > 0 {
			notes = append(notes, "Delays: "+durationText(low)+" to "+durationText(high))
		}
	}
	if low, high := p.rateRange(); high > low {
		notes = append(notes, "Of the links with a rate, the wider are faster")
	}
	return strings.Join(notes, ". ")
}
