package member

import (
	"errors"
	"fmt"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/atcast/internal/msg"
)

// uplink is a member's tie to its router.
type uplink struct {
	router   int      // in Config.Routers
	addr     msg.Addr // zero until a router has given one
	conn     Conn     // nil between on-demand exchanges, and between attempts
	welcomed bool     // on conn
	silent   int      // ticks since the router was heard on conn
	wrote    bool     // since linger last ran
	linger   agent.Timer
	scratch  msg.Frame
}

func (m *Member) dial() {
	m.welcomed, m.silent = false, 0
	m.conn = m.env.Dial(m.config.Routers[m.router], agent.ConnHandler{
		Received: m.fromRouter,
		Closed:   m.failOver,
	})
	hello := msg.Message{
		Header: msg.Header{Type: msg.MemberHello},
		Token:  m.config.Token, Port: m.config.Callback, Name: []byte(m.config.Group),
	}
	m.conn.Write(hello.Encode(nil))
}

func (m *Member) hangUp() {
	if m.conn != nil {
		m.conn.Close()
		m.conn = nil
	}
}

// transmit sends a message. The router fills in the addresses and the group.
func (m *Member) transmit(out *msg.Message) {
	m.scratch = out.Encode(m.scratch)
	m.write(m.scratch)
}

func (m *Member) write(frame msg.Frame) {
	if m.conn == nil {
		m.dial()
	}
	m.conn.Write(frame)
	m.wrote = true
}

func (m *Member) fromRouter(stream []byte) (used int) {
	m.silent = 0
	for conn := m.conn; conn == m.conn; {
		var in msg.Message
		size, err := first(stream[used:], &in)
		if err != nil {
			m.failOver(fmt.Errorf("it does not speak ATcast: %w", err))
		}
		if size == 0 {
			break
		}
		used += size
		if in.Type == msg.Welcome {
			m.onWelcome(&in)
		} else {
			m.take(&in)
		}
	}
	return used
}

// first decodes the first message of a stream and returns its size, which is
// zero if there is no whole message.
func first(stream []byte, in *msg.Message) (int, error) {
	frame, err := msg.Split(stream)
	if frame == nil {
		return 0, err
	}
	if err := in.Decode(frame); err != nil {
		return 0, err
	}
	return len(frame), nil
}

// take ignores keepalives, and what was sent to an address that the member no longer has.
func (m *Member) take(in *msg.Message) {
	if m.addr != 0 && in.Dst == m.addr && m.phase != ended {
		m.handle(in)
	}
}

func (m *Member) onWelcome(in *msg.Message) {
	if in.Code == msg.Unreachable {
		m.failOver(errors.New("it has no route to the RP"))
		return
	}
	if in.Code != msg.OK {
		m.Abort(m.refusal(in.Code))
		return
	}
	m.welcomed = true
	if timeout := msg.Timeout(in.Time); timeout != m.timeout && timeout.Retry() > 0 {
		m.timeout = timeout
		m.tick.Reset(timeout.Tick())
	}
	if m.config.Callback != 0 {
		m.linger.Reset(msg.Linger)
	}
	if in.Dst != m.addr {
		m.addr = in.Dst
		m.rejoin()
	}
}

// onLinger ends an on-demand exchange.
func (m *Member) onLinger() {
	switch {
	case m.conn == nil || !m.welcomed:
	case m.wrote || m.conn.Queued() > 0:
		m.wrote = false
		m.linger.Reset(msg.Linger)
	default:
		m.hangUp()
	}
}

func (m *Member) watchRouter() {
	if m.conn == nil {
		return
	}
	if m.silent++; m.silent > msg.DeadTicks {
		m.failOver(errors.New("it does not answer"))
	}
}

// failOver gives the router up and tries the next.
func (m *Member) failOver(cause error) {
	failed := m.config.Routers[m.router]
	// A router that closed a working connection may be back already, so the
	// search starts again from the best one.
	if m.addr != 0 && m.silent <= msg.DeadTicks {
		m.router = -1
	}
	m.hangUp()
	m.addr = 0
	m.rejoin()
	m.router++
	switch {
	case m.router < len(m.config.Routers):
		m.dial()
	case m.accepted:
		m.router = 0
		m.retryLater()
	default:
		m.Abort(fmt.Errorf("%w through router %s: %w", ErrUnreachable, failed, cause))
	}
}

// Accept returns the handler for a connection to [Config.Callback], on which a
// router hands over what it has for the member that find returns.
func Accept(conn Conn, find func(token uint64) *Member) agent.ConnHandler {
	var m *Member
	return agent.ConnHandler{Received: func(stream []byte) (used int) {
		for {
			var in msg.Message
			size, err := first(stream[used:], &in)
			if size == 0 && err == nil {
				return used
			}
			if m == nil && in.Type == msg.Callback {
				m = find(in.Token)
			}
			if err != nil || m == nil || m.phase == ended {
				conn.Close()
				return len(stream)
			}
			used += size
			m.take(&in)
		}
	}}
}
