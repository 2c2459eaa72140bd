package atcast_test

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/agenttest"
	"github.com/emu-netlab/emu/agent/atcast"
	"github.com/emu-netlab/emu/topo"
)

// layout is an overlay whose links are also the physical links. Router r0 is the
// RP of group g, and members m0, m1… hang off routers.
type layout struct {
	routers int
	links   []edge
	attach  []int // each member's router
	loss    topo.Share
	extra   string // more settings
}

type edge struct {
	a, b  int
	delay time.Duration
}

func routerName(i int) string { return fmt.Sprint("r", i) }
func memberName(i int) string { return fmt.Sprint("m", i) }

func chain(routers int, attach ...int) layout {
	l := layout{routers: routers, attach: attach}
	for i := 1; i < routers; i++ {
		l.links = append(l.links, edge{i - 1, i, time.Millisecond})
	}
	return l
}

// randomLayout is a deep random tree with some more links.
func randomLayout(random *rand.Rand) layout {
	l := layout{routers: 2 + random.IntN(11)}
	for i := 1; i < l.routers; i++ {
		l.link(random, max(0, i-1-random.IntN(3)), i)
	}
	for range random.IntN(l.routers) {
		l.link(random, random.IntN(l.routers), random.IntN(l.routers))
	}
	for range 2 + random.IntN(9) {
		l.attach = append(l.attach, random.IntN(l.routers))
	}
	return l
}

// link adds a link of random delay. One in ten is so slow that routers repeat
// their questions.
func (l *layout) link(random *rand.Rand, a, b int) {
	if a == b || slices.ContainsFunc(l.links, func(e edge) bool { return e.a == a && e.b == b || e.a == b && e.b == a }) {
		return
	}
	delay := time.Duration(1+random.IntN(20_000)) * time.Microsecond
	if random.IntN(10) == 0 {
		delay *= 10
	}
	l.links = append(l.links, edge{a, b, delay})
}

func (l layout) config(seed uint64) agenttest.Config {
	g := &topo.Graph{}
	connect := func(a, b int, delay time.Duration) {
		g.Links = append(g.Links, topo.Link{Ends: [2]topo.End{{Node: a}, {Node: b}}, Shape: topo.Shape{Delay: delay, Loss: l.loss}})
	}
	var pairs []string
	for i := range l.routers {
		g.Nodes = append(g.Nodes, topo.Node{Name: routerName(i)})
	}
	for _, e := range l.links {
		connect(e.a, e.b, e.delay)
		pairs = append(pairs, fmt.Sprintf("[r%d, r%d]", e.a, e.b))
	}
	for i, router := range l.attach {
		g.Nodes = append(g.Nodes, topo.Node{Name: memberName(i), Kind: topo.Host})
		connect(router, l.routers+i, 0)
	}
	g.Nodes = append(g.Nodes, topo.Node{Name: "outsider", Kind: topo.Host})
	connect(l.routers-1, len(g.Nodes)-1, 0)
	settings := fmt.Sprintf("routers: routers\noverlay: [%s]\ngroups: {g: {rp: r0, members: 'm*', secrets: {m1: sesame}}}\n%s",
		strings.Join(pairs, ", "), l.extra)
	return agenttest.Config{Graph: g, Seed: seed, Roles: []agenttest.Role{{Role: atcast.Role, Settings: settings}}}
}

// world is a running layout.
type world struct {
	*agenttest.Network
	layout
	t       testing.TB
	seed    uint64
	members map[int]bool     // those asked to join and not since to leave
	got     map[int][]uint64 // what each has received
	sent    map[int]uint32
	asked   int // joins and leaves without an answer
}

func (l layout) start(t testing.TB, seed uint64) *world {
	t.Helper()
	w := &world{
		Network: agenttest.New(t, l.config(seed)), layout: l, t: t, seed: seed,
		members: map[int]bool{}, got: map[int][]uint64{}, sent: map[int]uint32{},
	}
	w.Settle()
	return w
}

func (w *world) host(name string) agent.GroupMember {
	return w.Instance(name, "atcast").(agent.GroupMember)
}

func (w *world) table(node, name string) [][]string {
	if instance := w.Instance(node, "atcast"); instance != nil {
		return instance.(agent.Viewer).Table(name).Rows
	}
	return nil
}

func (w *world) join(members ...int) {
	for _, m := range members {
		w.members[m] = true
		w.asked++
		deliver := func(message []byte) { w.got[m] = append(w.got[m], binary.BigEndian.Uint64(message)) }
		w.host(memberName(m)).Join("g", deliver, func(bool) { w.asked-- })
	}
}

func (w *world) leave(members ...int) {
	for _, m := range members {
		delete(w.members, m)
		w.asked++
		w.host(memberName(m)).Leave("g", func() { w.asked-- })
	}
}

func (w *world) toggle(member int) {
	if w.members[member] {
		w.leave(member)
	} else {
		w.join(member)
	}
}

// offer tries to send a message that holds the sender and its count.
func (w *world) offer(from, size int) bool {
	message := make([]byte, size)
	binary.BigEndian.PutUint64(message, uint64(from)<<32|uint64(w.sent[from]))
	taken := w.host(memberName(from)).Send("g", message)
	if taken {
		w.sent[from]++
	}
	return taken
}

func (w *world) send(from, count, size int) {
	w.t.Helper()
	for range count {
		if !w.RunUntil(time.Minute, func() bool { return w.offer(from, size) }) {
			w.t.Fatalf("seed %d: m%d cannot send", w.seed, from)
		}
	}
}

func (w *world) expect(want map[string]float64) {
	w.t.Helper()
	metrics := w.Measure().Metrics
	for name, value := range want {
		if got, ok := metrics["atcast."+name]; !ok || got != value {
			w.t.Errorf("seed %d: atcast.%s is %v, want %v", w.seed, name, got, value)
		}
	}
}

// parents is the oracle's routing: Bellman-Ford toward r0 among the living
// routers. It reports whether each has only one shortest path.
func (w *world) parents() (parent map[int]int, unique bool) {
	parent, distance := map[int]int{}, map[int]time.Duration{0: 0}
	for range w.routers + 1 {
		unique = true
		for _, e := range w.links {
			for _, ends := range [][2]int{{e.a, e.b}, {e.b, e.a}} {
				from, to := ends[0], ends[1]
				base, reached := distance[from]
				if !reached || w.Instance(routerName(to), "atcast") == nil {
					continue
				}
				best, known := distance[to]
				if d := base + e.delay + time.Microsecond; !known || d < best {
					distance[to], parent[to] = d, from
				} else if d == best && parent[to] != from {
					unique = false
				}
			}
		}
	}
	return parent, unique
}

// checkTree compares the routers' entries with the union of the paths from the
// RP to the members: who holds state, and for how many children.
func (w *world) checkTree(parent map[int]int) {
	w.t.Helper()
	if w.asked != 0 {
		w.t.Fatalf("seed %d: settled with %d joins or leaves unanswered", w.seed, w.asked)
	}
	below := map[int]map[string]bool{}
	listed := map[string]bool{}
	for _, row := range w.table("r0", "members") {
		at, err := strconv.Atoi(row[3][1:])
		if err != nil {
			w.t.Fatal(err)
		}
		listed[row[1]] = true
		for next := row[1]; next != "r0"; at, next = parent[at], routerName(at) {
			if below[at] == nil {
				below[at] = map[string]bool{}
			}
			below[at][next] = true
		}
	}
	for m, router := range w.attach {
		if listed[memberName(m)] != w.members[m] || w.members[m] && router >= 0 && !below[router][memberName(m)] {
			w.t.Fatalf("seed %d: the RP lists %q, want the members %v at routers %v", w.seed, w.table("r0", "members"), w.members, w.attach)
		}
	}
	holders := 0
	for r := range w.routers {
		var want, got []string
		if len(below[r]) > 1 || r == 0 && len(below[r]) > 0 {
			want = slices.Sorted(maps.Keys(below[r]))
			holders++
		}
		for _, row := range w.table(routerName(r), "trees") {
			got = append(got, row[4])
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			w.t.Fatalf("seed %d: r%d has the children %q, want them via %q", w.seed, r, w.table(routerName(r), "trees"), want)
		}
	}
	w.expect(map[string]float64{"state_routers": float64(holders), "members": float64(len(w.members)), "malformed": 0})
}

// checkDelivery wants every message of every other sender at each of the
// members, in the sender's order, and any two members to agree on the order.
func (w *world) checkDelivery(members ...int) {
	w.t.Helper()
	for _, m := range members {
		next := map[int]uint32{}
		for _, id := range w.got[m] {
			from := int(id >> 32)
			if uint32(id) != next[from] {
				w.t.Fatalf("seed %d: m%d got message %d of m%d, want %d", w.seed, m, uint32(id), from, next[from])
			}
			next[from]++
		}
		for from, sent := range w.sent {
			if from != m && next[from] != sent || next[m] > 0 {
				w.t.Fatalf("seed %d: m%d got %v, of %v", w.seed, m, next, w.sent)
			}
		}
		for _, other := range members {
			own := func(id uint64) bool { return int(id>>32) == m || int(id>>32) == other }
			if !slices.Equal(slices.DeleteFunc(slices.Clone(w.got[m]), own), slices.DeleteFunc(slices.Clone(w.got[other]), own)) {
				w.t.Fatalf("seed %d: m%d and m%d saw different orders", w.seed, m, other)
			}
		}
	}
}
