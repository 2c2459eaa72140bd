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

// Role is the role `mrp`, for [agent.Main]. It reads the database of the role
// `linkstate`, which must come before it there.
var Role agent.Role = role{}

type role struct{}

// Info implements [agent.Role].
func (role) Info() agent.Info {
	return agent.Info{
		Name:     roleName,
		Help:     "Multicast on several routing planes at once, with LDP and MPLS-over-UDP.",
		Settings: reflect.TypeFor[settings](),
		Metrics:  metrics(),
		Steps: []agent.Step{{
			Name:     "plane",
			Help:     "Adds or removes a routing plane, or moves a kind of packet to one.",
			Settings: reflect.TypeFor[stepSettings](),
			Plan:     planStep,
		}},
		Tables: []string{"planes", "trees", "sources", "labels", "neighbours", "bindings"},
	}
}
