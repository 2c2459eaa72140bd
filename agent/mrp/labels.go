package mrp

import (
	"maps"
	"slices"

	"github.com/emu-netlab/emu/agent/mrp/internal/engine"
	"github.com/emu-netlab/emu/agent/mrp/internal/label"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
)

// takeLabel binds a free label to an entry.
func (r *router) takeLabel(entry *engine.NHLFE) (label.Label, bool) {
	l, ok := r.labels.Take()
	if ok {
		r.engine.Bind(l, entry)
	} else {
		r.env.Event("mrp.out_of_labels", "")
	}
	return l, ok
}

func (r *router) freeLabel(l label.Label) {
	r.engine.Bind(l, nil)
	r.labels.Free(l)
}

// withdraw takes a label back from those of the peers that have a session. It
// is free once they have all released it.
func (r *router) withdraw(fec ldp.FEC, l label.Label, peers ...*ldp.Peer) {
	for _, p := range peers {
		if n := r.neighbours[p]; n != nil {
			p.Send(ldp.Binding(ldp.LabelWithdraw, fec, l))
			if l != label.ImplicitNull {
				n.owed[l] = fec
				r.retired[l]++
			}
		}
	}
	if l != label.ImplicitNull {
		r.engine.Bind(l, &r.discard)
		r.freeIfReleased(fec, l)
	}
}

func (r *router) released(n *neighbour, l label.Label) {
	fec := n.owed[l]
	delete(n.owed, l)
	r.retired[l]--
	r.freeIfReleased(fec, l)
}

func (r *router) freeIfReleased(fec ldp.FEC, l label.Label) {
	if r.retired[l] > 0 {
		return
	}
	delete(r.retired, l)
	r.freeLabel(l)
	if !fec.IsTree() {
		r.unicast--
	}
}

// receiveRelease takes the wildcard for any FEC, and a nil label for any label
// (RFC 5036 §3.5.11.1).
func (r *router) receiveRelease(p *ldp.Peer, fec ldp.FEC, only *label.Label) {
	n := r.neighbours[p]
	var candidates []label.Label
	if only != nil {
		candidates = append(candidates, *only)
	} else {
		candidates = slices.Sorted(maps.Keys(n.owed))
	}
	for _, l := range candidates {
		if its, owed := n.owed[l]; owed && (its == fec || fec == ldp.FEC{}) {
			r.released(n, l)
		}
	}
}

// receiveWithdraw reads its arguments likewise, and always answers (§3.5.10.1).
func (r *router) receiveWithdraw(p *ldp.Peer, fec ldp.FEC, only *label.Label) {
	known := r.neighbours[p].prefixes
	switch {
	case fec.IsTree():
		if t := r.trees[fec.Tree]; t != nil {
			r.prune(t, p, only)
		}
	case fec.Prefix.IsValid():
		if only == nil || known[fec.Prefix] == *only {
			delete(known, fec.Prefix)
			r.switchPrefix(fec.Prefix)
		}
	default:
		for prefix, l := range known {
			if only == nil || l == *only {
				delete(known, prefix)
			}
		}
		r.switchPrefixes()
		for _, t := range r.sortedTrees() {
			r.prune(t, p, only)
		}
	}
	p.Send(&ldp.Message{Type: ldp.LabelRelease, FECs: []ldp.FEC{fec}, Label: only})
}

// answerRequest repeats a mapping that the peer was sent unasked (§3.5.8.1).
func (r *router) answerRequest(p *ldp.Peer, fec ldp.FEC, request *ldp.Message) {
	var answer *ldp.Message
	if b := r.prefixes[fec.Prefix]; b != nil {
		answer = ldp.Binding(ldp.LabelMapping, fec, b.label)
	} else if t := r.trees[fec.Tree]; t != nil && t.active.peer == p {
		answer = ldp.Binding(ldp.LabelMapping, fec, t.active.label)
	} else {
		p.Send(ldp.Notify(ldp.NoRoute, request))
		return
	}
	answer.Request = &request.ID
	p.Send(answer)
}
