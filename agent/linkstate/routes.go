package linkstate

import (
	"net/netip"
	"time"

	"github.com/emu-netlab/emu/agent/internal/lsdb"
)

// nextHop is where a kernel route leads.
type nextHop struct {
	iface int
	via   netip.Addr
}

// Topology implements [lsdb.Source].
func (r *router) Topology() *lsdb.Topology {
	if r.topology == nil {
		r.topology = r.db.topology(r.id)
	}
	return r.topology
}

// Subscribe implements [lsdb.Source].
func (r *router) Subscribe(changed func()) { r.subscribers = append(r.subscribers, changed) }

// hold is how long a burst of changes is left to gather. It grows with the work
// that follows, so that a large network's start is not spent on stale paths.
func (r *router) hold() time.Duration {
	return time.Millisecond + time.Duration(r.db.count)*50*time.Microsecond
}

func (r *router) topologyChanged() {
	r.topology, r.series = nil, nil
	if r.Routes || len(r.subscribers) > 0 {
		r.routing.ensure(r.hold())
	}
}

func (r *router) reroute() {
	r.env.Work()
	if r.Routes {
		r.installRoutes()
	}
	for _, changed := range r.subscribers {
		changed()
	}
	if len(r.subscribers) == 0 {
		r.topology = nil // it is far larger than the routes
	}
}

func (r *router) installRoutes() {
	r.count.spf.Add(1)
	t := r.Topology()
	wanted := r.wantedRoutes(t)
	for prefix := range r.installed {
		if _, ok := wanted[prefix]; !ok {
			r.env.DeleteRoute(prefix)
		}
	}
	for prefix, hop := range wanted {
		if r.installed[prefix] != hop {
			r.env.SetRoute(prefix, hop.iface, hop.via)
		}
	}
	r.installed = wanted
	r.noteRoutes(t)
}

func (r *router) wantedRoutes(t *lsdb.Topology) map[netip.Prefix]nextHop {
	wanted := make(map[netip.Prefix]nextHop, len(t.Routes()))
	for _, route := range t.Routes() {
		if route.Via.IsValid() && r.self.Ifaces[route.Iface].Up {
			wanted[route.Prefix] = nextHop{route.Iface, route.Via}
		}
	}
	for _, a := range r.Attachments {
		if a.Stub.IsValid() && r.self.Ifaces[a.Iface].Up {
			wanted[netip.PrefixFrom(a.Stub, 32)] = nextHop{a.Iface, a.Peer}
		}
	}
	return wanted
}

// carrierChanged has the routes through a failed interface set anew. The kernel
// may have dropped them, and the link may be back before they are recomputed.
func (r *router) carrierChanged(iface int, up bool) {
	if !r.Routes {
		return
	}
	for prefix, hop := range r.installed {
		if hop.iface == iface && !up {
			r.installed[prefix] = nextHop{}
		}
	}
	r.noteCarrier(iface, up)
	r.routing.ensure(r.hold())
}
