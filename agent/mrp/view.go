package mrp

import (
	"net/netip"

	"github.com/emu-netlab/emu/agent/internal/lsdb"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
	"github.com/emu-netlab/emu/agent/mrp/internal/plane"
	"github.com/emu-netlab/emu/agent/radish"
)

// view is the domain as one state of the link-state database shows it. What
// derives from it is computed on first use.
type view struct {
	plane.Network
	self   int
	routes map[routeKey]plane.Tree
	homes  *radish.Table[netip.Addr]
}

// routeKey names a tree of the whole domain. All groups of an ingress share it.
type routeKey struct {
	plane plane.ID
	root  netip.Addr
}

func newView(t *lsdb.Topology, members map[netip.Addr]bool) view {
	v := view{Network: plane.Network{Routers: t.Routers, Index: map[netip.Addr]int{}}, self: t.Self, routes: map[routeKey]plane.Tree{}}
	for i, router := range t.Routers {
		if members[router.Addr] {
			v.Index[router.Addr] = i
		}
	}
	return v
}

func (v *view) reaches(router netip.Addr) bool {
	_, ok := v.Index[router]
	return ok
}

// home returns the router of the domain to which an address is attached, or the
// zero Addr. Of several on one subnet, all routers choose the first.
func (v *view) home(addr netip.Addr) netip.Addr {
	if v.homes == nil {
		v.homes = &radish.Table[netip.Addr]{}
		for i := len(v.Routers) - 1; i >= 0; i-- {
			if router := &v.Routers[i]; v.reaches(router.Addr) {
				for _, p := range router.Prefixes {
					v.homes.Insert(p.Prefix, router.Addr)
				}
			}
		}
	}
	router, _ := v.homes.Lookup(addr)
	return router
}

// route returns the plane's tree for a FEC, or nil if this router knows no such
// plane or root.
func (r *router) route(fec ldp.Tree) plane.Tree {
	key := routeKey{fec.Plane, fec.Root}
	route, known := r.view.routes[key]
	if !known {
		if p := r.plane(fec.Plane); p != nil && r.view.reaches(fec.Root) {
			route = p.Tree(&r.view.Network, r.view.Index[fec.Root])
			r.view.routes[key] = route
		}
	}
	return route
}
