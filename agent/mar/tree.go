package mar

import (
	"cmp"
	"maps"
	"slices"
)

// tree is what an AS knows of one slot of the pool. Every AS has one for every
// tree, so what only ASes on the tree need is apart, in the stem.
type tree struct {
	slot     addr
	rootings []rooting // rival roots
	rooting  rooting   // the one in force, if the tree is live
	offers   []offer
	parent   *session      // nil at the root, and while there is no way there
	advert   advertisement // as last sent
	stem     *stem
	routes   []block // installed
	dirty    bool
	stale    bool // the routes are
}

// offer is a neighbour's advertisement.
type offer struct {
	from *session
	advertisement
}

func (t *tree) live() bool { return t.rooting.aggregate.size > 0 }

func (r *router) isRoot(t *tree) bool { return t.live() && t.rooting.root == r.self }

// tree returns the tree of a MAR. One that holds nothing lasts until the next reconcile.
func (r *router) tree(mar addr) *tree {
	slot := r.slotOf(mar).base
	t := r.trees[slot]
	if t == nil {
		t = &tree{slot: slot}
		r.trees[slot] = t
		r.touchTree(t)
	}
	return t
}

// sortedTrees keeps seeded runs repeatable.
func (r *router) sortedTrees() []*tree {
	return slices.SortedFunc(maps.Values(r.trees), func(a, b *tree) int { return cmp.Compare(a.slot, b.slot) })
}

func (r *router) touchTree(t *tree) {
	if !t.dirty {
		t.dirty = true
		r.dirtyTrees = append(r.dirtyTrees, t)
		r.wake()
	}
}

// storeRooting replaces or withdraws an AS's claim to be a slot's root.
func (r *router) storeRooting(rt rooting) {
	t := r.tree(rt.slot)
	t.rootings = slices.DeleteFunc(t.rootings, func(o rooting) bool { return o.root == rt.root })
	if rt.aggregate.size > 0 {
		t.rootings = append(t.rootings, rt)
	}
	r.touchTree(t)
	r.electRoot(t)
}

// root makes this AS the root of an aggregate, or with the empty one ends that.
func (r *router) root(t *tree, aggregate block) {
	rt := rooting{t.slot, aggregate, r.self}
	r.draft.trees = append(r.draft.trees, rt)
	r.storeRooting(rt)
}

func (r *router) electRoot(t *tree) {
	var best rooting
	for _, rt := range t.rootings {
		if r.origins[rt.root].reachable && (best.slot == 0 || rt.root < best.root) {
			best = rt
		}
	}
	old := t.rooting
	if best == old {
		return
	}
	t.rooting, t.stale = best, true
	r.touchTree(t)
	if best.slot != old.slot || best.root != old.root {
		r.setParent(t, nil)
		r.uproot(t)
	}
}

func (r *router) receiveAdvertisement(s *session, a advertisement) {
	t := r.tree(a.slot)
	r.dropOffer(t, s)
	if a.path != "" {
		t.offers = append(t.offers, offer{s, a})
		r.touchTree(t)
	}
}

func (r *router) dropOffer(t *tree, s *session) {
	if at := slices.IndexFunc(t.offers, func(o offer) bool { return o.from == s }); at >= 0 {
		t.offers = slices.Delete(t.offers, at, at+1)
		r.touchTree(t)
	}
}

func (r *router) reconcileTree(t *tree) {
	if r.trees[t.slot] != t {
		return
	}
	if !r.isRoot(t) && slices.ContainsFunc(t.rootings, func(rt rooting) bool { return rt.root == r.self }) {
		r.count.conflicts.Add(1)
		r.root(t, block{})
	}
	way := r.chooseWay(t)
	r.setParent(t, way.from)
	wasRoot := r.isRoot(t)
	if t.stem != nil {
		r.reconcileStem(t)
	}
	t.dirty = false // what the steps above touched, they have dealt with
	if wasRoot && !r.isRoot(t) {
		r.touchTree(t) // a rival root may be left
	}
	if t.stale {
		r.installRoutes(t)
	}
	r.advertise(t, way)
	r.noteSettled(t)
	if t.stem == nil && len(t.rootings)+len(t.offers) == 0 {
		delete(r.trees, t.slot)
	}
}

// chooseWay picks the offer that reaches the tree soonest (§4.1). An AS on the
// tree keeps its parent for as long as it can, so no graft disturbs a stream.
func (r *router) chooseWay(t *tree) offer {
	var best offer
	if !t.live() || r.isRoot(t) {
		return best
	}
	for _, o := range t.offers {
		if o.path.at(o.path.len()-1) != t.rooting.root || o.path.contains(r.self) {
			continue
		}
		if o.from == t.parent && t.stem != nil {
			return o
		}
		if best.from == nil || cmp.Or(cmp.Compare(o.hops, best.hops),
			cmp.Compare(len(o.path), len(best.path)), cmp.Compare(o.from.iface, best.from.iface)) < 0 {
			best = o
		}
	}
	return best
}

// suits reports whether a neighbour could use an advertisement without a loop.
func (a advertisement) suits(s *session) bool { return a.path != "" && !a.path.contains(s.as) }

func (r *router) advertise(t *tree, way offer) {
	old, next := t.advert, advertisement{slot: t.slot}
	if way.from != nil || r.isRoot(t) {
		next.hops, next.path = way.hops, way.path.prepend(r.self)
		if !r.isRoot(t) && (t.stem == nil || len(t.stem.told.carried) == 0) {
			next.hops++
		}
	}
	if next == old {
		return
	}
	t.advert = next
	for _, l := range r.links {
		switch s := l.session; {
		case s == nil:
		case next.suits(s):
			r.send(s, next)
		case old.suits(s):
			r.send(s, advertisement{slot: t.slot})
		}
	}
}

// noteSettled keeps track of the trees that wait for a way to the root, or for its answer.
func (r *router) noteSettled(t *tree) {
	if t.live() && t.advert.path == "" || t.stem != nil && t.stem.awaited != 0 {
		if r.unsettled[t] == 0 {
			r.unsettled[t] = r.passes
		}
		return
	}
	delete(r.unsettled, t)
}
