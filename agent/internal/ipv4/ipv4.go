// Package ipv4 reads and changes IPv4 packets in place, for roles that forward
// them. Nothing in it allocates.
package ipv4

import (
	"encoding/binary"
	"errors"
	"net/netip"
)

// HeaderLen is the length of a header without options.
const HeaderLen = 20

// Protocol numbers.
const (
	ProtoIGMP = 2
	ProtoIPIP = 4
	ProtoUDP  = 17
)

const (
	flagDontFragment  = 0x4000
	flagMoreFragments = 0x2000
	offsetMask        = 0x1fff // in units of 8 bytes
)

var (
	errShort    = errors.New("IPv4 packet is cut short")
	errHeader   = errors.New("not an IPv4 header")
	errChecksum = errors.New("IPv4 header has a wrong checksum")
)

// Packet is a whole packet, or a whole fragment, with a valid header.
type Packet []byte

// Parse checks the header at the start of b, and returns the packet without
// any link-layer padding.
func Parse(b []byte) (Packet, error) {
	if len(b) < HeaderLen {
		return nil, errShort
	}
	header, total := Packet(b).HeaderLen(), int(binary.BigEndian.Uint16(b[2:]))
	switch {
	case b[0]>>4 != 4 || header < HeaderLen || total < header:
		return nil, errHeader
	case total > len(b):
		return nil, errShort
	case Checksum(b[:header]) != 0:
		return nil, errChecksum
	}
	return b[:total], nil
}

// HeaderLen is the length of the header with its options.
func (p Packet) HeaderLen() int { return int(p[0]&0xf) * 4 }

// TOS is the DSCP and the ECN bits together.
func (p Packet) TOS() uint8 { return p[1] }

// DSCP is the differentiated services code point.
func (p Packet) DSCP() uint8 { return p[1] >> 2 }

// ID is what the fragments of one datagram share.
func (p Packet) ID() uint16 { return binary.BigEndian.Uint16(p[4:]) }

func (p Packet) flags() uint16 { return binary.BigEndian.Uint16(p[6:]) }

// MoreFragments reports the MF flag.
func (p Packet) MoreFragments() bool { return p.flags()&flagMoreFragments != 0 }

// Offset is the place of a fragment's payload in its datagram, in bytes.
func (p Packet) Offset() int { return int(p.flags()&offsetMask) * 8 }

// IsFragment reports whether the packet is only part of a datagram.
func (p Packet) IsFragment() bool { return p.flags()&(flagMoreFragments|offsetMask) != 0 }

// TTL is the time to live.
func (p Packet) TTL() uint8 { return p[8] }

// Protocol says what the payload is.
func (p Packet) Protocol() uint8 { return p[9] }

// Src is the source address.
func (p Packet) Src() netip.Addr { return netip.AddrFrom4([4]byte(p[12:])) }

// Dst is the destination address.
func (p Packet) Dst() netip.Addr { return netip.AddrFrom4([4]byte(p[16:])) }

// Payload is what follows the header.
func (p Packet) Payload() []byte { return p[p.HeaderLen():] }

// UDPPort returns the destination port of a UDP datagram or of its first fragment.
func (p Packet) UDPPort() (port uint16, ok bool) {
	payload := p.Payload()
	if p.Protocol() != ProtoUDP || p.Offset() != 0 || len(payload) < 4 {
		return 0, false
	}
	return binary.BigEndian.Uint16(payload[2:]), true
}

// SetTTL changes the time to live, and the checksum with it.
func (p Packet) SetTTL(ttl uint8) { p.setWord(8, uint16(ttl)<<8|uint16(p[9])) }

// SetID changes the identification, and the checksum with it.
func (p Packet) SetID(id uint16) { p.setWord(4, id) }

// Hop takes one from the time to live. It returns false, and changes nothing,
// if the packet may go no further.
func (p Packet) Hop() bool {
	if p.TTL() <= 1 {
		return false
	}
	p.SetTTL(p.TTL() - 1)
	return true
}

// setWord updates the checksum incrementally, by equation 3 of RFC 1624.
func (p Packet) setWord(at int, word uint16) {
	sum := uint32(^binary.BigEndian.Uint16(p[10:])) + uint32(^binary.BigEndian.Uint16(p[at:])) + uint32(word)
	binary.BigEndian.PutUint16(p[at:], word)
	binary.BigEndian.PutUint16(p[10:], fold(sum))
}

// seal completes a header whose other fields are written.
func (p Packet) seal() {
	binary.BigEndian.PutUint16(p[2:], uint16(len(p)))
	p[10], p[11] = 0, 0
	binary.BigEndian.PutUint16(p[10:], Checksum(p[:p.HeaderLen()]))
}

// Header describes a packet to be made.
type Header struct {
	TOS, TTL, Protocol uint8
	ID                 uint16
	Src, Dst           netip.Addr
	Options            []byte // a multiple of 4 bytes
}

// Build makes a packet in buf's memory, which must not overlap the payload.
func (h *Header) Build(buf, payload []byte) Packet {
	src, dst := h.Src.As4(), h.Dst.As4()
	p := Packet(append(buf[:0],
		0x40|byte((HeaderLen+len(h.Options))/4), h.TOS, 0, 0,
		byte(h.ID>>8), byte(h.ID), 0, 0,
		h.TTL, h.Protocol, 0, 0,
		src[0], src[1], src[2], src[3],
		dst[0], dst[1], dst[2], dst[3]))
	p = append(append(p, h.Options...), payload...)
	p.seal()
	return p
}

// Checksum is the Internet checksum of RFC 1071. It is zero over data that
// includes its own correct checksum.
func Checksum(b []byte) uint16 {
	var sum uint32
	for ; len(b) >= 2; b = b[2:] {
		sum += uint32(binary.BigEndian.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint32(b[0]) << 8
	}
	return fold(sum)
}

func fold(sum uint32) uint16 {
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum>>16 + sum)
}
