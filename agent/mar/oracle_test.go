package mar

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emu-netlab/emu/internal/seed"
	"github.com/emu-netlab/emu/topo"
)

const (
	oracleGroups = 24
	maxDelay     = 5 * time.Millisecond
)

// trial does random things to a random network. What should then happen follows
// from the memberships and from which ASes are connected, and from nothing that
// the protocol knows.
type trial struct {
	*world
	random *rand.Rand
	links  int // between ASes
	down   map[int]bool
	paused map[string]bool
	member map[string]*[oracleGroups]bool
}

func randomGraph(random *rand.Rand) *topo.Graph {
	g := &topo.Graph{}
	n := 3 + random.IntN(8)
	link := func(a, b int) {
		delay := time.Duration(random.Int64N(int64(maxDelay)))
		g.Links = append(g.Links, topo.Link{Ends: [2]topo.End{{Node: a}, {Node: b}}, Shape: topo.Shape{Delay: delay}})
	}
	order := random.Perm(n)
	for i := range n {
		g.Nodes = append(g.Nodes, topo.Node{Name: "as" + strconv.Itoa(i), Kind: topo.Router})
		if i > 0 {
			link(order[i], order[max(0, i-1-random.IntN(3))])
		}
	}
	for range random.IntN(n) {
		if a, b := random.IntN(n), random.IntN(n); a != b {
			link(a, b)
		}
	}
	return g
}

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

func newTrial(t *testing.T, number int) *trial {
	random := seed.Rand(uint64(number), "trial")
	g := randomGraph(random)
	tr := &trial{
		random: random, links: len(g.Links),
		down: map[int]bool{}, paused: map[string]bool{}, member: map[string]*[oracleGroups]bool{},
	}
	// A pool of few slots makes ASes pick the same one.
	tr.world = newWorld(t, g, fmt.Sprintf("pool: 224.3.0.0/24, max_netmask_len: %d, hold: %s, threshold: %v, realloc: %s, keepalive: 1s",
		pick(random, 24, 25, 27, 29, 30, 32), pick(random, "0s", "5ms", "40ms"), pick(random, 0, 0.3, 0.5), pick(random, "make", "make", "break")))
	for _, as := range tr.ases {
		tr.member[as] = new([oracleGroups]bool)
	}
	return tr
}

func (tr *trial) change(as string, joined bool, first, count int) {
	tr.set(as, joined, first, count)
	for n := range count {
		tr.member[as][first+n] = joined
	}
}

// disturb does one thing, and mostly leaves too little time for it to settle.
func (tr *trial) disturb() {
	as, first := pick(tr.random, tr.ases...), tr.random.IntN(oracleGroups)
	count := 1 + tr.random.IntN(min(10, oracleGroups-first))
	switch dice := tr.random.IntN(40); {
	case dice < 17:
		tr.change(as, true, first, count)
	case dice < 33:
		tr.change(as, false, first, count)
	case dice < 37:
		link := tr.random.IntN(tr.links)
		tr.down[link] = !tr.down[link]
		tr.SetLink(link, !tr.down[link])
	case tr.router(as) == nil || tr.paused[as]:
		tr.revive(as)
	case dice < 39:
		tr.Kill(as)
	default:
		tr.Pause(as)
		tr.paused[as] = true
	}
	tr.Run(time.Duration(tr.random.IntN(pick(tr.random, 1, 3000, 60000))) * time.Microsecond)
}

func (tr *trial) revive(as string) {
	if tr.router(as) == nil || tr.paused[as] {
		tr.Resume(as)
		delete(tr.paused, as)
	}
}

// islands returns the sets of live ASes that can reach each other.
func (tr *trial) islands() [][]string {
	alive := &topo.Graph{Nodes: tr.graph.Nodes[:len(tr.ases)]}
	for i, l := range tr.graph.Links[:tr.links] {
		if !tr.down[i] && tr.router(tr.ases[l.Ends[0].Node]) != nil && tr.router(tr.ases[l.Ends[1].Node]) != nil {
			alive.Links = append(alive.Links, l)
		}
	}
	var islands [][]string
	for _, component := range alive.Components() {
		var island []string
		for _, node := range component {
			island = append(island, tr.ases[node])
		}
		if slices.Sort(island); tr.router(island[0]) != nil {
			islands = append(islands, island)
		}
	}
	return islands
}

// quiesce first gives TCP time to tell of closed connections, since nobody is
// busy with a failure that nobody has noticed.
func (tr *trial) quiesce() {
	tr.Run(250 * time.Millisecond)
	tr.settle()
}

func (tr *trial) check() {
	for _, as := range tr.ases {
		if tr.paused[as] {
			tr.revive(as)
		}
	}
	tr.quiesce()
	tr.ResetCounters()
	want := map[uint32]string{}
	for _, island := range tr.islands() {
		var groups []string
		for group := range oracleGroups {
			members := slices.DeleteFunc(slices.Clone(island), func(as string) bool { return !tr.member[as][group] })
			if len(members) > 0 {
				groups = append(groups, vma(group).String())
			}
			for _, from := range island {
				others := slices.DeleteFunc(slices.Clone(members), func(as string) bool { return as == from })
				want[tr.send(from, vma(group), 4)] = strings.Join(others, " ")
			}
		}
		tr.checkAMTs(island, groups)
	}
	tr.Run(100 * time.Millisecond)
	for packet, members := range want {
		if got := tr.reached(packet); got != members {
			tr.tb.Fatalf("packet %d reached %q, want %q\n%s", packet, got, members, tr.dump())
		}
	}
	tr.Run(tunnelTTL * maxDelay) // by when a packet in a loop has run out of time to live
	tr.wantMetric("mar.dropped.ttl", 0)
}

func (tr *trial) checkAMTs(island, groups []string) {
	var vmas []string
	mars := map[string]bool{}
	for _, row := range tr.router(island[0]).Table("amt").Rows {
		vmas = append(vmas, row[0])
		if mars[row[1]] || row[2] != none {
			tr.tb.Fatalf("entry %q shares its MAR, or is still moving\n%s", row, tr.dump())
		}
		mars[row[1]] = true
	}
	if !slices.Equal(vmas, groups) {
		tr.tb.Fatalf("the AMT of %s has %v, want %v\n%s", island[0], vmas, groups, tr.dump())
	}
	for _, as := range island[1:] {
		tr.wantTable(as, "amt", tr.table(island[0], "amt")...)
	}
}

func TestRandomNetworksAgainstTheOracle(t *testing.T) {
	var reallocations, moves, conflicts atomic.Int64
	t.Cleanup(func() {
		if reallocations.Load() == 0 || moves.Load() == 0 || conflicts.Load() == 0 {
			t.Errorf("the trials had %d reallocations, %d moves and %d conflicts", reallocations.Load(), moves.Load(), conflicts.Load())
		}
	})
	for number := range 500 {
		t.Run(strconv.Itoa(number), func(t *testing.T) {
			t.Parallel()
			tr := newTrial(t, number)
			for range 2 {
				for range 30 {
					tr.disturb()
				}
				m := tr.Measure().Metrics
				reallocations.Add(int64(m["mar.reallocations"]))
				moves.Add(int64(m["mar.moves"]))
				conflicts.Add(int64(m["mar.conflicts"]))
				if m["mar.malformed"] > 0 {
					t.Error("one AS could not read what another sent")
				}
				tr.check()
			}
			for _, as := range tr.ases {
				tr.revive(as)
				tr.change(as, false, 0, oracleGroups)
			}
			for link := range tr.links {
				if tr.down[link] {
					tr.SetLink(link, true)
				}
			}
			tr.quiesce()
			tr.wantNoState()
		})
	}
}

// Whatever other ASes join and leave, and however groups move, a member that
// stays gets each packet once.
func TestStreamsSurviveChurn(t *testing.T) {
	moves := 0.0
	const overtakenRelease = 237 // an owner leaves, joins and leaves again within one round
	for number := overtakenRelease; number < overtakenRelease+60; number++ {
		t.Run(strconv.Itoa(number), func(t *testing.T) {
			random := seed.Rand(uint64(number), "churn")
			w := newWorld(t, randomGraph(random), fmt.Sprintf("hold: 5ms, threshold: 0.2, max_netmask_len: %d", pick(random, 24, 28)))
			first, stayer := w.ases[random.IntN(2)], w.ases[2]
			w.join(first, 0, oracleGroups)
			watched := oracleGroups - 1 - random.IntN(4)
			w.join(stayer, watched, 1)
			var packets []uint32
			for range 600 {
				as := pick(random, w.ases...)
				if as != stayer {
					packets = append(packets, w.send(as, vma(watched), 4))
				}
				if as != stayer && random.IntN(8) == 0 {
					from := random.IntN(oracleGroups)
					w.set(as, random.IntN(3) == 0, from, 1+random.IntN(oracleGroups-from))
				}
				w.Run(time.Millisecond)
			}
			w.Run(100 * time.Millisecond)
			for _, packet := range packets {
				if got := w.got[packet]; !slices.Contains(got, stayer) || len(slices.Compact(slices.Sorted(slices.Values(got)))) != len(got) {
					t.Fatalf("packet %d reached %q, and %s is a member", packet, got, stayer)
				}
			}
			moves += w.Metric("mar.moves")
		})
	}
	if moves == 0 {
		t.Error("no group moved")
	}
}
