// Package wire_test tests and measures shaped links in real labs.
package wire_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
	"github.com/emu-netlab/emu/topo"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const port = 7000

// longPath is a fast link that feeds a slower one, with a round trip of 150 ms.
const longPath = `
nodes: {a: {kind: host}, r: {}, b: {kind: host}}
links: [{ends: [a, r], rate: 1Gbit}, {ends: [r, b], rate: 100Mbit, delay: 75ms}]`

func start(tb testing.TB, topology string) *labtest.Lab {
	tb.Helper()
	return labtest.Start(tb, lab.Plan{Graph: labtest.Graph(tb, topology)}, "")
}

// pair describes the hosts a and b, joined by a link with the given settings.
func pair(settings string) string {
	return fmt.Sprintf("nodes: {a: {kind: host}, b: {kind: host}}\nlinks: [{ends: [a, b], %s}]", settings)
}

func reshape(tb testing.TB, l *labtest.Lab, shape topo.Shape) {
	tb.Helper()
	l.Must(l.SetLink(tb.Context(), lab.LinkChange{Shape: &shape}))
}

func setOption(l *labtest.Lab, conn syscall.Conn, level, option, value int) {
	raw, err := conn.SyscallConn()
	l.Must(err)
	l.Must(raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), level, option, value) }))
	l.Must(err)
}

// connect opens a TCP connection from a to an address of b, and returns both its ends.
func connect(t *testing.T, l *labtest.Lab, to netip.Addr) (a, b net.Conn) {
	t.Helper()
	addr := &unix.SockaddrInet4{Addr: to.As4(), Port: port}
	server, err := l.Socket(t.Context(), "b", unix.AF_INET, unix.SOCK_STREAM, 0)
	l.Must(err)
	defer server.Close()
	l.Must(unix.Bind(int(server.Fd()), addr))
	l.Must(unix.Listen(int(server.Fd()), 1))
	listener, err := net.FileListener(server)
	l.Must(err)
	defer listener.Close()

	client, err := l.Socket(t.Context(), "a", unix.AF_INET, unix.SOCK_STREAM, 0)
	l.Must(err)
	defer client.Close()
	if err := unix.Connect(int(client.Fd()), addr); !errors.Is(err, unix.EINPROGRESS) {
		l.Must(err)
	}
	b, err = listener.Accept()
	l.Must(err)
	t.Cleanup(func() { b.Close() })
	a, err = net.FileConn(client)
	l.Must(err)
	t.Cleanup(func() { a.Close() })
	deadline, _ := labtest.Context(t).Deadline()
	l.Must(b.SetDeadline(deadline))
	return a, b
}
