package mar

import "slices"

// mars returns the MARs of an entry, of which either may be zero.
func (c claim) mars() [2]addr { return [2]addr{c.mar, c.alt} }

// beats orders rival claims to one VMA.
func (c claim) beats(o claim) bool {
	if c.releasing != o.releasing {
		return o.releasing
	}
	return c.owner < o.owner
}

// storeClaim replaces or withdraws an AS's claim to a VMA.
func (r *router) storeClaim(c claim) {
	rivals := slices.DeleteFunc(r.claims[c.vma], func(o claim) bool { return o.owner == c.owner })
	if c.mar != 0 {
		rivals = append(rivals, c)
	}
	if len(rivals) == 0 {
		delete(r.claims, c.vma)
	} else {
		r.claims[c.vma] = rivals
	}
	r.electEntry(c.vma)
}

// electEntry puts the best claim to a VMA in the AMT.
func (r *router) electEntry(vma addr) {
	var best claim
	for _, c := range r.claims[vma] {
		if r.origins[c.owner].reachable && (best.mar == 0 || c.beats(best)) {
			best = c
		}
	}
	old := r.amt[vma]
	if best == old {
		return
	}
	for _, mar := range old.mars() {
		if mar != 0 {
			r.vacate(mar, vma)
		}
	}
	if best.mar == 0 {
		delete(r.amt, vma)
	} else {
		r.amt[vma] = best
	}
	r.touchGroup(r.groups[vma])
	for _, mar := range best.mars() {
		if mar != 0 {
			for _, rival := range r.users[mar] {
				r.touchGroup(r.groups[rival])
			}
			r.users[mar] = append(r.users[mar], vma)
		}
	}
}

func (r *router) vacate(mar, vma addr) {
	if rest := slices.DeleteFunc(r.users[mar], func(v addr) bool { return v == vma }); len(rest) > 0 {
		r.users[mar] = rest
		return
	}
	delete(r.users, mar)
	if t := r.trees[r.slotOf(mar).base]; t != nil && t.hasOwn() {
		r.noteRoom(t)
	}
}

// taken reports whether the AMT has a group at a MAR.
func (r *router) taken(mar addr) bool { return len(r.users[mar]) > 0 }

// outranked reports whether another group has the better right to a MAR of ours.
func (r *router) outranked(vma, mar addr) bool {
	return slices.ContainsFunc(r.users[mar], func(rival addr) bool {
		owner := r.amt[rival].owner
		return rival != vma && (owner < r.self || owner == r.self && rival < vma)
	})
}

// usable reports whether a group of ours can stay at a MAR.
func (r *router) usable(vma, mar addr) bool {
	t := r.trees[r.slotOf(mar).base]
	return t != nil && t.live() && !r.outranked(vma, mar)
}

// announce changes this AS's claim to a group. The zero claim withdraws it.
func (r *router) announce(g *group, c claim) {
	c.vma, c.owner = g.vma, r.self
	r.retouch(g) // for the trees whose blocks the old claim used
	g.claim = c
	r.draft.claims = append(r.draft.claims, c)
	r.storeClaim(c)
	r.touchGroup(g)
	r.follow(g)
}
