package linkstate

import (
	"bytes"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/emu-netlab/emu/agent"
)

func sampleMessages() [][]byte {
	self := agent.Node{Name: "r2", Index: 2, Addr: netip.MustParseAddr("10.9.0.2"), Ifaces: []agent.Iface{
		{Addr: netip.MustParsePrefix("10.9.1.0/31"), Cost: 1, Delay: time.Millisecond, Up: true},
	}}
	a := buildLSA(&self, []attachment{{Peer: netip.MustParseAddr("10.9.1.1")}}, 0, func(int) routerID { return 1 })
	a.stamp(2*time.Hour, 7)
	l := listing{exchange: 1, digest: 99, summaries: []summary{a.summary()}}
	return [][]byte{
		hello{from: 1, session: 5, echo: preloadedSession, ask: true}.append(nil),
		update{epoch: time.Hour, number: 1, draw: 3, ttl: 4, hops: 1, lsa: a}.append(nil),
		l.append(nil, typeOffer),
		l.append(nil, typeRequest),
		supply{repair: true, lsas: []lsa{a, a}}.append(nil),
	}
}

// reencode returns nil for a datagram that does not decode.
func reencode(datagram []byte) []byte {
	if len(datagram) == 0 {
		return nil
	}
	kind, body := datagram[0], datagram[1:]
	if h, ok := decodeHello(body); ok && kind == typeHello {
		return h.append(nil)
	}
	if u, ok := decodeUpdate(body); ok && kind == typeUpdate {
		return u.append(nil)
	}
	if l, ok := decodeListing(body, nil); ok && (kind == typeOffer || kind == typeRequest) {
		return l.append(nil, kind)
	}
	if s, ok := decodeSupply(body); ok && kind == typeSupply {
		return s.append(nil)
	}
	return nil
}

func TestMessagesSurviveDecodingAndTruncationIsRejected(t *testing.T) {
	f := start(t, line(3), 1, roleName, "{preload: true}")
	for _, message := range sampleMessages() {
		if got := reencode(message); !bytes.Equal(got, message) {
			t.Errorf("%x came back as %x", message, got)
		}
		f.router(0).receive(f.fromNeighbour(message[:len(message)-1]))
	}
	stranger := f.fromNeighbour(sampleMessages()[1])
	stranger.From = netip.AddrPortFrom(f.graph.Nodes[2].Addr, port)
	f.router(0).receive(stranger)
	f.want(map[string]float64{metricMalformed: 6, metricReceived: 0, metricDatabases: 1})
}

func (f *fixture) fromNeighbour(data []byte) agent.Datagram {
	return agent.Datagram{From: netip.AddrPortFrom(f.graph.Links[0].Ends[1].Addr.Addr(), port), Data: slices.Clone(data)}
}

// FuzzMessages covers every decoder, and what a router does with the result.
func FuzzMessages(f *testing.F) {
	for _, message := range sampleMessages() {
		f.Add(message)
	}
	f.Add((&router{}).Report())
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if r, err := decodeReport(datagram); err == nil {
			if again, err := decodeReport(r.encode()); err != nil || !reflect.DeepEqual(again, r) {
				t.Fatalf("the report %+v came back as %+v, %v", r, again, err)
			}
		}
		again := reencode(datagram)
		if again == nil {
			return
		}
		if !bytes.Equal(again, datagram) {
			t.Fatalf("%x came back as %x", datagram, again)
		}
		network := start(t, line(3), 1, roleName, "{flooding: hybrid, preload: true}")
		r := network.router(0)
		r.receive(network.fromNeighbour(datagram))
		network.Run(time.Second)
		for _, table := range Role.Info().Tables {
			r.Table(table)
		}
		network.Measure()
	})
}
