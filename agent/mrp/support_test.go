package mrp

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/agenttest"
	"github.com/emu-netlab/emu/agent/internal/igmp"
	"github.com/emu-netlab/emu/agent/internal/ipv4"
	"github.com/emu-netlab/emu/agent/linkstate"
	"github.com/emu-netlab/emu/topo"
)

const (
	ssm = "232.1.1.1"
	asm = "239.1.1.1"

	// diamond has a quick, narrow way from in to out, and a slow, wide one.
	diamond   = "h0-in in-near/1ms/10Mbit near-out/1ms/10Mbit in-far/20ms/100Mbit far-out/20ms/100Mbit out-h1"
	twoPlanes = "planes: [{id: 1, name: voice, routing: delay, match: {port: 5004}}, {id: 2, name: bulk, routing: bandwidth}]"
)

// graphOf reads links such as "a-b", "a-b/5ms" and "a-b/5ms/10Mbit". Names that
// start with h are hosts, and with sw switches.
func graphOf(tb testing.TB, links string) *topo.Graph {
	tb.Helper()
	g := &topo.Graph{}
	node := func(name string) topo.End {
		if _, known := g.Index()[name]; !known {
			kind := topo.Router
			if name[0] == 'h' {
				kind = topo.Host
			} else if strings.HasPrefix(name, "sw") {
				kind = topo.Switch
			}
			g.Nodes = append(g.Nodes, topo.Node{Name: name, Kind: kind})
		}
		return topo.End{Node: g.Index()[name]}
	}
	for text := range strings.FieldsSeq(links) {
		parts := append(strings.Split(text, "/"), "0", "0")
		a, b, _ := strings.Cut(parts[0], "-")
		link := topo.Link{Name: parts[0], Ends: [2]topo.End{node(a), node(b)}}
		var err error
		if link.Delay, err = time.ParseDuration(parts[1]); err != nil {
			tb.Fatal(err)
		}
		if err := link.Rate.UnmarshalText([]byte(parts[2])); err != nil {
			tb.Fatal(err)
		}
		if slices.ContainsFunc(g.Links, func(l topo.Link) bool { return l.Name == link.Name }) {
			link.Name = ""
		}
		g.Links = append(g.Links, link)
	}
	if err := g.Assign(); err != nil {
		tb.Fatal(err)
	}
	return g
}

func configOf(g *topo.Graph, settings string) agenttest.Config {
	return agenttest.Config{Graph: g, Seed: 1, Routing: "linkstate", Roles: []agenttest.Role{
		{Role: linkstate.Role, Settings: "{}"}, {Role: Role, Settings: "{" + settings + "}"},
	}}
}

type fixture struct {
	*agenttest.Network
	t     testing.TB
	graph *topo.Graph
	hosts map[string]*host
}

func start(tb testing.TB, g *topo.Graph, settings string) *fixture {
	tb.Helper()
	f := &fixture{Network: agenttest.New(tb, configOf(g, settings)), t: tb, graph: g, hosts: map[string]*host{}}
	for _, node := range g.Nodes {
		if node.Kind == topo.Host {
			f.host(node.Name)
		}
	}
	f.Settle()
	return f
}

func (f *fixture) addr(node string) netip.Addr { return f.graph.Nodes[f.graph.Index()[node]].Addr }

func (f *fixture) router(node string) *router { return f.Instance(node, roleName).(*router) }

func (f *fixture) link(name string) int {
	return slices.IndexFunc(f.graph.Links, func(l topo.Link) bool { return l.Name == name })
}

func (f *fixture) step(settings string) {
	f.t.Helper()
	if err := f.Step("plane", settings); err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) want(want map[string]float64) {
	f.t.Helper()
	got := f.Measure().Metrics
	for name, value := range want {
		if have, ok := got[name]; !ok || have != value {
			f.t.Errorf("%s = %v (present: %t), want %v", name, have, ok, value)
		}
	}
}

// host counts every data packet on its link, whether it has joined or not.
type host struct {
	env     agent.Env
	socket  agent.PacketSocket
	igmp    *igmp.Host
	copies  map[*flow][]int // by sequence number
	latency map[*flow][]time.Duration
	last    ipv4.Packet
	flows   *[]*flow
}

func (f *fixture) host(name string) *host {
	if f.hosts[name] != nil {
		return f.hosts[name]
	}
	h := &host{env: f.Env(name), copies: map[*flow][]int{}, latency: map[*flow][]time.Duration{}, flows: new([]*flow)}
	for _, other := range f.hosts {
		h.flows = other.flows
	}
	var err error
	if h.socket, err = h.env.ListenMulticast(h.receive); err != nil {
		f.t.Fatal(err)
	}
	h.igmp = igmp.NewHost(h.env, h.socket, 0)
	f.hosts[name] = h
	return h
}

func (h *host) receive(_ int, data []byte) {
	p, err := ipv4.Parse(data)
	if err != nil {
		panic(err)
	}
	if p.Protocol() == ipv4.ProtoIGMP {
		if err := h.igmp.Receive(p); err != nil {
			panic(err)
		}
	} else if !p.Dst().IsLinkLocalMulticast() {
		h.last = slices.Clone(p)
		// The last bytes of every packet and fragment say whose it is.
		mark := p[len(p)-4:]
		fl, n := (*h.flows)[binary.BigEndian.Uint16(mark)], binary.BigEndian.Uint16(mark[2:])
		if h.copies[fl] == nil {
			h.copies[fl] = make([]int, fl.count)
		}
		h.copies[fl][n]++
		h.latency[fl] = append(h.latency[fl], h.env.Now()-fl.start-time.Duration(n)*time.Millisecond)
	}
}

// member joins or leaves a group, for a source or with "" for any.
func (f *fixture) member(name, group, source string, joined bool) {
	m := igmp.Membership{Group: netip.MustParseAddr(group)}
	if source != "" {
		m.Source = f.addr(source)
	}
	f.host(name).igmp.Set(m, joined)
}

// settle lets hosts, which are never busy, speak first.
func (f *fixture) settle() {
	f.t.Helper()
	f.Run(time.Millisecond)
	f.Settle()
}

func (f *fixture) join(name, group, source string) {
	f.t.Helper()
	f.member(name, group, source, true)
	f.settle()
}

// flow is a datagram every millisecond.
type flow struct {
	from, group string
	port        uint16
	count, size int
	dscp, ttl   uint8
	start       time.Duration
}

func (f *fixture) send(fl flow) *flow {
	h := f.host(fl.from)
	fl.start = f.Now()
	id := len(*h.flows)
	*h.flows = append(*h.flows, &fl)
	header := ipv4.Header{TTL: 64, TOS: fl.dscp << 2, Protocol: ipv4.ProtoUDP, Src: f.addr(fl.from), Dst: netip.MustParseAddr(fl.group)}
	if fl.ttl != 0 {
		header.TTL = fl.ttl
	}
	for n := range fl.count {
		h.env.After(time.Duration(n)*time.Millisecond, func() {
			payload := slices.Repeat([]byte{byte(id >> 8), byte(id), byte(n >> 8), byte(n)}, max(fl.size/4, 3))
			binary.BigEndian.PutUint16(payload[2:], fl.port)
			header.ID = uint16(id<<12 + n)
			new(ipv4.Fragmenter).Split(header.Build(nil, payload), h.env.Self().Ifaces[0].MTU, func(p ipv4.Packet) { h.socket.Send(0, p) })
		})
	}
	return &fl
}

// drain runs until the flows have ended and the network is quiet.
func (f *fixture) drain() {
	f.t.Helper()
	for _, h := range f.hosts {
		for _, fl := range *h.flows {
			f.Run(max(0, fl.start+time.Duration(fl.count)*time.Millisecond-f.Now()))
		}
	}
	f.Settle()
	f.Run(500 * time.Millisecond)
}

// tally counts the datagrams that a host missed, and its copies beyond the first.
func (f *fixture) tally(fl *flow, name string) (lost, doubled int) {
	lost = fl.count
	for _, n := range f.host(name).copies[fl] {
		lost -= min(n, 1)
		doubled += max(n-1, 0)
	}
	return lost, doubled
}

// reaches checks that these hosts got each datagram once, and all others none.
func (f *fixture) reaches(fl *flow, names ...string) {
	f.t.Helper()
	for name := range f.hosts {
		lost, doubled := f.tally(fl, name)
		if wanted := slices.Contains(names, name); wanted && lost+doubled > 0 || !wanted && lost < fl.count {
			f.t.Errorf("%s to %s port %d: %s (a member: %t) lost %d of %d, with %d duplicates",
				fl.from, fl.group, fl.port, name, wanted, lost, fl.count, doubled)
		}
	}
}

// takes checks the latency of a flow's last packet, which tells its path.
func (f *fixture) takes(fl *flow, name string, want time.Duration) {
	f.t.Helper()
	all := f.host(name).latency[fl]
	if len(all) == 0 || (all[len(all)-1]-want).Abs() > time.Millisecond/2 {
		f.t.Errorf("port %d reached %s after %v, want %v", fl.port, name, all[max(len(all)-1, 0):], want)
	}
}
