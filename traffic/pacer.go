package traffic

import (
	"math"
	"time"
)

// maxBurst keeps a sender that fell behind from starving its other work, and
// its burst within a default socket buffer.
const maxBurst = 32

// Pacer spaces a flow's packets evenly. Each packet's time is fixed from the
// start, so a late wake-up does not lower the mean rate.
type Pacer struct {
	start       time.Duration
	interval    float64 // nanoseconds
	count, sent uint64
}

// NewPacer schedules count packets at pps a second, the first at start. Unless
// pps is positive, all of them are due at start.
func NewPacer(start time.Duration, pps float64, count uint64) *Pacer {
	p := &Pacer{start: start, count: count}
	if pps > 0 {
		p.interval = min(float64(time.Second)/pps, math.MaxInt64)
	}
	return p
}

// Due returns how many packets should be sent now, at most a small burst. If
// more are overdue, Next returns a time that has passed.
func (p *Pacer) Due(now time.Duration) int {
	n := 0
	for seq := p.sent; n < maxBurst && seq < p.count && p.at(seq) <= now; seq++ {
		n++
	}
	return n
}

// Next returns when the next packet is due, and whether there is one.
func (p *Pacer) Next() (at time.Duration, more bool) {
	return p.at(p.sent), p.sent < p.count
}

// Take counts one packet as sent and returns its sequence number.
func (p *Pacer) Take() (seq uint64) {
	p.sent++
	return p.sent - 1
}

// Sent returns how many packets have been taken.
func (p *Pacer) Sent() uint64 { return p.sent }

func (p *Pacer) at(seq uint64) time.Duration {
	const never = 1 << 62
	return p.start + time.Duration(min(float64(seq)*p.interval, never))
}
