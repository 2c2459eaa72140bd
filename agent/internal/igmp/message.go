// Package igmp is the edge between hosts and a multicast role: a [Querier] that
// learns what hosts want, and a [Host] that asks for it, as a proxy does
// (RFC 4605).
//
// Both follow lightweight IGMPv3 (RFC 5790): a membership is for one source or
// for all. A host that excludes some sources is sent them all, and its own
// kernel filters. The querier also serves IGMPv1 and IGMPv2 hosts.
package igmp

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/emu-netlab/emu/agent/internal/ipv4"
)

// Message types.
const (
	typeQuery    = 0x11
	typeReportV1 = 0x12
	typeReportV2 = 0x16
	typeLeaveV2  = 0x17
	typeReportV3 = 0x22
)

// recordKind is the type of a group record (RFC 3376 §4.2.12).
type recordKind uint8

const (
	isInclude recordKind = iota + 1
	isExclude
	toInclude
	toExclude
	allowSources
	blockSources
)

const (
	headerLen  = 8 // of a message, and also of a group record
	queryV3Len = 12
	// overhead is what precedes the first record: IP, Router Alert and IGMP headers.
	overhead = ipv4.HeaderLen + 4 + headerLen
)

var (
	errShort    = errors.New("IGMP message is cut short")
	errChecksum = errors.New("IGMP message has a wrong checksum")
	errGroup    = errors.New("IGMP report names a group that is not a multicast address")
)

// message is a query or a report. Older versions' reports and leaves are
// given as the records they stand for (RFC 3376 §7.3.2).
type message struct {
	version int // zero for a type that is not about membership
	query   bool
	group   netip.Addr    // of a query; unspecified in a general one
	maxResp time.Duration // of a query
	records []record
}

type record struct {
	kind    recordKind
	group   netip.Addr
	sources []byte // 4 bytes each
}

func addrAt(b []byte) netip.Addr { return netip.AddrFrom4([4]byte(b)) }

// decode reads a packet into m, whose records then point into the packet.
func (m *message) decode(p ipv4.Packet) error {
	b := p.Payload()
	*m = message{records: m.records[:0]}
	if len(b) < headerLen || p.IsFragment() {
		return errShort
	}
	if ipv4.Checksum(b) != 0 {
		return errChecksum
	}
	switch b[0] {
	case typeQuery:
		return m.decodeQuery(b)
	case typeReportV1:
		m.version = 1
		return m.add(record{kind: isExclude, group: addrAt(b[4:])})
	case typeReportV2:
		m.version = 2
		return m.add(record{kind: isExclude, group: addrAt(b[4:])})
	case typeLeaveV2:
		m.version = 2
		return m.add(record{kind: toInclude, group: addrAt(b[4:])})
	case typeReportV3:
		m.version = 3
		return m.decodeRecords(b[headerLen:], int(binary.BigEndian.Uint16(b[6:])))
	}
	return nil
}

// decodeQuery tells the versions apart as RFC 3376 §7.1 does.
func (m *message) decodeQuery(b []byte) error {
	m.query, m.group = true, addrAt(b[4:])
	tenths := int(b[1])
	switch {
	case len(b) == headerLen && tenths == 0:
		m.version, tenths = 1, 100
	case len(b) == headerLen:
		m.version = 2
	case len(b) < queryV3Len || len(b) < queryV3Len+4*int(binary.BigEndian.Uint16(b[10:])):
		return errShort
	default:
		m.version = 3
		if tenths >= 0x80 { // a floating-point code (§4.1.1)
			tenths = (tenths&0xf | 0x10) << (tenths>>4&7 + 3)
		}
	}
	m.maxResp = time.Duration(tenths) * time.Second / 10
	return nil
}

func (m *message) decodeRecords(b []byte, count int) error {
	for range count {
		if len(b) < headerLen {
			return errShort
		}
		end := headerLen + 4*int(binary.BigEndian.Uint16(b[2:]))
		next := end + 4*int(b[1]) // auxiliary data is skipped
		if len(b) < next {
			return errShort
		}
		if err := m.add(record{recordKind(b[0]), addrAt(b[4:]), b[headerLen:end]}); err != nil {
			return err
		}
		b = b[next:]
	}
	return nil
}

func (m *message) add(r record) error {
	if !r.group.IsMulticast() {
		return errGroup
	}
	m.records = append(m.records, r)
	return nil
}

// queryPacket makes an IGMPv3 query for one group or, given the unspecified
// address, for all. maxResp must be under 12.8 s.
func queryPacket(src, group netip.Addr, maxResp time.Duration) ipv4.Packet {
	g := group.As4()
	body := []byte{
		typeQuery, byte(maxResp * 10 / time.Second), 0, 0, g[0], g[1], g[2], g[3],
		robustness, byte(queryInterval / time.Second), 0, 0,
	}
	if group.IsUnspecified() {
		group = netip.AddrFrom4([4]byte{224, 0, 0, 1})
	}
	return packet(src, group, body)
}

// reportPacket makes an IGMPv3 report.
func reportPacket(src netip.Addr, records []record) ipv4.Packet {
	body := binary.BigEndian.AppendUint16([]byte{typeReportV3, 0, 0, 0, 0, 0}, uint16(len(records)))
	for _, r := range records {
		body = binary.BigEndian.AppendUint16(append(body, byte(r.kind), 0), uint16(len(r.sources)/4))
		body = append(append(body, r.group.AsSlice()...), r.sources...)
	}
	return packet(src, netip.AddrFrom4([4]byte{224, 0, 0, 22}), body)
}

func packet(src, dst netip.Addr, body []byte) ipv4.Packet {
	const internetworkControl, routerAlert = 0xc0, 0x94
	binary.BigEndian.PutUint16(body[2:], ipv4.Checksum(body))
	h := ipv4.Header{
		TOS: internetworkControl, TTL: 1, Protocol: ipv4.ProtoIGMP,
		Src: src, Dst: dst, Options: []byte{routerAlert, 4, 0, 0},
	}
	return h.Build(nil, body)
}
