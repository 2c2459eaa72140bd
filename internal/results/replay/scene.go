// Package replay makes the part of a page that plays a run back over its topology, or follows a
// lab that is up. It knows no protocol: roles reach it only through their drawings and events.
//
// The types here are the page's data, and the files in script/ read them by their JSON names.
package replay

import (
	"math"

	"github.com/emu-netlab/emu/internal/results/draw"
	"github.com/emu-netlab/emu/internal/results/result"
	"github.com/emu-netlab/emu/topo"
)

// Scene is all that a page can play. A live page has one map and no film.
type Scene struct {
	Maps  []Map  `json:"maps"`
	Films []Film `json:"films,omitempty"`
}

// Map is a topology that has been laid out, in pixels.
type Map struct {
	Width  float64 `json:"width"`
	Height float64 `json:"height"`
	Radius float64 `json:"radius"` // of a node
	Nodes  []node  `json:"nodes"`
	Links  []link  `json:"links"`
}

type node struct {
	Name string     `json:"name"`
	Kind topo.Kind  `json:"kind"`
	Addr string     `json:"addr,omitempty"`
	At   [2]float64 `json:"at"`
}

type link struct {
	Name     string     `json:"name,omitempty"`
	Ends     [2]int     `json:"ends"`
	Ifaces   [2]string  `json:"ifaces"`
	Control  [2]float64 `json:"control"` // of its quadratic curve
	Settings settings   `json:"settings"`
}

type settings struct {
	Text   string     `json:"text,omitempty"`
	Mbps   [2]float64 `json:"mbps,omitzero"` // the rate from each end; zero if it has no fixed one
	Silent bool       `json:"silent,omitempty"`
}

// NewMap describes a graph in its layout.
func NewMap(g *topo.Graph, layout *draw.Layout) Map {
	m := Map{Nodes: []node{}, Links: []link{}}
	m.Width, m.Height, m.Radius = layout.Size()
	for i, n := range g.Nodes {
		addr, _ := n.Addr.MarshalText() // empty for a switch, and never an error
		m.Nodes = append(m.Nodes, node{n.Name, n.Kind, string(addr), rounded(layout.Place(i))})
	}
	for i, l := range g.Links {
		a, b := l.Ends[0], l.Ends[1]
		m.Links = append(m.Links, link{l.Name, [2]int{a.Node, b.Node}, [2]string{a.Iface, b.Iface}, rounded(layout.Control(i)), settingsOf(l.Shapes())})
	}
	return m
}

func rounded(x, y float64) [2]float64 {
	return [2]float64{math.Round(x*10) / 10, math.Round(y*10) / 10}
}

func settingsOf(shapes [2]topo.Shape) settings {
	s := settings{Text: draw.Describe(shapes), Silent: result.LosesAll(shapes)}
	for side, shape := range shapes {
		if shape.Trace.Name == "" {
			s.Mbps[side] = float64(shape.Rate) / 1e6
		}
	}
	return s
}

// change is a result's, with a link's shapes put into words.
type change struct {
	result.Change
	Settings *settings `json:"settings,omitempty"`
}

func describeChanges(changes []result.Change) []change {
	described := make([]change, len(changes))
	for i, c := range changes {
		if c.Shapes != nil {
			described[i].Settings = new(settingsOf(*c.Shapes))
		}
		c.Shapes = nil
		described[i].Change = c
	}
	return described
}

// Moment is a lab that is up, as it is now.
type Moment struct {
	Time    float64  `json:"time_s"`
	Changes []change `json:"changes"` // lead from the map, with all well, to this moment
	Period           // the last one
	Failure string   `json:"failure,omitempty"`
}

// Period is the traffic between two readings of a lab's links. The zero value stands for unknown.
type Period struct {
	End     float64 `json:"-"`
	Seconds float64 `json:"period_s"`
	Lanes   []Lane  `json:"lanes"` // without the idle ones
}

// Lane is what one direction of a link did in a period.
type Lane struct {
	Link  int    `json:"link"`
	From  int    `json:"from"`
	Bytes uint64 `json:"bytes"`
	Drops uint64 `json:"drops"`
}

// NewMoment returns one without traffic.
func NewMoment(seconds float64, changes []result.Change) Moment {
	return Moment{Time: seconds, Changes: describeChanges(changes)}
}
