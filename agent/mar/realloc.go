package mar

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// minLinger is the least time for which an old MAR outlives its last sender.
const minLinger = 10 * time.Millisecond

// move is a group on its way to a lower address.
type move struct {
	group    *group
	from, to addr
	claim    claim // as last announced for the move
}

// considerRealloc applies equation 2 once a batch of releases is complete. It
// packs this AS's groups at the bottom of its blocks, to give the top back (§4.5).
func (r *router) considerRealloc(t *tree) {
	s := t.stem
	if !s.released || s.moving {
		return
	}
	var mine []*group
	for _, g := range s.groups {
		if g.claim.releasing {
			return
		}
		if s.own.contains(g.claim.mar) {
			mine = append(mine, g)
		}
	}
	s.released = false
	if len(mine) == 0 || float64(len(s.idle)) <= float64(r.Threshold)*float64(len(s.idle)+len(mine)) {
		return
	}
	r.count.reallocations.Add(1)
	s.reallocAt = r.env.Now()
	moves := r.planMoves(s, mine)
	r.count.moves.Add(len(moves))
	if r.Realloc == reallocBreak || len(moves) == 0 {
		r.advance(moves, func(m move) claim { return claim{mar: m.to} })
		r.giveBack(t)
		return
	}
	s.moving = true
	r.makeBeforeBreak(moves, func() {
		s.moving = false
		r.giveBack(t)
	})
}

// planMoves pairs the highest groups with the lowest free addresses.
func (r *router) planMoves(s *stem, mine []*group) []move {
	slices.SortFunc(mine, func(a, b *group) int { return cmp.Compare(b.claim.mar, a.claim.mar) })
	var moves []move
	for to := range s.own.all() {
		if len(mine) == 0 || to >= mine[0].claim.mar {
			break
		}
		if !r.taken(to) {
			delete(s.idle, to)
			moves, mine = append(moves, move{mine[0], mine[0].claim.mar, to, mine[0].claim}), mine[1:]
		}
	}
	return moves
}

// makeBeforeBreak moves groups without loss. Members graft to the new MARs,
// then senders change over, and only then are the old ones pruned. Each packet
// is wrapped once, under one MAR, so none is duplicated.
func (r *router) makeBeforeBreak(moves []move, done func()) {
	prune := func() {
		r.advance(moves, func(m move) claim { return claim{mar: m.to} })
		done()
	}
	// A packet's way, up to the root and down again, is longer than a
	// confirmation's, hence the wait. The last round outlasts any router that
	// was stalled meanwhile with such packets in its queue.
	linger := func() {
		r.timers++
		r.env.After(max(2*r.round.took, minLinger), func() {
			r.timers--
			r.everywhere(prune)
		})
	}
	r.advance(moves, func(m move) claim { return claim{mar: m.from, alt: m.to} })
	r.everywhere(func() {
		r.advance(moves, func(m move) claim { return claim{mar: m.to, alt: m.from} })
		r.everywhere(linger)
	})
}

// advance takes each move one step on, unless something else has changed its claim.
func (r *router) advance(moves []move, next func(move) claim) {
	for i, m := range moves {
		if m.group.claim == m.claim {
			r.announce(m.group, next(m))
			moves[i].claim = m.group.claim
		}
	}
}

// giveBack shrinks this AS's blocks to what its groups use.
func (r *router) giveBack(t *tree) {
	s := t.stem
	r.setOwn(t, s.own.shrunk(s.claimed()))
	s.trim, s.gaveBack = true, true
}

func (r *router) endRealloc(t *tree) {
	took := r.env.Now() - t.stem.reallocAt
	t.stem.reallocAt, r.longestRealloc = 0, max(r.longestRealloc, took)
	r.env.Event("mar.reallocated", fmt.Sprintf("%d addresses kept in tree %v after %v",
		t.stem.own.size(), r.slotOf(t.slot).prefix(), took))
}
