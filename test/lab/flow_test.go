package lab_test

import (
	"net/netip"
	"testing"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
)

func TestMulticastCrossesASwitchToMembersOnly(t *testing.T) {
	l := start(t, lan)
	const group = "232.1.1.1"
	l.Must(l.Join(t.Context(), lab.Membership{Nodes: []string{"a", "b"}, Group: group}))
	if l.Snapshot().Readings.Links[1].Packets == 0 {
		t.Error("the join returned before any IGMP report was sent")
	}
	l.Must(l.Join(t.Context(), lab.Membership{Nodes: []string{"c"}, Group: group, Source: l.Addr("b")}))
	delivers(t, l, "a", group, 1)
	delivers(t, l, "b", group, 2)
	l.Must(l.Leave(t.Context(), lab.Membership{Nodes: []string{"c"}, Group: group}))
	delivers(t, l, "b", group, 1)
}

func TestHostJoinsThousandsOfGroups(t *testing.T) {
	l := start(t, lan)
	const count = 5000
	l.Must(l.Join(t.Context(), lab.Membership{Nodes: []string{"b"}, Group: "239.0.0.1", Count: count}))
	last := netip.AddrFrom4([4]byte{239, 0, count / 256, count % 256})
	delivers(t, l, "a", last.String(), 1)
	delivers(t, l, "a", last.Next().String(), 0)
	// Ordinary programs hold all their groups on one socket.
	if limit := l.Sh("b", "cat /proc/sys/net/ipv4/igmp_max_memberships"); len(limit) < len("1000\n") {
		t.Errorf("a socket may join only %s groups", limit)
	}
}

func TestMembersExpectOnlyWhatIsSentWhileTheyBelong(t *testing.T) {
	l := start(t, lan)
	const group = "239.1.1.1"
	visitor := lab.Membership{Nodes: []string{"c"}, Group: group}
	l.Must(l.Join(t.Context(), lab.Membership{Nodes: []string{"b"}, Group: group}))
	l.Must(l.StartFlow(t.Context(), lab.Flow{Name: "f", From: "a", To: group, Count: 1 << 30, PPS: 1000}))
	receives := func(node string) {
		before := l.Snapshot().Flows["f"].Receivers[node].Received
		labtest.Eventually(t, node+" to receive", func() bool {
			return l.Snapshot().Flows["f"].Receivers[node].Received > before+50
		})
	}
	receives("b")
	l.Must(l.Join(t.Context(), visitor))
	receives("c")
	l.Must(l.Leave(t.Context(), visitor))
	receives("b")
	l.Must(l.SetNode(t.Context(), "a", lab.Killed))

	got := l.Drained("f")
	if steady := got.Receivers["b"]; steady.Expected != got.Sent || steady.Received != got.Sent {
		t.Errorf("the steady member got %d and expected %d of %d packets", steady.Received, steady.Expected, got.Sent)
	}
	if v := got.Receivers["c"]; v.Received < 50 || v.Expected < v.Received || v.Expected > got.Sent-100 {
		t.Errorf("the visitor got %d and expected %d of %d packets", v.Received, v.Expected, got.Sent)
	}
}

func TestPausedAndKilledReceivers(t *testing.T) {
	l := start(t, chain)
	delivers(t, l, "a", "b", 1)
	l.Must(l.SetNode(t.Context(), "r", lab.Killed))
	delivers(t, l, "a", "b", 1) // the kernel forwards without its agent

	l.Must(l.SetNode(t.Context(), "b", lab.Paused))
	l.Settled()
	wantError(t, l.StartFlow(t.Context(), lab.Flow{Name: "x", From: "b", To: "a", Count: 1}), `node "b" is paused`)
	l.Must(l.SetNode(t.Context(), "b", lab.Killed))
	if got := l.Send(lab.Flow{Name: "ab", From: "a", To: "b", Count: 10}); got.Expected != 50 || got.Received != 40 {
		t.Errorf("%d of %d packets arrived; want the first 40 of 50", got.Received, got.Expected)
	}
	l.Must(l.SetNode(t.Context(), "b", lab.Running))
	delivers(t, l, "a", "b", 1)
}

func TestCountersOutliveTheirAgentUntilReset(t *testing.T) {
	g := labtest.Graph(t, "{from: 'ring,n=6', defaults: {delay: 2ms}}")
	l := labtest.Start(t, lab.Plan{Graph: g, Routing: lab.RoutingNone}, "linkstate: {nodes: routers, preload: true}")
	l.Step("announce", "{from: hub}")
	l.Settled()
	for i, state := range []lab.NodeState{lab.Running, lab.Paused, lab.Killed} {
		l.Must(l.SetNode(t.Context(), g.Nodes[i].Name, state))
		if sent := l.Metrics()["flood.sent"]; sent != 7 {
			t.Errorf("with an agent %s, flood.sent is %v, want 7", state, sent)
		}
	}
	l.Must(l.Reset(t.Context()))
	l.Must(l.SetNode(t.Context(), g.Nodes[1].Name, lab.Running))
	if sent := l.Metrics()["flood.sent"]; sent != 0 {
		t.Errorf("after a reset, flood.sent is %v", sent)
	}
}
