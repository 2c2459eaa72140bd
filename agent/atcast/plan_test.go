package atcast_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/emu-netlab/emu/agent/agenttest"
	"github.com/emu-netlab/emu/topo"
)

func TestFaultsInTheSettings(t *testing.T) {
	const routers, group = "routers: [r0, r1, r2]\n", "groups: {g: {rp: r0, members: m0}}\n"
	for settings, want := range map[string]string{
		routers + group + "overlay: [[r0, r1]]":                           `3:10: the overlay is disconnected: nothing leads from "r0" to "r2"`,
		routers + group + "overlay: []":                                   "the overlay is disconnected",
		routers + group + "overlay: [[r0, r1], [r1, m0]]":                 `3:21: "m0" is not an overlay router`,
		routers + group + "overlay: [[r0, r0]]":                           "cannot be its own neighbour",
		routers + group + "overlay: [[r0, r1], [r1, r0]]":                 "neighbours already",
		routers + group + "attach: {m0: m1}":                              `"m1" is not an overlay router`,
		routers + group + "attach: {island: r0}":                          `no path from "island" to "r0"`,
		routers + group + "member_link: sometimes":                        "persistent",
		routers + group + "history: 1":                                    "256",
		routers + "groups: {g: {rp: m1, members: m0}}":                    `2:18: "m1" is not an overlay router`,
		routers + "groups: {g: {rp: r0, members: island}}":                "to any overlay router",
		routers + "groups: {g: {rp: r0, members: bridge}}":                "it is a switch",
		routers + "groups: {g: {rp: r0, members: m0, secrets: {m1: x}}}":  "not among the members",
		routers + "groups: {g: {rp: r0, members: m0, secrets: {m0: ''}}}": "is empty",
		routers + "groups: {m0: {rp: r0, members: m0}}":                   "needs another name",
		routers + "groups: {}":                                            "found 0",
		group + "routers: [r0, island]":                                   "the overlay is disconnected",
		group + "routers: [r0, bridge]":                                   "it is a switch",
	} {
		config := chain(3, 0, 2).config(1)
		config.Graph.Nodes = append(config.Graph.Nodes, topo.Node{Name: "island", Kind: topo.Host}, topo.Node{Name: "bridge", Kind: topo.Switch})
		config.Roles[0].Settings = settings
		if err := agenttest.Check(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngave %v, want %q", settings, err, want)
		}
	}
}

func TestDefaultOverlaySurvivesAnyOneRouter(t *testing.T) {
	// Two far clusters, so that no router's near neighbours lie in the other.
	random := rand.New(rand.NewPCG(1, 3))
	l := chain(10, 0)
	for i := range l.links {
		l.links[i].delay = time.Duration(1+random.IntN(100)) * time.Microsecond
	}
	l.links[4].delay = 20 * time.Millisecond
	config := l.config(1)
	config.Roles[0].Settings = "routers: routers\ngroups: {g: {rp: r0, members: m0}}"
	w := &world{Network: agenttest.New(t, config)}
	for dead := range l.routers {
		w.Settle()
		w.Kill(routerName(dead))
		w.Run(time.Second)
		if routes := w.table(routerName((dead+1)%l.routers), "routes"); len(routes) != l.routers-2 {
			t.Errorf("without r%d, the routes are %q", dead, routes)
		}
		w.Resume(routerName(dead))
	}
	if neighbours := w.table("r0", "neighbours"); len(neighbours) > 4 {
		t.Errorf("r0 has far neighbours: %q", neighbours)
	}
}

func TestMeasurements(t *testing.T) {
	// m0 sends from r1 up to the RP and back down, so the first link carries two copies.
	w := chain(3, 1, 2, 2).start(t, 1)
	w.join(0, 1, 2)
	w.Settle()
	w.ResetCounters()
	for range 50 {
		w.send(0, 1, 16_000)
		w.Run(time.Millisecond)
	}
	w.Settle()
	w.leave(0)
	w.Settle()
	found := w.Measure()
	for name, want := range map[string]float64{
		"stress_max": 2, "link_copies": 6, "stress_mean": 6.0 / 5, "ideal_link_copies": 4, "stretch_mean": 3, "stretch_max": 3,
	} {
		if got := found.Metrics["atcast."+name]; math.Abs(got-want) > 0.05*want {
			t.Errorf("atcast.%s is %v, want about %v", name, got, want)
		}
	}
	if _, ok := found.Metrics["atcast.join_ms"]; ok || found.Metrics["atcast.leave_ms"] == 0 {
		t.Errorf("want a time for the leave and none for the joins before the reset: %v", found.Metrics)
	}
	tree := found.Drawings[0]
	edges := [][2]string{{"r0", "r2"}, {"r2", "m1"}, {"r2", "m2"}}
	marks := map[string]string{"r0": "RP", "r1": "overlay router", "r2": "branch router", "m1": "member", "m2": "member"}
	if !reflect.DeepEqual(tree.Edges, edges) || !reflect.DeepEqual(tree.Marks, marks) {
		t.Errorf("the drawing is %+v", tree)
	}
}

func TestProcessingDelaysAddUpAsInThePaper(t *testing.T) {
	// Up from m1 through r2 and r1; down through r1 to the branch at r2.
	l := chain(3, 2, 2)
	l.extra = "processing: {pass: 10ms, branch: 100ms}"
	w := l.start(t, 1)
	w.join(0, 1)
	w.Settle()
	start := w.Now()
	w.send(1, 1, 8)
	w.RunUntil(time.Second, func() bool { return len(w.got[0]) == 1 })
	if took, want := (w.Now() - start).Truncate(time.Millisecond), (2*100+3*10+4)*time.Millisecond; took != want {
		t.Errorf("the message took %v, want %v", took, want)
	}
}
