package agent

import "net/netip"

// AnyIface leaves the choice of interface to the routing table.
const AnyIface = -1

// UDPConfig describes a UDP socket.
type UDPConfig struct {
	Port uint16 // zero picks a free one
	// Group is a multicast address to join on every interface, if valid.
	Group netip.Addr
	// TTL is that of the datagrams sent; zero means 64, or 1 for multicast.
	TTL uint8
}

// Datagram is a received UDP datagram.
type Datagram struct {
	Iface int // where it arrived; AnyIface if it came from this node
	From  netip.AddrPort
	Data  []byte // the receiver may change it, but not keep it
}

// UDPSocket sends datagrams, in batches and without allocating.
type UDPSocket interface {
	// Send queues a copy of data. On a named interface the datagram carries
	// that interface's address, and must be for a neighbour there or for a
	// multicast address. One beyond the MTU is fragmented. One that cannot be
	// sent is lost, as on any network.
	Send(iface int, to netip.AddrPort, data []byte)
	Close()
}

// PacketSocket sends IPv4 multicast packets, in batches and without allocating.
type PacketSocket interface {
	// Send queues a copy of a whole packet, which must fit the interface's MTU
	// and is not altered: its TTL and checksum are the caller's business.
	Send(iface int, packet []byte)
	Close()
}

// Conn is a TCP connection, with Nagle's algorithm off.
type Conn interface {
	// Write queues a copy of data. The queue has no bound of its own: a role
	// watches Queued and holds back.
	Write(data []byte)
	// Queued is the number of written bytes that the kernel has not yet taken.
	Queued() int
	// SetReading stops and resumes calls to Received. While they are stopped,
	// TCP's flow control holds the peer back.
	SetReading(on bool)
	LocalAddr() netip.AddrPort
	RemoteAddr() netip.AddrPort
	// Close ends the connection once the queue is sent, or after some seconds
	// if the peer does not take it. The handler is not called again.
	Close()
}

// ConnHandler is told what happens on a connection. Only Received is required.
type ConnHandler struct {
	// Connected is called when the peer has answered a dial.
	Connected func()
	// Received is given all bytes not yet used, and returns how many of the
	// first it used. The rest is offered again when more has arrived or reading
	// resumes. It may change data, but not keep it.
	Received func(data []byte) (used int)
	// Drained is called when Queued has fallen to zero.
	Drained func()
	// Closed is called once if the peer or the network ends the connection.
	// An orderly end gives io.EOF.
	Closed func(err error)
}
