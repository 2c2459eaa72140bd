package topo

import (
	"math/bits"
	"net/netip"
	"slices"
	"sort"
)

// Route is one entry of a node's static routing table.
type Route struct {
	Prefix netip.Prefix
	Via    netip.Addr // the next hop, in the subnet of the port
	Port   int        // an index into the node's Ports
}

// Routes returns the static routes which, with the kernel's routes to attached
// subnets, take a node's packets along the Path to every other node's Addr and
// to every subnet. Switches and Manual nodes have none.
//
// The table is aggregated: the first route is a default route, and addresses
// that the node cannot reach may match any route. Paths are symmetric between
// the nodes' Addrs, so install the routes with Addr as the preferred source.
func (p *Paths) Routes(node int) []Route {
	if p.graph.isSwitch(node) || p.graph.Nodes[node].Manual {
		return nil
	}
	t := table{plan: p.plan()}
	t.hops, t.hopTo = p.firstHops(node)
	t.attached = map[netip.Prefix]bool{}
	for _, port := range t.plan.ports[node] {
		t.attached[p.graph.near(port).Addr.Masked()] = true
	}
	t.choices = make([][]int32, len(t.plan.trie))
	if root := len(t.plan.trie) - 1; root >= 0 {
		t.gatherChoices()
		t.emit(root, netip.PrefixFrom(netip.IPv4Unspecified(), 0), noHop)
	}
	return t.routes
}

const noHop = -1

// firstHops returns the routers and hosts that a node hands packets to, and
// for each destination an index into them or noHop.
func (p *Paths) firstHops(root int) (hops []Route, hopTo []int32) {
	g := p.graph
	parents, order := p.search(root)
	hopTo = slices.Repeat([]int32{noHop}, len(g.Nodes))
	portTo := make([]int32, len(g.Nodes))
	for _, arc := range p.arcs[root] {
		if parents[arc.to] == arc.link {
			portTo[arc.to] = arc.port
		}
	}
	for _, node := range order[1:] {
		link := int(parents[node])
		if parent := p.across(link, int(node)); parent != root {
			hopTo[node], portTo[node] = hopTo[parent], portTo[parent]
		}
		if hopTo[node] != noHop || g.isSwitch(int(node)) {
			continue
		}
		end := g.Links[link].Ends[0]
		if end.Node != int(node) {
			end = g.Links[link].Ends[1]
		}
		hopTo[node] = int32(len(hops))
		hops = append(hops, Route{Via: end.Addr.Addr(), Port: int(portTo[node])})
	}
	return hops, hopTo
}

// addressPlan holds every destination of a graph in a path-compressed trie.
type addressPlan struct {
	ports [][]Port
	trie  []branch // children before their parents, so the root is last
}

// branch is a destination, or the longest prefix that covers two branches.
type branch struct {
	destination
	low, high int           // -1 at a destination
	inner     []destination // addresses in a subnet that are reached by their own paths
}

type destination struct {
	prefix netip.Prefix
	node   int
}

func (g *Graph) addressPlan() *addressPlan {
	var all []destination
	add := func(addr netip.Addr, node int) {
		if addr.Is4() {
			all = append(all, destination{netip.PrefixFrom(addr, 32), node})
		}
	}
	for i := range g.Nodes {
		add(g.Nodes[i].Addr, i)
	}
	for _, s := range g.segments() {
		subnet, owner := g.subnet(s), g.owner(s)
		if !subnet.Addr().Is4() {
			continue
		}
		all = append(all, destination{subnet, owner})
		if g.isHost(owner) { // which will not pass packets on to its neighbours
			for _, port := range s {
				add(g.near(port).Addr.Addr(), g.near(port).Node)
			}
		}
	}
	slices.SortFunc(all, func(a, b destination) int { return a.prefix.Compare(b.prefix) })
	var leaves []branch
	for _, d := range slices.Compact(all) {
		if last := len(leaves) - 1; last >= 0 && leaves[last].prefix.Overlaps(d.prefix) {
			leaves[last].inner = append(leaves[last].inner, d)
		} else {
			leaves = append(leaves, branch{destination: d, low: -1, high: -1})
		}
	}
	plan := &addressPlan{ports: g.Ports()}
	if len(leaves) > 0 {
		plan.grow(leaves)
	}
	return plan
}

// grow adds the trie over sorted, disjoint leaves and returns its root.
func (p *addressPlan) grow(leaves []branch) int {
	b := leaves[0]
	if len(leaves) > 1 {
		first, last := toNumber(b.prefix.Addr()), toNumber(leaves[len(leaves)-1].prefix.Addr())
		common := bits.LeadingZeros32(first ^ last)
		split := sort.Search(len(leaves), func(i int) bool { return toNumber(leaves[i].prefix.Addr())<<common>>31 == 1 })
		b = branch{low: p.grow(leaves[:split]), high: p.grow(leaves[split:])}
		b.prefix = netip.PrefixFrom(toAddr(first), common).Masked()
	}
	p.trie = append(p.trie, b)
	return len(p.trie) - 1
}

// table builds one node's routes by the ORTC algorithm (Draves, King,
// Venkatachary and Zill, "Constructing Optimal IP Routing Tables", 1999).
type table struct {
	plan     *addressPlan
	hops     []Route
	hopTo    []int32
	attached map[netip.Prefix]bool
	choices  [][]int32 // by branch: the sorted hops that serve it best; none if any will do
	routes   []Route
}

func (t *table) gatherChoices() {
	for i := range t.plan.trie {
		switch b := &t.plan.trie[i]; {
		case b.low >= 0:
			t.choices[i] = commonOrAll(t.choices[b.low], t.choices[b.high])
		case t.hopTo[b.node] != noHop && !t.attached[b.prefix]:
			t.choices[i] = t.hopTo[b.node : b.node+1]
		}
	}
}

// commonOrAll returns the intersection of two sorted sets or, if that is
// empty, their union.
func commonOrAll(a, b []int32) []int32 {
	if len(a) == 0 {
		return b
	}
	if len(b) == 0 || slices.Equal(a, b) {
		return a
	}
	var common []int32
	for _, hop := range a {
		if _, ok := slices.BinarySearch(b, hop); ok {
			common = append(common, hop)
		}
	}
	if common == nil {
		common = slices.Concat(a, b)
		slices.Sort(common)
	}
	return common
}

// emit adds the routes for a branch, whose packets go to hop so far.
func (t *table) emit(index int, prefix netip.Prefix, hop int32) {
	b, choices := &t.plan.trie[index], t.choices[index]
	if _, ok := slices.BinarySearch(choices, hop); !ok && len(choices) > 0 {
		hop = choices[0]
		t.add(prefix, hop)
	}
	if b.low >= 0 {
		t.emit(b.low, t.plan.trie[b.low].prefix, hop)
		t.emit(b.high, t.plan.trie[b.high].prefix, hop)
	}
	for _, d := range b.inner {
		want := t.hopTo[d.node]
		if want == noHop {
			continue
		}
		served := want == hop
		if t.attached[b.prefix] {
			served = t.hops[want].Via == d.prefix.Addr()
		}
		if !served {
			t.add(d.prefix, want)
		}
	}
}

func (t *table) add(prefix netip.Prefix, hop int32) {
	route := t.hops[hop]
	route.Prefix = prefix
	t.routes = append(t.routes, route)
}
