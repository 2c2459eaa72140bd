package atcast_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// ringLayout survives the death of any one router.
func ringLayout(random *rand.Rand) layout {
	l := layout{routers: 5 + random.IntN(5), loss: 0.02}
	for i := range l.routers {
		l.links = append(l.links, edge{i, (i + 1) % l.routers, time.Duration(1+random.IntN(5000)) * time.Microsecond})
	}
	l.link(random, 1, l.routers-2)
	for range 7 {
		l.attach = append(l.attach, random.IntN(l.routers))
	}
	return l
}

func TestSteadyMembersMissNothingThroughCrashes(t *testing.T) {
	repairs := 0.0
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 2))
		l := ringLayout(random)
		l.extra = []string{"", "", "member_link: on-demand"}[seed%3]
		w := l.start(t, seed)
		w.join(0, 1, 2, 3)
		w.Settle()
		traffic := func() {
			for i := range 40 {
				w.send(random.IntN(2), 2, 8)
				if i%4 == 0 {
					w.toggle(4 + random.IntN(3))
				}
				w.Run(pause(random) / 4)
			}
		}
		for range 3 {
			victim := 1 + random.IntN(l.routers-1)
			traffic()
			if random.IntN(4) == 0 {
				w.Pause(routerName(victim))
				traffic()
				w.Run(8 * time.Second)
			} else {
				w.Kill(routerName(victim))
				traffic()
			}
			w.Resume(routerName(victim))
			traffic()
			w.Settle()
		}
		w.checkDelivery(0, 1, 2, 3)
		w.expect(map[string]float64{"gaps": 0, "joins_refused": 0, "joins_failed": 0})
		w.Run(20 * time.Second) // those that left by way of a dying router expire
		w.Settle()
		w.attach = slices.Repeat([]int{-1}, len(l.attach)) // members have moved
		if parent, unique := w.parents(); unique {
			w.checkTree(parent)
		}
		repairs += w.Metric("atcast.repairs")
	}
	if repairs == 0 {
		t.Error("no crash ever lost a message, so recovery went untested")
	}
}

func TestTreeFollowsTheRoutesAroundADeadRouter(t *testing.T) {
	l := chain(5, 0, 3, 4)
	l.links = append(l.links, edge{0, 4, 10 * time.Millisecond})
	w := l.start(t, 1)
	w.join(0, 1, 2)
	w.Settle()
	w.Kill("r2")
	w.Run(time.Millisecond)
	w.Settle()
	parent, _ := w.parents()
	w.checkTree(parent)
	if len(w.table("r4", "trees")) != 2 {
		t.Errorf("r4 has not become the branch router: %q", w.table("r4", "trees"))
	}
}

func TestFrozenMemberSlowsSendersAndIsDropped(t *testing.T) {
	const size, count = 4000, 6000
	l := chain(3, 0, 2, 2)
	l.extra = "slow_timeout: 3s"
	w := l.start(t, 1)
	w.join(0, 1, 2)
	w.Settle()
	w.Pause("m2")
	start := w.Now()
	for w.Now() < start+2*time.Second {
		for w.offer(0, size) {
		}
		w.Run(10 * time.Millisecond)
	}
	// The RP's history of 4 MiB, and the sender's window of 2 MiB.
	if taken := int(w.sent[0]) * size; taken < 5<<20 || taken > 6<<20 || w.Metric("atcast.members_dropped") > 0 {
		t.Fatalf("the sender got rid of %d bytes while a member was frozen", taken)
	}
	w.send(0, count, size)
	w.Run(time.Second)
	w.checkDelivery(0, 1)
	if took := w.Now() - start; took < 4*time.Second || took > 6*time.Second {
		t.Errorf("the group was held up for %v", took)
	}
	w.expect(map[string]float64{"members_dropped": 1, "members": 2, "overflows": 0})
	if queue, history := w.Metric("atcast.queue_max_bytes"), w.Metric("atcast.history_bytes"); max(queue, history) > 4<<20+2*size {
		t.Errorf("a queue reached %v bytes and the history %v", queue, history)
	}
	w.Resume("m2")
	w.Run(time.Second)
	w.offer(2, 8)
	w.expect(map[string]float64{"sends_refused": 1, "members": 2}) // it knows that it is out
}

func TestGapBeyondTheHistoryIsReported(t *testing.T) {
	l := chain(2, 0, 1)
	l.extra = "history: 256"
	w := l.start(t, 1)
	w.join(0, 1)
	w.Settle()
	w.SetLink(2, false) // m1's
	w.Run(20 * time.Second)
	w.expect(map[string]float64{"members_expired": 1, "members": 1})
	w.send(0, 1000, 8)
	w.SetLink(2, true)
	w.Run(10 * time.Second)
	w.expect(map[string]float64{"gaps": 1, "missed": 1000 - 256, "members": 2})
	if got := w.got[1]; len(got) != 256 || got[0] != 1000-256 {
		t.Errorf("m1 got %d messages, want the last 256", len(got))
	}
}

func TestRestartedRPIsNoticed(t *testing.T) {
	for _, link := range []string{"persistent", "on-demand"} {
		l := chain(3, 0, 2, 2)
		l.extra = "member_link: " + link
		w := l.start(t, 1)
		w.join(0, 1, 2)
		w.Settle()
		// The RP dies when m0 has the messages and m1 has not heard that they
		// arrived, so m1 sends them to the new RP as well.
		w.send(1, 10, 8)
		w.RunUntil(time.Second, func() bool { return len(w.got[0]) == 10 })
		w.Kill("r1")
		w.Kill("r0")
		w.send(1, 10, 8)
		w.Run(2 * time.Second)
		w.Resume("r0")
		w.Resume("r1")
		w.Run(2 * time.Second)
		w.Settle()
		w.checkDelivery(0, 1, 2)
		w.expect(map[string]float64{"gaps": 3, "missed": 0, "members": 3, "messages": 30})
	}
}

func TestKilledMemberIsForgotten(t *testing.T) {
	for _, link := range []string{"persistent", "on-demand"} {
		l := chain(3, 0, 2, 2)
		l.extra = "member_link: " + link
		w := l.start(t, 1)
		w.join(0, 1, 2)
		w.Settle()
		w.Kill("m2")
		w.send(0, 1, 8)
		w.Settle()
		w.expect(map[string]float64{"members": 2, "state_routers": 1, "members_dropped": 0, "members_expired": 0})
	}
}

func TestJoinFailsWithoutAnRP(t *testing.T) {
	w := chain(2, 1, 1).start(t, 1)
	w.Kill("r0")
	w.join(0)
	w.Settle()
	w.expect(map[string]float64{"joins_failed": 1, "joins_refused": 0})
}

func TestOnDemandMembersConnectForEachExchange(t *testing.T) {
	for link, want := range map[string]float64{"persistent": 0, "on-demand": 3 * 4} {
		l := chain(2, 0, 1)
		l.extra = "timeout: 1m\nmember_link: " + link
		w := l.start(t, 1)
		w.join(0, 1)
		w.Run(time.Second)
		w.ResetCounters()
		for range 3 {
			w.send(0, 1, 8)
			w.Run(time.Second)
		}
		w.checkDelivery(0, 1)
		// The message up and down to both, and at least one acknowledgement.
		if got := w.Metric("atcast.member_connections"); got < want || got > want*5/4 {
			t.Errorf("%s: %v connections were opened, want about %v", link, got, want)
		}
	}
}
