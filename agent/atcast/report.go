package atcast

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/atcast/internal/msg"
)

// maxSamples bounds what is kept for one median.
const maxSamples = 255

// samples holds the latest of a series of times.
type samples struct {
	count  int
	latest []time.Duration
}

func (s *samples) add(d time.Duration) {
	if s.count < maxSamples {
		s.latest = append(s.latest, d)
	} else {
		s.latest[s.count%maxSamples] = d
	}
	s.count++
}

func median(times []time.Duration) time.Duration {
	sorted := slices.Sorted(slices.Values(times))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// report is what a node tells the Measurer.
type report struct {
	Joins, Leaves, Branches []time.Duration
	Heard                   []heard
	Children                map[string][]msg.Addr // by group
	Names                   map[msg.Addr]string   // of the members whose RP this is
}

// heard is what a member has received from one sender.
type heard struct {
	Group, From string
	Messages    int
	Latency     time.Duration // the median
}

// Report implements [agent.Reporter].
func (n *node) Report() []byte {
	out := report{Joins: n.joins.latest, Leaves: n.leaves.latest}
	for _, group := range slices.Sorted(maps.Keys(n.heard)) {
		for _, from := range slices.Sorted(maps.Keys(n.heard[group])) {
			s := n.heard[group][from]
			out.Heard = append(out.Heard, heard{group, from, s.count, median(s.latest)})
		}
	}
	if r := n.router; r != nil {
		out.Branches, out.Names, out.Children = r.branches.latest, r.memberNames(), map[string][]msg.Addr{}
		for group, e := range r.entries {
			if e != nil {
				out.Children[r.overlay.Groups[group].Name] = e.children
			}
		}
	}
	encoded, _ := json.Marshal(out) // numbers and strings always encode
	return encoded
}

// ResetReport implements [agent.Reporter].
func (n *node) ResetReport() {
	n.joins, n.leaves = samples{}, samples{}
	clear(n.heard)
	if n.router != nil {
		n.router.branches, n.router.queueMax = samples{}, 0
	}
}

// memberNames names the members that a router knows as their RP.
func (r *router) memberNames() map[msg.Addr]string {
	names := map[msg.Addr]string{}
	for _, e := range r.entries {
		if e != nil && e.rp != nil {
			for _, m := range e.rp.members {
				names[m.addr] = string(m.name)
			}
		}
	}
	return names
}

// Table implements [agent.Viewer]. On a node that is no router all tables are empty.
func (n *node) Table(name string) agent.Table {
	var table agent.Table
	var rows func(*router) [][]string
	switch name {
	case "neighbours":
		table.Columns, rows = []string{"router", "address", "ip", "state"}, (*router).neighbourRows
	case "routes":
		table.Columns, rows = []string{"router", "prefix", "via"}, (*router).routeRows
	case "tree":
		table.Columns, rows = []string{"group", "rp", "child", "address", "via"}, (*router).treeRows
	case "members":
		table.Columns, rows = []string{"group", "member", "address", "router", "sent", "behind"}, (*router).memberRows
	}
	if rows != nil && n.router != nil {
		table.Rows = rows(n.router)
	}
	return table
}

// name returns the node that has an address, as far as this router can know.
func (r *router) name(addr msg.Addr) string {
	if i := addr.Router(); addr.IsRouter() && i >= 0 && i < len(r.overlay.Routers) {
		return r.overlay.Routers[i].Name
	}
	if p := r.ports[addr]; p != nil {
		return p.name
	}
	if name, ok := r.memberNames()[addr]; ok {
		return name
	}
	return "-"
}

func (r *router) neighbourRows() (rows [][]string) {
	for _, n := range r.neighbours {
		state := "up"
		if n.link == nil {
			state = "down"
		}
		peer := r.overlay.Routers[n.index]
		rows = append(rows, []string{peer.Name, msg.RouterAddr(n.index).String(), peer.Addr.String(), state})
	}
	return rows
}

func (r *router) routeRows() (rows [][]string) {
	for i, to := range r.overlay.Routers {
		if next, ok := r.routing.lookup(msg.RouterAddr(i)); ok {
			rows = append(rows, []string{to.Name, msg.RouterAddr(i).String() + "/32", r.overlay.Routers[next].Name})
		}
	}
	return rows
}

func (r *router) treeRows() (rows [][]string) {
	for i, e := range r.entries {
		if e == nil {
			continue
		}
		g := r.overlay.Groups[i]
		for _, child := range slices.Sorted(slices.Values(e.children)) {
			rows = append(rows, []string{g.Name, r.overlay.Routers[g.RP].Name, r.name(child), child.String(), r.name(r.routing.nextHop(child))})
		}
	}
	return rows
}

func (r *router) memberRows() (rows [][]string) {
	for i, e := range r.entries {
		if e == nil || e.rp == nil {
			continue
		}
		for _, m := range e.rp.members {
			rows = append(rows, []string{
				r.overlay.Groups[i].Name, string(m.name), m.addr.String(), r.name(msg.RouterAddr(m.addr.Router())),
				strconv.FormatUint(m.got, 10), strconv.FormatUint(e.rp.last-m.consumed, 10),
			})
		}
	}
	return rows
}
