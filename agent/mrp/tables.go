package mrp

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/mrp/internal/engine"
	"github.com/emu-netlab/emu/agent/mrp/internal/label"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
	"github.com/emu-netlab/emu/agent/mrp/internal/plane"
)

// Table implements [agent.Viewer].
func (r *router) Table(name string) agent.Table {
	switch name {
	case "planes":
		return r.planeTable()
	case "trees":
		return r.treeTable()
	case "sources":
		return r.sourceTable()
	case "labels":
		return r.labelTable()
	case "neighbours":
		return r.neighbourTable()
	case "bindings":
		return r.bindingTable()
	}
	return agent.Table{}
}

// name returns a router's name, or its address if the database lacks it.
func (r *router) name(addr netip.Addr) string {
	if i, known := r.view.Index[addr]; known {
		return r.view.Routers[i].Name
	}
	return addr.String()
}

func (r *router) ifaceName(iface int) string { return r.env.Self().Ifaces[iface].Name }

func labelText(l label.Label) string {
	if l == label.ImplicitNull {
		return "imp-null"
	}
	return fmt.Sprint(l)
}

// planeTable lists the rules in order, and then the planes that have none.
func (r *router) planeTable() agent.Table {
	out := agent.Table{Columns: []string{"match", "plane", "name", "routing"}}
	row := func(match string, p *plane.Plane) {
		routing := p.Routing
		if p.Core.IsValid() {
			routing += " at " + r.name(p.Core)
		}
		out.Rows = append(out.Rows, []string{match, fmt.Sprint(p.ID), p.Name, routing})
	}
	for _, rule := range r.table.Rules {
		if p := r.table.Plane(rule.Plane); p != nil {
			row(rule.Match.String(), p)
		} else {
			out.Rows = append(out.Rows, []string{rule.Match.String(), "drop", "", ""})
		}
	}
	for _, p := range r.table.Planes {
		if !slices.ContainsFunc(r.table.Rules, func(rule plane.Rule) bool { return rule.Plane == p.ID }) {
			row("nothing", &p)
		}
	}
	return out
}

func (r *router) treeTable() agent.Table {
	out := agent.Table{Columns: []string{"source", "group", "plane", "root", "upstream", "label", "downstream", "exits"}}
	for _, t := range r.sortedTrees() {
		var upstream, in string
		var down, exits []string
		if t.active.peer != nil {
			upstream, in = r.name(t.active.peer.ID.LSR), labelText(t.active.label)
		}
		for _, b := range t.branches {
			if b.peer == nil {
				exits = append(exits, r.ifaceName(b.entry.Iface))
			} else {
				down = append(down, fmt.Sprintf("%s:%s:%d", r.name(b.peer.ID.LSR), r.ifaceName(b.entry.Iface), b.entry.Out))
			}
		}
		slices.Sort(down)
		slices.Sort(exits)
		out.Rows = append(out.Rows, []string{
			t.fec.Source.String(), t.fec.Group.String(), fmt.Sprint(t.fec.Plane), r.name(t.fec.Root),
			upstream, in, strings.Join(down, " "), strings.Join(exits, " "),
		})
	}
	return out
}

func (r *router) sourceTable() agent.Table {
	out := agent.Table{Columns: []string{"source", "group", "ingress"}}
	for _, s := range slices.SortedFunc(maps.Keys(r.records), ldp.Subject.Compare) {
		if s.Kind == ldp.Sending && !r.records[s].Withdrawn {
			out.Rows = append(out.Rows, []string{s.Source.String(), s.Group.String(), r.name(s.Origin)})
		}
	}
	return out
}

func (r *router) labelTable() agent.Table {
	out := agent.Table{Columns: []string{"label", "operation", "out", "via"}}
	for l, entry := range r.engine.All() {
		row := []string{labelText(l), "discard", "", ""}
		switch entry.Op {
		case engine.Swap:
			row = append(row[:1], "swap", labelText(entry.Out), entry.Next.String()+" "+r.ifaceName(entry.Iface))
		case engine.Pop:
			row = append(row[:1], "pop", "", r.ifaceName(entry.Iface))
		case engine.Replicate:
			row = append(row[:1], "copy", strings.Trim(fmt.Sprint(entry.Copies), "[]"), "virtual")
		}
		out.Rows = append(out.Rows, row)
	}
	return out
}

func (r *router) neighbourTable() agent.Table {
	out := agent.Table{Columns: []string{"neighbour", "lsr", "state", "role", "planes", "interfaces"}}
	for _, p := range r.speaker.Peers() {
		role, extended := "passive", "no"
		if p.Active() {
			role = "active"
		}
		if p.Extended() {
			extended = "yes"
		}
		var ifaces []string
		for _, link := range p.Links {
			ifaces = append(ifaces, r.ifaceName(link.Iface))
		}
		out.Rows = append(out.Rows, []string{r.name(p.ID.LSR), p.ID.LSR.String(), p.State(), role, extended, strings.Join(ifaces, " ")})
	}
	return out
}

// bindingTable has a row for each neighbour's label, and for each of this
// router's that no neighbour matches.
func (r *router) bindingTable() agent.Table {
	out := agent.Table{Columns: []string{"prefix", "local", "neighbour", "remote"}}
	all := map[netip.Prefix][][]string{}
	for prefix := range r.prefixes {
		all[prefix] = nil
	}
	for _, p := range r.speaker.Peers() {
		for prefix, l := range cmp.Or(r.neighbours[p], &neighbour{}).prefixes {
			all[prefix] = append(all[prefix], []string{r.name(p.ID.LSR), labelText(l)})
		}
	}
	for _, prefix := range sortedPrefixes(all) {
		local, remotes := "", all[prefix]
		if b := r.prefixes[prefix]; b != nil {
			local = labelText(b.label)
		}
		if remotes == nil {
			remotes = [][]string{{"", ""}}
		}
		for _, remote := range remotes {
			out.Rows = append(out.Rows, append([]string{prefix.String(), local}, remote...))
		}
	}
	return out
}
