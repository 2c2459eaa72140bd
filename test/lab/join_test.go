package lab_test

import (
	"bytes"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
)

// The kernel repeats a leave within a second. A starved agent reads that report
// only after it has joined again, and must not take it for the join's.
func TestJoinWaitsForItsOwnReport(t *testing.T) {
	const everyProtocol, recordType, leaving, joining = unix.ETH_P_ALL << 8, 14 + 24 + 8, 3, 4
	l := start(t, "{nodes: {a: {kind: host}, r: {kind: host}}, links: [{ends: [a, r]}]}")
	socket, err := l.Socket(t.Context(), "a", unix.AF_PACKET, unix.SOCK_RAW, everyProtocol)
	l.Must(err)
	defer socket.Close()
	var heard []byte // the type of each report
	listen := func() []byte {
		for frame := make([]byte, 100); ; {
			n, _, err := unix.Recvfrom(int(socket.Fd()), frame, unix.MSG_DONTWAIT)
			if err != nil {
				return heard
			} else if n > recordType {
				heard = append(heard, frame[recordType])
			}
		}
	}
	group := lab.Membership{Nodes: []string{"r"}, Group: "239.1.1.1"}
	l.Must(l.Join(t.Context(), group))
	l.Must(l.Leave(t.Context(), group))
	signalRouter(t, l, "STOP")
	joined := make(chan error)
	go func() { joined <- l.Join(t.Context(), group) }()
	labtest.Eventually(t, "the leave to be repeated", func() bool { return bytes.Count(listen(), []byte{leaving}) >= 2 })
	l.Background("a", signalScript("CONT"))
	l.Must(<-joined)
	if listen(); heard[len(heard)-1] != joining {
		t.Errorf("when the join returned, the link had carried reports of the types %v", heard)
	}
}
