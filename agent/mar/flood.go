package mar

import (
	"errors"
	"maps"
	"slices"
)

// origin is what is known of one AS's flooded state. Its trees and claims are
// kept with their rivals, in tree.rootings and router.claims.
//
// A session starts with a snapshot of every origin and then passes on each
// update in order. So versions have no gaps, and what is withdrawn leaves no trace.
type origin struct {
	version    uint64   // zero until heard of
	via        *session // first brought that version, so it leads back without a loop
	neighbours []asn
	reachable  bool
}

func (r *router) receiveUpdate(s *session, u update, frame []byte) {
	if u.origin == s.as && !s.synced {
		// Only now is it certain that no record of the neighbour's earlier life counts.
		s.synced, r.draft.relinked = true, true
		r.wake()
	}
	o := &r.origins[u.origin]
	switch {
	case u.origin == r.self || u.version <= o.version:
		return
	case u.prev == 0 && o.version != 0:
		r.forget(u.origin)
	case u.prev != o.version:
		r.restart(s, errors.New("an update skips a version"))
		return
	}
	o.version, o.via = u.version, s
	if u.relinked {
		o.neighbours, r.relinked = u.neighbours, true
	}
	for _, t := range u.trees {
		r.storeRooting(t)
	}
	for _, c := range u.claims {
		r.storeClaim(c)
	}
	if u.confirm {
		r.owed = append(r.owed, owed{confirmation{u.origin, r.self, u.version}, r.passes + 1})
	}
	r.flood(frame, s)
	r.wake()
}

func (r *router) flood(frame []byte, except *session) {
	for _, l := range r.links {
		if l.session != except {
			r.write(l.session, frame)
		}
	}
}

// forget removes an AS's records, for a snapshot to replace them.
func (r *router) forget(as asn) {
	for _, t := range r.sortedTrees() {
		r.storeRooting(rooting{slot: t.slot, root: as})
	}
	for _, vma := range slices.Sorted(maps.Keys(r.claims)) {
		r.storeClaim(claim{vma: vma, owner: as})
	}
}

// snapshots returns all that is known, an update for each origin.
func (r *router) snapshots() []update {
	all := make([]update, len(r.origins))
	for as, o := range r.origins {
		all[as] = update{origin: asn(as), version: o.version, relinked: true, neighbours: o.neighbours}
	}
	for _, t := range r.sortedTrees() {
		for _, rt := range t.rootings {
			all[rt.root].trees = append(all[rt.root].trees, rt)
		}
	}
	for _, vma := range slices.Sorted(maps.Keys(r.claims)) {
		for _, c := range r.claims[vma] {
			all[c.owner].claims = append(all[c.owner].claims, c)
		}
	}
	return slices.DeleteFunc(all, func(u update) bool { return u.version == 0 })
}

// publish floods this AS's changes since the last call, which are already in
// force here.
func (r *router) publish() {
	u, own := r.draft, &r.origins[r.self]
	u.confirm = r.round.due()
	if !u.confirm && !u.relinked && len(u.trees)+len(u.claims) == 0 {
		return
	}
	u.origin, u.prev, u.version = r.self, own.version, own.version+1
	own.version, r.draft = u.version, update{}
	r.frame = appendFrame(r.frame[:0], u)
	r.flood(r.frame, nil)
	if u.confirm {
		r.beginRound(u.version)
	}
}

// relink notes changes of neighbours, here or elsewhere, and lets only the
// records of ASes that can be reached count. That removes a dead AS's trees and
// entries everywhere at once, where withdrawals would try every stale path first.
func (r *router) relink() {
	if r.draft.relinked {
		r.draft.neighbours = nil
		for _, l := range r.links {
			if l.session != nil && l.session.synced {
				r.draft.neighbours = append(r.draft.neighbours, l.as)
			}
		}
		r.origins[r.self].neighbours = r.draft.neighbours
	} else if !r.relinked {
		return
	}
	r.relinked = false
	r.round.abandon()
	changed := false
	for as, reached := range r.reach() {
		changed = changed || r.origins[as].reachable != reached
		r.origins[as].reachable = reached
	}
	if !changed {
		return
	}
	for _, t := range r.sortedTrees() {
		r.electRoot(t)
	}
	for _, vma := range slices.Sorted(maps.Keys(r.claims)) {
		r.electEntry(vma)
	}
}

// reach searches outward from this AS, over links that both ends report.
func (r *router) reach() []bool {
	reached := make([]bool, len(r.origins))
	reached[r.self] = true
	for queue := []asn{r.self}; len(queue) > 0; queue = queue[1:] {
		for _, next := range r.origins[queue[0]].neighbours {
			if !reached[next] && slices.Contains(r.origins[next].neighbours, queue[0]) {
				reached[next] = true
				queue = append(queue, next)
			}
		}
	}
	return reached
}
