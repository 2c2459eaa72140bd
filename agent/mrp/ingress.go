package mrp

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/internal/ipv4"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
	"github.com/emu-netlab/emu/agent/mrp/internal/plane"
	"github.com/emu-netlab/emu/topo"
)

type stream struct{ source, group netip.Addr }

// source is a stream that enters the domain at this router.
type source struct {
	stream
	iface   int
	last    time.Duration // when it last sent
	idle    agent.Timer
	holding bool
	queue   []ipv4.Packet
}

func (r *router) receivePacket(iface int, data []byte) {
	p, err := ipv4.Parse(data)
	switch {
	case err != nil:
	case p.Protocol() == ipv4.ProtoIGMP && iface == r.config.Uplink:
		err = r.proxy.Receive(p)
	case p.Protocol() == ipv4.ProtoIGMP:
		err = r.querier.Receive(iface, p)
	case !p.Dst().IsLinkLocalMulticast():
		r.admit(iface, p)
	}
	if err != nil {
		r.engine.Count.Malformed.Add(1)
	}
}

func (r *router) admit(iface int, p ipv4.Packet) {
	if p.TTL() <= 1 { // meant for its own link, so not a source to announce
		r.engine.Count.Expired.Add(1)
		return
	}
	key := stream{p.Src(), p.Dst()}
	s := r.sources[key]
	if s == nil && r.entersBy(iface, key.source) {
		s = r.startSource(key, iface)
	}
	if s == nil || s.iface != iface {
		r.count.wrongWay.Add(1)
		return
	}
	s.last = r.env.Now()
	if !s.holding {
		r.push(s, p)
		return
	}
	s.queue = append(s.queue, slices.Clone(p))
	if r.held < r.config.HoldPackets {
		r.held++
		r.count.held.Add(1)
	} else { // better that some receivers get it than none
		r.push(s, s.queue[0])
		s.queue = s.queue[1:]
	}
}

// push is the thesis's two classifications: to a plane, then to its tree.
func (r *router) push(s *source, p ipv4.Packet) {
	id := r.classifier.Classify(r.table.Rules, p, s.last)
	counter := r.classified[id]
	if id == plane.Drop || counter == nil {
		r.count.noPlane.Add(1)
		return
	}
	counter.Add(1)
	if t := r.trees[ldp.Tree{Root: r.addr, Source: s.source, Group: s.group, Plane: id}]; t != nil {
		r.engine.Push(&t.head, s.iface, p)
	} else {
		r.count.noReceiver.Add(1)
	}
}

// entersBy reports whether a source's packets may enter by an interface. Those
// of the domain's own hosts must not come back in from a router outside.
func (r *router) entersBy(iface int, source netip.Addr) bool {
	i := &r.env.Self().Ifaces[iface]
	return (iface == r.config.Uplink || slices.Contains(r.config.Edge, iface)) && r.designated(iface) &&
		source.IsGlobalUnicast() && source.As4()[0] < 224 &&
		(i.PeerKind != topo.Router || i.Addr.Contains(source) || !r.view.home(source).IsValid())
}

func (r *router) subject(s *source) ldp.Subject {
	return ldp.Subject{Kind: ldp.Sending, Origin: r.addr, Source: s.source, Group: s.group}
}

func (r *router) startSource(key stream, iface int) *source {
	// In 232/8 every receiver names its source (RFC 4607). If that is attached here,
	// they have found it already, and only an uplink waits for the announcement.
	found := key.group.As4()[0] == 232 && r.view.home(key.source) == r.addr && !r.nested
	s := &source{stream: key, iface: iface, holding: !found}
	r.sources[key] = s
	s.idle = r.env.After(r.config.SourceTimeout, func() {
		if left := s.last + r.config.SourceTimeout - r.env.Now(); left > 0 || s.holding {
			s.idle.Reset(max(left, r.config.SourceTimeout/10))
		} else {
			r.stopSource(s)
		}
	})
	r.originate(ldp.Record{Subject: r.subject(s)}, func(bool) { r.release(s) })
	return s
}

func (r *router) release(s *source) {
	for _, p := range s.queue {
		r.push(s, p)
	}
	r.held -= len(s.queue)
	s.holding, s.queue = false, nil
}

func (r *router) stopSource(s *source) {
	s.idle.Stop()
	delete(r.sources, s.stream)
	r.claim(r.subject(s), false)
}

func (r *router) sortedSources() []*source {
	return slices.SortedFunc(maps.Values(r.sources), func(a, b *source) int {
		return cmp.Or(a.group.Compare(b.group), a.source.Compare(b.source))
	})
}

// checkSources forgets the sources that can no longer enter here.
func (r *router) checkSources() {
	for _, s := range r.sortedSources() {
		if !r.entersBy(s.iface, s.source) {
			r.stopSource(s)
		}
	}
}
