package wire_test

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/emu-netlab/emu/internal/testenv"
	"github.com/emu-netlab/emu/traffic"
)

// BenchmarkRatioLoad times packets from just before they are sent until the
// receiving kernel stamps them, so it does not rely on the wire's own figures.
func BenchmarkRatioLoad(b *testing.B) {
	const links, pps, count, delay = 100, 50_000, 250_000, 5 * time.Millisecond
	l := start(b, "nodes: {a: {}, b: {}}\ndefaults: {delay: 5ms}\nlinks:\n"+strings.Repeat("- {ends: [a, b]}\n", links))
	sender, receiver := l.ListenUDP("a", 0), l.ListenUDP("b", port)
	setOption(l, receiver, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1)
	l.Must(receiver.SetReadBuffer(4 << 20))
	stats := make(chan traffic.Stats)
	go func() { stats <- receive(receiver, count) }()

	payload := make([]byte, 200)
	for pacer := traffic.NewPacer(wallClock(), pps, count); pacer.Sent() < count; {
		for range pacer.Due(wallClock()) {
			seq := pacer.Take()
			to := netip.AddrPortFrom(l.Graph.Links[seq%links].Ends[1].Addr.Addr(), port)
			traffic.Header{Seq: seq, Sent: wallClock()}.Put(payload)
			if _, err := sender.WriteToUDPAddrPort(payload, to); err != nil {
				b.Fatal(err)
			}
		}
		_ = unix.Nanosleep(&unix.Timespec{Nsec: 1e9 / pps}, nil) // time.Sleep would send in bursts of a millisecond
	}
	l.Must(receiver.SetDeadline(time.Now().Add(time.Second)))
	got, m := <-stats, l.Metrics()
	b.Logf("%d of %d packets arrived; the wire's own figures: %v", got.Received, count, m)
	if got.Received < count*99/100 || m["wire.overruns"] > 0 {
		b.Fatal("too many packets are missing for a percentile")
	}
	testenv.Ratio{
		What: "Wire: 99th-percentile delay error at 50,000 packets/s over 100 links", Unit: "µs",
		Ours: float64((got.Latency(0.99) - delay).Microseconds()), Against: "the bound", Theirs: 500, AtMost: 1,
	}.Print()
}

// wallClock reads the clock of the kernel's receive timestamps.
func wallClock() time.Duration { return time.Duration(time.Now().UnixNano()) }

func receive(conn *net.UDPConn, count int) traffic.Stats {
	var r traffic.Receiver
	payload, control := make([]byte, 2048), make([]byte, 64)
	for range count {
		n, _, _, _, err := conn.ReadMsgUDPAddrPort(payload, control)
		if err != nil {
			break
		}
		stamp := control[unix.CmsgLen(0):]
		if h, ok := traffic.ParseHeader(payload[:n]); ok {
			r.Add(h, n, time.Duration(binary.NativeEndian.Uint64(stamp)*1e9+binary.NativeEndian.Uint64(stamp[8:])))
		}
	}
	return r.Stats()
}
