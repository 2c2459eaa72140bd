// Package mar_test tests inter-domain multicast in real namespaces.
package mar_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/emu-netlab/emu/experiments"
	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
)

const group = "239.1.0.1"

func TestMain(m *testing.M) { testenv.Main(m) }

func start(tb testing.TB, topology, settings string) *labtest.Lab {
	tb.Helper()
	return labtest.Start(tb, lab.Plan{Graph: labtest.Graph(tb, topology)}, "mar: {nodes: routers, "+settings+"}")
}

func join(tb testing.TB, l *labtest.Lab, host, first string, count int) {
	tb.Helper()
	l.Must(l.Join(labtest.Context(tb), lab.Membership{Nodes: []string{host}, Group: first, Count: count}))
	l.Settled()
}

// diamond has two ways from A to D, and a host in each AS.
const diamond = `
hosts_per_router: 1
nodes: [A, B, C, D]
links: [{ends: [A, B]}, {ends: [B, D]}, {ends: [A, C]}, {ends: [C, D]}]`

func TestExamples(t *testing.T) {
	t.Setenv("EMU_NODEAGENT", testenv.NodeAgent(t))
	for _, name := range []string{"mar", "combined"} {
		t.Run(name, func(t *testing.T) { run(t, name) })
	}
	t.Run("shared", func(t *testing.T) { run(t, testenv.Shared(t, "examples/mar.yaml")) })
}

func run(t *testing.T, name string) {
	t.Helper()
	if _, err := experiments.Run(t.Context(), name, experiments.Options{Out: t.TempDir()}); err != nil {
		t.Fatal(err)
	}
}

func TestUnmodifiedProgramsStreamThroughATunnel(t *testing.T) {
	socat, tshark := testenv.Tool(t, "socat"), testenv.Tool(t, "tshark")
	l := start(t, diamond, "")
	receiver := l.Background("D-h1", fmt.Sprintf("%s -u UDP4-RECV:5004,ip-add-membership=%s:%v -", socat, group, l.Addr("D-h1")))
	labtest.Eventually(t, "socat has joined", func() bool { return l.Metrics()["mar.amt_max"] == 1 })
	l.Settled()
	amt, err := l.Table(labtest.Context(t), "A", "amt")
	l.Must(err)

	sniffer := l.Background("A", tshark+" -i any -f 'ip proto 4' -c 1 -T fields -e ip.dst -e udp.dstport")
	outsideAndInside := amt.Rows[0][1] + "," + group + "\t5004"
	send := fmt.Sprintf(" | %s -u - UDP4-DATAGRAM:%s:5004,ip-multicast-ttl=8", socat, group)
	labtest.Eventually(t, "tshark shows "+outsideAndInside, func() bool {
		l.Sh("A-h1", "echo hello"+send)
		return strings.Contains(sniffer.Output(), outsideAndInside)
	})
	// The host fragments this datagram, and the border does so again.
	long := strings.Repeat("0123456789", 400)
	l.Sh("A-h1", "printf "+long+send)
	labtest.Eventually(t, "socat has both", func() bool { return strings.Contains(receiver.Output(), "hello\n"+long) })

	receiver.Stop()
	labtest.Eventually(t, "all state has gone", func() bool {
		m := l.Metrics()
		return m["mar.amt_max"]+m["mar.routes_total"] == 0
	})
}

func TestReallocationUnderAStream(t *testing.T) {
	for mode, loses := range map[string]bool{"make": false, "break": true} {
		t.Run(mode, func(t *testing.T) {
			l := start(t, "{from: 'grid,x=3,y=1', defaults: {delay: 20ms}, hosts_per_router: 1}", "hold: 0s, realloc: "+mode)
			join(t, l, "r1x1-h1", "239.9.0.1", 1)
			join(t, l, "r3x1-h1", "239.2.0.1", 8)
			join(t, l, "r3x1-h1", group, 1)
			// The stream goes on for as long as the move takes, however loaded the machine is.
			var sent uint64
			var got lab.FlowResult
			for burst := 0; l.Metrics()["mar.realloc_max_ms"] == 0; burst++ {
				const count = 600
				l.Must(l.StartFlow(labtest.Context(t), lab.Flow{Name: "tv", From: "r1x1-h1", To: group, Count: count, PPS: 500}))
				if burst == 0 {
					l.Must(l.Leave(labtest.Context(t), lab.Membership{Nodes: []string{"r3x1-h1"}, Group: "239.2.0.1", Count: 8}))
				}
				sent, got = sent+count, l.Drained("tv")
			}
			if moves := l.Metrics()["mar.moves"]; moves == 0 || got.Duplicates > 0 || got.Received < sent != loses {
				t.Errorf("%v moves; %d of %d packets arrived, with %d duplicates", moves, got.Received, sent, got.Duplicates)
			}
		})
	}
}

func TestRepair(t *testing.T) {
	l := start(t, diamond, "")
	join(t, l, "B-h1", "239.9.0.1", 1)
	join(t, l, "D-h1", group, 1)
	ctx, down := labtest.Context(t), false
	delivers := func(name string) {
		t.Helper()
		l.Settled()
		got := l.Send(lab.Flow{Name: name, From: "A-h1", To: group, Count: 20, PPS: 5000})
		if m := l.Metrics(); got.Received != 20 || got.Duplicates > 0 || m["mar.trees"] != 1 {
			t.Fatalf("%s: %d of 20 packets arrived, with %d duplicates, and there are %v trees", name, got.Received, got.Duplicates, m["mar.trees"])
		}
	}
	l.Must(l.SetLink(ctx, lab.LinkChange{Link: 1, Up: &down}))
	delivers("cut")
	l.Must(l.SetNode(ctx, "B", lab.Killed))
	delivers("rootless")
	// A restarted border router learns of its host's membership again.
	l.Must(l.SetNode(ctx, "D", lab.Killed))
	l.Must(l.SetNode(ctx, "D", lab.Running))
	labtest.Eventually(t, "D has asked its host", func() bool {
		routes, err := l.Table(ctx, "D", "routes")
		return err == nil && len(routes.Rows) > 0 && routes.Rows[0][2] == "local"
	})
	delivers("restarted")
}

func TestIGMPv2Host(t *testing.T) {
	l := start(t, diamond, "hold: 0s")
	l.Sh("D-h1", "echo 2 > /proc/sys/net/ipv4/conf/all/force_igmp_version")
	join(t, l, "D-h1", group, 1)
	if got := l.Send(lab.Flow{Name: "tv", From: "A-h1", To: group, Count: 20, PPS: 5000}); got.Received != 20 {
		t.Errorf("%d of 20 packets arrived", got.Received)
	}
	l.Must(l.Leave(labtest.Context(t), lab.Membership{Nodes: []string{"D-h1"}, Group: group}))
	labtest.Eventually(t, "the leave has been heard", func() bool { return l.Metrics()["mar.amt_max"] == 0 })
}
