// Package traffic numbers, paces and accounts for the packets of test flows.
//
// A sender asks a [Pacer] when to send and starts each payload with a [Header].
// Each receiver feeds the headers it sees to a [Receiver], and the [Stats] of
// all receivers merge into one figure for the flow.
//
// The package opens no socket and reads no clock. Times are offsets on a clock
// that sender and receivers share; in a lab that is CLOCK_MONOTONIC. No type is
// safe for concurrent use.
package traffic

import (
	"encoding/binary"
	"time"
)

// HeaderSize is the length of an encoded Header, and so of the smallest payload.
const HeaderSize = 24

const magic = 0xe5_65_6d_75

// Header starts the payload of every packet of a flow.
type Header struct {
	Flow uint32
	Seq  uint64 // counts from zero
	Sent time.Duration
}

// Put encodes the header into the first HeaderSize bytes of b.
func (h Header) Put(b []byte) {
	binary.BigEndian.PutUint32(b, magic)
	binary.BigEndian.PutUint32(b[4:], h.Flow)
	binary.BigEndian.PutUint64(b[8:], h.Seq)
	binary.BigEndian.PutUint64(b[16:], uint64(h.Sent))
}

// ParseHeader decodes the start of a payload, and reports whether the payload
// belongs to a flow.
func ParseHeader(b []byte) (Header, bool) {
	if len(b) < HeaderSize || binary.BigEndian.Uint32(b) != magic {
		return Header{}, false
	}
	return Header{
		Flow: binary.BigEndian.Uint32(b[4:]),
		Seq:  binary.BigEndian.Uint64(b[8:]),
		Sent: time.Duration(binary.BigEndian.Uint64(b[16:])),
	}, true
}
