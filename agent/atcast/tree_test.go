package atcast_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// pause is often no time at all, so that requests meet.
func pause(random *rand.Rand) time.Duration {
	return time.Duration(random.Int64N(1 + int64([]time.Duration{0, 2, 20, 100}[random.IntN(4)]*time.Millisecond)))
}

func TestStateIsAtTheBranchPointsOnly(t *testing.T) {
	repeats := 0.0
	for seed, checked := uint64(0), 0; checked < 500; seed++ {
		random := rand.New(rand.NewPCG(seed, 1))
		l := randomLayout(random)
		l.extra = []string{"", "", "member_link: on-demand", "processing: {pass: 1ms, branch: 3ms}"}[seed%4]
		w := l.start(t, seed)
		parent, unique := w.parents()
		if !unique {
			continue
		}
		checked++
		for range 3 {
			for range 3 * len(l.attach) {
				w.toggle(random.IntN(len(l.attach)))
				w.Run(pause(random))
			}
			w.Settle()
			w.checkTree(parent)
		}
		w.leave(slices.Sorted(maps.Keys(w.members))...)
		w.Settle()
		w.checkTree(parent)
		// The tree was right by its own messages, not by anything that expired.
		w.expect(map[string]float64{"state_routers": 0, "members_expired": 0, "rejoins": 0})
		repeats += w.Metric("atcast.repeats")
	}
	if repeats == 0 {
		t.Error("no router ever repeated a question, so duplicates went untested")
	}
}

func TestEqualPathsAreChosenAlikeInBothDirections(t *testing.T) {
	const side = 4
	l := layout{routers: side * side}
	for i := range l.routers {
		l.attach = append(l.attach, i)
		if i%side > 0 {
			l.links = append(l.links, edge{i - 1, i, time.Millisecond})
		}
		if i >= side {
			l.links = append(l.links, edge{i - side, i, time.Millisecond})
		}
	}
	w := l.start(t, 1)
	walk := func(from, to string) []string {
		path := []string{from}
		for from != to && len(path) <= l.routers {
			rows := w.table(from, "routes")
			from = rows[slices.IndexFunc(rows, func(row []string) bool { return row[0] == to })][2]
			path = append(path, from)
		}
		return path
	}
	for a := range l.routers {
		for b := range a {
			there, back := walk(routerName(a), routerName(b)), walk(routerName(b), routerName(a))
			slices.Reverse(back)
			if hops := a/side - b/side + max(a%side-b%side, b%side-a%side); len(there) != hops+1 || !slices.Equal(there, back) {
				t.Errorf("the way there is %v and the way back %v, want one of %d hops", there, back, hops)
			}
		}
	}
}

func TestTransitRoutersNeverSeeData(t *testing.T) {
	w := chain(4, 0, 2, 3).start(t, 1)
	w.join(0, 1, 2)
	w.Settle()
	w.ResetCounters()
	w.send(0, 100, 8)
	w.Settle()
	w.checkDelivery(0, 1, 2)
	for router, want := range map[string]float64{"r1": 0, "r2": 100, "r3": 0} {
		if got := w.NodeMetrics(router)["atcast.handled"]; got != want {
			t.Errorf("the ATcast layer of %s handled %v messages, want %v", router, got, want)
		}
	}
}
