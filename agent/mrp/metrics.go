package mrp

import (
	"slices"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/mrp/internal/engine"
)

func metrics() []agent.Metric {
	return []agent.Metric{
		{Name: "mrp.trees", Help: "Trees, one for each source, group and plane"},
		{Name: "mrp.labels", Help: "Multicast labels in use"},
		{Name: "mrp.planes", Max: true, Help: "Planes in the domain that has most"},
		{Name: "mrp.sources", Help: "Pairs of a source and a group that are sending"},
		{Name: "mrp.switchovers", Help: "Times that a router took a tree from a new upstream router"},
		{Name: "mrp.held", Unit: "packets", Help: "First packets of sources that waited for their trees"},
		{Name: "mrp.plane.*.packets", Unit: "packets", Help: "Packets classified into the named plane"},
		{Name: "mrp.outputs.labelled", Help: "Tree entries whose copies all leave labelled"},
		{Name: "mrp.outputs.ip", Help: "Tree entries whose copies all leave as IP"},
		{Name: "mrp.outputs.both", Help: "Tree entries with copies of both kinds"},
		{Name: "mrp.sent.labelled", Unit: "packets", Help: "Copies sent to another router of the domain"},
		{Name: "mrp.sent.ip", Unit: "packets", Help: "Copies that left the domain"},
		{Name: "mrp.dropped.unknown_label", Unit: "packets", Help: "Packets with a label that the router has not advertised"},
		{Name: "mrp.dropped.ttl", Unit: "packets", Help: "Packets whose time to live ran out"},
		{Name: "mrp.malformed", Unit: "packets", Help: "Packets and IGMP messages that could not be read"},
		{Name: "mrp.dropped.standby", Unit: "packets", Help: "Packets on a branch that is not yet, or no longer, in service"},
		{Name: "mrp.dropped.no_plane", Unit: "packets", Help: "Packets that no plane takes"},
		{Name: "mrp.dropped.no_receiver", Unit: "packets", Help: "Packets that nobody has joined"},
		{Name: "mrp.dropped.wrong_way", Unit: "packets", Help: "Packets that reached the domain where their source does not enter it"},
		{Name: "mrp.ldp.sessions", Help: "Operational sessions, counted at each end that runs this role"},
		{Name: "mrp.ldp.bindings", Help: "Prefix labels learnt from neighbours"},
		{Name: "mrp.ldp.sent", Unit: "messages", Help: "LDP messages sent, hellos and keepalives aside"},
		{Name: "mrp.ldp.faults", Unit: "messages", Help: "Bad LDP messages received"},
	}
}

func (r *router) declareMetrics() {
	counter := r.env.Counter
	r.engine.Count = engine.Counters{
		Labelled: counter("mrp.sent.labelled"), IP: counter("mrp.sent.ip"),
		UnknownLabel: counter("mrp.dropped.unknown_label"), Expired: counter("mrp.dropped.ttl"),
		Malformed: counter("mrp.malformed"), Unused: counter("mrp.dropped.standby"),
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
