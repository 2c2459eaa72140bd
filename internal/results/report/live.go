package report

import (
	"cmp"
	"maps"
	"slices"

	"github.com/emu-netlab/emu/internal/results/chart"
	"github.com/emu-netlab/emu/internal/results/draw"
	"github.com/emu-netlab/emu/internal/results/replay"
	"github.com/emu-netlab/emu/topo"
)

// livePage is what the templates show of a lab that is up.
type livePage struct {
	Name     string
	Scene    replay.Scene
	Topology []figure
}

// LivePage returns the page that follows a lab. It asks its server for `now`, `plots` and `table`.
func LivePage(name string, g *topo.Graph) ([]byte, error) {
	s := &sheet{g, draw.NewLayout(g, 1)}
	picture := figure{name: "topology", svg: s.layout.SVG(draw.Overlay{Title: topologyTitle(s)}), Wide: true}
	return render("live", livePage{name, replay.Scene{Maps: []replay.Map{replay.NewMap(g, s.layout)}}, []figure{picture}})
}

// laneQuantity is something to plot for each direction of a link.
type laneQuantity struct {
	name, title, unit string
	count             func(replay.Lane) float64 // in a period; the plot shows it for each second
}

var laneQuantities = []laneQuantity{
	{"load", "Load of the busiest links", "Mbit/s", func(l replay.Lane) float64 { return float64(l.Bytes) * 8 / 1e6 }},
	{"drops", "Drops of the links that drop most", "frames a second", func(l replay.Lane) float64 { return float64(l.Drops) }},
}

// LivePlots returns the part of the live page that plots the links' traffic over time.
// A quantity that stays at zero gets no plot.
func LivePlots(g *topo.Graph, periods []replay.Period) ([]byte, error) {
	var figures []figure
	for _, q := range laneQuantities {
		c := &chart.Chart{Kind: chart.Curves, OverTime: true, Title: q.title, XLabel: timeLabel, YLabel: axisLabel(q.name, q.unit)}
		for _, d := range q.leaders(periods) {
			c.Lines = append(c.Lines, chart.Line{Label: d.label(g), Points: thin(q.curve(d, periods))})
		}
		if len(c.Lines) > 0 {
			figures = append(figures, chartFigure(q.name, c, 1))
		}
	}
	return render("liveplots", figures)
}

// direction is a link and the end that sends.
type direction struct{ link, from int }

func (d direction) compare(e direction) int { return cmp.Or(d.link-e.link, d.from-e.from) }

func (d direction) label(g *topo.Graph) string {
	link := g.Links[d.link]
	ends := g.Nodes[link.Ends[d.from].Node].Name + " → " + g.Nodes[link.Ends[1-d.from].Node].Name
	if link.Name != "" {
		return link.Name + ", " + ends
	}
	return ends
}

// leaders are the directions with the largest totals. They stand in the topology's order, so
// that two of them do not swap colours when one overtakes the other.
func (q laneQuantity) leaders(periods []replay.Period) []direction {
	totals := map[direction]float64{}
	for _, p := range periods {
		for _, lane := range p.Lanes {
			if count := q.count(lane); count > 0 {
				totals[direction{lane.Link, lane.From}] += count
			}
		}
	}
	ranked := slices.SortedFunc(maps.Keys(totals), func(a, b direction) int {
		return cmp.Or(cmp.Compare(totals[b], totals[a]), a.compare(b))
	})
	leaders := ranked[:min(len(ranked), mostTimeLines)]
	slices.SortFunc(leaders, direction.compare)
	return leaders
}

// curve has a point at the end of each period.
func (q laneQuantity) curve(d direction, periods []replay.Period) []chart.Point {
	points := make([]chart.Point, len(periods))
	for i, p := range periods {
		var rate float64
		if j := slices.IndexFunc(p.Lanes, func(l replay.Lane) bool { return d == direction{l.Link, l.From} }); j >= 0 {
			rate = q.count(p.Lanes[j]) / p.Seconds
		}
		points[i] = chart.Point{X: p.End, Y: rate, Low: rate, High: rate}
	}
	return points
}
