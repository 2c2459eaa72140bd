package lab_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
	"github.com/emu-netlab/emu/topo"
)

func TestStaticRoutesJoinAllPairs(t *testing.T) {
	for _, source := range []string{"ba,n=9,m=2", "tree,depth=2,fanout=2", "torus,3,3"} {
		t.Run(source, func(t *testing.T) {
			l := start(t, "from: "+source)
			for _, from := range l.Graph.Nodes {
				for _, to := range l.Graph.Nodes {
					if from.Addr.IsValid() && to.Addr.IsValid() && from.Name < to.Name {
						delivers(t, l, from.Name, to.Name, 1)
					}
				}
			}
		})
	}
}

func TestAnyNodeNameWorks(t *testing.T) {
	testenv.Tool(t, "ping")
	names := []string{"EDGE_AGGREGATION_NORTH_1", "h1-1", "New York", "東京", "10", "no", "../x; $(y)"}
	var topology strings.Builder
	topology.WriteString("nodes:\n")
	for _, name := range names {
		fmt.Fprintf(&topology, "  %q: {}\n", name)
	}
	topology.WriteString("links:\n")
	for i := range len(names) - 1 {
		fmt.Fprintf(&topology, "  - {ends: [%q, %q]}\n", names[i], names[i+1])
	}
	l := start(t, topology.String())
	for _, name := range names[1:] {
		delivers(t, l, names[0], name, 1)
		if got := l.Sh(name, `printf %s "$EMU_NODE"`); got != name {
			t.Errorf("EMU_NODE is %q in node %q", got, name)
		}
	}
	l.Sh("no", "ping -c1 New-York && ping -c1 h1-1 && getent hosts 東京")
}

func TestCommandsSeeOnlyTheirNode(t *testing.T) {
	l := start(t, chain)
	l.Sh("a", "touch /run/mine")
	for _, c := range []struct{ node, script, want string }{
		{"r", "uname -n", "r"},
		{"r", "ls /sys/class/net | xargs", "eth0 eth1 lo"},
		{"r", "getent hosts b | cut -d' ' -f1", l.Addr("b").String()},
		{"r", "grep -c nameserver /etc/resolv.conf || true", "0"},
		{"r", "ls /run/mine 2>/dev/null || echo none", "none"},
		{"a", "ls /run/mine", "/run/mine"},
		{"r", "echo warning >&2", "warning"},
	} {
		if got := strings.TrimSpace(l.Sh(c.node, c.script)); got != c.want {
			t.Errorf("%s: `%s` gave %q, want %q", c.node, c.script, got, c.want)
		}
	}
	if _, status := l.Try("a", "exit 7"); status != 7 {
		t.Errorf("exit status %d, want 7", status)
	}
	_, err := l.Exec(t.Context(), lab.Command{Node: "a", Args: []string{"no-such-program"}})
	wantError(t, err, `node "a"`, "no-such-program: command not found")
}

func TestStoppingACommandEndsItsChildren(t *testing.T) {
	l := start(t, chain)
	job := l.Background("a", "sleep 1000 & echo $!; wait")
	labtest.Eventually(t, "the child to start", func() bool { return strings.HasSuffix(job.Output(), "\n") })
	child := strings.TrimSpace(job.Stop())
	labtest.Eventually(t, "the child to end", func() bool {
		_, status := l.Try("a", "kill -0 "+child)
		return status != 0
	})
}

func TestNodeWith600LinksUsesNoARP(t *testing.T) {
	testenv.Tool(t, "ip")
	l := start(t, "nodes: {hub: {}, leaf: {}}\nlinks:\n"+strings.Repeat("  - {ends: [hub, leaf]}\n", 600))
	delivers(t, l, "hub", l.Graph.Links[599].Ends[1].Addr.Addr().String(), 1)
	if packets := l.Snapshot().Readings.Links[599].Packets; packets != 20 {
		t.Errorf("the last link carried %d packets, want the flow's 20 and no ARP", packets)
	}
	// The 1,200 entries would overflow a default table, unless permanent.
	if got := strings.TrimSpace(l.Sh("hub", "ip neigh show nud permanent | wc -l")); got != "600" {
		t.Errorf("%s permanent neighbours, want 600", got)
	}
}

func TestIdleLabIsSilent(t *testing.T) {
	l := start(t, `
nodes: {s: {kind: switch}, a: {kind: host}, r: {}, b: {kind: host}}
links: [{ends: [a, s]}, {ends: [s, r], delay: 1ms}, {ends: [r, b]}]`)
	// Silence has no condition to wait for. IPv6 would speak within a second.
	time.Sleep(1200 * time.Millisecond)
	for _, node := range l.Graph.Nodes {
		if counts := l.Sh(node.Name, "cat /sys/class/net/eth*/statistics/[rt]x_packets | sort -u"); counts != "0\n" {
			t.Errorf("node %s has seen packets since it was built:\n%s", node.Name, counts)
		}
	}
}

func TestLinkDownTakesCarrierFromBothEnds(t *testing.T) {
	testenv.Tool(t, "ip")
	for name, wired := range map[string][]int{"plain": nil, "shaped": {1}} {
		t.Run(name, func(t *testing.T) {
			l := labtest.Start(t, lab.Plan{Graph: labtest.Graph(t, chain), Wired: wired}, "")
			routes := l.Sh("b", "ip route")
			l.Must(l.SetLink(t.Context(), lab.LinkChange{Link: 1, Up: new(false)}))
			for node, iface := range map[string]string{"r": "eth1", "b": "eth0"} {
				if state := l.Sh(node, "ip -br link show "+iface); strings.Contains(state, "LOWER_UP") {
					t.Errorf("%s still has carrier: %s", node, state)
				}
			}
			if got := l.Send(lab.Flow{Name: "cut", From: "a", To: "b", Count: 5}); got.Expected != 5 || got.Received != 0 {
				t.Errorf("%d of %d packets crossed a dead link", got.Received, got.Expected)
			}
			l.Must(l.SetLink(t.Context(), lab.LinkChange{Link: 1, Up: new(true)}))
			delivers(t, l, "b", "a", 1)
			if after := l.Sh("b", "ip route"); after != routes {
				t.Errorf("routes were\n%sand are now\n%s", routes, after)
			}
		})
	}
}

func TestShapingAPlainLinkKeepsItsState(t *testing.T) {
	testenv.Tool(t, "ip")
	l := start(t, lan)
	l.Must(l.Join(t.Context(), lab.Membership{Nodes: []string{"b"}, Group: "239.1.1.1"}))
	l.Sh("b", "ip addr add 192.0.2.1/24 dev eth0 && ip route add 198.51.100.0/24 via 192.0.2.2")
	delivers(t, l, "a", "b", 1)
	state := "ip -br addr show eth0 | cut -d' ' -f2- | xargs; ip route"
	before, carried := l.Sh("b", state), l.Snapshot().Readings.Links[1].Packets

	l.Must(l.SetLink(t.Context(), lab.LinkChange{Link: 1, Shape: &topo.Shape{Delay: 30 * time.Millisecond}}))
	if after := l.Sh("b", state); after != before {
		t.Errorf("addresses and routes were\n%sand are now\n%s", before, after)
	}
	got := l.Send(lab.Flow{Name: "slow", From: "a", To: "239.1.1.1", Count: 10})
	if got.Received != 10 || got.Latency(0) < 29*time.Millisecond {
		t.Errorf("%d of 10 packets arrived, the first after %v; want 30ms", got.Received, got.Latency(0))
	}
	if now := l.Snapshot().Readings.Links[1].Packets; now < carried+10 || now > carried+100 {
		t.Errorf("the link's counter went from %d to %d", carried, now)
	}
}

func TestBothEndsShareOneMTU(t *testing.T) {
	l := labtest.Start(t, lab.Plan{Graph: labtest.Graph(t, chain), Wired: []int{1}}, "")
	l.Must(l.SetLink(t.Context(), lab.LinkChange{Link: 0, MTU: 9000}))
	l.Must(l.SetLink(t.Context(), lab.LinkChange{Link: 1, MTU: 600}))
	if got := l.Sh("a", "cat /sys/class/net/eth0/mtu") + l.Sh("r", "cat /sys/class/net/eth?/mtu") +
		l.Sh("b", "cat /sys/class/net/eth0/mtu"); got != "9000\n9000\n600\n600\n" {
		t.Errorf("the MTUs along the path are %q", got)
	}
	if got := l.Send(lab.Flow{Name: "big", From: "a", To: "b", Count: 5, Size: 20000}); got.Received != 5 {
		t.Errorf("%d of 5 fragmented datagrams arrived", got.Received)
	}
}

func TestTwoLabsWithTheSameNamesAreApart(t *testing.T) {
	first, second := start(t, chain), start(t, chain)
	delivers(t, first, "a", "b", 1)
	if packets := second.Snapshot().Readings.Links[0].Packets; packets != 0 {
		t.Errorf("%d packets appeared in the other lab", packets)
	}
	first.Must(first.Close())
	delivers(t, second, "a", "b", 1)
}

func TestUsersRoutesSurviveShapingALinkThatIsDown(t *testing.T) {
	testenv.Tool(t, "ip")
	l := start(t, chain)
	l.Sh("r", "ip route add 192.0.2.0/24 via "+l.Graph.Links[1].Ends[1].Addr.Addr().String())
	l.Must(l.SetLink(t.Context(), lab.LinkChange{Link: 1, Up: new(false)}))
	l.Must(l.SetLink(t.Context(), lab.LinkChange{Link: 1, Up: new(true), Shape: &topo.Shape{Delay: time.Millisecond}}))
	wantText(t, l.Sh("r", "ip route"), "192.0.2.0/24")
}
