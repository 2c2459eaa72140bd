package mar

import (
	"slices"
	"strings"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/internal/igmp"
	"github.com/emu-netlab/emu/agent/internal/ipv4"
	"github.com/emu-netlab/emu/agent/radish"
)

// router is the border router of one AS.
type router struct {
	env agent.Env
	parameters
	domain
	self  asn
	names []string // of all ASes, read when first needed
	count counters

	ifaces   []agent.Iface
	links    []*link
	linkAt   []*link // by interface; nil toward the interior
	interior []int
	frame    []byte // scratch

	origins  []origin // by AS
	draft    update   // own changes not yet flooded
	relinked bool     // another AS's neighbours have changed
	round    round
	owed     []owed

	claims map[addr][]claim // by VMA, rivals included
	amt    map[addr]claim   // by VMA, the one in force
	users  map[addr][]addr  // the VMAs at a MAR; several only until a loser has moved
	groups map[addr]*group

	trees     map[addr]*tree   // by slot
	unsettled map[*tree]uint64 // since which pass
	serial    uint32           // of the last graft request
	allocator
	longestRealloc time.Duration

	dirtyGroups []*group
	dirtyTrees  []*tree
	passes      uint64
	pass        agent.Timer
	awake       bool // a pass is due, or running
	timers      int  // running, that will change state

	routes             radish.Table[route]
	socket             agent.PacketSocket
	querier            *igmp.Querier
	fragmenter         ipv4.Fragmenter
	wrapped, rewrapped ipv4.Packet // scratch
}

func startRouter(env agent.Env, c *routerConfig) (*router, error) {
	r := &router{
		env: env, parameters: c.parameters, self: c.AS, ifaces: env.Self().Ifaces,
		domain: domain{pool: blockOf(c.Pool), slotSize: 1 << (32 - c.MaxNetmaskLen), ases: c.ASes},
		claims: map[addr][]claim{}, amt: map[addr]claim{}, users: map[addr][]addr{}, groups: map[addr]*group{},
		trees: map[addr]*tree{}, unsettled: map[*tree]uint64{}, origins: make([]origin, c.ASes),
		awake: true,
	}
	r.allocator = allocator{refusals: map[*tree]addr{}, nextSlot: r.firstSlot()}
	// Starting from the clock puts every version above those of an earlier life.
	r.origins[r.self] = origin{version: uint64(env.Now()) + 1, reachable: true}
	r.pass = env.After(0, r.reconcile)
	r.linkAt = make([]*link, len(r.ifaces))
	for iface := range r.ifaces {
		if as, ok := c.Neighbours[iface]; ok {
			r.linkAt[iface] = &link{iface: iface, as: as}
			r.links = append(r.links, r.linkAt[iface])
		} else {
			r.interior = append(r.interior, iface)
		}
	}
	r.startMetrics()
	var err error
	if r.socket, err = env.ListenMulticast(r.receivePacket); err != nil {
		return nil, err
	}
	r.querier = igmp.NewQuerier(env, r.socket, r.interior, r.membershipChanged)
	return r, r.startSessions()
}

// Busy implements [agent.Instance].
func (r *router) Busy() bool {
	return r.awake || r.timers > 0 || r.round.missing != nil || len(r.unsettled) > 0 ||
		r.querier.Busy() || slices.ContainsFunc(r.links, (*link).connecting)
}

// wake schedules a pass of reconcile, which then serves all events that are ready now.
func (r *router) wake() {
	if !r.awake {
		r.awake = true
		r.pass.Reset(0)
	}
}

// reconcile brings groups and trees in line with what is known, and tells the neighbours.
func (r *router) reconcile() {
	r.env.Work()
	r.passes++
	r.relink()
	for {
		drain(&r.dirtyGroups, r.reconcileGroup)
		drain(&r.dirtyTrees, r.reconcileTree)
		if len(r.dirtyGroups) > 0 {
			continue
		}
		if r.allocate(); len(r.dirtyGroups)+len(r.dirtyTrees) == 0 {
			break
		}
	}
	r.publish()
	r.awake = false
	r.confirm()
}

// drain empties a queue that may grow meanwhile.
func drain[T any](queue *[]T, handle func(T)) {
	for len(*queue) > 0 {
		batch := *queue
		*queue = nil
		for _, item := range batch {
			handle(item)
		}
	}
}

func (r *router) name(as asn) string {
	if r.names == nil {
		r.names = strings.Split(string(r.env.Shared()), nameSeparator)
	}
	return r.names[as]
}
