package member

import (
	"bytes"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/atcast/internal/msg"
)

// A member acknowledges after this much or this long, well within the RP's
// smallest history.
const (
	ackFrames = 64
	ackBytes  = 512 << 10
	ackDelay  = 20 * time.Millisecond
)

// maxSenders bounds each generation of stream.seen.
const maxSenders = 4096

// stream is a member's place in the group's messages, and in its own.
type stream struct {
	unacked  msg.Queue // sent, and not yet seen with the RP's number
	acked    uint64    // the member's messages before those
	progress bool      // acked has grown since the retry timer last ran

	epoch    uint64
	received uint64 // all up to here has been delivered
	last     uint64 // the highest number known to exist
	early    map[uint64]msg.Message
	// seen holds each sender's latest message, in two generations. An RP that
	// has forgotten a sender numbers its unacknowledged messages a second time.
	seen [2]map[uint64]uint64

	polling    bool
	round      uint64
	sentAtPoll uint64

	backlog             bool
	consumed            uint64 // received, as it stood when the backlog began
	newFrames, newBytes int    // since the last ack
	ackTimer            agent.Timer
}

// Send takes a copy of a message of at most [msg.MaxData] bytes. It returns
// false if the window is full or the member is leaving.
func (m *Member) Send(data []byte) bool {
	if m.quitting || m.phase == ended || m.unacked.FillsWindow() {
		return false
	}
	frame := m.unacked.Push(&msg.Message{Header: msg.Header{Type: msg.Send}, Sent: m.sent() + 1, Time: m.env.Now(), Data: data})
	if m.phase == joined {
		m.write(frame)
		if !m.retrying {
			m.retryLater()
		}
	}
	return true
}

// SetBacklog says whether the owner has too many delivered messages in hand.
// Meanwhile the member stops making room in the RP's history, which in the end
// stops the senders.
func (m *Member) SetBacklog(on bool) {
	if on != m.backlog {
		m.backlog, m.consumed = on, m.received
		m.ack()
	}
}

func (s *stream) sent() uint64 { return s.acked + uint64(s.unacked.Len()) }

// resume takes the stream up at the place that a JOIN_ACK gives.
func (m *Member) resume(in *msg.Message, first bool) {
	start := in.Seq - 1
	switch {
	case in.Epoch != m.epoch:
		if !first {
			m.owner.Gap(0)
		}
		m.epoch, m.received, m.consumed, m.last = in.Epoch, start, start, start
		m.early = map[uint64]msg.Message{}
	case start > m.received:
		m.owner.Gap(start - m.received)
		m.received = start
		clear(m.early)
	}
	m.polling, m.last = false, max(m.last, in.Until)
	m.resend(m.acked)
	m.pollIfGap()
}

// resend transmits the member's messages after a number of its own.
func (m *Member) resend(after uint64) {
	for i := max(after, m.acked) - m.acked; i < uint64(m.unacked.Len()); i++ {
		m.write(m.unacked.At(int(i)))
	}
}

func (m *Member) onData(in *msg.Message) {
	m.last = max(m.last, in.Seq)
	if in.Seq > m.received+1 {
		kept := *in
		kept.Name, kept.Data = bytes.Clone(in.Name), bytes.Clone(in.Data)
		m.early[in.Seq] = kept
	}
	for next, ok := *in, in.Seq == m.received+1; ok; next, ok = m.early[m.received+1] {
		delete(m.early, next.Seq)
		m.deliver(&next)
	}
	m.pollIfGap()
	m.leaveIfFlushed()
}

func (m *Member) deliver(in *msg.Message) {
	m.received++
	if in.Token == m.config.Token {
		m.onNumbered(in.Sent)
	} else if m.isNew(in.Token, in.Sent) {
		m.owner.Deliver(*in)
	}
	m.newFrames, m.newBytes = m.newFrames+1, m.newBytes+len(in.Data)
	if m.newFrames >= ackFrames || m.newBytes >= ackBytes {
		m.ack()
	} else if m.newFrames == 1 {
		m.ackTimer.Reset(ackDelay)
	}
}

func (m *Member) onNumbered(sent uint64) {
	for m.acked < sent && m.unacked.Len() > 0 {
		// The RP's history holds the whole message, though it comes back bare.
		m.newBytes += len(m.unacked.At(0))
		m.unacked.Pop()
		m.acked, m.progress = m.acked+1, true
	}
	m.owner.Acked()
}

func (s *stream) isNew(token, sent uint64) bool {
	if sent <= s.seen[0][token] || sent <= s.seen[1][token] {
		return false
	}
	if s.seen[0] == nil || len(s.seen[0]) >= maxSenders {
		s.seen[0], s.seen[1] = map[uint64]uint64{}, s.seen[0]
	}
	s.seen[0][token] = sent
	return true
}

// ack tells the RP how far the member is, and that it is alive.
func (m *Member) ack() {
	m.newFrames, m.newBytes = 0, 0
	if m.phase != joined {
		return
	}
	if !m.backlog {
		m.consumed = m.received
	}
	m.transmit(&msg.Message{Header: msg.Header{Type: msg.Ack}, Epoch: m.epoch, Seq: m.consumed, Until: m.received})
}

// pollIfGap asks for the first run of missing messages.
func (m *Member) pollIfGap() {
	if m.polling || m.received >= m.last {
		return
	}
	until := m.last
	for seq := range m.early {
		until = min(until, seq-1)
	}
	m.poll(until)
}

// pollIfStuck asks how far the RP is. It asks for no messages: those that an
// earlier poll asked for may only be late.
func (m *Member) pollIfStuck() {
	if m.polling || !m.progress {
		m.poll(0)
	}
	m.progress = false
}

func (m *Member) poll(until uint64) {
	if !m.polling {
		m.polling, m.round, m.sentAtPoll = true, m.round+1, m.sent()
	}
	m.transmit(&msg.Message{
		Header: msg.Header{Type: msg.Poll},
		Epoch:  m.epoch, Round: m.round, Seq: m.received + 1, Until: until, Sent: m.acked,
	})
	m.retryLater()
}

// onStatus takes the answer to a poll, or the RP's own question (round 0).
func (m *Member) onStatus(in *msg.Message) {
	m.last = max(m.last, in.Until)
	if m.polling && in.Round == m.round {
		m.polling = false
		if in.Sent < m.sentAtPoll {
			m.resend(in.Sent)
		}
	}
	m.pollIfGap()
	m.ack()
}
