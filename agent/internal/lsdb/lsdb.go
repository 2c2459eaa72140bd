// Package lsdb is how other roles in a node read its link-state database.
package lsdb

import (
	"net/netip"
	"time"

	"github.com/emu-netlab/emu/topo"
)

// Source is implemented by the instance of the linkstate role.
type Source interface {
	// Topology returns the network as this router believes it to be. It
	// returns the same pointer until the database says something new.
	Topology() *Topology
	// Subscribe has changed called after the database has changed, once for a
	// burst of changes. The node is busy until then.
	Subscribe(changed func())
}

// Topology is a snapshot of a database. Do not change it.
type Topology struct {
	// Routers are this router and those it can reach, in the order of their
	// IDs. Routers whose databases agree thus have equal slices.
	Routers []Router
	Self    int // in Routers

	routes []Route
}

// Router is what a router advertises.
type Router struct {
	ID   int // the node's index in the graph
	Name string
	Addr netip.Addr
	// Links holds those that both ends advertise, parallel ones apart.
	Links []Link
	// Prefixes are Addr, and the subnets and hosts on the working interfaces.
	Prefixes []Prefix
}

// Link is one direction of an adjacency.
type Link struct {
	To     int        // in Topology.Routers
	Iface  int        // in the Ifaces of the router that the link leaves
	Local  netip.Addr // that interface's address
	Remote netip.Addr // the address of the other end
	Cost   int
	Delay  time.Duration
	Rate   topo.Rate // zero is unlimited
}

// Prefix is a destination, and the cost of reaching it from its router.
type Prefix struct {
	netip.Prefix
	Cost int
}

// Route is the start of a cheapest path to a prefix.
type Route struct {
	Prefix netip.Prefix
	Router int // in Topology.Routers: where the path ends
	Cost   int
	// Iface and Via name the next hop. For this router's own prefixes Iface
	// is -1 and Via is not valid.
	Iface int
	Via   netip.Addr
}
