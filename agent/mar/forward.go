package mar

import "github.com/emu-netlab/emu/agent/internal/ipv4"

const tunnelTTL = 255

// A tunnel's outer header is never fragmented, so its ID is free to say which
// way the packet goes. One that comes down from a former parent is then not
// taken for one from outside, and sent round the tree again.
const (
	towardRoot   = 0
	awayFromRoot = 1
)

func (r *router) receivePacket(iface int, data []byte) {
	p, err := ipv4.Parse(data)
	switch {
	case err != nil:
		r.count.malformed.Add(1)
	case p.Protocol() == ipv4.ProtoIGMP:
		if err := r.querier.Receive(iface, p); err != nil {
			r.malformed(err)
		}
	case p.Dst().IsLinkLocalMulticast():
	case r.linkAt[iface] == nil:
		r.encapsulate(iface, p)
	case p.Protocol() == ipv4.ProtoIPIP:
		r.transit(iface, p)
	}
}

// encapsulate sends a packet from inside this AS to its group.
func (r *router) encapsulate(iface int, p ipv4.Packet) {
	vma := addrOf(p.Dst())
	if r.pool.contains(vma) {
		r.count.droppedInPool.Add(1)
		return
	}
	if !p.Hop() {
		r.count.droppedTTL.Add(1)
		return
	}
	r.deliver(iface, p)
	mar := r.amt[vma].mar.ip()
	rt, ok := r.routes.Lookup(mar)
	if !ok {
		r.count.droppedNoGroup.Add(1)
		return
	}
	r.count.encapsulated.Add(1)
	header := ipv4.Header{TOS: p.TOS(), TTL: tunnelTTL, Protocol: ipv4.ProtoIPIP, Src: r.env.Self().Addr, Dst: mar}
	r.wrapped = header.Build(r.wrapped, p)
	r.spread(rt, iface, r.wrapped)
}

// transit handles a tunnelled packet, by its MAR alone unless hosts here want it.
func (r *router) transit(iface int, p ipv4.Packet) {
	rt, ok := r.routes.Lookup(p.Dst())
	switch {
	case p.IsFragment() || p.ID() > awayFromRoot:
		r.count.malformed.Add(1)
		return
	case !ok:
		r.count.droppedUnknownMAR.Add(1)
		return
	case p.ID() == awayFromRoot && (rt.tree.parent == nil || rt.tree.parent.iface != iface):
		r.count.droppedOffTree.Add(1)
		return
	case !p.Hop():
		r.count.droppedTTL.Add(1)
		return
	}
	copies := r.spread(rt, iface, p)
	r.count.forwarded.Add(copies)
	if len(rt.branches) > 0 && rt.branches[0] == (hop{localIface, true}) {
		r.decapsulate(p)
	} else if copies == 0 && !r.taken(addrOf(p.Dst())) {
		r.count.droppedUnknownMAR.Add(1)
	}
}

// spread sends a packet toward the root and down each active branch, but never
// back where it came from.
func (r *router) spread(rt route, from int, p ipv4.Packet) (copies int) {
	if parent := rt.tree.parent; parent != nil && parent.iface != from {
		r.tunnel(parent.iface, p)
		copies++
	}
	p.SetID(awayFromRoot)
	for _, b := range rt.branches {
		if b.active && b.iface != localIface && b.iface != from {
			r.tunnel(b.iface, p)
			copies++
		}
	}
	return copies
}

// tunnel sends a wrapped packet to a neighbour. If it is too long, the inner
// packet is fragmented and each part wrapped anew, so no router reassembles.
func (r *router) tunnel(iface int, p ipv4.Packet) {
	mtu := r.ifaces[iface].MTU
	if len(p) <= mtu {
		r.socket.Send(iface, p)
		return
	}
	header := ipv4.Header{TOS: p.TOS(), TTL: p.TTL(), Protocol: ipv4.ProtoIPIP, ID: p.ID(), Src: p.Src(), Dst: p.Dst()}
	inner, err := ipv4.Parse(p.Payload())
	if err != nil || !r.fragmenter.Split(inner, mtu-ipv4.HeaderLen, func(part ipv4.Packet) {
		r.rewrapped = header.Build(r.rewrapped, part)
		r.socket.Send(iface, r.rewrapped)
	}) {
		r.count.malformed.Add(1)
	}
}

func (r *router) decapsulate(p ipv4.Packet) {
	inner, err := ipv4.Parse(p.Payload())
	if err != nil {
		r.count.malformed.Add(1)
		return
	}
	switch entry, mar := r.amt[addrOf(inner.Dst())], addrOf(p.Dst()); {
	case mar != entry.mar && mar != entry.alt:
		r.count.droppedUnknownMAR.Add(1)
	case !inner.Hop():
		r.count.droppedTTL.Add(1)
	default:
		r.count.decapsulated.Add(1)
		r.deliver(localIface, inner)
	}
}

// deliver sends a packet to the hosts of this AS that want it.
func (r *router) deliver(from int, p ipv4.Packet) {
	for _, iface := range r.interior {
		if iface != from && r.querier.Wants(iface, p.Dst(), p.Src()) {
			r.fragmenter.Split(p, r.ifaces[iface].MTU, func(part ipv4.Packet) { r.socket.Send(iface, part) })
		}
	}
}
