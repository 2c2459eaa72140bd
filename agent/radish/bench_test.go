package radish

import (
	"bufio"
	"compress/gzip"
	"maps"
	"math"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/gaissmai/bart"

	"github.com/emu-netlab/emu/internal/seed"
	"github.com/emu-netlab/emu/internal/testenv"
)

// fullTable returns the Internet's routes of one family, in random order.
func fullTable(tb testing.TB, is4 bool) []netip.Prefix {
	file, err := os.Open(testenv.Shared(tb, "data/routes/prefixes.txt.gz"))
	if err != nil {
		tb.Fatal(err)
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		tb.Fatal(err)
	}
	var routes []netip.Prefix
	for lines := bufio.NewScanner(text); lines.Scan(); {
		if p := netip.MustParsePrefix(lines.Text()); p.Addr().Is4() == is4 {
			routes = append(routes, p)
		}
	}
	seed.Rand(1).Shuffle(len(routes), func(i, j int) { routes[i], routes[j] = routes[j], routes[i] })
	return routes
}

// inside returns n addresses, each drawn from within a random route.
func inside(routes []netip.Prefix, n int) []netip.Addr {
	r := seed.Rand(2)
	addrs := make([]netip.Addr, n)
	for i := range addrs {
		p := routes[r.IntN(len(routes))]
		raw := p.Addr().AsSlice()
		for bit := p.Bits(); bit < len(raw)*8; bit++ {
			raw[bit/8] |= byte(r.IntN(2)) << (7 - bit%8)
		}
		addrs[i], _ = netip.AddrFromSlice(raw)
	}
	return addrs
}

type contender struct {
	lookup          func(netip.Addr) (int32, bool)
	insertNs, bytes float64 // for each route
}

// enter fills an empty table. The caller holds on to routes, which would
// otherwise be freed during the measurement.
func enter(routes []netip.Prefix, insert func(netip.Prefix, int32), lookup func(netip.Addr) (int32, bool)) contender {
	took, size := heapOf(func() time.Duration {
		start := time.Now()
		for i, p := range routes {
			insert(p, int32(i+1))
		}
		return time.Since(start)
	})
	return contender{lookup, float64(took) / float64(len(routes)), size / float64(len(routes))}
}

// race returns each contender's best time for a lookup, from alternating
// rounds, and fails if they find different routes.
func race(b *testing.B, all []contender, addrs []netip.Addr) []float64 {
	best := slices.Repeat([]float64{math.Inf(1)}, len(all))
	for range 3 {
		sums := make([]int64, len(all))
		for i, c := range all {
			var sum int64
			start := time.Now()
			for _, addr := range addrs {
				v, _ := c.lookup(addr)
				sum += int64(v)
			}
			best[i] = min(best[i], float64(time.Since(start))/float64(len(addrs)))
			sums[i] = sum
		}
		if slices.Min(sums) != slices.Max(sums) {
			b.Fatalf("the tables disagree: sums %v", sums)
		}
	}
	return best
}

func againstBart(b *testing.B, family string, routes []netip.Prefix, atMost float64, loads map[string][]netip.Addr) {
	ours, table, fast := new(Table[int32]), new(bart.Table[int32]), new(bart.Fast[int32])
	all := []contender{
		enter(routes, ours.Insert, ours.Lookup),
		enter(routes, table.Insert, table.Lookup),
		enter(routes, fast.Insert, fast.Lookup),
	}
	runtime.KeepAlive(routes)
	names := []string{1: "bart.Table", 2: "bart.Fast"}
	for _, load := range slices.Sorted(maps.Keys(loads)) {
		ns := race(b, all, loads[load])
		faster := 1 + slices.Index(ns[1:], slices.Min(ns[1:]))
		testenv.Ratio{What: "Full " + family + " table, lookup of " + load, Unit: "ns",
			Ours: ns[0], Against: names[faster] + ", the faster", Theirs: ns[faster], AtMost: atMost}.Print()
	}
	for i := 1; i < len(all); i++ {
		testenv.Ratio{What: "Full " + family + " table, insert in random order", Unit: "ns",
			Ours: all[0].insertNs, Against: names[i], Theirs: all[i].insertNs}.Print()
		testenv.Ratio{What: "Full " + family + " table, memory for a route", Unit: "B",
			Ours: all[0].bytes, Against: names[i], Theirs: all[i].bytes}.Print()
	}
}

const lookups = 1 << 20

func BenchmarkRatioRouteTableIPv4(b *testing.B) {
	routes := fullTable(b, true)
	againstBart(b, "IPv4", routes, 1, map[string][]netip.Addr{
		"random addresses":       inside([]netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}, lookups),
		"routed addresses":       inside(routes, lookups),
		"256 repeated addresses": slices.Repeat(inside(routes, 256), lookups/256),
	})
}

func BenchmarkRatioRouteTableIPv6(b *testing.B) {
	routes := fullTable(b, false)
	againstBart(b, "IPv6", routes, 0, map[string][]netip.Addr{"routed addresses": inside(routes, lookups)})
}
