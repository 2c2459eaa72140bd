package radish

import "github.com/emu-netlab/emu/internal/trie"

// A slot answers for all addresses that share their first depth bits, where
// depth is a multiple of 8. Its low two bits give its kind.
type slot uint32

const (
	// routeSlot: one route, or none, is the answer throughout.
	routeSlot slot = iota
	// blockSlot: the next octet picks one of 256 further slots.
	blockSlot
	// tailSlot: a few longer routes lie here, and the trie is searched for them.
	tailSlot
)

func makeSlot[T trie.ID | int](kind slot, n T) slot { return slot(n)<<2 | kind }

func (s slot) kind() slot { return s & 3 }
func (s slot) arg() int   { return int(s >> 2) }

// tail is a small subtree, and the answer where it has no match.
type tail struct{ top, cover trie.ID }

// blockLen is a block's 256 slots and then the count of the routes within it,
// which plays the part of the counters in the paper's strategic search.
const blockLen = 257

// largeTable is the number of routes at which the trie outgrows the caches, so
// that searching even a short tail costs several trips to memory.
const largeTable = 1 << 15

// index is a trie with shortcuts into it. The zero value is empty.
type index struct {
	trie.Trie
	slots      []slot // the slot of depth 0, then the blocks
	tails      []tail
	freeBlocks []int
	freeTails  []int
	large      bool // the table has held largeTable routes
}

// dense returns how many routes within a slot are worth a block's kilobyte.
func (x *index) dense(depth uint8) int {
	switch {
	case depth == 0:
		return 24 // a small table has no blocks
	case x.large && depth < 24:
		return 1 // the first three octets lead straight to their answer
	default:
		return 4
	}
}

// lookup returns the longest route that contains k.
func (x *index) lookup(k trie.Key) trie.ID {
	slots := x.slots
	if len(slots) == 0 {
		return trie.None
	}
	s := slots[0]
	for hi, lo := k.Hi, k.Lo; s.kind() == blockSlot; hi, lo = hi<<8|lo>>56, lo<<8 {
		s = slots[s.arg()+int(hi>>56)]
	}
	if s.kind() == routeSlot {
		return trie.ID(s.arg())
	}
	t := x.tails[s.arg()]
	return x.Match(t.top, t.cover, k)
}

func (x *index) insert(k trie.Key, bits uint8) trie.ID {
	if x.slots == nil {
		x.slots = make([]slot, 1)
	}
	id, cover, added := x.Insert(k, bits)
	if added {
		x.update(k, bits, +1, cover, id)
	}
	if !x.large && x.Len() >= largeTable {
		x.large = true
		x.rebuild(0, k, 0)
	}
	return id
}

// remove returns the node that the route had, or None.
func (x *index) remove(k trie.Key, bits uint8) trie.ID {
	id, cover := x.Find(k, bits)
	if id != trie.None {
		x.Delete(id)
		x.update(k, bits, -1, id, cover)
	}
	return id
}

// update follows the trie, which has gained or lost the route k/bits. Within
// that prefix, whatever resolved to the route from now resolves to to.
func (x *index) update(k trie.Key, bits uint8, gained int, from, to trie.ID) {
	at, depth := 0, uint8(0)
	for ; depth < bits; depth += 8 {
		s := x.slots[at]
		// A block stays until half empty, or one flapping route would rebuild
		// it again and again.
		if s.kind() != blockSlot || 2*x.recount(s, gained) < x.dense(depth) {
			x.rebuild(at, k, depth)
			return
		}
		at = s.arg() + int(k.Octet(depth))
	}
	x.replace(x.slots[at:at+1<<(depth-bits)], from, to)
}

// rebuild makes anew the slot for k/depth, which stands at position at.
func (x *index) rebuild(at int, k trie.Key, depth uint8) {
	x.release(x.slots[at])
	top, cover := x.Seek(k, depth)
	s := x.build(top, cover, depth) // may move x.slots
	x.slots[at] = s
}

func (x *index) recount(block slot, gained int) int {
	count := &x.slots[block.arg()+256]
	*count += slot(gained)
	return int(*count)
}

func (x *index) block(s slot) []slot { return x.slots[s.arg() : s.arg()+256] }

func (x *index) replace(slots []slot, from, to trie.ID) {
	for i, s := range slots {
		switch {
		case s == makeSlot(routeSlot, from):
			slots[i] = makeSlot(routeSlot, to)
		case s.kind() == blockSlot:
			x.replace(x.block(s), from, to)
		case s.kind() == tailSlot && x.tails[s.arg()].cover == from:
			x.tails[s.arg()].cover = to
		}
	}
}

// build makes the slot that holds the subtree top and lies under the route cover.
func (x *index) build(top, cover trie.ID, depth uint8) slot {
	// A node as long as the slot comes and goes without the slot being built
	// again, so a tail may start there only if two children keep it in place.
	if n := &x.Nodes[top]; top != trie.None && n.Bits == depth {
		if n.Route {
			cover = top
		}
		if n.Child[0] == trie.None || n.Child[1] == trie.None {
			top = n.Child[0] | n.Child[1]
		}
	}
	count := x.count(top, depth)
	if count == 0 {
		return makeSlot(routeSlot, cover)
	}
	if count < x.dense(depth) {
		at := take(&x.tails, &x.freeTails, 1)
		x.tails[at] = tail{top, cover}
		return makeSlot(tailSlot, at)
	}
	at := take(&x.slots, &x.freeBlocks, blockLen)
	x.slots[at+256] = slot(count)
	x.fill(at, 256, cover)
	x.paint(at, top, cover, depth)
	return makeSlot(blockSlot, at)
}

// count returns how many routes of a subtree are longer than depth.
func (x *index) count(id trie.ID, depth uint8) int {
	if id == trie.None {
		return 0
	}
	n := &x.Nodes[id]
	count := x.count(n.Child[0], depth) + x.count(n.Child[1], depth)
	if n.Route && n.Bits > depth {
		count++
	}
	return count
}

// paint enters a subtree in a block, longer routes over shorter ones.
func (x *index) paint(block int, id, cover trie.ID, depth uint8) {
	if id == trie.None {
		return
	}
	n := &x.Nodes[id]
	at := block + int(n.Key.Octet(depth))
	if n.Bits >= depth+8 {
		s := x.build(id, cover, depth+8) // may move x.slots
		x.slots[at] = s
		return
	}
	if n.Route {
		cover = id
		x.fill(at, 1<<(depth+8-n.Bits), id)
	}
	x.paint(block, n.Child[0], cover, depth)
	x.paint(block, n.Child[1], cover, depth)
}

func (x *index) fill(at, n int, route trie.ID) {
	for i := range n {
		x.slots[at+i] = makeSlot(routeSlot, route)
	}
}

// release keeps what a slot refers to for reuse.
func (x *index) release(s slot) {
	switch s.kind() {
	case tailSlot:
		x.freeTails = append(x.freeTails, s.arg())
	case blockSlot:
		for _, inner := range x.block(s) {
			x.release(inner)
		}
		x.freeBlocks = append(x.freeBlocks, s.arg())
	}
}

// take returns the position of n unused elements of a pool.
func take[T any](pool *[]T, free *[]int, n int) int {
	if last := len(*free) - 1; last >= 0 {
		at := (*free)[last]
		*free = (*free)[:last]
		return at
	}
	*pool = append(*pool, make([]T, n)...)
	return len(*pool) - n
}
