package linkstate_test

import (
	"slices"
	"testing"

	"github.com/emu-netlab/emu/agent/agenttest"
	"github.com/emu-netlab/emu/agent/linkstate"
	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
)

func TestSimpleFloodingSendsWhatTheKernelCounts(t *testing.T) {
	t.Parallel()
	g := labtest.Graph(t, "from: ba,n=30,m=2")
	l := labtest.Start(t, lab.Plan{Graph: g, Routing: lab.RoutingNone}, "linkstate: {preload: true}")
	l.Step("announce", "{from: hub}")
	l.Settled()
	var packets uint64
	for _, link := range l.Snapshot().Readings.Links {
		packets += link.Packets
	}
	m, want := l.Metrics(), float64(2*len(g.Links)-(len(g.Nodes)-1))
	if m["flood.sent"] != want || float64(packets) != want || m["flood.reached"] != 30 {
		t.Errorf("%v updates and %d packets reached %v routers, want %v of each and 30",
			m["flood.sent"], packets, m["flood.reached"], want)
	}
}

// Real sockets on plain links and simulated time on slow ones order the copies
// quite differently, so only the seed can make them agree.
func TestSameSeedReachesTheSameNodes(t *testing.T) {
	t.Parallel()
	const (
		topology = "from: ba,n=40,m=2"
		settings = "{flooding: probabilistic, preload: true}"
		step     = "{from: hub}"
	)
	g := labtest.Graph(t, topology)
	l := labtest.Start(t, lab.Plan{Graph: g, Routing: lab.RoutingNone}, "linkstate: "+settings)
	l.Step("announce", step)
	l.Settled()
	var inLab []string
	for _, node := range l.Snapshot().Readings.Nodes {
		if m := node.Metrics(); m["flood.received"]+m["flood.changes"] > 0 {
			inLab = append(inLab, node.Name)
		}
	}

	network := agenttest.New(t, agenttest.Config{
		Graph: labtest.Graph(t, topology+"\ndefaults: {delay: 10ms, jitter: 9ms}"), Seed: 1,
		Roles: []agenttest.Role{{Role: linkstate.Role, Settings: settings}},
	})
	l.Must(network.Step("announce", step))
	network.Settle()
	var inMemory []string
	for _, node := range g.Nodes {
		if m := network.NodeMetrics(node.Name); m["flood.received"]+m["flood.changes"] > 0 {
			inMemory = append(inMemory, node.Name)
		}
	}
	if !slices.Equal(inLab, inMemory) || len(inLab) < 2 || len(inLab) == len(g.Nodes) {
		t.Errorf("the lab reached %v and the model %v; want the same few", inLab, inMemory)
	}
}
