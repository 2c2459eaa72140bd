package topo

import (
	"slices"
	"sync"

	"github.com/emu-netlab/emu/internal/seed"
)

// cacheEntries bounds the cached trees to 32 MB.
const cacheEntries = 8 << 20

// Paths answers questions about the shortest paths of an assigned graph,
// which must not change meanwhile. It is safe for concurrent use.
//
// A path has the least total Cost. Hosts forward nothing, and links that are
// Blocked or have no addresses carry nothing. Ties go to earlier links, by a
// rule that leaves one shortest path between any two nodes. So the way back is
// the way there, and every part of a path is itself the path between its ends,
// which makes hop-by-hop forwarding follow it.
type Paths struct {
	graph *Graph
	arcs  [][]arc
	plan  func() *addressPlan

	mu    sync.Mutex
	trees map[int][]int32 // by root: each node's link towards the root, or -1
}

// arc is a usable link in one direction.
type arc struct {
	to, link, cost int32
	port           int32 // among the ports of the node that it leaves
}

// Paths prepares to find paths. It computes each when asked.
func (g *Graph) Paths() *Paths {
	unusable := make([]bool, len(g.Links))
	for _, link := range g.Blocked() {
		unusable[link] = true
	}
	for _, s := range g.segments() {
		if g.manual(s) && !g.subnet(s).IsValid() {
			for _, port := range s {
				unusable[port.Link] = true
			}
		}
	}
	p := &Paths{graph: g, arcs: make([][]arc, len(g.Nodes)), trees: map[int][]int32{}}
	p.plan = sync.OnceValue(g.addressPlan)
	for node, ports := range g.Ports() {
		p.arcs[node] = make([]arc, 0, len(ports))
		for i, port := range ports {
			if !unusable[port.Link] {
				cost := max(g.Links[port.Link].Cost, 1)
				p.arcs[node] = append(p.arcs[node], arc{int32(g.far(port).Node), int32(port.Link), int32(cost), int32(i)})
			}
		}
	}
	return p
}

// Path returns the links from one node to another, in order. It is nil if
// there is no way, and empty but not nil from a node to itself.
func (p *Paths) Path(from, to int) []int {
	root, parents := p.tree(from, to)
	path := []int{}
	for node := from + to - root; node != root; {
		link := int(parents[node])
		if link < 0 {
			return nil
		}
		path = append(path, link)
		node = p.across(link, node)
	}
	if root == from {
		slices.Reverse(path)
	}
	return path
}

func (p *Paths) across(link, node int) int {
	ends := &p.graph.Links[link].Ends
	return ends[0].Node + ends[1].Node - node
}

// tree returns the tree of either node, since both hold the path between them.
func (p *Paths) tree(a, b int) (root int, parents []int32) {
	p.mu.Lock()
	ofA, ofB := p.trees[a], p.trees[b]
	p.mu.Unlock()
	if ofA != nil {
		return a, ofA
	}
	if ofB != nil {
		return b, ofB
	}
	parents, _ = p.search(a)

	p.mu.Lock()
	defer p.mu.Unlock()
	for victim := range p.trees {
		if len(p.trees)*len(parents) < cacheEntries {
			break
		}
		delete(p.trees, victim)
	}
	p.trees[a] = parents
	return a, parents
}

// search is Dijkstra's algorithm. It returns each node's link towards the root
// and the reachable nodes, nearest first.
func (p *Paths) search(root int) (parents, order []int32) {
	parents = slices.Repeat([]int32{-1}, len(p.arcs))
	order = make([]int32, 0, len(p.arcs))
	best := make([]length, len(p.arcs))
	queue := append(make(frontier, 0, len(p.arcs)), reached{node: int32(root)})
	for len(queue) > 0 {
		at := queue.pop()
		if at.length != best[at.node] {
			continue
		}
		order = append(order, at.node)
		if int(at.node) != root && p.graph.isHost(int(at.node)) {
			continue
		}
		for _, arc := range p.arcs[at.node] {
			next := at.plus(arc)
			if int(arc.to) != root && (parents[arc.to] < 0 || next.less(best[arc.to])) {
				best[arc.to], parents[arc.to] = next, arc.link
				queue.push(reached{next, arc.to})
			}
		}
	}
	return parents, order
}

// length orders paths by cost, then by the sum of their links' indices, then
// by the sum of a 44-bit hash of each. All three add up alike in both directions.
type length struct{ cost, indices, hashes uint64 }

func (l length) plus(a arc) length {
	return length{l.cost + uint64(a.cost), l.indices + uint64(a.link), l.hashes + seed.Mix(uint64(a.link))>>20}
}

func (l length) less(m length) bool {
	if l.cost != m.cost {
		return l.cost < m.cost
	}
	if l.indices != m.indices {
		return l.indices < m.indices
	}
	return l.hashes < m.hashes
}

type reached struct {
	length
	node int32
}

// frontier is a binary heap. container/heap would allocate for every entry.
type frontier []reached

func (f *frontier) push(r reached) {
	h := append(*f, r)
	i := len(h) - 1
	for ; i > 0 && r.less(h[(i-1)/2].length); i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i], *f = r, h
}

func (f *frontier) pop() reached {
	h := *f
	top, n := h[0], len(h)-1
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && h[child+1].less(h[child].length) {
			child++
		}
		if !h[child].less(h[n].length) {
			break
		}
		h[i], i = h[child], child
	}
	h[i], *f = h[n], h[:n]
	return top
}
