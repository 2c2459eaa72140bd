package mar

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"net/netip"
	"slices"
)

// addr is an IPv4 multicast address as a number. Zero stands for none.
type addr uint32

func addrOf(a netip.Addr) addr {
	b := a.As4()
	return addr(binary.BigEndian.Uint32(b[:]))
}

func (a addr) ip() netip.Addr {
	return netip.AddrFrom4([4]byte{byte(a >> 24), byte(a >> 16), byte(a >> 8), byte(a)})
}

func (a addr) String() string { return a.ip().String() }

// block is a prefix: a power of two of addresses, aligned to that size. The
// zero block is empty.
type block struct{ base, size addr }

func blockOf(p netip.Prefix) block { return block{addrOf(p.Addr()), 1 << (32 - p.Bits())} }

// around returns the block of a size that holds a.
func around(a, size addr) block { return block{a &^ (size - 1), size} }

func (b block) end() addr            { return b.base + b.size }
func (b block) bits() int            { return 32 - bits.TrailingZeros32(uint32(b.size)) }
func (b block) prefix() netip.Prefix { return netip.PrefixFrom(b.base.ip(), b.bits()) }
func (b block) contains(a addr) bool { return a >= b.base && a < b.end() }

// buddy is the block with which b makes one of twice the size.
func (b block) buddy() block { return block{b.base ^ b.size, b.size} }

func (b block) set() addrSet {
	if b.size == 0 {
		return nil
	}
	return addrSet{b.base, b.end()}
}

func floorPow2(n addr) addr { return addr(uint64(1) << bits.Len32(uint32(n)) >> 1) }
func ceilPow2(n addr) addr  { return 1 << bits.Len32(uint32(n-1)) }

// addrSet is a set of addresses, as the rising bounds of its runs: the first
// of a run, the first after it, and so on. A set is never changed once made.
type addrSet []addr

// setOf sorts addrs and returns their set.
func setOf(addrs []addr) addrSet {
	slices.Sort(addrs)
	var s addrSet
	for _, a := range addrs {
		s = s.extend(block{a, 1})
	}
	return s
}

// extend builds a set from blocks in rising order.
func (s addrSet) extend(b block) addrSet {
	if len(s) > 0 && b.base <= s[len(s)-1] {
		s[len(s)-1] = max(s[len(s)-1], b.end())
		return s
	}
	return append(s, b.base, b.end())
}

func (s addrSet) union(o addrSet) addrSet {
	return s.combine(o, func(inS, inO bool) bool { return inS || inO })
}

func (s addrSet) minus(o addrSet) addrSet {
	return s.combine(o, func(inS, inO bool) bool { return inS && !inO })
}

func (s addrSet) intersect(o addrSet) addrSet {
	return s.combine(o, func(inS, inO bool) bool { return inS && inO })
}

// combine sweeps over the bounds of two sets. An address is in a set if an odd
// number of its bounds has been passed.
func (s addrSet) combine(o addrSet, keep func(inS, inO bool) bool) addrSet {
	var out addrSet
	for i, j := 0, 0; i < len(s) || j < len(o); {
		var at addr
		if j == len(o) || i < len(s) && s[i] < o[j] {
			at = s[i]
		} else {
			at = o[j]
		}
		if i < len(s) && s[i] == at {
			i++
		}
		if j < len(o) && o[j] == at {
			j++
		}
		if keep(i%2 == 1, j%2 == 1) != (len(out)%2 == 1) {
			out = append(out, at)
		}
	}
	return out
}

func (s addrSet) contains(a addr) bool {
	passed, _ := slices.BinarySearch(s, a+1)
	return passed%2 == 1
}

func (s addrSet) size() addr {
	var n addr
	for run := range slices.Chunk(s, 2) {
		n += run[1] - run[0]
	}
	return n
}

func (s addrSet) all() iter.Seq[addr] {
	return func(yield func(addr) bool) {
		for run := range slices.Chunk(s, 2) {
			for a := run[0]; a < run[1]; a++ {
				if !yield(a) {
					return
				}
			}
		}
	}
}

// blocks returns the fewest blocks that make up the set, in rising order.
func (s addrSet) blocks() []block {
	var out []block
	for run := range slices.Chunk(s, 2) {
		for a := run[0]; a < run[1]; a = out[len(out)-1].end() {
			// a & -a is the largest size to which a is aligned.
			out = append(out, block{a, min(a&-a, floorPow2(run[1]-a))})
		}
	}
	return out
}

// cover returns the smallest block that holds the set.
func (s addrSet) cover() block {
	if len(s) == 0 {
		return block{}
	}
	first, last := s[0], s[len(s)-1]-1
	return around(first, 1<<bits.Len32(uint32(first^last)))
}

// shrunk halves each of the set's blocks for as long as one half holds all that
// is used of it, and drops the blocks that are not used at all.
func (s addrSet) shrunk(used addrSet) addrSet {
	var out addrSet
	for _, b := range s.blocks() {
		if kept := b.set().intersect(used).cover(); kept.size > 0 {
			out = out.extend(kept)
		}
	}
	return out
}
