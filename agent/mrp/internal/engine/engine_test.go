package engine

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/internal/ipv4"
	"github.com/emu-netlab/emu/agent/mrp/internal/label"
	"github.com/emu-netlab/emu/internal/testenv"
)

// last is a socket that keeps what was sent last.
type last struct{ data []byte }

func (l *last) Send(_ int, data []byte) { l.data = append(l.data[:0], data...) }
func (l *last) Close()                  {}

type tunnel struct{ last }

func (t *tunnel) Send(iface int, _ netip.AddrPort, data []byte) { t.last.Send(iface, data) }

type rig struct {
	Engine
	tunnel tunnel
	edge   last
	counts [6]agent.Counter
}

// newRig has label 16 copied to a swap for 99, by 17, and to a pop, by 18.
func newRig() *rig {
	r := &rig{}
	c := &r.counts
	r.Engine = Engine{
		Tunnel: &r.tunnel, Edge: &r.edge, Node: &agent.Node{Ifaces: []agent.Iface{{MTU: 1500}}},
		Count: Counters{&c[0], &c[1], &c[2], &c[3], &c[4], &c[5]},
	}
	r.Bind(16, &NHLFE{Op: Replicate, Copies: []label.Label{17, 18}})
	r.Bind(17, &NHLFE{Op: Swap, Out: 99, Inner: true})
	r.Bind(18, &NHLFE{Op: Pop, Inner: true})
	r.Bind(19, &NHLFE{})
	return r
}

func packet() ipv4.Packet {
	h := ipv4.Header{TOS: 46 << 2, TTL: 64, Protocol: ipv4.ProtoUDP, Src: netip.MustParseAddr("10.0.0.1"), Dst: netip.MustParseAddr("232.1.1.1")}
	return h.Build(nil, make([]byte, 40))
}

func frame(shim uint32) []byte { return append(binary.BigEndian.AppendUint32(nil, shim), packet()...) }

func TestEveryPacketIsCounted(t *testing.T) {
	for name, c := range map[string]struct {
		frame []byte
		want  [6]agent.Counter // labelled, IP, unknown, expired, malformed, unused
	}{
		"copied":           {frame(0x10140), [6]agent.Counter{1, 1}},
		"unknown label":    {frame(0xfffff140), [6]agent.Counter{2: 1}},
		"inner label":      {frame(0x11140), [6]agent.Counter{2: 1}},
		"last hop":         {frame(0x10101), [6]agent.Counter{3: 1}},
		"no time to live":  {frame(0x10100), [6]agent.Counter{3: 1}},
		"empty":            {nil, [6]agent.Counter{4: 1}},
		"label alone":      {frame(0x10140)[:4], [6]agent.Counter{4: 1}},
		"endless stack":    {[]byte{0, 1, 0, 9, 0, 1, 0, 9, 0}, [6]agent.Counter{4: 1}},
		"truncated packet": {frame(0x10140)[:40], [6]agent.Counter{0: 1, 4: 1}}, // only a pop reads it
		"standby":          {frame(0x13140), [6]agent.Counter{5: 1}},
	} {
		r := newRig()
		if r.Receive(agent.Datagram{Data: c.frame}); r.counts != c.want {
			t.Errorf("%s: counted %v, want %v", name, r.counts, c.want)
		}
	}
}

func TestPushWritesTheLabelStack(t *testing.T) {
	r := newRig()
	r.Push(r.lookup(16), 0, packet())
	got := gopacket.NewPacket(r.tunnel.data, layers.LayerTypeMPLS, gopacket.Default).Layers()[0].(*layers.MPLS)
	if got.Label != 99 || got.TTL != 63 || got.TrafficClass != 5 || !got.StackBottom || !bytes.Equal(got.Payload, packet()) {
		t.Errorf("sent %+v", got)
	}
	if r.edge.data != nil {
		t.Error("the packet went back where it came from")
	}
}

func TestForwardingAllocatesNothing(t *testing.T) {
	r, p, in, buf := newRig(), packet(), frame(0x10140), frame(0)
	allocs := testing.AllocsPerRun(100, func() {
		copy(buf, in)
		r.Receive(agent.Datagram{Data: buf})
		r.Push(r.lookup(16), 1, p)
	})
	if allocs > 0 || r.counts[0] != 202 || r.counts[1] != 202 {
		t.Errorf("%v allocations for the counts %v", allocs, r.counts)
	}
}

func TestRealRoutersPacketsAreSwitched(t *testing.T) {
	data, err := os.ReadFile(testenv.Shared(t, "data/captures/mpls-over-udp.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	file, err := pcapgo.NewReader(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	r := newRig()
	for p := range gopacket.NewPacketSource(file, file.LinkType()).Packets() {
		payload := p.Layer(layers.LayerTypeUDP).LayerPayload()
		in := gopacket.NewPacket(payload, layers.LayerTypeMPLS, gopacket.Default).Layers()[0].(*layers.MPLS)
		r.Bind(label.Label(in.Label), &NHLFE{Op: Swap, Out: 99})
		r.Receive(agent.Datagram{Data: slices.Clone(payload)})
		out := gopacket.NewPacket(r.tunnel.data, layers.LayerTypeMPLS, gopacket.Default).Layers()[0].(*layers.MPLS)
		if out.Label != 99 || out.TTL != in.TTL-1 || !bytes.Equal(out.Payload, in.Payload) {
			t.Errorf("%+v became %+v", in, out)
		}
	}
	if r.counts != [6]agent.Counter{2} {
		t.Errorf("counted %v", r.counts)
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(frame(0x10140))
	f.Add(append([]byte{0, 1, 0, 9}, frame(0x10140)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := newRig()
		if r.Receive(agent.Datagram{Data: slices.Clone(data)}); r.counts == [6]agent.Counter{} {
			t.Error("not counted")
		}
		if _, err := ipv4.Parse(r.edge.data); r.edge.data != nil && err != nil {
			t.Errorf("sent a bad packet: %v", err)
		}
	})
}
