package agent

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/emu-netlab/emu/agent/internal/node"
	"github.com/emu-netlab/emu/agent/internal/sock"
	"github.com/emu-netlab/emu/internal/node/ctl"
)

// liveEnv presents a node's runtime to one role.
type liveEnv struct {
	node     *node.Node
	self     *Node // shared by the node's roles
	config   json.RawMessage
	shared   []byte
	declared []ctl.Metric // by any role
}

// starter returns what starts any of the roles in a node.
func starter(roles []Role, declared func() []ctl.Metric, n *node.Node) node.Starter {
	setup := n.Setup
	self := &Node{Name: setup.Name, Index: setup.Index, Kind: setup.Kind, Addr: setup.Addr, IPv6: setup.IPv6, Restarted: setup.Restarted}
	for _, iface := range setup.Ifaces {
		self.Ifaces = append(self.Ifaces, Iface(iface.Iface))
	}
	n.Ifaces.Follow(func(i int, _ ctl.Iface) { self.Ifaces[i] = Iface(n.Ifaces.At(i).Iface) })
	return func(name string, config json.RawMessage, shared []byte) (node.Running, error) {
		i := slices.IndexFunc(roles, func(r Role) bool { return r.Info().Name == name })
		if i < 0 {
			return node.Running{}, fmt.Errorf("this agent has no role %s", name)
		}
		instance, err := roles[i].Start(&liveEnv{n, self, config, shared, declared()})
		running := node.Running{Instance: instance}
		if viewer, ok := instance.(Viewer); ok {
			running.Tables = roles[i].Info().Tables
			running.Table = func(name string) ctl.Table { return ctl.Table(viewer.Table(name)) }
		}
		return running, err
	}
}

func (e *liveEnv) Self() *Node                         { return e.self }
func (e *liveEnv) Config() json.RawMessage             { return e.config }
func (e *liveEnv) Shared() []byte                      { return e.shared }
func (e *liveEnv) Instance(role string) Instance       { return e.node.Instance(role) }
func (e *liveEnv) Seed() uint64                        { return e.node.Setup.Seed }
func (e *liveEnv) Now() time.Duration                  { return e.node.Strand.Now() }
func (e *liveEnv) Work()                               { e.node.Sockets.NoteWork() }
func (e *liveEnv) Event(name, detail string)           { e.node.Tally.Event(e.Now(), name, detail) }
func (e *liveEnv) WatchIfaces(changed func(iface int)) { e.node.Ifaces.Watch(changed) }
func (e *liveEnv) DeleteRoute(prefix netip.Prefix)     { e.node.Routes.Delete(prefix) }

func (e *liveEnv) Counter(name string) *Counter {
	e.mustBeDeclared(name)
	return (*Counter)(e.node.Tally.Counter(name))
}

func (e *liveEnv) Gauge(name string, read func() float64) {
	e.mustBeDeclared(name)
	e.node.Tally.Gauge(name, read)
}

// mustBeDeclared panics, which ends the run at once and shows the line at fault.
func (e *liveEnv) mustBeDeclared(name string) {
	if err := e.node.Tally.CheckDeclared(name, e.declared); err != nil {
		panic(err)
	}
}

func (e *liveEnv) SetRoute(prefix netip.Prefix, iface int, via netip.Addr) {
	e.node.Routes.Set(prefix, iface, via)
}

func (e *liveEnv) After(d time.Duration, f func()) Timer {
	timer := e.node.Strand.NewTimer(f)
	timer.Reset(d)
	return timer
}

func (e *liveEnv) ListenTCP(port uint16, accept func(Conn) ConnHandler) error {
	return e.node.Sockets.ListenTCP(port, func(c *sock.Conn) sock.Handler { return sock.Handler(accept(c)) })
}

func (e *liveEnv) DialTCP(local netip.Addr, remote netip.AddrPort, handler ConnHandler) Conn {
	return e.node.Sockets.DialTCP(local, remote, sock.Handler(handler))
}

type livePackets struct {
	*sock.Multicast
	ifaces *node.Ifaces
}

func (e *liveEnv) ListenMulticast(receive func(iface int, packet []byte)) (PacketSocket, error) {
	ifaces := e.node.Ifaces
	socket, err := e.node.Sockets.ListenMulticast(func(ifindex int, packet []byte) {
		if iface, ok := ifaces.Number(ifindex); ok {
			receive(iface, packet)
		}
	})
	if err != nil {
		return nil, err
	}
	return livePackets{socket, ifaces}, nil
}

// ListenMulticastAndLoopback is for package loopback.
func (e *liveEnv) ListenMulticastAndLoopback(receive func(iface int, packet []byte)) (PacketSocket, error) {
	ifaces := e.node.Ifaces
	socket, err := e.node.Sockets.ListenMulticast(func(ifindex int, packet []byte) {
		if iface, ok := ifaces.Number(ifindex); ok {
			receive(iface, packet)
		} else if ifindex == sock.Loopback {
			receive(ifaces.Len(), packet)
		}
	})
	if err != nil {
		return nil, err
	}
	e.node.Flows.UseLoopback()
	return livePackets{socket, ifaces}, nil
}

func (p livePackets) Send(iface int, packet []byte) {
	ifindex := sock.Loopback
	if iface != p.ifaces.Len() {
		ifindex = p.ifaces.At(iface).Ifindex
	}
	p.Multicast.Send(ifindex, packet)
}
