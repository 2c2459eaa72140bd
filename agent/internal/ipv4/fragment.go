package ipv4

import "encoding/binary"

// Fragmenter cuts packets to size. Its zero value is ready for use.
type Fragmenter struct {
	buf    []byte
	lastID uint16
}

// Split calls emit with p if that fits mtu, and otherwise with each of its
// fragments, which emit must not keep. It returns false, having emitted
// nothing, if p cannot be cut so small.
//
// The DF flag is overridden: no ICMP error may answer a multicast packet
// (RFC 1122 §3.2.2), so its sender could never learn of the smaller MTU.
func (f *Fragmenter) Split(p Packet, mtu int, emit func(Packet)) bool {
	if len(p) <= mtu {
		emit(p)
		return true
	}
	header, payload := p[:p.HeaderLen()], p.Payload()
	room := (mtu - len(header)) &^ 7
	if room <= 0 || p.Offset()+len(p) > 0xffff {
		return false
	}
	id := p.ID()
	if id == 0 && p.flags()&flagDontFragment != 0 {
		// Such datagrams may all carry one ID (RFC 6864), and their fragments would mix.
		f.lastID++
		id = f.lastID
	}
	for at := 0; at < len(payload); at += room {
		end := min(at+room, len(payload))
		f.buf = append(append(f.buf[:0], header...), payload[at:end]...)
		flags := uint16((p.Offset() + at) / 8)
		if end < len(payload) || p.MoreFragments() {
			flags |= flagMoreFragments
		}
		if at > 0 {
			blankUncopied(f.buf[HeaderLen:len(header)])
		}
		binary.BigEndian.PutUint16(f.buf[4:], id)
		binary.BigEndian.PutUint16(f.buf[6:], flags)
		Packet(f.buf).seal()
		emit(f.buf)
	}
	return true
}

// blankUncopied overwrites the options that belong in a first fragment only
// (RFC 791 §3.1), so that all fragments' headers have one length.
func blankUncopied(options []byte) {
	const end, noop, copied = 0, 1, 0x80
	for len(options) >= 2 && options[0] != end {
		size := 1
		if options[0] != noop {
			size = min(max(int(options[1]), 2), len(options))
		}
		if options[0]&copied == 0 {
			for i := range size {
				options[i] = noop
			}
		}
		options = options[size:]
	}
}
