package linkstate

import (
	"strings"
	"testing"

	"github.com/emu-netlab/emu/agent/agenttest"
	"github.com/emu-netlab/emu/topo"
)

func TestBadSettingsAreRefused(t *testing.T) {
	for settings, want := range map[string]string{
		"{flooding: hsls}":             "unknown value",
		"{probability: 1.5}":           "1.5",
		"{period: 0s}":                 "period",
		"{ttls: [2, 2]}":               "ttls must rise, but 2 follows 2",
		"{ttls: [0]}":                  "ttls",
		"{ttls: [1, 2, 3], levels: 3}": "need levels: 4",
		"{hello: 1s, dead: 1500ms}":    "at least twice hello",
		"{hello: 1us}":                 "hello is 1µs",
		"{nodes: all}":                 `node "r2" is a host`,
	} {
		g := line(3)
		g.Nodes[2].Kind = topo.Host
		err := agenttest.Check(agenttest.Config{Graph: g, Roles: []agenttest.Role{{Role: Role, Settings: settings}}})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want a fault with %q", settings, err, want)
		}
	}
}

func TestBadAnnouncementsAreRefused(t *testing.T) {
	f := start(t, line(3), 1, "none", "{nodes: [r0, r1]}")
	for step, want := range map[string]string{
		"{count: 2}":                      "from",
		"{from: r2}":                      `needs role linkstate on node "r2"`,
		"{from: r0, count: 0}":            "count",
		"{from: r0, every: uniform:10ms}": "poisson:100ms",
		"{from: r0, every: poisson:-1s}":  "poisson:100ms",
	} {
		if err := f.Step("announce", step); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want a fault with %q", step, err, want)
		}
	}
	f.want(map[string]float64{metricChanges: 0})
}
