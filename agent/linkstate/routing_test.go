package linkstate

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/topo"
)

var methods = []method{simple, probabilistic, fsls, hybrid}

// Each round makes several faults at once, so that they overlap.
func TestRoutesSurviveChurnUnderLoss(t *testing.T) {
	for seed := range uint64(16) {
		settings := fmt.Sprintf("{flooding: %s, period: 20ms, preload: %t}", methods[seed%4], seed%3 == 0)
		t.Run(fmt.Sprint(seed, settings), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			g := randomGraph(random, 16)
			loss := topo.Share(seed/4%2) / 10
			for i := range g.Links {
				g.Links[i].Loss, g.Links[i].Jitter = loss, g.Links[i].Delay/2
			}
			f := start(t, g, seed, roleName, settings)
			f.wantShortestRoutes("at the start")
			silent := map[int]bool{}
			for round := range 10 {
				for range 3 {
					f.disturb(random, silent, loss)
					f.Run(time.Duration(random.IntN(30)) * time.Millisecond)
				}
				f.Run(7 * time.Second) // a killed agent is missed only by its hellos
				f.Settle()
				f.wantShortestRoutes(fmt.Sprint("round ", round))
			}
		})
	}
}

func (f *fixture) disturb(random *rand.Rand, silent map[int]bool, loss topo.Share) {
	link, node := random.IntN(len(f.graph.Links)), random.IntN(len(f.graph.Nodes))
	name := f.graph.Nodes[node].Name
	switch kind := random.IntN(5); {
	case f.router(node) == nil:
		f.Resume(name)
	case silent[link]:
		silent[link] = false
		f.setLoss(link, loss)
	case f.dead[link] || kind == 0:
		f.setLink(link, f.dead[link])
	case kind == 1:
		silent[link] = true
		f.setLoss(link, 1)
	case kind == 2:
		f.setLink(link, false)
		f.setLink(link, true)
	case kind == 3:
		f.Kill(name)
		f.Resume(name)
	default:
		f.Kill(name)
	}
}

func TestSettledMeansConvergedWithRepair(t *testing.T) {
	for _, m := range methods {
		g := generate(t, "ba,n=50,m=2")
		for i := range g.Links {
			g.Links[i].Loss = 0.1
		}
		f := start(t, g, 1, roleName, "{flooding: "+string(m)+"}")
		for range 20 {
			f.announce("{from: leaf}")
			f.want(map[string]float64{metricReached: 50, metricDatabases: 1})
		}
		f.want(map[string]float64{metricLost: 0, metricSPF: 0, metricSync: 0})
		if f.Metric(metricRepaired) == 0 {
			t.Errorf("%s: nothing needed repair, which tests nothing", m)
		}
	}
}

func TestWithoutRepairDatabasesStayApart(t *testing.T) {
	f := start(t, line(3), 1, roleName, "{flooding: probabilistic, probability: 0, repair: 0s}")
	f.announce("{from: r0}")
	f.Run(time.Minute)
	f.want(map[string]float64{metricReached: 1, metricDatabases: 2, metricDiedOut: 0, metricRepair: 0})
}

func TestHellosGiveThePreloadedDatabase(t *testing.T) {
	g := generate(t, "ba,n=150,m=2")
	for i := range g.Links {
		g.Links[i].MTU = 576
	}
	cold, warm := start(t, g, 1, "none", "{}"), start(t, g, 1, "none", "{preload: true}")
	for i := range g.Nodes {
		if got, want := cold.router(i).Topology(), warm.router(i).Topology(); len(got.Routers) != 150 || !reflect.DeepEqual(got, want) {
			t.Fatalf("router %d has learned another topology than the preloaded one", i)
		}
	}
}

func TestRestartWithPreloadCatchesUp(t *testing.T) {
	f := start(t, line(4), 1, "none", "{preload: true}")
	f.announce("{from: r0, count: 3}")
	f.Kill("r0")
	f.announce("{from: r3}")
	f.Resume("r0")
	f.Settle()
	f.want(map[string]float64{metricDatabases: 1, metricAdjacencies: 6})
	f.ResetCounters()
	f.announce("{from: r0}") // numbered like the first flood of its former life
	f.want(map[string]float64{metricReached: 4, metricSent: 3})
}

func TestRestartDoesNotLengthenEarlierConvergence(t *testing.T) {
	f := start(t, line(4), 1, "none", "{preload: true}")
	f.announce("{from: r3}")
	f.Run(time.Minute)
	f.Kill("r0")
	f.Resume("r0")
	f.Settle()
	f.want(map[string]float64{metricCoverage: 1})
	if got := f.Metric(metricConvergence); got > 1000 {
		t.Errorf("convergence took %v ms", got)
	}
}

func TestSilenceEndsAnAdjacencyAfterTheDeadTime(t *testing.T) {
	f := start(t, line(2), 1, roleName, "{}")
	f.Pause("r1")
	f.Run(2900 * time.Millisecond)
	f.Resume("r1")
	f.Run(10 * time.Second)
	f.want(map[string]float64{metricLost: 0})

	f.Pause("r1")
	f.Run(6 * time.Second)
	if _, ok := f.Route("r0", f.graph.Nodes[1].Addr); ok {
		t.Error("r0 still has a route to a router that has been silent for 6s")
	}
	f.Resume("r1")
	f.Run(2 * time.Second)
	f.wantShortestRoutes("after the pause")
}

func TestAStallOfTheWholeHostEndsNoAdjacency(t *testing.T) {
	f := start(t, generate(t, "ba,n=20,m=2"), 1, roleName, "{}")
	for _, node := range f.graph.Nodes {
		f.Pause(node.Name)
	}
	f.Run(time.Minute)
	for _, node := range f.graph.Nodes {
		f.Resume(node.Name)
		f.Run(20 * time.Millisecond)
	}
	f.Run(time.Minute)
	f.want(map[string]float64{metricLost: 0})
}

func TestLongLinksAndLossDoNotFlap(t *testing.T) {
	g := generate(t, "ba,n=20,m=2")
	for i := range g.Links {
		g.Links[i].Loss = 0.1
	}
	g.Links[0].Delay = 3 * time.Second
	f := start(t, g, 1, roleName, "{}")
	f.Run(10 * time.Minute)
	f.want(map[string]float64{metricLost: 0, metricAdjacencies: float64(2 * len(g.Links))})
}

func TestSwitchesAndHostsAreReachable(t *testing.T) {
	// r0, r1, r2 and host r5 share switch r4. Host r6 has links to r2 and r3.
	g := graphOf(7, [2]int{0, 4}, [2]int{1, 4}, [2]int{2, 4}, [2]int{5, 4}, [2]int{1, 3}, [2]int{2, 6}, [2]int{3, 6})
	g.Nodes[4].Kind, g.Nodes[5].Kind, g.Nodes[6].Kind = topo.Switch, topo.Host, topo.Host
	f := start(t, g, 1, roleName, "{}")
	f.want(map[string]float64{metricAdjacencies: 8, metricBrokenPairs: 0})
	wantVia := func(from, to int, want netip.Addr) {
		t.Helper()
		var via netip.Addr
		for _, route := range f.router(from).Topology().Routes() { // the longest match comes last
			if route.Prefix.Contains(g.Nodes[to].Addr) {
				via = route.Via
			}
		}
		if via != want {
			t.Errorf("r%d reaches r%d through %v, want %v", from, to, via, want)
		}
	}
	addr := func(link int) netip.Addr { return g.Links[link].Ends[0].Addr.Addr() }
	wantVia(3, 5, addr(4))
	wantVia(0, 6, addr(2))
	if iface, ok := f.Route("r2", g.Nodes[6].Addr); !ok || iface != 1 {
		t.Errorf("r2 reaches its host on interface %d (%t), want 1", iface, ok)
	}
	f.setLink(5, false)
	f.Settle()
	wantVia(0, 6, addr(1))
	wantVia(2, 6, addr(1))
}

func TestSubscribersHearOfTopologyChangesOnly(t *testing.T) {
	f := start(t, line(3), 1, "none", "{preload: true}")
	calls, r := 0, f.router(0)
	r.Subscribe(func() { calls++ })
	before := r.Topology()
	f.announce("{from: r2}")
	if calls != 0 || r.Topology() != before {
		t.Error("an announcement counted as a change of topology")
	}
	f.Reshape(1, topo.Shape{Delay: 7 * time.Millisecond, Rate: 1000})
	f.Settle()
	if link := r.Topology().Routers[2].Links[0]; calls == 0 || link.Delay != 7*time.Millisecond || link.Rate != 1000 {
		t.Errorf("after %d calls the link is %+v", calls, link)
	}
}

// The oracle follows the kernel routes of all pairs after every event.
func TestBrokenRoutesAreMeasuredExactly(t *testing.T) {
	sawLoop := false
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 2))
		g := randomGraph(random, 12)
		f := start(t, g, seed, roleName, fmt.Sprintf("{flooding: %s, period: 2ms, repair: 20ms, hello: 0s}", methods[seed%4]))
		ports, pairs := g.Ports(), float64(12*11)
		var loopShare, deadEndShare, broken float64
		for ms := range 160 {
			if ms == 10 || ms == 15 {
				f.setLink(random.IntN(len(g.Links)), false)
			}
			for range 20 { // all events fall on multiples of 50 µs
				f.Run(25 * time.Microsecond)
				fates := map[fate]float64{}
				for pair := range 12 * 12 {
					_, end := f.follow(ports, pair/12, pair%12)
					fates[end]++
				}
				loopShare, deadEndShare = max(loopShare, fates[loops]/pairs), max(deadEndShare, fates[deadEnds]/pairs)
				if fates[loops]+fates[deadEnds] > 0 {
					broken += 0.05
				}
				f.Run(25 * time.Microsecond)
			}
		}
		f.want(map[string]float64{metricLoopShare: loopShare, metricDeadEndShare: deadEndShare, metricBrokenTime: broken})
		sawLoop = sawLoop || loopShare > 0
	}
	if !sawLoop {
		t.Error("no route ever looped, which tests nothing")
	}
}

func TestTables(t *testing.T) {
	f := start(t, line(3), 1, roleName, "{flooding: fsls, preload: true}")
	for name, want := range map[string]string{
		"neighbours": fmt.Sprintf("[r1 eth0 %s up]", f.graph.Links[0].Ends[1].Addr.Addr()),
		"database":   fmt.Sprintf("[r2 %s 1 2 0 preloaded]", f.graph.Nodes[2].Addr),
		"routes":     fmt.Sprintf("[%s/32 r2 2 eth0 %s]", f.graph.Nodes[2].Addr, f.graph.Links[0].Ends[1].Addr.Addr()),
		"ttls":       "[2 500ms unlimited]",
	} {
		if table := f.router(0).Table(name); !hasRow(table, want) {
			t.Errorf("table %s is %v, without %s", name, table.Rows, want)
		}
	}
}

func hasRow(table agent.Table, want string) bool {
	for _, row := range table.Rows {
		if fmt.Sprint(row) == want && len(row) == len(table.Columns) {
			return true
		}
	}
	return false
}
