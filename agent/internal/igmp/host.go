package igmp

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/internal/ipv4"
)

// Host is the IGMPv3 host side of one interface: a proxy's upstream end, or a
// simulated host. It needs an IGMPv3 querier, and answers it without delay.
type Host struct {
	env    agent.Env
	socket agent.PacketSocket
	iface  int
	// joined holds each group's sources, with the zero Addr for any source.
	joined map[netip.Addr][]netip.Addr
	// unsent and unrepeated hold the changed groups, each with the sources it
	// has left, until the change is reported for the first and the second time.
	unsent, unrepeated changes
	send, repeat       agent.Timer
	message            message
}

type changes map[netip.Addr][]netip.Addr

// NewHost returns a host that has joined nothing.
func NewHost(env agent.Env, socket agent.PacketSocket, iface int) *Host {
	h := &Host{
		env: env, socket: socket, iface: iface,
		joined: map[netip.Addr][]netip.Addr{}, unsent: changes{}, unrepeated: changes{},
	}
	h.send = env.After(0, h.sendChanges)
	h.repeat = env.After(0, func() {
		h.report(h.unrepeated)
		clear(h.unrepeated)
	})
	return h
}

// Busy reports whether a change has yet to be reported for the first time.
func (h *Host) Busy() bool { return len(h.unsent) > 0 }

// Set joins or leaves; joins are not counted, so one leave undoes them all.
// The changes of one callback share their reports.
func (h *Host) Set(m Membership, joined bool) {
	sources := h.joined[m.Group]
	at := slices.Index(sources, m.Source)
	if joined == (at >= 0) {
		return
	}
	if len(h.unsent) == 0 {
		h.send.Reset(0)
	}
	left := h.unsent[m.Group]
	if joined {
		h.joined[m.Group] = append(sources, m.Source)
	} else {
		left = append(left, m.Source)
		if h.joined[m.Group] = slices.Delete(sources, at, at+1); len(sources) == 1 {
			delete(h.joined, m.Group)
		}
	}
	h.unsent[m.Group] = left
}

func (h *Host) sendChanges() {
	if len(h.unsent) == 0 {
		return
	}
	h.env.Work()
	h.report(h.unsent)
	if len(h.unrepeated) == 0 {
		h.repeat.Reset(repeatInterval)
	}
	for group, left := range h.unsent {
		h.unrepeated[group] = append(h.unrepeated[group], left...)
	}
	clear(h.unsent)
}

// report tells the querier the present state of changed groups.
func (h *Host) report(changed changes) {
	var records []record
	for _, group := range slices.SortedFunc(maps.Keys(changed), netip.Addr.Compare) {
		sources := h.joined[group]
		left := slices.DeleteFunc(slices.Clone(changed[group]), func(s netip.Addr) bool { return slices.Contains(sources, s) })
		switch {
		case slices.Contains(sources, netip.Addr{}):
			records = append(records, record{kind: toExclude, group: group})
		case !slices.Contains(left, netip.Addr{}):
			records = h.appendSources(records, allowSources, group, sources)
			records = h.appendSources(records, blockSources, group, left)
		default:
			if len(sources) == 0 {
				records = append(records, record{kind: toInclude, group: group})
			}
			records = h.appendSources(records, toInclude, group, sources)
			records = h.appendSources(records, blockSources, group,
				slices.DeleteFunc(left, func(s netip.Addr) bool { return !s.IsValid() }))
		}
	}
	h.sendRecords(records)
}

// Receive answers a query that arrived on the host's interface, and ignores
// other IGMP packets.
func (h *Host) Receive(p ipv4.Packet) error {
	if err := h.message.decode(p); err != nil || !h.message.query {
		return err
	}
	groups := []netip.Addr{h.message.group}
	if h.message.group.IsUnspecified() {
		groups = slices.SortedFunc(maps.Keys(h.joined), netip.Addr.Compare)
	}
	var records []record
	for _, group := range groups {
		if sources := h.joined[group]; slices.Contains(sources, netip.Addr{}) {
			records = append(records, record{kind: isExclude, group: group})
		} else {
			records = h.appendSources(records, isInclude, group, sources)
		}
	}
	h.sendRecords(records)
	return nil
}

// room is the space for records in one report.
func (h *Host) room() int { return h.env.Self().Ifaces[h.iface].MTU - overhead }

// appendSources adds as many records as the sources need.
func (h *Host) appendSources(records []record, kind recordKind, group netip.Addr, sources []netip.Addr) []record {
	for some := range slices.Chunk(sources, (h.room()-headerLen)/4) {
		r := record{kind: kind, group: group}
		for _, source := range some {
			r.sources = append(r.sources, source.AsSlice()...)
		}
		records = append(records, r)
	}
	return records
}

func (h *Host) sendRecords(records []record) {
	for len(records) > 0 {
		n, size := 0, 0
		for ; n < len(records); n++ {
			if size += headerLen + len(records[n].sources); size > h.room() {
				break
			}
		}
		h.socket.Send(h.iface, reportPacket(h.env.Self().Ifaces[h.iface].Addr.Addr(), records[:n]))
		records = records[n:]
	}
}
