package mrp

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/emu-netlab/emu/agent/mrp/internal/engine"
	"github.com/emu-netlab/emu/agent/mrp/internal/label"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
)

// tree is this router's part in one P2MP LSP (RFC 6388).
//
// It takes packets from one upstream router at a time. A new one is sent a label
// that discards, and acknowledges it when its own path to the root stands. Only
// then does the router switch over and withdraw the old label (§8.4). So
// routers switch in order from the root, and two that swap places form no loop.
type tree struct {
	fec          ldp.Tree
	head         engine.NHLFE // the extended NHLFE: a copy for each branch
	branches     []*branch
	active, next upstream
	fed          bool // it has had an active upstream router
	growing      bool // it waits for the one that the plane prescribes
}

type upstream struct {
	peer  *ldp.Peer // nil for none
	label label.Label
}

// branch leads to a downstream router, or else out of the domain.
type branch struct {
	peer    *ldp.Peer
	label   label.Label // pushed on its copy, for the virtual interface
	entry   engine.NHLFE
	waiting bool // for its acknowledgement
}

func (r *router) sortedTrees() []*tree {
	return slices.SortedFunc(maps.Values(r.trees), func(a, b *tree) int { return a.fec.Compare(b.fec) })
}

func (r *router) treeFor(fec ldp.Tree) *tree {
	if r.trees[fec] == nil {
		r.trees[fec] = &tree{fec: fec, head: engine.NHLFE{Op: engine.Replicate}}
	}
	return r.trees[fec]
}

func (r *router) addBranch(t *tree, b *branch) bool {
	var ok bool
	b.entry.Inner = true
	if b.label, ok = r.takeLabel(&b.entry); ok {
		t.branches, t.head.Copies = append(t.branches, b), append(t.head.Copies, b.label)
	}
	return ok
}

func (r *router) cutBranches(t *tree, cut func(*branch) bool) {
	for i, b := range slices.Backward(t.branches) {
		if cut(b) {
			r.freeLabel(b.label)
			t.branches, t.head.Copies = slices.Delete(t.branches, i, i+1), slices.Delete(t.head.Copies, i, i+1)
		}
	}
}

// setExits says on which interfaces a tree's packets leave as IP.
func (r *router) setExits(fec ldp.Tree, ifaces []int) {
	t := r.treeFor(fec)
	r.cutBranches(t, func(b *branch) bool { return b.peer == nil && !slices.Contains(ifaces, b.entry.Iface) })
	for _, iface := range ifaces {
		if !slices.ContainsFunc(t.branches, func(b *branch) bool { return b.peer == nil && b.entry.Iface == iface }) {
			r.addBranch(t, &branch{entry: engine.NHLFE{Op: engine.Pop, Iface: iface}})
		}
	}
	r.tend(t)
}

// graft handles a downstream router's label mapping.
func (r *router) graft(p *ldp.Peer, fec ldp.Tree, m *ldp.Message) {
	t := r.treeFor(fec)
	r.cutBranches(t, func(b *branch) bool { return b.peer == p })
	if !r.addBranch(t, &branch{peer: p, entry: engine.NHLFE{Op: engine.Swap, Out: *m.Label}, waiting: m.MBB == ldp.MBBRequest}) {
		p.Send(ldp.Notify(ldp.NoLabelResources, m))
	}
	r.tend(t)
}

// prune handles the withdrawal of one label, or with nil of any.
func (r *router) prune(t *tree, p *ldp.Peer, only *label.Label) {
	r.cutBranches(t, func(b *branch) bool { return b.peer == p && (only == nil || b.entry.Out == *only) })
	r.tend(t)
}

func (r *router) forgetPeer(t *tree, p *ldp.Peer) {
	for _, u := range []*upstream{&t.active, &t.next} {
		if u.peer == p {
			r.leave(t, u)
		}
	}
	r.prune(t, p, nil)
}

func (r *router) leave(t *tree, u *upstream) {
	if u.peer != nil {
		r.withdraw(ldp.FEC{Tree: t.fec}, u.label, u.peer)
		*u = upstream{}
	}
}

// switchOver handles an upstream router's acknowledgement.
func (r *router) switchOver(p *ldp.Peer, fec ldp.Tree, l label.Label) {
	t := r.trees[fec]
	if t == nil || t.next != (upstream{p, l}) {
		return
	}
	if t.fed {
		r.count.switchovers.Add(1)
	}
	r.leave(t, &t.active)
	t.active, t.next, t.fed = t.next, upstream{}, true
	r.engine.Bind(l, &t.head)
	r.tend(t)
}

func (r *router) tendAll() {
	for _, t := range r.sortedTrees() {
		r.tend(t)
	}
}

// tend does whatever a tree's branches and its plane now call for.
func (r *router) tend(t *tree) {
	if r.trees[t.fec] != t {
		return // it ended while others were tended
	}
	parent := r.parent(t)
	r.follow(t, parent)
	stands := t.fec.Root == r.addr || t.active.peer != nil && t.active.peer.ID.LSR == parent
	for _, b := range t.branches {
		if b.peer == nil {
			continue
		}
		r.aim(t, b)
		if b.waiting && stands {
			ack := ldp.Binding(ldp.Notification, ldp.FEC{Tree: t.fec}, b.entry.Out)
			ack.Status, ack.MBB, b.waiting = &ldp.Status{Code: ldp.MPStatus}, ldp.MBBAck, false
			b.peer.Send(ack)
		}
	}
	if len(t.branches) == 0 {
		delete(r.trees, t.fec)
	}
	r.setGrowing(t, parent.IsValid() && !stands)
}

// parent returns the router that should feed a tree here, or the zero Addr.
func (r *router) parent(t *tree) netip.Addr {
	route := r.route(t.fec)
	switch {
	case len(t.branches) == 0:
	case route != nil && route[r.view.self].Link != nil:
		return r.view.Routers[route[r.view.self].Parent].Addr
	case r.plane(t.fec.Plane) == nil && t.active.peer != nil:
		return t.active.peer.ID.LSR // routers farther down drain a removed plane for longer
	}
	return netip.Addr{}
}

// follow starts a switch to a parent, and gives up one to any other router.
func (r *router) follow(t *tree, parent netip.Addr) {
	p := r.speaker.Peer(parent)
	if t.next.peer != p {
		r.leave(t, &t.next)
	}
	if !parent.IsValid() {
		r.leave(t, &t.active)
	}
	if !p.Extended() || p == t.active.peer || p == t.next.peer {
		return
	}
	if l, ok := r.takeLabel(&r.discard); ok {
		t.next = upstream{p, l}
		mapping := ldp.Binding(ldp.LabelMapping, ldp.FEC{Tree: t.fec}, l)
		mapping.MBB = ldp.MBBRequest
		p.Send(mapping)
	}
}

// aim chooses among parallel links to a downstream router: the plane's own, if
// it works.
func (r *router) aim(t *tree, b *branch) {
	link := b.peer.Links[0]
	if kept := b.peer.Link(b.entry.Iface); kept != nil && b.entry.Next.IsValid() {
		link = kept
	}
	if child, known := r.view.Index[b.peer.ID.LSR]; known && r.route(t.fec) != nil {
		if hop := r.route(t.fec)[child]; hop.Link != nil && hop.Parent == r.view.self && b.peer.Link(hop.Link.Iface) != nil {
			link = b.peer.Link(hop.Link.Iface)
		}
	}
	b.entry.Iface, b.entry.Next = link.Iface, link.Addr
}

func (r *router) setGrowing(t *tree, growing bool) {
	if growing == t.growing {
		return
	}
	group := t.fec.Group
	if t.growing = growing; growing {
		r.growing[group]++
	} else if r.growing[group]--; r.growing[group] == 0 {
		delete(r.growing, group)
		r.checkWavesSoon()
	}
}
