package wire_test

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
	"github.com/emu-netlab/emu/traffic"
)

// BenchmarkRatioLoad times packets from just before they are sent until the
// receiving kernel stamps them, so it does not rely on the wire's own figures.
// One thread sends and receives, which leaves the wire a processor of its own.
func BenchmarkRatioLoad(b *testing.B) {
	const links, pps, count, delay = 100, 50_000, 250_000, 5 * time.Millisecond
	l := start(b, "nodes: {a: {}, b: {}}\ndefaults: {delay: 5ms}\nlinks:\n"+strings.Repeat("- {ends: [a, b]}\n", links))
	from, to := bareSocket(b, l, "a"), bareSocket(b, l, "b")
	l.Must(unix.SetsockoptInt(to, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1))
	l.Must(unix.SetsockoptInt(to, unix.SOL_SOCKET, unix.SO_RCVBUF, 4<<20))

	var tenths [10 * count / pps]traffic.Receiver
	record := func(h traffic.Header, at time.Duration) { tenths[h.Seq/(pps/10)].Add(h, 0, at) }
	var senderLate traffic.Histogram
	payload := make([]byte, 200)
	for pacer := traffic.NewPacer(wallClock(), pps, count); pacer.Sent() < count; receive(to, record) {
		for range pacer.Due(wallClock()) {
			due, _ := pacer.Next()
			h := traffic.Header{Seq: pacer.Take(), Sent: wallClock()}
			h.Put(payload)
			addr := &unix.SockaddrInet4{Addr: l.Graph.Links[h.Seq%links].Ends[1].Addr.Addr().As4(), Port: port}
			if err := unix.Sendto(from, payload, 0, addr); err != nil {
				b.Fatal(err)
			}
			senderLate.Add(h.Sent - due)
		}
	}
	l.Settled()
	receive(to, record)

	// A missing packet ranks as later than any other.
	p99 := func(s traffic.Stats, sent float64) float64 {
		return float64((s.Latency(0.99*sent/float64(s.Received)) - delay).Microseconds())
	}
	var whole traffic.Stats
	var parts []float64
	for i := range tenths {
		whole.Merge(tenths[i].Stats())
		parts = append(parts, p99(tenths[i].Stats(), pps/10))
	}
	slices.Sort(parts)
	b.Logf("%d of %d packets arrived; the lab's own figures: %v", whole.Received, count, l.Metrics())
	const what = "Wire: 99th-percentile delay error at 50,000 packets/s over 100 links"
	testenv.Ratio{What: what, Unit: "µs", Ours: p99(whole, count), Against: "the bound", Theirs: 500, AtMost: 1}.Print()
	// One pause of a virtual machine decides the figure above. These two tell
	// such a pause from a slow wire.
	testenv.Ratio{
		What: what + ", median tenth of a second", Unit: "µs",
		Ours: parts[len(parts)/2], Against: "the bound", Theirs: 500, AtMost: 1,
	}.Print()
	testenv.Ratio{
		What: what, Unit: "µs", Ours: p99(whole, count),
		Against: "the same percentile of the spinning sender's own lateness", Theirs: senderLate.Quantile(0.99).Seconds() * 1e6,
	}.Print()
}

// bareSocket returns a non-blocking UDP socket that Go's poller does not watch,
// so that an arrival wakes nobody.
func bareSocket(b *testing.B, l *labtest.Lab, node string) int {
	file, err := l.Socket(b.Context(), node, unix.AF_INET, unix.SOCK_DGRAM, 0)
	l.Must(err)
	defer file.Close()
	fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	l.Must(err)
	b.Cleanup(func() { unix.Close(fd) })
	l.Must(unix.Bind(fd, &unix.SockaddrInet4{Port: port}))
	return fd
}

// wallClock reads the clock of the kernel's receive timestamps.
func wallClock() time.Duration { return time.Duration(time.Now().UnixNano()) }

// receive reads all that has arrived.
func receive(fd int, record func(h traffic.Header, at time.Duration)) {
	var payload [traffic.HeaderSize]byte
	var control [64]byte
	for {
		n, _, _, _, err := unix.Recvmsg(fd, payload[:], control[:], unix.MSG_DONTWAIT)
		if err != nil {
			return
		}
		stamp := control[unix.CmsgLen(0):]
		if h, ok := traffic.ParseHeader(payload[:n]); ok {
			record(h, time.Duration(binary.NativeEndian.Uint64(stamp)*1e9+binary.NativeEndian.Uint64(stamp[8:])))
		}
	}
}
