package mar

import (
	"fmt"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/internal/igmp"
)

// group is a VMA that hosts of this AS have joined, or have left a short while ago.
type group struct {
	vma     addr
	members int         // memberships, over interfaces and sources
	hold    agent.Timer // runs from the last leave (§4.4)
	claim   claim       // this AS's; its mar is zero unless we own the entry
	grafted [2]addr     // the entry's MARs, as the trees know them
	offers  int         // counts releases, since a re-join may overtake one
	dirty   bool
	queued  bool // in allocator.waiting
	refused bool // and counted, since it last had a MAR
}

func (g *group) active() bool { return g.members > 0 }
func (g *group) owned() bool  { return g.claim.mar != 0 }

func (r *router) membershipChanged(_ int, m igmp.Membership, joined bool) {
	vma := addrOf(m.Group)
	if r.pool.contains(vma) {
		if joined {
			r.count.refusedInPool.Add(1)
			r.env.Event("mar.refused", fmt.Sprintf("group %v lies inside the pool %v", vma, r.Pool))
		}
		return
	}
	g := r.groups[vma]
	if g == nil {
		g = &group{vma: vma}
		r.groups[vma] = g
	}
	if joined {
		g.members++
		r.stopHold(g)
	} else if g.members--; !g.active() {
		r.timers++
		g.hold = r.env.After(r.Hold, func() {
			r.stopHold(g)
			r.touchGroup(g)
		})
	}
	r.touchGroup(g)
	r.retouch(g)
}

func (r *router) stopHold(g *group) {
	if g.hold != nil {
		g.hold.Stop()
		g.hold = nil
		r.timers--
	}
}

func (r *router) touchGroup(g *group) {
	if g != nil && !g.dirty {
		g.dirty = true
		r.dirtyGroups = append(r.dirtyGroups, g)
		r.wake()
	}
}

func (r *router) reconcileGroup(g *group) {
	g.dirty = false
	if r.groups[g.vma] != g {
		return
	}
	r.checkClaim(g)
	switch {
	case g.active():
		r.ensureEntry(g)
	case g.hold != nil:
	case g.owned():
		r.release(g)
	default:
		delete(r.groups, g.vma)
	}
	r.follow(g)
}

// checkClaim gives up what of our claim has lost to a rival or to a failure.
func (r *router) checkClaim(g *group) {
	if !g.owned() {
		return
	}
	switch entry := r.amt[g.vma]; {
	case entry.owner != r.self && g.claim.releasing:
		// Only the round can tell that the winner has not yielded to us meanwhile.
	case entry.owner != r.self:
		if entry.mar != g.claim.mar {
			r.count.conflicts.Add(1)
		}
		r.announce(g, claim{})
	case !g.active() && !r.usable(g.vma, g.claim.mar):
		r.announce(g, claim{})
	case g.claim.alt != 0 && !r.usable(g.vma, g.claim.alt):
		r.announce(g, claim{mar: g.claim.mar})
	}
}

// ensureEntry sees to it that a group with members here has an owner and a MAR.
func (r *router) ensureEntry(g *group) {
	entry, last := r.amt[g.vma], g.grafted[0]
	switch {
	case entry.releasing:
		r.announce(g, claim{mar: entry.mar})
	case entry.mar == 0 && last != 0 && !r.taken(last) && r.usable(g.vma, last):
		r.announce(g, claim{mar: last}) // the owner has died, but the tree stands
	case r.needsMAR(g):
		r.enqueue(g)
	default:
		g.refused = false
	}
}

// needsMAR reports whether it falls to this AS to find an address for a group.
func (r *router) needsMAR(g *group) bool {
	entry := r.amt[g.vma]
	return g.active() && (entry.mar == 0 || entry.owner == r.self && !r.usable(g.vma, entry.mar))
}

// release gives up an entry after the hold time (§4.3). Other members get a
// round in which to take it over, so their packets never lack one.
func (r *router) release(g *group) {
	if g.claim.releasing || g.claim.alt != 0 {
		return
	}
	r.announce(g, claim{mar: g.claim.mar, releasing: true})
	g.offers++
	offer := g.offers
	r.everywhere(func() {
		if g.claim.releasing && g.offers == offer {
			r.finishRelease(g)
		}
	})
}

func (r *router) finishRelease(g *group) {
	if s := r.stemOf(r.tree(g.claim.mar)); s.own.contains(g.claim.mar) {
		s.idle[g.claim.mar], s.released = true, true
	}
	r.announce(g, claim{})
}

// follow grafts this AS to the MARs that the AMT now gives a group, and to no others.
func (r *router) follow(g *group) {
	var mars [2]addr
	if r.groups[g.vma] == g {
		mars = r.amt[g.vma].mars()
	}
	if mars == g.grafted {
		return
	}
	r.retouch(g)
	for _, mar := range g.grafted {
		if mar != 0 {
			delete(r.tree(mar).stem.groups, g.vma)
		}
	}
	g.grafted = mars
	for _, mar := range mars {
		if mar != 0 {
			r.stemOf(r.tree(mar)).groups[g.vma] = g
		}
	}
	r.retouch(g)
}

// retouch makes the trees that carry a group look at it again.
func (r *router) retouch(g *group) {
	for _, mar := range g.grafted {
		if mar != 0 {
			r.touchLocal(r.tree(mar))
		}
	}
}
