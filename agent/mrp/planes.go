package mrp

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
	"github.com/emu-netlab/emu/agent/mrp/internal/plane"
	"github.com/emu-netlab/emu/topo"
)

// drainMargin is how much longer than its links' delay a tree outlives the last
// rule that fed it, for packets in queues.
const drainMargin = time.Second

type stepSettings struct {
	Node     topo.NodeName  `json:"node" help:"The router that starts the change, in its own domain; by default one of the outermost domain."`
	Add      *planeSettings `json:"add" help:"A new plane. Its match goes before all others."`
	Remove   int            `json:"remove" min:"1" max:"65535" help:"The id of a plane to remove."`
	Fallback int            `json:"fallback" min:"1" max:"65535" help:"The plane that takes over from it; without one, its packets are dropped."`
	Move     *matchSettings `json:"move" help:"A kind of packet to give to another plane."`
	To       int            `json:"to" min:"1" max:"65535" help:"That plane's id."`
}

// change is a step: it adds a plane, removes one, or else moves a match.
type change struct {
	Add    *plane.Plane
	Remove plane.ID
	Match  plane.Match
	To     plane.ID
}

func planStep(ap *agent.Planner) {
	var s stepSettings
	if !ap.Decode(&s) {
		return
	}
	p := newPlanner(ap)
	node := p.starter(string(s.Node))
	d, runs := p.domainOf[node]
	switch {
	case !runs:
		p.Faultf(path{"node"}, "a change of planes starts at a router with the mrp role")
	case s.Add != nil && s.Remove == 0 && s.Fallback == 0 && s.Move == nil && s.To == 0:
		p.Assign(node, change{Add: new(p.plane(path{"add"}, *s.Add, d)), Match: p.match(path{"add", "match"}, s.Add.Match)})
	case s.Add == nil && s.Remove != 0 && s.Move == nil && s.To == 0:
		if s.Fallback == s.Remove {
			p.Faultf(path{"fallback"}, "a plane cannot be its own fallback")
		}
		p.Assign(node, change{Remove: plane.ID(s.Remove), To: plane.ID(s.Fallback)})
	case s.Add == nil && s.Remove == 0 && s.Fallback == 0 && s.Move != nil && s.To != 0:
		p.Assign(node, change{Match: p.match(path{"move"}, *s.Move), To: plane.ID(s.To)})
	default:
		p.Faultf(nil, "a plane step has one of: add; remove, with or without fallback; move with to")
	}
}

// starter recalls the routers' domains, and returns the router at which a step starts.
func (p *planner) starter(named string) string {
	assigned, first := p.Assigned(roleName), ""
	for _, node := range p.nodes {
		var c config
		if json.Unmarshal(assigned[node.Name], &c) != nil {
			continue
		}
		if p.domainOf[node.Name] = c.Domain; first == "" || c.Domain < p.domainOf[first] {
			first = node.Name
		}
	}
	if named != "" {
		return named
	}
	return first
}

func (c change) apply(t plane.Table) (plane.Table, error) {
	switch {
	case c.Add != nil:
		return t.Add(*c.Add, c.Match)
	case c.Remove != 0:
		return t.Remove(c.Remove, c.To)
	}
	return t.Move(c.Match, c.To)
}

// Act implements [agent.Actor]. It changes the domain's planes in two rounds, so
// that no packet is lost or doubled. The first builds the trees that the new rules
// need, and only when all stand does the second put the rules into force.
func (r *router) Act(_ string, args json.RawMessage, done func(error)) {
	var c change
	if err := json.Unmarshal(args, &c); err != nil {
		done(err)
		return
	}
	next, err := c.apply(r.table)
	both := r.table.Prepare(next)
	if err == nil && !ldp.Fits(both) {
		err = errTooLarge
	}
	if err != nil {
		done(err)
		return
	}
	r.announcePlanes(both, func(err error) {
		if err != nil {
			done(err)
		} else {
			r.announcePlanes(next, done)
		}
	})
}

func (r *router) announcePlanes(t plane.Table, done func(error)) {
	r.originate(ldp.Record{Subject: ldp.Subject{Kind: ldp.Planes}, Table: t}, func(overtaken bool) {
		if overtaken {
			done(errors.New("another change of planes overtook this one; make one at a time"))
		} else {
			done(nil)
		}
	})
}

// setTable puts a table into force. The trees of the one before stay until an
// ingress has surely heard of the change, and its last packets have come.
func (r *router) setTable(t plane.Table) {
	if len(r.trees) > 0 && !slices.Equal(t.Rules, r.table.Rules) {
		var farthest time.Duration
		for fec := range r.trees {
			if route := r.route(fec); route != nil {
				farthest = max(farthest, route.Delay(r.view.self))
			}
		}
		r.draining = append(r.draining, r.table)
		r.drain.Reset(2*farthest + drainMargin)
	}
	r.table = t
	for _, p := range t.Planes {
		r.classified[p.ID] = r.env.Counter("mrp.plane." + p.Name + ".packets")
	}
	r.recompute()
}

func (r *router) drained() {
	r.env.Work()
	r.draining = nil
	r.recompute()
	maps.DeleteFunc(r.classified, func(id plane.ID, _ *agent.Counter) bool { return r.table.Plane(id) == nil })
}

// plane returns the newest definition of a plane that is in force or draining, or nil.
func (r *router) plane(id plane.ID) *plane.Plane {
	p := r.table.Plane(id)
	for i := len(r.draining) - 1; p == nil && i >= 0; i-- {
		p = r.draining[i].Plane(id)
	}
	return p
}
