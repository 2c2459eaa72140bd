package mar

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"time"
)

// retryInterval is how long groups that found no MAR wait to try again.
const retryInterval = time.Second

// allocator finds MARs for this AS's groups (§4.2). It asks one tree at a time.
type allocator struct {
	waiting  []*group
	asking   bool
	ownSize  addr           // of this AS's blocks in all trees
	roomy    []*tree        // where they may have free addresses
	refusals map[*tree]addr // the least size each tree has refused to the waiting groups
	nextSlot addr           // index of the slot to try first for a new tree
	retries  []*group
}

// firstSlot spreads the ASes evenly over the pool, so that those which start
// trees at one moment seldom pick one slot.
func (r *router) firstSlot() addr {
	return addr(uint64(bits.Reverse32(uint32(r.self))) * uint64(r.pool.size/r.slotSize) >> 32)
}

func (r *router) enqueue(g *group) {
	if !g.queued {
		g.queued = true
		r.waiting = append(r.waiting, g)
	}
}

// nextWaiting returns the first group that still needs a MAR, or nil.
func (r *router) nextWaiting() *group {
	for ; len(r.waiting) > 0; r.waiting = r.waiting[1:] {
		if g := r.waiting[0]; r.needsMAR(g) {
			return g
		}
		r.waiting[0].queued = false
	}
	r.waiting = nil
	return nil
}

func (r *router) allocate() {
	for r.nextWaiting() != nil && len(r.roomy) > 0 {
		if t := r.roomy[0]; t.stem == nil || !r.fill(t) {
			r.roomy = r.roomy[1:]
		}
	}
	if r.nextWaiting() == nil {
		clear(r.refusals)
		return
	}
	if r.asking {
		return
	}
	// Each block is as large as all before it, so their number grows with the
	// logarithm of the groups.
	size := min(cmp.Or(floorPow2(r.ownSize), ceilPow2(addr(len(r.waiting)))), r.slotSize)
	if t, size := r.chooseTree(size); t != nil {
		r.stemOf(t).local.need, r.asking = size, true
	} else {
		r.refuseWaiting()
	}
}

// fill gives waiting groups the free addresses of our blocks in a tree, and
// reports whether any are left.
func (r *router) fill(t *tree) bool {
	for mar := range t.stem.own.all() {
		if r.taken(mar) {
			continue
		}
		g := r.nextWaiting()
		if g == nil {
			return true
		}
		if g.owned() {
			r.count.moves.Add(1)
		}
		delete(t.stem.idle, mar)
		r.announce(g, claim{mar: mar})
	}
	return false
}

func (r *router) setOwn(t *tree, own addrSet) {
	r.ownSize += own.size() - t.stem.own.size()
	t.stem.own = own
	r.touchLocal(t)
	r.noteRoom(t)
}

func (r *router) noteRoom(t *tree) {
	if len(t.stem.own) == 0 {
		r.roomy = slices.DeleteFunc(r.roomy, func(o *tree) bool { return o == t })
	} else if !slices.Contains(r.roomy, t) {
		r.roomy = append(r.roomy, t)
	}
}

// chooseTree returns the tree to ask, and for how much: the nearest that passes
// equation 1 or holds our blocks, or else a new one. With no slot free, any
// tree and any size will do.
func (r *router) chooseTree(size addr) (*tree, addr) {
	if size < r.slotSize {
		if t := r.nearest(size, func(t *tree) bool { return t.rooting.aggregate.size < r.slotSize || t.hasOwn() }); t != nil {
			return t, size
		}
	}
	for ; size > 0; size /= 2 {
		t := r.startTree(size)
		if t == nil {
			t = r.nearest(size, func(t *tree) bool { return r.findBlock(r.slotOf(t.slot).set(), nil, size).size > 0 })
		}
		if t != nil {
			return t, size
		}
	}
	return nil, 0
}

func (t *tree) hasOwn() bool { return t.stem != nil && len(t.stem.own) > 0 }

func (r *router) nearest(size addr, eligible func(*tree) bool) *tree {
	distance := func(t *tree) int {
		switch {
		case t.hasOwn():
			return -1
		case t.advert.path == "":
			return len(r.origins)
		}
		return int(t.advert.hops)
	}
	var best *tree
	for _, t := range r.trees {
		if refused := r.refusals[t]; !t.live() || refused > 0 && refused <= size {
			continue
		}
		nearer := best == nil || cmp.Or(cmp.Compare(distance(t), distance(best)),
			cmp.Compare(len(t.advert.path), len(best.advert.path)), cmp.Compare(t.slot, best.slot)) < 0
		if nearer && eligible(t) {
			best = t
		}
	}
	return best
}

// startTree makes this AS the root of a free slot. A dead tree's slot may still
// be full of entries; if ours are among them, a new root is all they need.
func (r *router) startTree(size addr) *tree {
	slots := r.pool.size / r.slotSize
	for range slots {
		slot := block{r.pool.base + r.nextSlot%slots*r.slotSize, r.slotSize}
		r.nextSlot++
		t := r.trees[slot.base]
		if t != nil && t.live() {
			continue
		}
		first := r.findBlock(slot.set(), nil, size)
		if first.size == 0 && t != nil && t.stem != nil && len(t.stem.groups) > 0 {
			first = slot
		}
		if first.size > 0 {
			t = r.tree(slot.base)
			r.root(t, first)
			return t
		}
	}
	return nil
}

// refuseWaiting is for when the pool is exhausted.
func (r *router) refuseWaiting() {
	if len(r.retries) == 0 {
		r.env.After(retryInterval, func() {
			for _, g := range r.retries {
				r.touchGroup(g)
			}
			r.retries = nil
		})
	}
	for _, g := range r.waiting {
		g.queued = false
		if !r.needsMAR(g) {
			continue
		}
		if g.owned() {
			r.announce(g, claim{})
		}
		if !g.refused {
			g.refused = true
			r.count.refusedExhausted.Add(1)
			r.env.Event("mar.refused", fmt.Sprintf("group %v gets no MAR: the pool %v is exhausted", g.vma, r.Pool))
		}
		r.retries = append(r.retries, g)
	}
	r.waiting = nil
	clear(r.refusals)
}

// grant meets what needs it can from this AS's blocks.
func (r *router) grant(t *tree) {
	s := t.stem
	if s.local.need > 0 {
		if b := r.findBlock(s.blocks.minus(s.used()), s.own, s.local.need); b.size > 0 {
			s.local.need, r.asking = 0, false
			r.setOwn(t, s.own.union(b.set()))
			r.fill(t)
		}
	}
	for _, b := range s.branches {
		if b.need == 0 {
			continue
		}
		free, held := s.blocks.minus(s.used()), b.carried.intersect(s.blocks)
		doubling := max(b.need, floorPow2(held.size()))
		if b.granted = cmp.Or(r.findBlock(free, held, doubling), r.findBlock(free, held, b.need)); b.granted.size > 0 {
			b.carried, b.need, t.stale = b.carried.union(b.granted.set()), 0, true
		}
	}
}

// refuseNeeds turns down the needs of a size or more.
func (r *router) refuseNeeds(t *tree, size addr) {
	s := t.stem
	if s.local.need >= size {
		r.refusals[t] = s.local.need
		s.local.need, r.asking = 0, false
	}
	for _, b := range s.branches {
		if b.need >= size {
			b.need = 0
		}
	}
}

// findBlock picks the free block that aggregates best: one that doubles a held
// block in place, or else the lowest in the smallest gap. It passes over
// addresses in the AMT, which other parts of the tree may have brought along.
func (r *router) findBlock(free, held addrSet, size addr) block {
	gaps := slices.DeleteFunc(free.blocks(), func(b block) bool { return b.size < size })
	rank := func(b block) addr {
		if b.size == size && len(b.buddy().set().minus(held)) == 0 {
			return 0
		}
		return b.size
	}
	slices.SortStableFunc(gaps, func(a, b block) int { return cmp.Compare(rank(a), rank(b)) })
	for _, gap := range gaps {
		for b := (block{gap.base, size}); b.base < gap.end(); b.base += size {
			if r.untaken(b) {
				return b
			}
		}
	}
	return block{}
}

func (r *router) untaken(b block) bool {
	for a := b.base; a < b.end(); a++ {
		if r.taken(a) {
			return false
		}
	}
	return true
}
