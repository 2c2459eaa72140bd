package lsdb

import (
	"cmp"
	"slices"
)

// Routes returns one route for each advertised prefix, in the order of the
// prefixes. They are computed on first use. Do not change them.
func (t *Topology) Routes() []Route {
	if t.routes == nil {
		t.routes = t.computeRoutes()
	}
	return t.routes
}

func (t *Topology) computeRoutes() []Route {
	var routes []Route
	for i, path := range t.Paths() {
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
		if c := cmp.Or(a.Prefix.Addr().Compare(b.Prefix.Addr()), a.Prefix.Bits()-b.Prefix.Bits()); c != 0 {
			return c
		}
		return cmp.Or(min(a.Iface, 0)-min(b.Iface, 0), a.Cost-b.Cost, a.Router-b.Router)
	})
	return slices.CompactFunc(routes, func(a, b Route) bool { return a.Prefix == b.Prefix })
}

// Path is a cheapest path to a router.
type Path struct {
	Cost  int
	First *Link // nil for the path to this router
}

// Paths runs Dijkstra's algorithm from this router, and returns a path for each
// of Routers. Equal databases break ties alike.
func (t *Topology) Paths() []Path {
	paths := make([]Path, len(t.Routers))
	queue := frontier{{router: t.Self}}
	for len(queue) > 0 {
		at := queue.pop()
		if at.cost > paths[at.router].Cost {
			continue
		}
		links := t.Routers[at.router].Links
		for i := range links {
			link := &links[i]
			next, cost := &paths[link.To], at.cost+link.Cost
			if link.To == t.Self || next.First != nil && next.Cost <= cost {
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
