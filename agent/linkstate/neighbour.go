package linkstate

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/internal/seed"
)

const (
	// preloadedSession is the session of both ends of a preloaded adjacency.
	preloadedSession = 1
	// firstRetry is the wait for an answer, beyond the round trip. It doubles
	// with each try.
	firstRetry = 50 * time.Millisecond
	// leastTries is how often a neighbour must have been asked in vain before
	// it is given up. Time alone would blame it for this router's own stalls.
	leastTries = 6
)

// neighbour is a router that may be adjacent on one interface.
type neighbour struct {
	slot  int // in the attachments
	iface int
	addr  netip.Addr
	id    routerID // noRouter until heard
	up    bool

	session, theirs uint64 // see hello
	heard           time.Duration
	unanswered      int

	probing  bool // a hello awaits its reply
	exchange exchange
	awaited  bool // probing or exchanging, as counted in router.awaited
	backoff  time.Duration
	retry    agent.Timer
}

func (r *router) send(n *neighbour, datagram []byte) {
	r.buffer = datagram[:0]
	r.socket.Send(n.iface, netip.AddrPortFrom(n.addr, port), datagram)
}

func (r *router) sendHello(n *neighbour, ask bool) {
	r.count.hellos.Add(1)
	r.send(n, hello{r.id, n.session, n.theirs, ask}.append(r.buffer))
}

// keepAlive greets every neighbour, and probes those that have gone quiet.
func (r *router) keepAlive() {
	r.helloTimer.Reset(r.Hello)
	for _, n := range r.neighbours {
		switch {
		case n.up && r.env.Now()-n.heard >= max(r.Dead/2, r.Hello*3/2):
			r.probe(n)
		case r.self.Ifaces[n.iface].Up:
			r.sendHello(n, !n.up)
		}
	}
}

// startKeepAlive gives each router its own phase, lest all wake at once.
func (r *router) startKeepAlive() {
	phase := seed.Derive(r.env.Seed(), "linkstate hello", r.self.Name) % uint64(r.Hello)
	r.helloTimer = r.env.After(time.Duration(phase), r.keepAlive)
}

// probe asks a neighbour for a hello, until it answers or is given up.
func (r *router) probe(n *neighbour) {
	if !n.probing && r.self.Ifaces[n.iface].Up {
		n.probing = true
		r.env.Work()
		r.sendHello(n, true)
		r.await(n)
	}
}

func (r *router) receiveHello(n *neighbour, h hello) {
	if h.from == r.id || h.session < n.theirs {
		return
	}
	fresh, echoed := h.session != n.theirs, h.echo == n.session
	n.theirs = h.session
	if fresh && n.up {
		r.setAdjacent(n, false, "it started anew")
	}
	n.id = h.from
	if echoed {
		n.heard, n.unanswered = r.env.Now(), 0
	}
	// The reply goes first, so that the neighbour is up when floods reach it.
	switch {
	case fresh && !echoed && !n.probing:
		r.probe(n)
	case h.ask:
		r.sendHello(n, !echoed && fresh)
	}
	if echoed && !n.up {
		r.setAdjacent(n, true, "")
	}
	if echoed && n.probing {
		n.probing = false
		r.await(n)
	}
}

func (r *router) setAdjacent(n *neighbour, up bool, reason string) {
	r.env.Work()
	n.up, n.exchange = up, exchange{id: n.exchange.id}
	r.await(n)
	link := r.self.Ifaces[n.iface].Name + " to " + n.addr.String()
	switch {
	case !up:
		r.count.lost.Add(1)
		r.env.Event("linkstate.neighbour_down", link+": "+reason)
	case !r.starting:
		r.env.Event("linkstate.neighbour_up", link)
		r.exchangeWith(n, false)
	}
	r.reviseSoon()
}

// giveUp ends an adjacency, or an attempt at one. The new session tells the
// neighbour so, if it is still there.
func (r *router) giveUp(n *neighbour, reason string) {
	n.session, n.theirs, n.probing = max(n.session+1, uint64(r.env.Now())), 0, false
	if n.up {
		r.setAdjacent(n, false, reason)
	}
	r.await(n)
}

// await starts the retry timer afresh if a neighbour owes an answer, and stops
// it if not.
func (r *router) await(n *neighbour) {
	owes := n.probing || n.exchange.open
	switch {
	case owes && !n.awaited:
		r.awaited++
		if n.unanswered = 0; !n.up || r.Hello == 0 {
			n.heard = r.env.Now() // no hellos were due, so the silence so far says nothing
		}
	case !owes && n.awaited:
		r.awaited--
		n.retry.Stop()
	}
	if n.awaited = owes; owes {
		n.backoff = 0
		r.armRetry(n)
	} else if r.starting && r.awaited == 0 {
		r.reviseSoon()
	}
}

func (r *router) armRetry(n *neighbour) {
	n.backoff = min(cmp.Or(2*n.backoff, firstRetry), r.Dead/8)
	wait := n.backoff + 2*r.self.Ifaces[n.iface].Delay
	if n.retry == nil {
		n.retry = r.env.After(wait, func() { r.askAgain(n) })
	} else {
		n.retry.Reset(wait)
	}
}

func (r *router) askAgain(n *neighbour) {
	if n.unanswered++; n.unanswered >= leastTries && r.env.Now()-n.heard >= r.Dead {
		r.giveUp(n, "no answer")
		return
	}
	r.env.Work()
	if n.probing {
		r.sendHello(n, true)
	}
	if n.exchange.open {
		r.sendOffer(n)
	}
	r.armRetry(n)
}

// ifaceChanged follows a link's carrier, delay and rate.
func (r *router) ifaceChanged(iface int) {
	up := r.self.Ifaces[iface].Up
	for _, n := range r.neighbours {
		switch {
		case n.iface != iface:
		case !up:
			r.giveUp(n, "no carrier")
		case !n.up:
			r.probe(n)
		}
	}
	r.carrierChanged(iface, up)
	r.reviseSoon()
}
