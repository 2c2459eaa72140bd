package atcast

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/atcast/internal/msg"
)

// router is an overlay router. This file is the way of a frame through it.
type router struct {
	env     agent.Env
	overlay overlay
	config  *routerConfig
	addr    msg.Addr
	timeout msg.Timeout
	count   counters
	ticks   int
	ticker  agent.Timer
	scratch msg.Frame
	serial  uint64 // the last of unique's numbers

	links        []*link
	neighbours   []*neighbour
	announcement agent.Timer // set while links that have come up are yet to be flooded
	routing      routing
	ports        map[msg.Addr]*port
	memberPort   map[portKey]*port // of those that have not left
	lastHost     uint32
	entries      []*entry // by group; nil where the router holds no state
	waiting      int      // entries that await an answer
	slowed       slowLine

	queueMax int
	branches samples
}

func startRouter(env agent.Env, config *routerConfig) (*router, error) {
	r := &router{
		env: env, config: config, addr: msg.RouterAddr(config.Index), count: newCounters(env),
		ports: map[msg.Addr]*port{}, memberPort: map[portKey]*port{},
	}
	if err := json.Unmarshal(env.Shared(), &r.overlay); err != nil {
		return nil, fmt.Errorf("reading the overlay: %w", err)
	}
	r.timeout = msg.Timeout(r.overlay.Tuning.Timeout)
	r.entries = make([]*entry, len(r.overlay.Groups))
	r.routing = routing{overlay: &r.overlay, self: config.Index, states: make([]linkState, len(r.overlay.Routers))}
	if err := env.ListenTCP(msg.Port, r.accept); err != nil {
		return nil, err
	}
	r.ticker = env.After(r.timeout.Tick(), r.tick)
	r.slowed.timer = env.After(0, r.release)
	r.declareGauges()
	r.findNeighbours()
	return r, nil
}

func (r *router) busy() bool {
	return r.waiting > 0 || r.slowed.work > 0 || r.announcement != nil || r.awaitsNeighbours() ||
		slices.ContainsFunc(r.entries, func(e *entry) bool { return e != nil && e.rp != nil && e.rp.awaitsAcks() })
}

func (r *router) tick() {
	r.ticker.Reset(r.timeout.Tick())
	r.ticks++
	r.watchLinks()
	r.expirePorts()
	for _, e := range r.entries {
		if e != nil && e.rp != nil {
			e.rp.expire()
		}
	}
}

// unique returns a number above all that this router has used, in earlier lives too.
func (r *router) unique() uint64 {
	r.serial = max(r.serial+1, uint64(r.env.Now()))
	return r.serial
}

func (r *router) rpOf(group uint16) msg.Addr { return msg.RouterAddr(r.overlay.Groups[group].RP) }

// receive is where a frame from a neighbour or a member enters the routing layer.
func (r *router) receive(frame msg.Frame) {
	if delays := &r.overlay.Tuning.Processing; delays.Pass+delays.Branch > 0 {
		r.slow(frame)
		return
	}
	r.dispatch(frame)
}

func (r *router) dispatch(frame msg.Frame) {
	h := frame.Header()
	if h.Type.IsWork() {
		r.env.Work()
	}
	if !r.concerns(h) {
		r.count.passed.Add(1)
		r.forward(h, frame)
		return
	}
	var m msg.Message
	if err := m.Decode(frame); err != nil {
		r.count.malformed.Add(1)
		return
	}
	r.count.handled.Add(1)
	if m.Type == msg.Data && r.entries[m.Group] != nil {
		r.entries[m.Group].fanOut(&m, frame)
		return
	}
	r.handle(&m)
}

// concerns reports whether a message is for this router's ATcast layer.
func (r *router) concerns(h msg.Header) bool {
	switch h.Type {
	case msg.BranchDetection:
		return true
	case msg.Join, msg.Leave, msg.BranchRemoval, msg.Evict:
		if r.entries[h.Group] != nil {
			return true
		}
	}
	return h.Dst == r.addr
}

// send is how the ATcast layer sends. A message to the router itself is handled
// before send returns, so callers must have their state in order.
func (r *router) send(m *msg.Message) {
	if m.Type.IsWork() {
		r.env.Work()
	}
	if m.Dst == r.addr {
		r.handle(m)
		return
	}
	r.scratch = m.Encode(r.scratch)
	r.forward(m.Header, r.scratch)
}

// header starts a message from this router.
func (r *router) header(t msg.Type, group uint16, to msg.Addr) msg.Header {
	return msg.Header{Type: t, Group: group, Dst: to, Src: r.addr}
}

// forward gives a frame the header h and sends it one hop on.
func (r *router) forward(h msg.Header, frame msg.Frame) {
	h.Hops++
	frame.SetHeader(h)
	if h.Dst.Router() == r.config.Index {
		r.toMember(h, frame)
		return
	}
	next, ok := r.routing.lookup(h.Dst)
	if !ok || int(h.Hops) > 2*maxRouters {
		r.count.unroutable.Add(1)
		return
	}
	r.neighbour(next).link.write(frame)
}

// slowLine holds frames for the `processing` delays. They keep their order, as
// they would in one process, but their delays overlap.
type slowLine struct {
	frames []slowFrame
	bytes  int
	work   int // frames for which the lab must wait
	timer  agent.Timer
}

type slowFrame struct {
	due   time.Duration
	frame msg.Frame
}

func (r *router) slow(frame msg.Frame) {
	line, h := &r.slowed, frame.Header()
	if line.bytes > maxQueue && h.Type.EndToEnd() {
		r.count.overflows.Add(1)
		return
	}
	delay := r.overlay.Tuning.Processing.Pass
	if r.concerns(h) {
		delay = r.overlay.Tuning.Processing.Branch
	}
	if h.Type.IsWork() {
		line.work++
	}
	line.frames = append(line.frames, slowFrame{r.env.Now() + delay, bytes.Clone(frame)})
	line.bytes += len(frame)
	if len(line.frames) == 1 {
		line.timer.Reset(delay)
	}
}

func (r *router) release() {
	line := &r.slowed
	for len(line.frames) > 0 {
		first := line.frames[0]
		if wait := first.due - r.env.Now(); wait > 0 {
			line.timer.Reset(wait)
			return
		}
		line.frames[0] = slowFrame{}
		line.frames, line.bytes = line.frames[1:], line.bytes-len(first.frame)
		if first.frame.Header().Type.IsWork() {
			line.work--
		}
		r.dispatch(first.frame)
	}
}
