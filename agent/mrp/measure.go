package mrp

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/mrp/internal/engine"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
	"github.com/emu-netlab/emu/agent/mrp/internal/plane"
	"github.com/emu-netlab/emu/topo"
)

// drawnPerPlane bounds the drawings of a run with thousands of groups.
const drawnPerPlane = 3

func (r *router) declareMetrics() {
	counter := r.env.Counter
	r.engine.Count = engine.Counters{
		Labelled: counter("mrp.sent.labelled"), IP: counter("mrp.sent.ip"),
		UnknownLabel: counter("mrp.dropped.unknown_label"), Expired: counter("mrp.dropped.ttl"),
		Malformed: counter("mrp.dropped.malformed"), Unused: counter("mrp.dropped.standby"),
	}
	r.count.held, r.count.switchovers = counter("mrp.held"), counter("mrp.switchovers")
	r.count.noPlane, r.count.noReceiver = counter("mrp.dropped.no_plane"), counter("mrp.dropped.no_receiver")
	r.count.wrongWay = counter("mrp.dropped.wrong_way")

	gauge := func(name string, read func() int) { r.env.Gauge(name, func() float64 { return float64(read()) }) }
	gauge("mrp.labels", func() int { return r.labels.InUse() - r.unicast })
	gauge("mrp.planes", func() int { return len(r.table.Planes) })
	gauge("mrp.sources", func() int { return len(r.sources) })
	gauge("mrp.trees", r.treesWhere(func(t *tree) bool { return t.fec.Root == r.addr }))
	gauge("mrp.outputs.labelled", r.treesWhere(func(t *tree) bool { return !t.does(engine.Pop) }))
	gauge("mrp.outputs.ip", r.treesWhere(func(t *tree) bool { return !t.does(engine.Swap) }))
	gauge("mrp.outputs.both", r.treesWhere(func(t *tree) bool { return t.does(engine.Swap) && t.does(engine.Pop) }))
	gauge("mrp.ldp.sessions", func() int { return len(r.neighbours) })
	gauge("mrp.ldp.bindings", func() (sum int) {
		for _, n := range r.neighbours {
			sum += len(n.prefixes)
		}
		return sum
	})
}

func (t *tree) does(op engine.Op) bool {
	return slices.ContainsFunc(t.branches, func(b *branch) bool { return b.entry.Op == op })
}

func (r *router) treesWhere(holds func(*tree) bool) func() int {
	return func() (n int) {
		for _, t := range r.trees {
			if holds(t) {
				n++
			}
		}
		return n
	}
}

// part is one router's part in a tree, as it reports it.
type part struct {
	Tree       ldp.Tree
	Plane      string
	Downstream []netip.Addr
	Exits      []int
}

// Report implements [agent.Reporter]. It gives the first trees of each plane,
// among which are all that this router has of the domain's first.
func (r *router) Report() []byte {
	var parts []part
	listed := map[plane.ID]int{}
	for _, t := range r.sortedTrees() {
		p := r.table.Plane(t.fec.Plane)
		if listed[t.fec.Plane]++; p == nil || listed[p.ID] > drawnPerPlane {
			continue
		}
		one := part{Tree: t.fec, Plane: fmt.Sprintf("%s (%s)", p.Name, p.Routing)}
		for _, b := range t.branches {
			if b.peer == nil {
				one.Exits = append(one.Exits, b.entry.Iface)
			} else {
				one.Downstream = append(one.Downstream, b.peer.ID.LSR)
			}
		}
		parts = append(parts, one)
	}
	report, _ := json.Marshal(parts) // addresses, strings and numbers always encode
	return report
}

// ResetReport implements [agent.Reporter]. Trees are state, and stay.
func (r *router) ResetReport() {}

// drawingKey is a tree in one domain.
type drawingKey struct {
	domain int
	tree   ldp.Tree
}

// Measure implements [agent.Measurer]. It draws the trees that routers report.
func (role) Measure(m *agent.Measurement) error {
	var domains []domain
	if err := json.Unmarshal(m.Shared(), &domains); err != nil {
		return err
	}
	c := newCanvas(m.Graph())
	for _, node := range m.Nodes() {
		if node.Report == nil {
			continue
		}
		var conf config
		var parts []part
		if err := cmp.Or(json.Unmarshal(node.Config, &conf), json.Unmarshal(node.Report, &parts)); err != nil {
			return fmt.Errorf("the report of node %q: %w", node.Name, err)
		}
		for _, p := range parts {
			c.draw(drawingKey{conf.Domain, p.Tree}, domains[conf.Domain].Name, node.Name, p)
		}
	}
	drawn := map[[2]int]int{}
	for _, key := range slices.SortedFunc(maps.Keys(c.drawings), func(a, b drawingKey) int {
		return cmp.Or(a.domain-b.domain, cmp.Compare(a.tree.Plane, b.tree.Plane), a.tree.Compare(b.tree))
	}) {
		inPlane := [2]int{key.domain, int(key.tree.Plane)}
		if drawn[inPlane]++; drawn[inPlane] <= drawnPerPlane {
			m.AddDrawing(*c.drawings[key])
		}
	}
	return nil
}

// canvas joins the routers' parts into drawings.
type canvas struct {
	graph    *topo.Graph
	index    map[string]int
	peers    [][]int
	names    map[netip.Addr]string
	drawings map[drawingKey]*agent.Drawing
}

func newCanvas(g *topo.Graph) *canvas {
	c := &canvas{graph: g, index: g.Index(), peers: peersOf(g), names: map[netip.Addr]string{}, drawings: map[drawingKey]*agent.Drawing{}}
	for _, node := range g.Nodes {
		c.names[node.Addr] = node.Name
	}
	return c
}

func (c *canvas) draw(key drawingKey, domain, router string, p part) {
	d := c.drawings[key]
	if d == nil {
		source := c.names[p.Tree.Source]
		d = &agent.Drawing{
			Title: fmt.Sprintf("Plane %s: %s to %s", p.Plane, cmp.Or(source, p.Tree.Source.String()), p.Tree.Group),
			Marks: map[string]string{c.names[p.Tree.Root]: "ingress"},
		}
		if domain != "" {
			d.Title += ", in " + domain
		}
		if source != "" && source != c.names[p.Tree.Root] {
			d.Marks[source] = "source"
		}
		c.drawings[key] = d
	}
	for _, child := range p.Downstream {
		d.Edges = append(d.Edges, [2]string{router, c.names[child]})
	}
	for _, iface := range p.Exits {
		receiver := c.graph.Nodes[c.peers[c.index[router]][iface]].Name
		d.Edges = append(d.Edges, [2]string{router, receiver})
		d.Marks[receiver] = cmp.Or(d.Marks[receiver], "receiver")
	}
}
