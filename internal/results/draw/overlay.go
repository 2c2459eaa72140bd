package draw

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Overlay is drawn over the topology, such as a protocol's tree. Names that
// the graph lacks are skipped.
type Overlay struct {
	Title string
	Edges [][2]string              // node names; they need not be links
	Marks map[string]string        // from a node's name to its label in the legend
	Times map[string]time.Duration // when each node was reached
	Failures
}

// Failures are crossed out.
type Failures struct {
	Links []int // by their index
	Nodes []string
	Label string // in the legend
}

// focus finds what the overlay touches.
func (p *picture) focus() {
	labels := map[string]bool{}
	for _, edge := range p.overlay.Edges {
		a, okA := p.index[edge[0]]
		b, okB := p.index[edge[1]]
		if okA && okB {
			p.edges = append(p.edges, [2]int{a, b})
			p.inFocus[a], p.inFocus[b] = true, true
		}
	}
	for name, label := range p.overlay.Marks {
		if node, ok := p.index[name]; ok {
			p.inFocus[node], labels[label] = true, true
		}
	}
	p.labels = slices.Sorted(maps.Keys(labels))
	if times := slices.Sorted(maps.Values(p.overlay.Times)); len(times) > 0 {
		p.earliest, p.span = times[0], times[len(times)-1]-times[0]
	}
}

func (p *picture) markColour(label string) string {
	colours := Colours.Marks
	if len(p.overlay.Times) > 0 {
		colours = Colours.TimedMarks
	}
	i, _ := slices.BinarySearch(p.labels, label)
	return colours[i%len(colours)]
}

// timeBound is the latest time, from the earliest on, that has a colour of Colours.Times.
func (p *picture) timeBound(colour int) time.Duration {
	return p.span / time.Duration(len(Colours.Times)) * time.Duration(colour+1)
}

func (p *picture) timeColour(at time.Duration) string {
	last := len(Colours.Times) - 1
	for i := range last {
		if at-p.earliest <= p.timeBound(i) {
			return Colours.Times[i]
		}
	}
	return Colours.Times[last]
}

// drawEdges bows those that are not links, lest they hide the ones that are.
func (p *picture) drawEdges() {
	if len(p.edges) == 0 {
		return
	}
	var path strings.Builder
	for _, edge := range p.edges {
		nth := 1
		if slices.Contains(p.peers[edge[0]], edge[1]) {
			nth = 0
		}
		path.WriteString(p.between(edge[0], edge[1], nth).path())
	}
	p.printf(`<path fill="none" stroke="%s" stroke-width="%.1f" stroke-linecap="round" d="%s"/>`, Colours.Edge, p.radius/3, &path)
}

func cross(at point, r float64) string {
	return fmt.Sprintf(`<path stroke="%s" stroke-width="2.4" stroke-linecap="round" d="M%sl%sM%sl%s"/>`,
		Colours.Fault, xy(at-complex(r, r)), xy(complex(2*r, 2*r)), xy(at+complex(r, -r)), xy(complex(-2*r, 2*r)))
}

// failedPlaces returns where the crosses go.
func (p *picture) failedPlaces() (places []point) {
	for _, link := range p.overlay.Links {
		if link >= 0 && link < len(p.ways) {
			places = append(places, p.ways[link].at(0.5))
		}
	}
	for _, name := range p.overlay.Nodes {
		if node, ok := p.index[name]; ok {
			places = append(places, p.at[node])
		}
	}
	return places
}

func (p *picture) drawFailures() {
	for _, at := range p.failedPlaces() {
		p.printf("%s", cross(at, max(p.radius, 4)))
	}
}
