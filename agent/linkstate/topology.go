package linkstate

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/emu-netlab/emu/agent/internal/lsdb"
)

// arc is one direction of an adjacency.
type arc struct {
	from, to      routerID
	local, remote netip.Addr
}

// topology returns the routers that self can reach over links which both ends
// advertise. So a dead router's advertisement stays, but is not used.
func (db *database) topology(self routerID) *lsdb.Topology {
	advertised := map[arc]bool{}
	for _, id := range db.survey(self).routers {
		for e := range db.entries(id) {
			advertised[arc{id, e.neighbour, e.prefix.Addr(), e.remote}] = true
		}
	}
	twoWay := func(id routerID, e entry) bool { return advertised[arc{e.neighbour, id, e.remote, e.prefix.Addr()}] }

	ids, index := []routerID{self}, map[routerID]int{self: 0}
	for i := 0; i < len(ids); i++ {
		for e := range db.entries(ids[i]) {
			if _, seen := index[e.neighbour]; !seen && twoWay(ids[i], e) {
				ids, index[e.neighbour] = append(ids, e.neighbour), 0
			}
		}
	}
	slices.Sort(ids)
	for i, id := range ids {
		index[id] = i
	}

	t := &lsdb.Topology{Self: index[self], Routers: make([]lsdb.Router, len(ids))}
	for i, id := range ids {
		router := db.describe(id)
		for e := range db.entries(id) {
			if twoWay(id, e) {
				router.Links = append(router.Links, lsdb.Link{
					To: index[e.neighbour], Iface: e.iface, Local: e.prefix.Addr(), Remote: e.remote,
					Cost: e.cost, Delay: e.delay, Rate: e.rate,
				})
			}
		}
		t.Routers[i] = router
	}
	return t
}

// describe returns a router without its links.
func (db *database) describe(id routerID) lsdb.Router {
	router := lsdb.Router{ID: int(id)}
	for a := range db.parts(id) {
		router.Name, router.Addr = cmp.Or(router.Name, a.name()), a.addr()
	}
	if router.Addr.IsValid() && !router.Addr.IsUnspecified() {
		router.Prefixes = append(router.Prefixes, lsdb.Prefix{Prefix: netip.PrefixFrom(router.Addr, 32)})
	}
	for e := range db.entries(id) {
		// The neighbours on one switch stand together, and share a subnet.
		p := lsdb.Prefix{Prefix: e.prefix.Masked(), Cost: e.cost}
		if n := len(router.Prefixes); n == 0 || router.Prefixes[n-1] != p {
			router.Prefixes = append(router.Prefixes, p)
		}
	}
	return router
}
