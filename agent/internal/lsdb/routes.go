package lsdb

import (
	"cmp"
	"net/netip"
	"slices"
)

// Routes returns one route for each advertised prefix, in the order of the
// prefixes. They are computed on first use. Do not change them.
func (t *Topology) Routes() []Route {
	if t.routes == nil {
		t.routes = t.RoutesOf(t.Self)
	}
	return t.routes
}

// Lookup returns the route with the longest prefix that holds addr.
func (t *Topology) Lookup(addr netip.Addr) (Route, bool) {
	routes := t.Routes()
	for bits := addr.BitLen(); bits >= 0; bits-- {
		i, found := slices.BinarySearchFunc(routes, netip.PrefixFrom(addr, bits).Masked(),
			func(r Route, p netip.Prefix) int { return comparePrefixes(r.Prefix, p) })
		if found {
			return routes[i], true
		}
	}
	return Route{}, false
}

// RoutesOf computes the routes that a router with this database would use.
func (t *Topology) RoutesOf(router int) []Route {
	var routes []Route
	for i, path := range t.Paths(router) {
		for _, p := range t.Routers[i].Prefixes {
			route := Route{Prefix: p.Prefix, Router: i, Cost: path.Cost + p.Cost, Iface: -1}
			if path.First != nil {
				route.Iface, route.Via = path.First.Iface, path.First.Remote
			}
			routes = append(routes, route)
		}
	}
	// A router's own prefixes come first whatever they cost, as in the kernel.
	slices.SortFunc(routes, func(a, b Route) int {
		if c := comparePrefixes(a.Prefix, b.Prefix); c != 0 {
			return c
		}
		return cmp.Or(min(a.Iface, 0)-min(b.Iface, 0), a.Cost-b.Cost, a.Router-b.Router)
	})
	return slices.CompactFunc(routes, func(a, b Route) bool { return a.Prefix == b.Prefix })
}

func comparePrefixes(a, b netip.Prefix) int {
	return cmp.Or(a.Addr().Compare(b.Addr()), a.Bits()-b.Bits())
}

// Path is a cheapest path to a router.
type Path struct {
	Cost  int
	First *Link // nil for the path from a router to itself
}

// Paths runs Dijkstra's algorithm from a router, and returns a path for each
// of Routers. Equal databases break ties alike.
func (t *Topology) Paths(from int) []Path {
	paths := make([]Path, len(t.Routers))
	queue := frontier{{router: from}}
	for len(queue) > 0 {
		at := queue.pop()
		if at.cost > paths[at.router].Cost {
			continue
		}
		links := t.Routers[at.router].Links
		for i := range links {
			link := &links[i]
			next, cost := &paths[link.To], at.cost+link.Cost
			if link.To == from || next.First != nil && next.Cost <= cost {
				continue
			}
			*next = Path{Cost: cost, First: cmp.Or(paths[at.router].First, link)}
			queue.push(candidate{link.To, cost})
		}
	}
	return paths
}

type candidate struct{ router, cost int }

func (a candidate) before(b candidate) bool {
	return a.cost < b.cost || a.cost == b.cost && a.router < b.router
}

// frontier is a binary heap, cheapest first. Package container/heap would
// allocate for every candidate.
type frontier []candidate

func (f *frontier) push(c candidate) {
	h := append(*f, c)
	for i := len(h) - 1; i > 0 && h[i].before(h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	*f = h
}

func (f *frontier) pop() candidate {
	h, last := *f, len(*f)-1
	first := h[0]
	h[0], h = h[last], h[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].before(h[child]) {
			child++
		}
		if !h[child].before(h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	*f = h
	return first
}
