package mrp

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/emu-netlab/emu/agent/internal/igmp"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
	"github.com/emu-netlab/emu/agent/mrp/internal/plane"
	"github.com/emu-netlab/emu/topo"
)

// group is what a router knows of a multicast address. In its maps, the zero
// Addr stands for any source.
type group struct {
	addr      netip.Addr
	members   map[netip.Addr][]int        // by source, the interfaces where hosts have joined
	senders   map[netip.Addr][]netip.Addr // by source, the routers that announce it
	interests map[netip.Addr][]netip.Addr // by source, the routers that want it; kept at the uplink
	joined    []ldp.Tree                  // the trees that have exits here
}

func (r *router) groupFor(addr netip.Addr) *group {
	if r.groups[addr] == nil {
		r.groups[addr] = &group{
			addr: addr, members: map[netip.Addr][]int{},
			senders: map[netip.Addr][]netip.Addr{}, interests: map[netip.Addr][]netip.Addr{},
		}
	}
	return r.groups[addr]
}

// include puts a value into a key's set or takes it out. No set is left empty.
func include[V comparable](sets map[netip.Addr][]V, key netip.Addr, value V, in bool) {
	sets[key] = slices.DeleteFunc(sets[key], func(v V) bool { return v == value })
	if in {
		sets[key] = append(sets[key], value)
	} else if len(sets[key]) == 0 {
		delete(sets, key)
	}
}

func (r *router) membershipChanged(iface int, m igmp.Membership, joined bool) {
	g := r.groupFor(m.Group)
	include(g.members, m.Source, iface, joined)
	wanted := g.members[m.Source] != nil
	r.refresh(g)
	if r.nested {
		r.claim(ldp.Subject{Kind: ldp.Interest, Origin: r.addr, Source: m.Source, Group: m.Group}, wanted)
	}
}

func (r *router) noteRecord(rec *ldp.Record) {
	g := r.groupFor(rec.Group)
	if rec.Kind == ldp.Sending {
		include(g.senders, rec.Source, rec.Origin, !rec.Withdrawn)
	} else if r.proxy != nil {
		include(g.interests, rec.Source, rec.Origin, !rec.Withdrawn)
		r.askOutside(g, rec.Source)
	}
	r.refresh(g)
}

// askOutside has the proxy join what some router wants and the domain lacks.
func (r *router) askOutside(g *group, source netip.Addr) {
	wanted := slices.ContainsFunc(g.interests[source], r.view.reaches) && !r.view.home(source).IsValid()
	r.proxy.Set(igmp.Membership{Group: g.addr, Source: source}, wanted)
}

// refresh joins the trees that a group's members need, and leaves all others.
func (r *router) refresh(g *group) {
	exits := map[ldp.Tree][]int{}
	for _, source := range slices.Concat(slices.Collect(maps.Keys(g.senders)), slices.Collect(maps.Keys(g.members))) {
		if !source.IsValid() {
			continue
		}
		if root, ifaces := r.ingress(g, source), r.exits(g, source); root.IsValid() && ifaces != nil {
			for _, id := range r.carriers(source, g.addr) {
				exits[ldp.Tree{Root: root, Source: source, Group: g.addr, Plane: id}] = ifaces
			}
		}
	}
	before := g.joined
	g.joined = slices.SortedFunc(maps.Keys(exits), ldp.Tree.Compare)
	for _, fec := range g.joined {
		r.setExits(fec, exits[fec])
	}
	for _, fec := range before {
		if exits[fec] == nil {
			r.setExits(fec, nil)
		}
	}
	for _, source := range slices.SortedFunc(maps.Keys(g.interests), netip.Addr.Compare) {
		r.askOutside(g, source)
	}
	if len(g.members)+len(g.senders)+len(g.interests) == 0 {
		delete(r.groups, g.addr)
	}
}

// ingress returns the router that announced a source last, or else the one to
// which it is attached, or else the zero Addr.
func (r *router) ingress(g *group, source netip.Addr) netip.Addr {
	root, newest := r.view.home(source), uint64(0)
	for _, origin := range g.senders[source] {
		version := r.records[ldp.Subject{Kind: ldp.Sending, Origin: origin, Source: source, Group: g.addr}].Version
		if r.view.reaches(origin) && (version > newest || version == newest && origin.Less(root)) {
			root, newest = origin, version
		}
	}
	return root
}

// exits returns the interfaces on which a source's packets leave the domain here.
func (r *router) exits(g *group, source netip.Addr) (ifaces []int) {
	for _, iface := range slices.Concat(g.members[source], g.members[netip.Addr{}]) {
		if r.designated(iface) && !slices.Contains(ifaces, iface) {
			ifaces = append(ifaces, iface)
		}
	}
	// A proxy cannot know who listens outside, so it sends everything up (RFC 4605 §4.2).
	if s := r.sources[stream{source, g.addr}]; r.proxy != nil && g.senders[source] != nil && (s == nil || s.iface != r.config.Uplink) {
		ifaces = append(ifaces, r.config.Uplink)
	}
	return ifaces
}

// designated reports whether this router, of all on an interface's subnet, is
// the one that serves its hosts.
func (r *router) designated(iface int) bool {
	i := &r.env.Self().Ifaces[iface]
	return i.Up && (i.PeerKind != topo.Switch || r.view.home(i.Addr.Masked().Addr()) == r.addr)
}

func (r *router) carriers(source, group netip.Addr) []plane.ID {
	ids := r.table.Carriers(source, group)
	for _, t := range r.draining {
		ids = append(ids, t.Carriers(source, group)...)
	}
	return ids
}
