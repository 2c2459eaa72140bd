package plane

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/emu-netlab/emu/agent/internal/ipv4"
)

func TestHiddenByAgreesWithTryingEveryPacket(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	box := func() (m Match) {
		for _, f := range []Field{Protocol, Port, DSCP} {
			a, b := random.Uint32N(4), random.Uint32N(4)
			m[f] = Span{min(a, b), max(a, b)}
		}
		return m
	}
	hidden := 0
	for range 5000 {
		m, rules := box(), make([]Rule, random.IntN(12))
		for i := range rules {
			rules[i].Match = box()
		}
		want := true
		for n := range uint32(64) {
			packet := &[fields]uint32{Protocol: n & 3, Port: n >> 2 & 3, DSCP: n >> 4}
			want = want && (!m.holds(packet) || slices.ContainsFunc(rules, func(r Rule) bool { return r.Match.holds(packet) }))
		}
		if m.HiddenBy(rules) != want {
			t.Fatalf("%v hidden by %v: want %t", m, rules, want)
		}
		if want {
			hidden++
		}
	}
	if hidden < 100 {
		t.Errorf("only %d cases were hidden", hidden)
	}
}

func fragments(id uint16) (parts []ipv4.Packet) {
	h := ipv4.Header{TTL: 9, Protocol: ipv4.ProtoUDP, ID: id, Src: netip.MustParseAddr("10.0.0.1"), Dst: netip.MustParseAddr("232.1.1.1")}
	payload := make([]byte, 4000)
	payload[3] = 7
	new(ipv4.Fragmenter).Split(h.Build(nil, payload), 1500, func(p ipv4.Packet) { parts = append(parts, slices.Clone(p)) })
	return parts
}

func portRules() []Rule { return []Rule{{Everything().Narrow(Port, Only(7)), 1}, {Everything(), 2}} }

func TestFragmentsFollowTheFirstToArrive(t *testing.T) {
	var c Classifier
	parts, rules := fragments(1), portRules()
	for order, want := range map[[3]int]ID{{0, 1, 2}: 1, {0, 2, 1}: 1, {2, 0, 1}: 2, {1, 2, 0}: 2} {
		for _, i := range order {
			if got := c.Classify(rules, parts[i], 0); got != want {
				t.Errorf("in the order %v, fragment %d took plane %d", order, i, got)
			}
		}
	}
	if allocs := testing.AllocsPerRun(100, func() { c.Classify(rules, parts[0], 0); c.Classify(rules, parts[1], 0); c.Classify(rules, parts[2], 0) }); allocs > 0 || len(c.young) > 0 {
		t.Errorf("%v allocations, and %d whole datagrams remembered", allocs, len(c.young))
	}
}

func TestIncompleteDatagramsAreForgotten(t *testing.T) {
	var c Classifier
	for id := range uint16(3 * generation) {
		c.Classify(portRules(), fragments(id)[1], 0)
	}
	if n := len(c.young) + len(c.old); n > 2*generation {
		t.Errorf("%d datagrams remembered", n)
	}
	if got := c.Classify(portRules(), fragments(3*generation - 1)[0], 2*fragmentLife); got != 1 {
		t.Errorf("a new datagram with an old identification took plane %d", got)
	}
}
