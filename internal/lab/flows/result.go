package flows

import (
	"maps"
	"slices"

	"github.com/emu-netlab/emu/traffic"
)

// Result is what became of a flow.
type Result struct {
	Multicast bool // it went to a multicast address
	Sent      uint64
	// Expected sums, over the receivers, the packets sent while each was a member.
	Expected uint64
	// InFlight are those of them that may still arrive.
	InFlight uint64
	// Strays reached nodes that were no members. It is nil if they are not counted.
	Strays *uint64
	// Misordered are the messages on whose order the members of a role's group disagree. It is nil for other flows.
	Misordered *uint64
	traffic.Stats
	Receivers map[string]ReceiverResult // by node
}

// ReceiverResult is what one node saw of a flow.
type ReceiverResult struct {
	Expected, InFlight uint64
	// Stats.GapMax includes the silence at the start and the end.
	traffic.Stats
}

// result goes through the receivers in a fixed order, since sums of fractions depend on it.
func (f *flow) result() Result {
	result := Result{Multicast: f.Addr.IsMulticast(), Sent: f.past.Sent + f.sent.Count, Receivers: map[string]ReceiverResult{}}
	for _, name := range slices.Sorted(maps.Keys(f.past.Receivers)) {
		result.merge(name, f.past.Receivers[name])
	}
	for _, n := range f.audience() {
		result.merge(n.Name, f.resultAt(n))
	}
	return result
}

func (f *flow) resultAt(n node) ReceiverResult {
	l := f.listening[n]
	at := ReceiverResult{Expected: max(l.expected(f.sent.Count), l.stats.Received), Stats: l.stats}
	if !f.drained {
		at.InFlight = l.inFlight(f.sent, f.clock.Now(), f.transit)
	}
	at.GapMax = l.silence(f.sent, at.InFlight)
	return at
}

func (r *Result) merge(node string, more ReceiverResult) {
	if r.Receivers == nil {
		r.Receivers = map[string]ReceiverResult{}
	}
	at := r.Receivers[node]
	at.Expected += more.Expected
	at.InFlight += more.InFlight
	at.Merge(more.Stats)
	r.Receivers[node] = at
	r.Expected += more.Expected
	r.InFlight += more.InFlight
	r.Merge(more.Stats)
}

// total adds up the counts of all flows of this name.
func (f *flow) total(byID map[uint32]uint64) (sum uint64) {
	for _, id := range f.ids {
		sum += byID[id]
	}
	return sum
}
