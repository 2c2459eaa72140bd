package mrp

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/internal/igmp"
	"github.com/emu-netlab/emu/agent/internal/lsdb"
	"github.com/emu-netlab/emu/agent/mrp/internal/engine"
	"github.com/emu-netlab/emu/agent/mrp/internal/label"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
	"github.com/emu-netlab/emu/agent/mrp/internal/plane"
)

// router is the role in one node: the thesis's MRP-MC-LSR.
type router struct {
	env       agent.Env
	config    config
	addr      netip.Addr
	members   map[netip.Addr]bool // the domain's routers
	nested    bool
	linkState lsdb.Source
	view      view

	table    plane.Table
	draining []plane.Table // earlier tables, whose packets may still be on their way
	drain    agent.Timer

	speaker    *ldp.Speaker
	neighbours map[*ldp.Peer]*neighbour
	labels     label.Allocator
	retired    map[label.Label]int // withdrawn labels, and how many peers have yet to release each
	prefixes   map[netip.Prefix]*prefixLabel
	unicast    int // labels, of those in use
	engine     engine.Engine
	discard    engine.NHLFE

	trees     map[ldp.Tree]*tree
	growing   map[netip.Addr]int // by group, the trees that wait for an upstream router
	records   map[ldp.Subject]*ldp.Record
	waves     map[ldp.Subject]*wave
	waveCheck agent.Timer

	querier *igmp.Querier
	proxy   *igmp.Host // nil without an uplink
	groups  map[netip.Addr]*group

	sources    map[stream]*source
	held       int
	classifier plane.Classifier
	classified map[plane.ID]*agent.Counter
	count      struct{ held, switchovers, noPlane, noReceiver, wrongWay *agent.Counter }
}

// neighbour is what an operational session has brought.
type neighbour struct {
	prefixes map[netip.Prefix]label.Label
	owed     map[label.Label]ldp.FEC // withdrawn from it, and not yet released
}

// Start implements [agent.Role].
func (role) Start(env agent.Env) (agent.Instance, error) {
	r := &router{
		env: env, addr: env.Self().Addr, members: map[netip.Addr]bool{},
		neighbours: map[*ldp.Peer]*neighbour{}, retired: map[label.Label]int{}, prefixes: map[netip.Prefix]*prefixLabel{},
		trees: map[ldp.Tree]*tree{}, growing: map[netip.Addr]int{},
		records: map[ldp.Subject]*ldp.Record{}, waves: map[ldp.Subject]*wave{},
		groups: map[netip.Addr]*group{}, sources: map[stream]*source{}, classified: map[plane.ID]*agent.Counter{},
	}
	var domains []domain
	if err := errors.Join(json.Unmarshal(env.Config(), &r.config), json.Unmarshal(env.Shared(), &domains)); err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	var ok bool
	if r.linkState, ok = env.Instance("linkstate").(lsdb.Source); !ok {
		return nil, errors.New("the linkstate role must be given to agent.Main before mrp")
	}
	d := domains[r.config.Domain]
	for _, addr := range d.Routers {
		r.members[addr] = true
	}
	r.nested = d.Nested
	r.drain = env.After(drainMargin, r.drained)
	r.drain.Stop()
	r.waveCheck = env.After(0, r.checkWaves)
	r.declareMetrics()
	if err := r.listen(); err != nil {
		return nil, err
	}
	r.linkState.Subscribe(r.topologyChanged)
	env.WatchIfaces(func(int) { r.checkSources() })
	r.topologyChanged()
	r.setTable(d.Table)
	return r, nil
}

func (r *router) listen() (err error) {
	r.engine.Node = r.env.Self()
	if r.engine.Tunnel, err = r.env.ListenUDP(agent.UDPConfig{Port: engine.Port}, r.engine.Receive); err != nil {
		return err
	}
	if len(r.config.Edge) > 0 || r.config.Uplink != noIface {
		if r.engine.Edge, err = r.env.ListenMulticast(r.receivePacket); err != nil {
			return err
		}
		r.querier = igmp.NewQuerier(r.env, r.engine.Edge, r.config.Edge, r.membershipChanged)
	}
	if r.config.Uplink != noIface {
		r.proxy = igmp.NewHost(r.env, r.engine.Edge, r.config.Uplink)
	}
	r.speaker, err = ldp.Listen(r.env, ldp.Config{
		Ifaces: r.config.LDP, Handler: r, Member: func(lsr netip.Addr) bool { return r.members[lsr] },
		Sent: r.env.Counter("mrp.ldp.sent"), Faults: r.env.Counter("mrp.ldp.faults"),
	})
	return err
}

// Busy implements [agent.Instance].
func (r *router) Busy() bool {
	if len(r.growing) > 0 || len(r.waves) > 0 || r.draining != nil ||
		r.querier != nil && r.querier.Busy() || r.proxy != nil && r.proxy.Busy() {
		return true
	}
	for _, link := range r.view.Routers[r.view.self].Links {
		if addr := r.view.Routers[link.To].Addr; r.members[addr] {
			if p := r.speaker.Peer(addr); !p.Operational() || p.Link(link.Iface) == nil {
				return true
			}
		}
	}
	return false
}

func (r *router) topologyChanged() {
	topology := r.linkState.Topology()
	r.view = newView(topology, r.members)
	r.followRoutes(topology.Routes())
	r.checkSources()
	r.recompute()
	r.excuse(func(p *ldp.Peer) bool { return !r.view.reaches(p.ID.LSR) })
}

// recompute brings all trees into line with the topology and the planes.
func (r *router) recompute() {
	clear(r.view.routes)
	for _, addr := range slices.SortedFunc(maps.Keys(r.groups), netip.Addr.Compare) {
		r.refresh(r.groups[addr])
	}
	r.tendAll()
}

// SessionUp implements [ldp.Handler].
func (r *router) SessionUp(p *ldp.Peer) {
	r.neighbours[p] = &neighbour{prefixes: map[netip.Prefix]label.Label{}, owed: map[label.Label]ldp.FEC{}}
	if p.Extended() {
		r.sendRecords(p)
		r.tendAll()
	}
	r.sendPrefixes(p)
}

// SessionDown implements [ldp.Handler].
func (r *router) SessionDown(p *ldp.Peer) {
	n := r.neighbours[p]
	delete(r.neighbours, p)
	for _, l := range slices.Sorted(maps.Keys(n.owed)) {
		r.released(n, l)
	}
	r.switchPrefixes()
	for _, t := range r.sortedTrees() {
		r.forgetPeer(t, p)
	}
	r.excuse(func(other *ldp.Peer) bool { return other == p })
}

// LinksChanged implements [ldp.Handler].
func (r *router) LinksChanged(*ldp.Peer) { r.tendAll() }

// Received implements [ldp.Handler].
func (r *router) Received(p *ldp.Peer, m *ldp.Message) {
	switch m.Type {
	case ldp.Address, ldp.AddressWithdraw:
		r.switchPrefixes()
	case ldp.Announce:
		r.receiveRecord(p, m.Record)
	case ldp.Confirm:
		r.receiveConfirm(p, m.Record)
	}
	for _, fec := range m.FECs {
		switch {
		case m.Type == ldp.LabelMapping && fec.IsTree():
			r.graft(p, fec.Tree, m)
		case m.Type == ldp.LabelMapping:
			r.learnPrefix(p, fec, *m.Label)
		case m.Type == ldp.LabelRequest:
			r.answerRequest(p, fec, m)
		case m.Type == ldp.LabelWithdraw:
			r.receiveWithdraw(p, fec, m.Label)
		case m.Type == ldp.LabelRelease:
			r.receiveRelease(p, fec, m.Label)
		case m.Type == ldp.Notification && m.MBB == ldp.MBBAck && m.Label != nil:
			r.switchOver(p, fec.Tree, *m.Label)
		}
	}
}
