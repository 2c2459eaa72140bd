package topo

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math/bits"
	"net/netip"
	"slices"
)

// The addresses that Assign hands out: 10.0.0.0/8.
const poolStart, poolEnd = 10 << 24, 11 << 24

// assignAddresses gives each node one aligned block for its loopback address
// and the subnets it owns. Nodes that are close in the graph get neighbouring
// blocks, so that few routes cover them all.
func (a *assigner) assignAddresses() {
	segments := a.segments()
	space := a.checkGiven(segments)
	if len(a.faults) > 0 {
		return
	}
	owned := make([][]segment, len(a.Nodes))
	for _, s := range segments {
		if subnet := a.subnet(s); subnet.IsValid() {
			a.number(s, subnet, space.addrs)
		} else if !a.manual(s) {
			owned[a.owner(s)] = append(owned[a.owner(s)], s)
		}
	}
	for _, node := range a.layoutOrder() {
		if !a.assignBlock(node, owned[node], space) {
			a.faults = append(a.faults, errors.New("10.0.0.0/8 has no room left for automatic addresses; use smaller subnets or give every address"))
			return
		}
	}
	for i := range a.Nodes {
		if node := &a.Nodes[i]; !node.Addr.IsValid() && a.usesInterfaceAddr(i) {
			node.Addr = a.near(a.ports[i][0]).Addr.Addr()
		}
	}
}

func (a *assigner) usesInterfaceAddr(node int) bool { return a.isHost(node) && len(a.ports[node]) == 1 }

func (a *assigner) assignBlock(node int, owned []segment, space *addressSpace) bool {
	n := &a.Nodes[node]
	loopback := !n.Addr.IsValid() && !n.Manual && !a.isSwitch(node) && !a.usesInterfaceAddr(node)
	// Rising sizes from the start would leave gaps, so subnets fill the block
	// from its end, largest first.
	slices.SortStableFunc(owned, func(x, y segment) int { return cmp.Compare(subnetSize(x), subnetSize(y)) })
	var need uint32
	if loopback {
		need = 4
	}
	for _, s := range owned {
		need += subnetSize(s)
	}
	if need == 0 {
		return true
	}
	size := uint32(1) << bits.Len32(need-1)
	start, ok := space.take(size)
	if !ok {
		return false
	}
	if loopback {
		n.Addr = toAddr(start + 1)
	}
	end := start + size
	for _, s := range slices.Backward(owned) {
		end -= subnetSize(s)
		a.number(s, netip.PrefixFrom(toAddr(end), 32-bits.TrailingZeros32(subnetSize(s))), space.addrs)
	}
	return true
}

// subnetSize leaves room for the network and broadcast addresses, without
// which some routing daemons refuse an interface.
func subnetSize(s segment) uint32 { return 1 << bits.Len32(uint32(len(s))+1) }

// number gives the segment's unnumbered ports the subnet's lowest free addresses.
func (a *assigner) number(s segment, subnet netip.Prefix, given map[netip.Addr]int) {
	next, last := hostRange(subnet)
	for _, port := range s {
		for end := a.near(port); !end.Addr.IsValid(); next++ {
			if next > last {
				a.linkFault(port.Link, "the subnet %v has no address left for %q", subnet, a.Nodes[end.Node].Name)
				return
			}
			if _, taken := given[toAddr(next)]; !taken {
				end.Addr = netip.PrefixFrom(toAddr(next), subnet.Bits())
			}
		}
	}
}

// layoutOrder lists the nodes in preorder of a breadth-first tree from the
// best-connected node of each component. Most shortest paths enter a subtree
// through its root, so one route tends to serve the whole subtree.
func (a *assigner) layoutOrder() []int {
	order := make([]int, 0, len(a.Nodes))
	children := make([][]int, len(a.Nodes))
	seen := make([]bool, len(a.Nodes))
	for _, component := range a.Components() {
		root := slices.MaxFunc(component, func(x, y int) int { return len(a.ports[x]) - len(a.ports[y]) })
		seen[root] = true
		for queue := []int{root}; len(queue) > 0; queue = queue[1:] {
			for _, port := range a.ports[queue[0]] {
				if peer := a.far(port).Node; !seen[peer] {
					seen[peer] = true
					children[queue[0]] = append(children[queue[0]], peer)
					queue = append(queue, peer)
				}
			}
		}
		for stack := []int{root}; len(stack) > 0; {
			node := stack[len(stack)-1]
			order = append(order, node)
			slices.Reverse(children[node])
			stack = append(stack[:len(stack)-1], children[node]...)
		}
	}
	return order
}

// checkGiven reports the given addresses that cannot work, and returns the
// space that is left around them.
func (a *assigner) checkGiven(segments []segment) *addressSpace {
	space := &addressSpace{next: poolStart, addrs: map[netip.Addr]int{}}
	for i := range a.Links {
		for _, end := range a.Links[i].Ends {
			if end.Addr.IsValid() {
				a.checkEnd(i, end, space.addrs)
			}
		}
	}
	for i, node := range a.Nodes {
		switch other, taken := space.addrs[node.Addr]; {
		case !node.Addr.IsValid():
		case a.isSwitch(i):
			a.nodeFault(i, "a switch has no address")
		case !unicast(node.Addr):
			a.nodeFault(i, "%v is not an IPv4 unicast address", node.Addr)
		case taken && other != i:
			a.nodeFault(i, "node %q also has the address %v", a.Nodes[other].Name, node.Addr)
		default:
			space.addrs[node.Addr] = i
			space.used = append(space.used, netip.PrefixFrom(node.Addr, 32))
		}
	}
	space.used = append(space.used, a.checkSubnets(segments)...)
	slices.SortFunc(space.used, netip.Prefix.Compare)
	return space
}

func (a *assigner) checkEnd(link int, end End, holders map[netip.Addr]int) {
	addr := end.Addr.Addr()
	other, taken := holders[addr]
	switch {
	case a.isSwitch(end.Node):
		a.linkFault(link, "the switch %q has no address", a.Nodes[end.Node].Name)
	case !unicast(addr):
		a.linkFault(link, "%v is not an IPv4 unicast address", addr)
	case end.Addr.Bits() < 8 || end.Addr.Bits() > 31:
		a.linkFault(link, "%v needs a prefix length from 8 to 31", end.Addr)
	case taken:
		a.linkFault(link, "node %q already has the address %v", a.Nodes[other].Name, addr)
	default:
		if first, last := hostRange(end.Addr); toNumber(addr) < first || toNumber(addr) > last {
			a.linkFault(link, "%v is its subnet's network or broadcast address; try %v", end.Addr, toAddr(first))
		}
		holders[addr] = end.Node
	}
}

// checkSubnets returns the given subnets: one at most in each segment, and
// none overlapping another.
func (a *assigner) checkSubnets(segments []segment) []netip.Prefix {
	var subnets []netip.Prefix
	links := map[netip.Prefix]int{}
	for _, s := range segments {
		subnet := a.subnet(s)
		if !subnet.IsValid() {
			continue
		}
		for _, port := range s {
			if addr := a.near(port).Addr; addr.IsValid() && addr.Masked() != subnet {
				a.linkFault(port.Link, "%v is not in the subnet %v of its neighbour", addr, subnet)
			}
		}
		subnets = append(subnets, subnet)
		links[subnet] = s[0].Link
	}
	slices.SortFunc(subnets, netip.Prefix.Compare)
	for i := 1; i < len(subnets); i++ {
		if subnets[i-1].Overlaps(subnets[i]) {
			a.linkFault(links[subnets[i]], "the subnet %v overlaps %v on another link; give each link its own, or join them with a switch", subnets[i], subnets[i-1])
		}
	}
	return subnets
}

// subnet returns the subnet of the segment's first address, if it has one.
func (g *Graph) subnet(s segment) netip.Prefix {
	for _, port := range s {
		if addr := g.near(port).Addr; addr.IsValid() {
			return addr.Masked()
		}
	}
	return netip.Prefix{}
}

func (g *Graph) manual(s segment) bool {
	return slices.ContainsFunc(s, func(port Port) bool { return g.Nodes[g.near(port).Node].Manual })
}

// addressSpace hands out rising blocks of the pool.
type addressSpace struct {
	next  uint32
	used  []netip.Prefix     // given, sorted, and not yet passed
	addrs map[netip.Addr]int // the node that was given each address
}

// take returns the start of a free aligned block; size is a power of two.
func (s *addressSpace) take(size uint32) (uint32, bool) {
	for s.next < poolEnd {
		start := (s.next + size - 1) &^ (size - 1)
		if len(s.used) == 0 || toNumber(s.used[0].Addr()) >= start+size {
			s.next = start + size
			return start, s.next <= poolEnd
		}
		s.next = max(s.next, lastNumber(s.used[0])+1)
		s.used = s.used[1:]
	}
	return 0, false
}

func unicast(addr netip.Addr) bool {
	return addr.Is4() && !addr.IsLoopback() && addr.As4()[0] != 0 && addr.As4()[0] < 224
}

// hostRange returns the first and last address that an interface may have.
func hostRange(subnet netip.Prefix) (first, last uint32) {
	first, last = toNumber(subnet.Masked().Addr()), lastNumber(subnet)
	if subnet.Bits() == 31 { // RFC 3021
		return first, last
	}
	return first + 1, last - 1
}

func lastNumber(p netip.Prefix) uint32 { return toNumber(p.Addr()) | ^uint32(0)>>p.Bits() }

func toNumber(addr netip.Addr) uint32 {
	b := addr.As4()
	return binary.BigEndian.Uint32(b[:])
}

func toAddr(n uint32) netip.Addr {
	var b [4]byte
	binary.BigEndian.PutUint32(b[:], n)
	return netip.AddrFrom4(b)
}
