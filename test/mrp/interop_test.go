package mrp_test

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
)

func TestFRRExchangesLabelsInBothRoles(t *testing.T) {
	testenv.NeedRoot(t, "FRR changes to its own user")
	zebra, ldpd, vtysh := testenv.Tool(t, "zebra"), testenv.Tool(t, "ldpd"), testenv.Tool(t, "vtysh")
	// Addresses rise in this order, so FRR dials low, and high dials FRR.
	g := labtest.Graph(t, `
nodes: {low: {}, frr: {}, high: {}, behind: {}}
links: [{ends: [frr, low]}, {ends: [frr, high]}, {ends: [low, behind]}, {ends: [behind, high]}]`)
	l := labtest.Start(t, lab.Plan{Graph: g}, "{linkstate: {nodes: [low, high, behind]}, mrp: {nodes: [low, high, behind]}}")
	// All three then reach this prefix through another router, and give it a real label.
	prefix := l.Addr("behind").String() + "/32"
	l.Sh("frr", fmt.Sprintf("%s route replace %s via %s", testenv.Tool(t, "ip"), prefix, g.Links[0].Ends[1].Addr.Addr()))
	// The mount keeps FRR from leaving folders in the host's /var/tmp.
	l.Background("frr", fmt.Sprintf(`mount -t tmpfs frr /var/tmp && install -d -o frr -g frr /run/frr && cd /run/frr && cat > ldpd.conf <<EOF
mpls ldp
 router-id %[1]s
 discovery hello interval 1
 address-family ipv4
  discovery transport-address %[1]s
  interface eth0
  exit
  interface eth1
EOF
%s -f /dev/null &
until [ -S zserv.api ]; do sleep 0.05; done
%s -f /run/frr/ldpd.conf --log stdout & wait`, l.Addr("frr"), zebra, ldpd))

	type binding struct{ Prefix, NeighborID, LocalLabel, RemoteLabel string }
	for agent, role := range map[string]string{"low": "passive", "high": "active"} {
		labtest.Eventually(t, agent+"'s session", func() bool {
			return slices.ContainsFunc(table(t, l, agent, "neighbours"), func(row []string) bool {
				return slices.Equal(row[1:5], []string{l.Addr("frr").String(), "OPERATIONAL", role, "no"})
			})
		})
		labtest.Eventually(t, "FRR and "+agent+" to show the same two labels", func() bool {
			var shown struct{ Bindings []binding }
			output, _ := l.Try("frr", vtysh+" -c 'show mpls ldp binding json' 2>/dev/null")
			return json.Unmarshal([]byte(output), &shown) == nil && slices.ContainsFunc(table(t, l, agent, "bindings"), func(row []string) bool {
				return row[0] == prefix && row[2] == l.Addr("frr").String() && row[1] != "imp-null" && row[3] != "imp-null" &&
					slices.Contains(shown.Bindings, binding{prefix, l.Addr(agent).String(), row[3], row[1]})
			})
		})
	}
	if output := l.Sh("frr", vtysh+" -c 'show mpls ldp neighbor'"); strings.Count(output, "OPERATIONAL") != 2 {
		t.Errorf("FRR shows:\n%s", output)
	}
	if faults := l.Metrics()["mrp.ldp.faults"]; faults > 0 {
		t.Errorf("%v of FRR's messages were refused", faults)
	}
}

func TestTsharkDecodesEverything(t *testing.T) {
	tshark := testenv.Tool(t, "tshark")
	l := start(t, "{hosts_per_router: 1, nodes: {a: {}, b: {}, c: {}}, links: [{ends: [a, b]}, {ends: [b, c]}]}", twoPlanes)
	l.Must(l.SetNode(t.Context(), "b", lab.Killed))
	frames := tap(t, l, "a")
	l.Must(l.SetNode(t.Context(), "b", lab.Running))
	l.Settled()
	join(t, l, asm, "", "c-h1")
	for _, size := range []int{100, 1472} {
		l.Send(lab.Flow{Name: "flow", From: "a-h1", To: asm, Count: 1, Size: size})
	}
	l.Step("plane", "{add: {id: 3, routing: explicit, tree: [[a, b]], match: {dscp: 8}}}")
	l.Must(l.Leave(t.Context(), lab.Membership{Nodes: []string{"c-h1"}, Group: asm}))
	labtest.Eventually(t, "the labels to be released", func() bool { return l.Metrics()["mrp.labels"] == 0 })

	args := []string{"-n", "-r", savePcap(t, l, frames()), "-Y", "ldp || mpls || _ws.malformed", "-T", "fields"}
	for _, field := range []string{"frame.protocols", "ldp.msg.type", "ldp.msg.tlv.fec.type", "_ws.malformed", "_ws.expert.severity"} {
		args = append(args, "-e", field)
	}
	output, err := exec.CommandContext(t.Context(), tshark, args...).Output()
	l.Must(err)
	seen := map[string]int{}
	for line := range strings.Lines(string(output)) {
		fields := strings.Split(line, "\t")
		const severityError = "8388608"
		if fields[3] != "" || strings.Contains(fields[4], severityError) {
			t.Errorf("tshark finds fault with %s", line)
		}
		if strings.Contains(fields[0], "udp:mpls:ip:udp") {
			seen["data"]++
		}
		for _, value := range strings.Split(fields[1]+","+fields[2], ",") {
			seen[value]++
		}
	}
	// Every kind of message that a healthy domain sends, and the prefix and P2MP FECs.
	for _, want := range strings.Fields("0x0001 0x0100 0x0200 0x0201 0x0300 0x0400 0x0402 0x0403 0x3f01 0x3f02 2 6") {
		if seen[want] == 0 {
			t.Errorf("tshark saw no %s in %v", want, seen)
		}
	}
	if seen["data"] != 2 {
		t.Errorf("tshark saw %d labelled datagrams, want 2", seen["data"])
	}
}
