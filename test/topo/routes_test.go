// Package topo_test checks topologies in real labs and through the command line.
package topo_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
	"github.com/emu-netlab/emu/topo"
)

// mixed has a subnet with two routers, a costly way on to it, a loop of
// switches, parallel links, a host with two links and some given addresses.
const mixed = `
nodes: {a: {addr: 10.0.0.9}, b: , c: , d: , s1: {kind: switch}, s2: {kind: switch}, h1: {kind: host}, h2: {kind: host}, h3: {kind: host}}
links:
  - {ends: [a, b], cost: 9}
  - [b, a]
  - [b, c]
  - [{node: c, addr: 192.168.0.0/31}, d]
  - {ends: [a, d], cost: 5}
  - {ends: [{node: a, addr: 172.16.0.1/24}, s1], cost: 20}
  - [d, s2]
  - [s1, s2]
  - [s1, s2]
  - [h1, s1]
  - [h2, a]
  - [h2, d]
  - [h3, b]
`

// A reply's TTL tells how many routers the kernel really sent it through.
func TestPacketsFollowThePaths(t *testing.T) {
	testenv.Tool(t, "ping")
	g := labtest.Graph(t, mixed)
	l, paths := labtest.Start(t, lab.Plan{Graph: g}, ""), g.Paths()
	nodes, err := g.Select(0, "routers", "hosts")
	if err != nil {
		t.Fatal(err)
	}
	for _, from := range nodes {
		var script, want strings.Builder
		for _, to := range nodes {
			ttl, at := 64, from
			for _, link := range paths.Path(from, to) {
				at = g.Links[link].Ends[0].Node + g.Links[link].Ends[1].Node - at
				if at != to && g.Nodes[at].Kind == topo.Router {
					ttl--
				}
			}
			fmt.Fprintf(&script, "echo %s $(ping -n -c1 -W20 -I %v %[1]s | grep -o 'ttl=[0-9]*')\n", g.Nodes[to].Name, g.Nodes[from].Addr)
			fmt.Fprintf(&want, "%s ttl=%d\n", g.Nodes[to].Name, ttl)
		}
		if got := l.Sh(g.Nodes[from].Name, script.String()); strings.TrimSpace(got) != strings.TrimSpace(want.String()) {
			t.Errorf("from %s:\n%s\nwant:\n%s", g.Nodes[from].Name, got, &want)
		}
	}
}
