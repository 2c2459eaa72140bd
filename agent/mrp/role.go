// Package mrp is multi-routing-plane multicast (MRP-MC), from Ogashiwa's
// master's thesis (JAIST, 2001).
//
// A domain runs several routing planes at once, each with its own algorithm.
// The ingress router gives each packet to a plane by its kind, and labels it for
// that plane's tree. Inside, routers only switch labels; from outside, the
// domain is ordinary IP multicast.
//
// The files follow a stream's life. A host joins by IGMP (edge.go), and its
// router grafts itself onto a tree in each plane with LDP label mappings
// (tree.go). When a source starts, its ingress announces it to the domain
// (flood.go), holds its first packets until the trees stand, and from then on
// classifies and labels them (ingress.go). Planes change by the same
// announcements (planes.go). Beside all this, LDP distributes labels for unicast
// prefixes (unicast.go).
package mrp

import (
	"reflect"

	"github.com/emu-netlab/emu/agent"
)

const roleName = "mrp"

// Role is the `mrp` role. It reads the database of the `linkstate` role, which
// must come before it in [agent.Main].
var Role agent.Role = role{}

type role struct{}

// Info implements [agent.Role].
func (role) Info() agent.Info {
	return agent.Info{
		Name:     roleName,
		Help:     "Multicast on several routing planes at once, with LDP and MPLS-over-UDP.",
		Settings: reflect.TypeFor[settings](),
		Metrics: []agent.Metric{
			{Name: "mrp.trees", Help: "(source, group, plane) trees"},
			{Name: "mrp.labels", Help: "multicast labels in use"},
			{Name: "mrp.planes", Max: true, Help: "planes in the domain that has most"},
			{Name: "mrp.sources", Help: "(source, group) pairs that are sending"},
			{Name: "mrp.switchovers", Help: "times that a router took a tree from a new upstream router"},
			{Name: "mrp.held", Unit: "packets", Help: "first packets of sources that waited for their trees"},
			{Name: "mrp.plane.*.packets", Unit: "packets", Help: "classified into the named plane"},
			{Name: "mrp.outputs.labelled", Help: "tree entries whose copies all leave labelled"},
			{Name: "mrp.outputs.ip", Help: "tree entries whose copies all leave as IP"},
			{Name: "mrp.outputs.both", Help: "tree entries with copies of both kinds"},
			{Name: "mrp.sent.labelled", Unit: "packets", Help: "copies sent to another router of the domain"},
			{Name: "mrp.sent.ip", Unit: "packets", Help: "copies that left the domain"},
			{Name: "mrp.dropped.unknown_label", Unit: "packets", Help: "with a label that the router has not advertised"},
			{Name: "mrp.dropped.ttl", Unit: "packets", Help: "whose time to live ran out"},
			{Name: "mrp.dropped.malformed", Unit: "packets", Help: "truncated or otherwise unreadable"},
			{Name: "mrp.dropped.standby", Unit: "packets", Help: "on a branch that is not yet, or no longer, in service"},
			{Name: "mrp.dropped.no_plane", Unit: "packets", Help: "that no plane takes"},
			{Name: "mrp.dropped.no_receiver", Unit: "packets", Help: "that nobody has joined"},
			{Name: "mrp.dropped.wrong_way", Unit: "packets", Help: "that reached the domain where their source does not enter it"},
			{Name: "mrp.ldp.sessions", Help: "operational sessions, counted at each end that runs this role"},
			{Name: "mrp.ldp.bindings", Help: "prefix labels learnt from neighbours"},
			{Name: "mrp.ldp.sent", Unit: "messages", Help: "other than hellos and keepalives"},
			{Name: "mrp.ldp.faults", Unit: "messages", Help: "bad ones received"},
		},
		Steps: []agent.Step{{
			Name:     "plane",
			Help:     "Adds or removes a routing plane, or moves a kind of packet to one.",
			Settings: reflect.TypeFor[stepSettings](),
			Plan:     planStep,
		}},
		Tables: []string{"planes", "trees", "sources", "labels", "neighbours", "bindings"},
	}
}
