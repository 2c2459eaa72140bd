package ipv4

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

func datagram(size int, options ...byte) Packet {
	payload := make([]byte, size)
	for i := range payload {
		payload[i] = byte(i * 7)
	}
	h := Header{
		TOS: 46 << 2, TTL: 255, Protocol: ProtoUDP, Options: options,
		Src: netip.MustParseAddr("10.0.0.1"), Dst: netip.MustParseAddr("239.1.2.3"),
	}
	return h.Build(nil, payload)
}

func decode(t *testing.T, p Packet) *layers.IPv4 {
	t.Helper()
	var ip layers.IPv4
	if err := ip.DecodeFromBytes(bytes.Clone(p), gopacket.NilDecodeFeedback); err != nil {
		t.Fatal(err)
	}
	if err, result := ip.VerifyChecksum(); err != nil || !result.Valid {
		t.Fatalf("checksum: %v, %+v", err, result)
	}
	return &ip
}

func TestHopKeepsTheChecksumUntilTheTTLRunsOut(t *testing.T) {
	p := datagram(9)
	for want := 254; want > 0; want-- {
		if !p.Hop() || int(decode(t, p).TTL) != want {
			t.Fatalf("TTL is %d, want %d", p.TTL(), want)
		}
	}
	if p.Hop() {
		t.Error("a packet with TTL 1 was forwarded")
	}
}

func TestParse(t *testing.T) {
	good := datagram(9)
	p, err := Parse(append(bytes.Clone(good), 0, 0, 0))
	if err != nil || !bytes.Equal(p, good) || p.DSCP() != 46 || p.Dst().String() != "239.1.2.3" {
		t.Fatalf("padded packet: %x, %v", p, err)
	}
	if port, ok := p.UDPPort(); !ok || port != 14<<8|21 {
		t.Errorf("the port is %d, %v", port, ok)
	}
	for n := range good {
		if _, err := Parse(good[:n]); err == nil {
			t.Errorf("the first %d bytes were accepted", n)
		}
	}
	for bit := range HeaderLen * 8 {
		bad := bytes.Clone(good)
		bad[bit/8] ^= 1 << (bit % 8)
		if _, err := Parse(bad); err == nil {
			t.Errorf("accepted with bit %d flipped", bit)
		}
	}
}

func TestFragmentsOfFragmentsReassemble(t *testing.T) {
	const recordRoute = 7
	p := datagram(4001, recordRoute, 3, 4, 0)
	p.setWord(6, flagDontFragment)
	var first, second Fragmenter
	var whole []byte
	first.Split(p, 1500, func(p Packet) {
		second.Split(p, 576, func(p Packet) {
			if len(p) > 576 || p.ID() == 0 || (p[HeaderLen] == recordRoute) != (p.Offset() == 0) {
				t.Errorf("fragment of %d bytes has header %x", len(p), p[:p.HeaderLen()])
			}
			ip := decode(t, p)
			at := len(whole)
			whole = append(whole, ip.Payload...)
			if int(ip.FragOffset)*8 != at || (ip.Flags == layers.IPv4MoreFragments) != (len(whole) < 4001) {
				t.Errorf("fragment at %d has offset %d and flags %v", at, ip.FragOffset, ip.Flags)
			}
		})
	})
	if !bytes.Equal(whole, p.Payload()) {
		t.Error("the fragments do not make up the datagram")
	}
}

func TestForwardingDoesNotAllocate(t *testing.T) {
	var f Fragmenter
	b := datagram(3000)
	if n := testing.AllocsPerRun(100, func() {
		p, _ := Parse(b)
		p.Hop()
		f.Split(p, 1480, func(Packet) {})
	}); n != 0 {
		t.Errorf("%v allocations a packet", n)
	}
}

func FuzzSplit(f *testing.F) {
	f.Add([]byte(datagram(100)), uint16(68))
	f.Add([]byte(datagram(100, 7, 3, 4, 0)), uint16(30))
	f.Fuzz(func(t *testing.T, b []byte, mtu uint16) {
		if len(b) >= 60 && len(b) <= 0xffff {
			Packet(b).seal() // or hardly any input would pass the checksum
		}
		p, err := Parse(b)
		if err != nil {
			return
		}
		p.UDPPort()
		var payload []byte
		ok := new(Fragmenter).Split(p, int(mtu), func(part Packet) {
			if _, err := Parse(part); err != nil || len(part) > int(mtu) || part.Offset() != p.Offset()+len(payload) {
				t.Fatalf("bad fragment %x: %v", part, err)
			}
			payload = append(payload, part.Payload()...)
		})
		if ok && !bytes.Equal(payload, p.Payload()) {
			t.Fatal("the payload changed")
		}
	})
}
