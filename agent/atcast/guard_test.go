package atcast_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/atcast/internal/msg"
)

// client speaks to a router without the member state machine.
type client struct {
	agent.Conn
	heard  []msg.Message
	closed bool
}

func (w *world) connect(from, router string) *client {
	c := &client{}
	c.Conn = w.Env(from).DialTCP(netip.Addr{}, netip.AddrPortFrom(w.Env(router).Self().Addr, msg.Port), agent.ConnHandler{
		Received: func(stream []byte) int {
			frame, _ := msg.Split(stream)
			var m msg.Message
			if frame != nil && m.Decode(bytes.Clone(frame)) == nil {
				c.heard = append(c.heard, m)
			}
			return len(frame)
		},
		Closed: func(error) { c.closed = true },
	})
	return c
}

func frame(t msg.Type, m msg.Message) []byte {
	m.Type = t
	return m.Encode(nil)
}

func (c *client) first(t msg.Type) (msg.Message, bool) {
	if i := slices.IndexFunc(c.heard, func(m msg.Message) bool { return m.Type == t }); i >= 0 {
		return c.heard[i], true
	}
	return msg.Message{}, false
}

func hello(group string) []byte {
	return frame(msg.MemberHello, msg.Message{Token: 7, Name: []byte(group)})
}

func TestBadInputClosesOnlyItsConnection(t *testing.T) {
	short := frame(msg.LeaveAck, msg.Message{})
	short[4] = byte(msg.Join)
	for name, input := range map[string][]byte{
		"text":                   []byte("GET / HTTP/1.1\r\n\r\n"),
		"zeros":                  make([]byte, 100),
		"unknown type":           {0, 0, 0, 25, 200},
		"data before a hello":    frame(msg.Send, msg.Message{}),
		"a host as a router":     frame(msg.RouterHello, msg.Message{Header: msg.Header{Src: msg.RouterAddr(1)}}),
		"no such router":         frame(msg.RouterHello, msg.Message{}),
		"two hellos":             slices.Concat(hello("g"), hello("g")),
		"a member's detection":   slices.Concat(hello("g"), frame(msg.BranchDetection, msg.Message{})),
		"a join without its end": slices.Concat(hello("g"), short),
		"an oversized message":   slices.Concat(hello("g"), frame(msg.Send, msg.Message{Data: make([]byte, msg.MaxData+1)})),
	} {
		t.Run(name, func(t *testing.T) {
			w := chain(3, 0, 2, 2).start(t, 1)
			w.join(0, 1, 2)
			w.Settle()
			c := w.connect("outsider", "r2")
			c.Write(input)
			w.send(0, 10, 8)
			w.Settle()
			w.checkDelivery(0, 1, 2)
			w.expect(map[string]float64{"malformed": 1, "rejoins": 0, "state_routers": 2})
			if !c.closed {
				t.Error("the connection is still open")
			}
		})
	}
}

func TestSilentConnectionIsClosed(t *testing.T) {
	w := chain(2, 0, 1).start(t, 1)
	c := w.connect("outsider", "r1")
	if !w.RunUntil(10*time.Second, func() bool { return c.closed }) {
		t.Error("the connection is still open")
	}
}

func TestNonMemberNeitherSendsNorReceives(t *testing.T) {
	w := chain(3, 0, 2).start(t, 1)
	w.join(0, 1)
	w.Settle()
	c := w.connect("outsider", "r2")
	c.Write(slices.Concat(hello("g"), frame(msg.Send, msg.Message{Sent: 1, Data: []byte("intruder")})))
	c.Write(frame(msg.Poll, msg.Message{Seq: 1, Until: 100}))
	c.Write(frame(msg.Join, msg.Message{Name: []byte("m0")}))
	w.send(0, 10, 8)
	w.Settle()
	w.checkDelivery(0, 1)
	w.expect(map[string]float64{"messages": 10, "joins_refused": 1, "members": 2, "unexpected": 2})
	if ack, _ := c.first(msg.JoinAck); ack.Code != msg.NotListed {
		t.Errorf("the answer to the join is %+v", ack)
	}
	if data, ok := c.first(msg.Data); ok {
		t.Errorf("it received %+v", data)
	}
}

func TestSecretMustBeProvedForTheAddress(t *testing.T) {
	for name, c := range map[string]struct {
		secret string
		shift  msg.Addr
		want   msg.Code
	}{"right": {"sesame", 0, msg.OK}, "wrong": {"barley", 0, msg.BadProof}, "for another address": {"sesame", 1, msg.BadProof}} {
		w := chain(2, 0, 1).start(t, 1)
		m1 := w.connect("m1", "r1")
		m1.Write(hello("g"))
		w.Run(time.Second)
		welcome, _ := m1.first(msg.Welcome)
		m1.Write(frame(msg.Join, msg.Message{Data: msg.Proof(c.secret, "g", welcome.Dst+c.shift)}))
		w.Run(time.Second)
		if ack, ok := m1.first(msg.JoinAck); !ok || ack.Code != c.want {
			t.Errorf("%s: the answer is %+v, want code %d", name, ack, c.want)
		}
	}
}

// A neighbour may be of another version, or simply wrong.
func TestRouterOutlivesAConfusedNeighbour(t *testing.T) {
	w := chain(3, 0, 2, 2).start(t, 1)
	w.join(0, 1, 2)
	w.Settle()
	w.Pause("r1") // the test speaks in its place
	c := w.connect("r1", "r2")
	c.Write(frame(msg.RouterHello, msg.Message{Header: msg.Header{Src: msg.RouterAddr(1)}}))
	addrs := []msg.Addr{0, 1, msg.RouterAddr(0), msg.RouterAddr(2), msg.RouterAddr(2) + 1, 1<<64 - 1}
	for kind := msg.Join; kind <= msg.Ack; kind++ {
		for _, dst := range addrs {
			for _, src := range addrs {
				c.Write(frame(kind, msg.Message{Header: msg.Header{Dst: dst, Src: src}, Subject: src, Addrs: addrs}))
			}
		}
	}
	c.Write(frame(msg.Data, msg.Message{Header: msg.Header{Group: 9}}))
	w.RunUntil(time.Second, func() bool { return c.closed })
	if w.Metric("atcast.unexpected") == 0 || w.Metric("atcast.unroutable") == 0 || w.Metric("atcast.malformed") != 1 {
		t.Errorf("r2 counted %v", w.NodeMetrics("r2"))
	}
	w.Resume("r1")
	w.send(0, 10, 8)
	w.Run(time.Second)
	w.Settle()
	w.checkDelivery(0, 1, 2)
}
