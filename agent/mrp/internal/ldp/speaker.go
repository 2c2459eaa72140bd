package ldp

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/emu-netlab/emu/agent"
)

// The hold times are long, so that neither a lossy link nor a starved process
// ends a session. Routing finds failures first.
const (
	helloInterval = 2 * time.Second
	helloHold     = 45 * time.Second
	defaultHold   = 15 * time.Second // what a hello means by zero (§3.5.2)
	keepAliveTime = 60 * time.Second

	// A connection may come before its router's first hello, and waits this long.
	helloWait = 10 * time.Second
	// Dialling starts before routes have converged, and TCP would wait a second to
	// repeat a lost SYN. So attempts are repeated, from firstRetry to lastRetry apart.
	firstRetry = 25 * time.Millisecond
	lastRetry  = 4 * time.Second
	// rejectedRetry is the pause after a peer has refused a session (§2.5.3).
	rejectedRetry = 15 * time.Second
)

// Handler is told of sessions, and of the messages that they carry.
type Handler interface {
	// SessionUp is called when a session has become operational.
	SessionUp(p *Peer)
	// SessionDown is called when that session has ended. All labels that were
	// exchanged in it are void.
	SessionDown(p *Peer)
	// LinksChanged is called when the peer of such a session has gained or lost an adjacency.
	LinksChanged(p *Peer)
	// Received is given label messages, announcements, confirmations and advisory
	// notifications. It may keep them.
	Received(p *Peer, m *Message)
}

// Config describes a Speaker.
type Config struct {
	Ifaces []int // where to look for neighbours
	// Member reports whether a router is in this domain, and may use the extensions.
	Member  func(lsr netip.Addr) bool
	Handler Handler
	// Sent counts messages other than hellos and keepalives, and Faults the bad ones received.
	Sent, Faults *agent.Counter
}

// Speaker finds a router's LDP neighbours and keeps a session with each.
type Speaker struct {
	Config
	env      agent.Env
	id       ID
	sequence uint32
	socket   agent.UDPSocket
	ticker   agent.Timer
	peers    []*Peer // in the order of their IDs
	early    map[netip.Addr]*session
	lastID   uint32
	buf      []byte
}

// Peer is a router whose hellos are heard.
type Peer struct {
	ID ID
	// Links holds its adjacencies. There is at least one.
	Links []*Adjacency

	speaker   *Speaker
	transport netip.Addr
	sequence  uint32
	session   *session
	retry     agent.Timer
	backoff   time.Duration
}

// Adjacency is a link on which a peer's hellos arrive.
type Adjacency struct {
	Iface int
	Addr  netip.Addr // the peer's, on that link
	hold  time.Duration
	timer agent.Timer
}

// Listen starts a Speaker. The node's address is its LSR ID and transport address.
func Listen(env agent.Env, config Config) (*Speaker, error) {
	s := &Speaker{
		Config: config, env: env, id: ID{LSR: env.Self().Addr}, early: map[netip.Addr]*session{},
		// A restarted agent has a new number, which tells its neighbours to answer at once.
		sequence: uint32(env.Now()/time.Microsecond) | 1,
	}
	var err error
	if s.socket, err = env.ListenUDP(agent.UDPConfig{Port: Port, Group: allRouters().Addr()}, s.receiveHello); err != nil {
		return nil, err
	}
	if err := env.ListenTCP(Port, s.accept); err != nil {
		return nil, err
	}
	env.WatchIfaces(s.ifaceChanged)
	s.ticker = env.After(0, s.tick)
	return s, nil
}

func allRouters() netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{224, 0, 0, 2}), Port)
}

// Peers returns the neighbours in the order of their IDs, with a session or not.
func (s *Speaker) Peers() []*Peer { return s.peers }

// Peer returns the neighbour with an LSR ID, or nil.
func (s *Speaker) Peer(lsr netip.Addr) *Peer {
	if i, found := s.find(lsr); found {
		return s.peers[i]
	}
	return nil
}

func (s *Speaker) find(lsr netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(s.peers, lsr, func(p *Peer, a netip.Addr) int { return p.ID.LSR.Compare(a) })
}

func (s *Speaker) encode(m *Message) []byte {
	s.lastID++
	m.ID = s.lastID
	s.buf = AppendPDU(s.buf[:0], s.id, m)
	return s.buf
}

func (s *Speaker) tick() {
	for _, iface := range s.Ifaces {
		s.sendHello(iface)
	}
	next := helloInterval
	for _, p := range s.peers {
		for _, link := range p.Links {
			next = min(next, link.hold/3)
		}
	}
	s.ticker.Reset(next)
}

func (s *Speaker) sendHello(iface int) {
	if s.env.Self().Ifaces[iface].Up {
		hello := &Message{Type: Hello, Hello: &HelloParams{Hold: uint16(helloHold / time.Second)}, Transport: s.id.LSR, Sequence: s.sequence}
		s.socket.Send(iface, allRouters(), s.encode(hello))
	}
}

func (s *Speaker) ifaceChanged(iface int) {
	if s.env.Self().Ifaces[iface].Up && slices.Contains(s.Ifaces, iface) {
		s.sendHello(iface)
		return
	}
	for _, p := range slices.Clone(s.peers) {
		if link := p.Link(iface); link != nil {
			p.lose(link, Shutdown)
		}
	}
}

// receiveHello drops bad hellos in silence: there is no session to notify (§3.5.1.2).
func (s *Speaker) receiveHello(d agent.Datagram) {
	if !slices.Contains(s.Ifaces, d.Iface) || !s.env.Self().Ifaces[d.Iface].Up {
		return
	}
	pdu, size, _ := CutPDU(d.Data, defaultMaxPDU)
	if size == 0 || !pdu.From.LSR.IsValid() {
		s.Faults.Add(1)
		return
	}
	for m, fault := range pdu.Messages() {
		if fault != 0 || m.Type != Hello {
			s.Faults.Add(1)
		} else if !m.Hello.Targeted && pdu.From.LSR != s.id.LSR && pdu.From.Space == 0 {
			s.peerFor(pdu.From, cmp.Or(m.Transport, d.From.Addr())).heard(d, m)
		}
	}
}

func (s *Speaker) peerFor(id ID, transport netip.Addr) *Peer {
	i, found := s.find(id.LSR)
	if !found {
		s.peers = slices.Insert(s.peers, i, &Peer{ID: id, speaker: s, transport: transport})
	}
	return s.peers[i]
}

func (p *Peer) heard(d agent.Datagram, m *Message) {
	s := p.speaker
	hold := min(cmp.Or(time.Duration(m.Hello.Hold)*time.Second, defaultHold), helloHold)
	link := p.Link(d.Iface)
	news := link == nil || m.Sequence != p.sequence
	if link == nil {
		link = &Adjacency{Iface: d.Iface, Addr: d.From.Addr()}
		link.timer = s.env.After(hold, func() { p.lose(link, HoldTimerExpired) })
		p.Links = append(p.Links, link)
		if p.Operational() {
			s.Handler.LinksChanged(p)
		}
	}
	link.hold, p.sequence = hold, m.Sequence
	link.timer.Reset(hold)
	if !news {
		return
	}
	s.env.Work()
	s.sendHello(d.Iface)
	if hold/3 < helloInterval {
		s.ticker.Reset(0)
	}
	if waiting := s.early[p.transport]; waiting != nil {
		delete(s.early, p.transport)
		p.adopt(waiting)
		waiting.conn.SetReading(true)
	} else if p.session == nil && p.Active() {
		p.backoff = 0
		p.dial()
	}
}

// lose ends an adjacency, and with the last one the session (§2.5.5).
func (p *Peer) lose(link *Adjacency, why Code) {
	s := p.speaker
	link.timer.Stop()
	if len(p.Links) > 1 {
		p.Links = slices.DeleteFunc(p.Links, func(l *Adjacency) bool { return l == link })
		if p.Operational() {
			s.Handler.LinksChanged(p)
		}
		return
	}
	if p.session != nil {
		p.session.fail(why, nil)
	}
	if p.retry != nil {
		p.retry.Stop()
	}
	s.peers = slices.DeleteFunc(s.peers, func(other *Peer) bool { return other == p })
}

// Link returns the adjacency on an interface, or nil.
func (p *Peer) Link(iface int) *Adjacency {
	for _, link := range p.Links {
		if link.Iface == iface {
			return link
		}
	}
	return nil
}

// Active reports whether this router opens the connection, having the higher
// transport address (§2.5.2).
func (p *Peer) Active() bool { return p.transport.Less(p.speaker.id.LSR) }

// dial starts an attempt, and gives up the one before if it has had no answer.
func (p *Peer) dial() {
	s := p.speaker
	if p.session != nil {
		if p.session.state != nonExistent {
			return
		}
		p.session.end("no answer")
	}
	if p.backoff > 0 { // perhaps it has not heard us
		s.sendHello(p.Links[0].Iface)
	}
	p.session = s.newSession()
	p.session.peer = p
	p.session.conn = s.env.DialTCP(s.id.LSR, netip.AddrPortFrom(p.transport, Port), p.session.handler())
	p.backoff = min(max(firstRetry, p.backoff+p.backoff/2), lastRetry)
	p.retryIn(p.backoff + 4*s.env.Self().Ifaces[p.Links[0].Iface].Delay)
}

func (p *Peer) retryIn(d time.Duration) {
	if p.retry == nil {
		p.retry = p.speaker.env.After(d, p.dial)
	} else {
		p.retry.Reset(d)
	}
}

func (s *Speaker) accept(conn agent.Conn) agent.ConnHandler {
	c := s.newSession()
	c.conn, c.state = conn, initialized
	from := conn.RemoteAddr().Addr()
	for _, p := range s.peers {
		if p.transport == from && !p.Active() {
			p.adopt(c)
			return c.handler()
		}
	}
	if older := s.early[from]; older != nil {
		older.end("replaced")
	}
	s.early[from] = c
	conn.SetReading(false)
	c.silence.Reset(helloWait)
	return c.handler()
}

// adopt makes a connection from the peer its session. The peer would not have
// opened it if it still had the one before.
func (p *Peer) adopt(c *session) {
	if p.session != nil {
		p.session.end("replaced")
	}
	p.session, c.peer = c, p
	c.silence.Reset(c.keepAlive)
}

// State names the state of the session, as in §2.5.4.
func (p *Peer) State() string {
	if p.session == nil {
		return nonExistent.String()
	}
	return p.session.state.String()
}

// Operational reports whether there is a session that carries labels. The
// receiver may be nil.
func (p *Peer) Operational() bool {
	return p != nil && p.session != nil && p.session.state == operational
}

// Extended reports whether that session also carries trees and records.
func (p *Peer) Extended() bool { return p.Operational() && p.session.extended }

// Owns reports whether the peer has listed an address as its own.
func (p *Peer) Owns(addr netip.Addr) bool { return p.Operational() && p.session.addresses[addr] }

// Send sends a message, if the session is operational.
func (p *Peer) Send(m *Message) {
	if p.Operational() {
		p.session.send(m)
	}
}
