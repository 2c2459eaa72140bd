package linkstate

import (
	"cmp"
	"slices"
	"time"

	"github.com/emu-netlab/emu/agent"
)

// fate is what would become of a packet that followed the installed routes.
type fate uint8

const (
	unwalked fate = iota
	walking
	arrives
	loops
	deadEnds
	unknown // it meets a router that has no record of that time
)

// breakage is a number of ordered pairs of routers, or a change in that number.
type breakage struct {
	at              time.Duration
	loops, deadEnds int
}

// undo is a step back in time at one router.
type undo struct {
	router routerID
	routeChange
	forgets bool // the router's record ends here
}

// replay walks the routers' logs back from their present routes, one
// destination at a time.
type replay struct {
	running []*witness
	hops    []firstHop // by router, toward the present destination
	known   []bool
	down    map[[2]uint32]bool // router and interface
	fates   []fate
}

// measureRoutes answers the paper's open question: what becomes of routes
// while databases disagree.
func measureRoutes(m *agent.Measurement, running []*witness) {
	if len(running) < 2 || !running[0].Routes {
		return
	}
	from, to := m.Window()
	state, steps := replayRoutes(running, len(m.Graph().Nodes))
	pairs := float64(len(running) * (len(running) - 1))
	const xLabel = "time since the counters were reset (ms)"
	loopShare := agent.Series{Name: "linkstate.loop_share", XLabel: xLabel, YLabel: "share of pairs that loop"}
	deadEndShare := agent.Series{Name: "linkstate.dead_end_share", XLabel: xLabel, YLabel: "share of pairs that dead-end"}
	var broken time.Duration
	for _, next := range append(steps, breakage{at: to}) {
		start, end := max(from, state.at), max(from, state.at, next.at)
		if end > start || next.at == to {
			if state.loops+state.deadEnds > 0 {
				broken += end - start
			}
			addLevel(&loopShare, start-from, end-from, float64(state.loops)/pairs)
			addLevel(&deadEndShare, start-from, end-from, float64(state.deadEnds)/pairs)
		}
		state = breakage{next.at, state.loops + next.loops, state.deadEnds + next.deadEnds}
	}
	metrics := m.Metrics()
	metrics[metricBrokenPairs], metrics[metricBrokenTime] = float64(state.loops+state.deadEnds), milliseconds(broken)
	metrics[metricLoopShare], metrics[metricDeadEndShare] = slices.Max(loopShare.Y), slices.Max(deadEndShare.Y)
	if broken > 0 {
		m.AddSeries(loopShare)
		m.AddSeries(deadEndShare)
	}
}

// addLevel extends a staircase.
func addLevel(s *agent.Series, from, to time.Duration, y float64) {
	if last := len(s.Y) - 1; last >= 0 && s.Y[last] == y {
		s.X[last] = milliseconds(to)
		return
	}
	s.X, s.Y = append(s.X, milliseconds(from), milliseconds(to)), append(s.Y, y, y)
}

// replayRoutes returns the broken pairs before the first logged change, and the
// changes in their number, in the order of time.
func replayRoutes(running []*witness, nodes int) (initial breakage, steps []breakage) {
	undos, present := map[routerID][]undo{}, map[routerID][]undo{}
	for _, w := range running {
		for _, c := range slices.Backward(w.routes.records) {
			undos[c.Before.To] = append(undos[c.Before.To], undo{router: w.id, routeChange: c})
		}
		if w.routes.since > 0 {
			undos[noRouter] = append(undos[noRouter], undo{w.id, routeChange{At: w.routes.since}, true})
		}
		for _, hop := range w.hops {
			present[hop.To] = append(present[hop.To], undo{router: w.id, routeChange: routeChange{Before: hop}})
		}
	}
	r := replay{running: running, hops: make([]firstHop, nodes), known: make([]bool, nodes), fates: make([]fate, nodes)}
	for _, w := range running {
		r.startAt(present[w.id])
		back := slices.Concat(undos[w.id], undos[noRouter])
		slices.SortStableFunc(back, func(a, b undo) int { return cmp.Compare(b.At, a.At) })
		after := r.count(w.id)
		for _, u := range back {
			r.apply(u)
			before := r.count(w.id)
			if before != after {
				steps = append(steps, breakage{u.At, after.loops - before.loops, after.deadEnds - before.deadEnds})
			}
			after = before
		}
		initial.loops, initial.deadEnds = initial.loops+after.loops, initial.deadEnds+after.deadEnds
	}
	slices.SortFunc(steps, func(a, b breakage) int { return cmp.Compare(a.at, b.at) })
	return initial, steps
}

func (r *replay) startAt(present []undo) {
	r.down = map[[2]uint32]bool{}
	for _, w := range r.running {
		r.hops[w.id], r.known[w.id] = firstHop{Via: noRouter}, true
		for _, iface := range w.down {
			r.down[[2]uint32{uint32(w.id), uint32(iface)}] = true
		}
	}
	for _, u := range present {
		r.apply(u)
	}
}

func (r *replay) apply(u undo) {
	switch {
	case u.forgets:
		r.known[u.router] = false
	case u.Before.To == noRouter:
		end := [2]uint32{uint32(u.router), uint32(u.Before.Iface)}
		r.down[end] = !r.down[end]
	default:
		r.hops[u.router] = u.Before
	}
}

func (r *replay) count(to routerID) (b breakage) {
	clear(r.fates)
	r.fates[to] = arrives
	for _, w := range r.running {
		switch r.walk(w.id) {
		case loops:
			b.loops++
		case deadEnds:
			b.deadEnds++
		}
	}
	return b
}

func (r *replay) walk(at routerID) fate {
	if int(at) >= len(r.fates) {
		return deadEnds
	}
	switch hop := r.hops[at]; {
	case r.fates[at] == walking:
		return loops
	case r.fates[at] != unwalked:
	case !r.known[at]:
		r.fates[at] = unknown
	case r.down[[2]uint32{uint32(at), uint32(hop.Iface)}]:
		r.fates[at] = deadEnds
	default:
		r.fates[at] = walking
		r.fates[at] = r.walk(hop.Via)
	}
	return r.fates[at]
}
