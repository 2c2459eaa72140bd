// Package plane describes routing planes: which packets each takes, and the
// tree that each gives them.
package plane

import (
	"fmt"
	"net/netip"
	"slices"
)

// ID identifies a plane in its domain.
type ID uint16

// Drop is the plane of packets that are not forwarded.
const Drop ID = 0

// Plane is a routing algorithm with its parameters. Routers are named by their
// addresses.
type Plane struct {
	ID      ID
	Name    string
	Routing string
	Core    netip.Addr      // for shared
	Links   [][2]netip.Addr // for explicit
}

// Rule is the thesis's pair of an MRP-MC-FEC and a plane identifier.
type Rule struct {
	Match Match
	Plane ID
}

// Table is what all routers of a domain agree on. Its methods return changed
// copies.
type Table struct {
	Planes []Plane
	// Rules classify packets; the first match wins.
	Rules []Rule
	// Next holds the rules that are about to replace them, so that their trees
	// can stand before the first packet needs them.
	Next []Rule
}

// Plane returns the plane of an identifier, or nil.
func (t Table) Plane(id ID) *Plane {
	for i := range t.Planes {
		if t.Planes[i].ID == id {
			return &t.Planes[i]
		}
	}
	return nil
}

// Carriers returns the planes that some packet from a source to a group takes,
// now or under the next rules. A receiver needs a tree in each.
func (t Table) Carriers(source, group netip.Addr) []ID {
	var ids []ID
	for _, rules := range [][]Rule{t.Rules, t.Next} {
		for i, rule := range rules {
			stream := rule.Match.Narrow(Source, Only(number(source))).Narrow(Group, Only(number(group)))
			if rule.Plane != Drop && !slices.Contains(ids, rule.Plane) && !stream.HiddenBy(rules[:i]) {
				ids = append(ids, rule.Plane)
			}
		}
	}
	return ids
}

// Add returns the table with a new plane that takes what m matches.
func (t Table) Add(p Plane, m Match) (Table, error) {
	for _, other := range t.Planes {
		if other.ID == p.ID {
			return t, fmt.Errorf("plane %d exists already", p.ID)
		}
		if p.Name != "" && other.Name == p.Name {
			return t, fmt.Errorf("plane %d is named %q already", other.ID, p.Name)
		}
	}
	t.Planes = append(slices.Clone(t.Planes), p)
	return t.Move(m, p.ID)
}

// Move returns the table with a first rule that gives a plane what m matches.
// If m is Everything, the plane takes the rest instead.
func (t Table) Move(m Match, to ID) (Table, error) {
	if t.Plane(to) == nil {
		return t, fmt.Errorf("there is no plane %d", to)
	}
	moved := Table{Planes: t.Planes}
	if m != Everything() {
		moved.Rules = []Rule{{m, to}}
	}
	for _, rule := range t.Rules {
		if rule.Match != m && !rule.Match.HiddenBy(moved.Rules) {
			moved.Rules = append(moved.Rules, rule)
		}
	}
	if m == Everything() {
		moved.Rules = append(moved.Rules, Rule{m, to})
	}
	return moved, nil
}

// Remove returns the table without a plane, whose packets go to the fallback,
// which may be Drop.
func (t Table) Remove(id, fallback ID) (Table, error) {
	if t.Plane(id) == nil {
		return t, fmt.Errorf("there is no plane %d", id)
	}
	left := Table{
		Planes: slices.DeleteFunc(slices.Clone(t.Planes), func(p Plane) bool { return p.ID == id }),
		Rules:  slices.Clone(t.Rules),
	}
	if fallback != Drop && left.Plane(fallback) == nil {
		return t, fmt.Errorf("there is no plane %d to fall back on", fallback)
	}
	for i := range left.Rules {
		if left.Rules[i].Plane == id {
			left.Rules[i].Plane = fallback
		}
	}
	return left, nil
}

// Prepare returns the table that stands between t and next: it classifies as t
// does, and has the planes and trees of both.
func (t Table) Prepare(next Table) Table {
	both := Table{Planes: slices.Clone(t.Planes), Rules: t.Rules, Next: next.Rules}
	for _, p := range next.Planes {
		if t.Plane(p.ID) == nil {
			both.Planes = append(both.Planes, p)
		}
	}
	return both
}
