package plane

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"net/netip"
	"strings"
)

// Field is a part of a packet that rules look at.
type Field int

// The fields, in the order in which they travel.
const (
	Source Field = iota
	Group
	Protocol
	Port
	DSCP
	fields
)

// noPort is the Port of a packet without a UDP header.
const noPort = 1 << 16

// Span is the values from Lo to Hi.
type Span struct{ Lo, Hi uint32 }

// Only is the span of one value.
func Only(v uint32) Span { return Span{v, v} }

// Within is the span of an IPv4 prefix's addresses.
func Within(p netip.Prefix) Span {
	lo := number(p.Masked().Addr())
	return Span{lo, lo | uint32(math.MaxUint32)>>p.Bits()}
}

func number(a netip.Addr) uint32 {
	b := a.As4()
	return binary.BigEndian.Uint32(b[:])
}

// Match is a kind of packet, the thesis's MRP-MC-FEC. It is a box with a span
// for each field, which makes it exact and simple to ask whether other boxes
// leave any of it uncovered.
type Match [fields]Span

// Everything matches all packets that multicast routers forward.
func Everything() Match {
	return Match{
		Source:   {0, 0xdfffffff},
		Group:    {0xe0000100, 0xefffffff}, // 224.0.0.0/24 stays on its link
		Protocol: {0, 255},
		Port:     {0, noPort},
		DSCP:     {0, 63},
	}
}

// Narrow returns the part of m whose field lies in a span.
func (m Match) Narrow(f Field, s Span) Match {
	m[f] = Span{max(m[f].Lo, s.Lo), min(m[f].Hi, s.Hi)}
	return m
}

// Empty reports whether no packet matches.
func (m Match) Empty() bool {
	for _, s := range m {
		if s.Lo > s.Hi {
			return true
		}
	}
	return false
}

func (m *Match) holds(packet *[fields]uint32) bool {
	for f, v := range packet {
		if v < m[f].Lo || v > m[f].Hi {
			return false
		}
	}
	return true
}

func (m Match) overlaps(o Match) bool {
	for f, s := range o {
		m = m.Narrow(Field(f), s)
	}
	return !m.Empty()
}

// HiddenBy reports whether the rules, between them, take all that m matches.
func (m Match) HiddenBy(rules []Rule) bool {
	for i, rule := range rules {
		if !m.overlaps(rule.Match) {
			continue
		}
		// Slice off what sticks out of the rule on each side, for later rules to take.
		for f, s := range rule.Match {
			if m[f].Lo < s.Lo && !m.Narrow(Field(f), Span{0, s.Lo - 1}).HiddenBy(rules[i+1:]) ||
				m[f].Hi > s.Hi && !m.Narrow(Field(f), Span{s.Hi + 1, math.MaxUint32}).HiddenBy(rules[i+1:]) {
				return false
			}
			m = m.Narrow(Field(f), s)
		}
		return true
	}
	return m.Empty()
}

func (m Match) String() string {
	var parts []string
	for f, name := range [...]string{"source", "group", "protocol", "port", "dscp"} {
		if m[f] != Everything()[f] {
			parts = append(parts, name+" "+m[f].text(Field(f)))
		}
	}
	if parts == nil {
		return "the rest"
	}
	return strings.Join(parts, ", ")
}

func (s Span) text(f Field) string {
	switch {
	case f == Source || f == Group:
		var b [4]byte
		binary.BigEndian.PutUint32(b[:], s.Lo)
		return netip.PrefixFrom(netip.AddrFrom4(b), bits.LeadingZeros32(s.Lo^s.Hi)).Masked().String()
	case s.Lo == s.Hi:
		return fmt.Sprint(s.Lo)
	}
	return fmt.Sprintf("%d-%d", s.Lo, s.Hi)
}
