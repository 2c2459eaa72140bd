package radish

import (
	"cmp"
	"iter"
	"maps"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"testing"

	"github.com/emu-netlab/emu/internal/seed"
)

// scan is the slow, obvious table.
type scan map[netip.Prefix]int

type route struct {
	prefix netip.Prefix
	value  int
}

func (s scan) where(keep func(netip.Prefix) bool) []route {
	var routes []route
	for p, v := range s {
		if keep(p) {
			routes = append(routes, route{p, v})
		}
	}
	slices.SortFunc(routes, func(a, b route) int {
		return cmp.Or(a.prefix.Addr().Compare(b.prefix.Addr()), a.prefix.Bits()-b.prefix.Bits())
	})
	return routes
}

func collect(seq iter.Seq2[netip.Prefix, int]) []route {
	var routes []route
	for p, v := range seq {
		routes = append(routes, route{p, v})
	}
	return routes
}

func within(inner, outer netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

// near draws addresses that differ from one of four in a few bits, so that
// routes nest and crowd at every depth.
func near(r *rand.Rand) func() netip.Addr {
	var bases [4][16]byte
	for i := range 64 {
		bases[i/16][i%16] = byte(r.Uint32())
	}
	return func() netip.Addr {
		i := r.IntN(len(bases))
		b := bases[i]
		raw := b[:4+i%2*12]
		for range r.IntN(3) {
			raw[r.IntN(len(raw))] ^= 1 << r.IntN(8)
		}
		addr, _ := netip.AddrFromSlice(raw)
		return addr
	}
}

func agree(t *testing.T, table *Table[int], want scan, p netip.Prefix) {
	t.Helper()
	if table.Len() != len(want) {
		t.Fatalf("Len = %d, want %d", table.Len(), len(want))
	}
	exact, present := want[p.Masked()]
	if v, ok := table.Get(p); v != exact || ok != present {
		t.Fatalf("Get(%v) = %d, %v, want %d, %v", p, v, ok, exact, present)
	}
	var best route
	matches := want.where(func(q netip.Prefix) bool { return q.Contains(p.Addr()) })
	if len(matches) > 0 {
		best = matches[len(matches)-1]
	}
	if q, v, ok := table.LookupRoute(p.Addr()); (route{q, v}) != best || ok != (matches != nil) {
		t.Fatalf("LookupRoute(%v) = %v, %d, %v, want %v", p.Addr(), q, v, ok, best)
	}
	if v, ok := table.Lookup(p.Addr()); v != best.value || ok != (matches != nil) {
		t.Fatalf("Lookup(%v) = %d, %v, want %v", p.Addr(), v, ok, best)
	}
	covering := want.where(func(q netip.Prefix) bool { return within(p, q) })
	if got := collect(table.Covering(p)); !slices.Equal(got, covering) {
		t.Fatalf("Covering(%v) = %v, want %v", p, got, covering)
	}
	covered := want.where(func(q netip.Prefix) bool { return within(q, p) })
	if got := collect(table.Covered(p)); !slices.Equal(got, covered) {
		t.Fatalf("Covered(%v) = %v, want %v", p, got, covered)
	}
}

func TestAgreesWithLinearScan(t *testing.T) {
	for s := range uint64(6) {
		r := seed.Rand(s)
		addr := near(r)
		prefix := func() netip.Prefix {
			a := addr()
			return netip.PrefixFrom(a, r.IntN(a.BitLen()+1))
		}
		var table Table[int]
		var inserted []netip.Prefix
		want := scan{}
		// The table grows and drains twice, so blocks are built, freed and reused.
		for step := range 3000 {
			p := prefix()
			if growing := step/750%2 == 0; len(inserted) == 0 || growing == (r.IntN(10) > 0) {
				table.Insert(p, step+1)
				want[p.Masked()] = step + 1
				inserted = append(inserted, p)
			} else {
				i := r.IntN(len(inserted))
				p = inserted[i]
				inserted = slices.Delete(inserted, i, i+1)
				if _, present := want[p.Masked()]; table.Delete(p) != present {
					t.Fatalf("Delete(%v) = %v", p, !present)
				}
				delete(want, p.Masked())
			}
			agree(t, &table, want, p)
			agree(t, &table, want, prefix())
			if step%100 == 0 && !slices.Equal(collect(table.All()), want.where(netip.Prefix.IsValid)) {
				t.Fatalf("seed %d, step %d: All differs", s, step)
			}
		}
	}
}

// A large table has another index, and is too long for a linear scan.
func TestLargeTable(t *testing.T) {
	r := seed.Rand(1)
	var table Table[int]
	want := scan{}
	addr := func() netip.Addr {
		return netip.AddrFrom4([4]byte{byte(r.IntN(2)), byte(r.Uint32() >> r.IntN(32)), byte(r.Uint32()), byte(r.Uint32())})
	}
	check := func(a netip.Addr) {
		best := 0
		for bits := 32; bits >= 0 && best == 0; bits-- {
			best = want[netip.PrefixFrom(a, bits).Masked()]
		}
		if v, _ := table.Lookup(a); v != best {
			t.Fatalf("with %d routes, Lookup(%v) = %d, want %d", len(want), a, v, best)
		}
	}
	var inserted []netip.Prefix
	for len(want) < largeTable+5000 {
		p := netip.PrefixFrom(addr(), 32-r.IntN(1+r.IntN(32)))
		inserted = append(inserted, p)
		table.Insert(p, len(inserted))
		want[p.Masked()] = len(inserted)
		check(inserted[r.IntN(len(inserted))].Addr())
	}
	for _, p := range inserted {
		table.Delete(p)
		delete(want, p.Masked())
		check(p.Addr())
		check(addr())
	}
}

func crowded(n int) *Table[int] {
	r := seed.Rand(1)
	addr := near(r)
	table := new(Table[int])
	for table.Len() < n {
		a := addr()
		table.Insert(netip.PrefixFrom(a, a.BitLen()-r.IntN(24)), table.Len())
	}
	return table
}

func TestDeleteWhileIterating(t *testing.T) {
	table := crowded(500)
	want := collect(table.All())
	var got []route
	for p, v := range table.All() {
		got = append(got, route{p, v})
		table.Delete(p)
	}
	if !slices.Equal(got, want) || table.Len() != 0 {
		t.Errorf("saw %d of %d routes and left %d", len(got), len(want), table.Len())
	}
}

func TestIteratorsStop(t *testing.T) {
	table := crowded(100)
	all, host := netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("10.0.0.1/32")
	table.Insert(all, 0)
	table.Insert(host, 0)
	for _, seq := range []iter.Seq2[netip.Prefix, int]{table.All(), table.Covered(all), table.Covering(host)} {
		calls := 0
		seq(func(netip.Prefix, int) bool { calls++; return false })
		if calls != 1 {
			t.Errorf("yield was called %d times", calls)
		}
	}
}

func TestOddAddresses(t *testing.T) {
	var table Table[int]
	agree(t, &table, scan{}, netip.MustParsePrefix("10.0.0.0/8"))
	want := scan{netip.MustParsePrefix("0.0.0.0/0"): 4, netip.MustParsePrefix("::/0"): 6}
	for p, v := range want {
		table.Insert(p, v)
	}
	table.Insert(netip.Prefix{}, 1)
	if table.Delete(netip.Prefix{}) {
		t.Error("deleted the invalid prefix")
	}
	agree(t, &table, want, netip.Prefix{})
	for _, text := range []string{"::ffff:10.0.0.1", "fe80::1%eth0"} {
		if v, _ := table.Lookup(netip.MustParseAddr(text)); v != 6 {
			t.Errorf("Lookup(%s) = %d, want the IPv6 default", text, v)
		}
	}
}

func TestChurnReusesMemory(t *testing.T) {
	table := crowded(500)
	routes := maps.Collect(table.All())
	table.Insert(netip.MustParsePrefix("::/0"), 0) // an empty family starts afresh
	size := func() int { return len(table.v6.slots) + len(table.v6.Nodes) }
	before := size()
	for range 20 {
		for p := range routes {
			table.Delete(p)
		}
		for p, v := range routes {
			table.Insert(p, v)
		}
	}
	if size() > before*11/10 {
		t.Errorf("slots and nodes grew from %d to %d", before, size())
	}
}

func TestLookupAllocatesNothing(t *testing.T) {
	table, addr := crowded(500), near(seed.Rand(1))
	if n := testing.AllocsPerRun(1000, func() { table.Lookup(addr()); table.LookupRoute(addr()) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// heapOf returns the live bytes of what build returns.
func heapOf[T any](build func() T) (T, float64) {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	built := build()
	runtime.GC()
	runtime.ReadMemStats(&after)
	return built, float64(after.HeapAlloc) - float64(before.HeapAlloc)
}

func TestTenRoutesStayUnder4KB(t *testing.T) {
	tables, size := heapOf(func() (tables [200]*Table[int]) {
		for i := range tables {
			tables[i] = crowded(10)
		}
		return tables
	})
	if each := size / float64(len(tables)); each >= 4000 {
		t.Errorf("a table of 10 routes takes %.0f bytes", each)
	}
	runtime.KeepAlive(tables)
}
