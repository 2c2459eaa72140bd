// Package forwarding compares the packet rate of a role's transit router with
// that of the kernel's IP forwarding, on one chain and with one sender.
//
// It captures a frame that the role really sent from the first router to the
// second, and a plain UDP frame of the same length for the third. It then
// replays each as fast as one thread can, and counts what crosses the second
// link. The outer routers' agents are paused meanwhile, so in both cases the
// packets end in a socket that nobody reads.
package forwarding

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net"
	"runtime"
	"slices"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
	"github.com/emu-netlab/emu/topo"
)

// Topology returns the chain on which [Compare] works: src, in, transit, and then
// for each branch a router and a host, out1 and dst1, out2 and dst2…
func Topology(fanOut int) string {
	nodes, links := "in: {}, transit: {}, src: {kind: host}", "{ends: [in, transit]}, {ends: [src, in]}"
	for i := 1; i <= fanOut; i++ {
		nodes += fmt.Sprintf(", out%[1]d: {}, dst%[1]d: {kind: host}", i)
		links += fmt.Sprintf(", {ends: [transit, out%[1]d]}, {ends: [out%[1]d, dst%[1]d]}", i)
	}
	return "{nodes: {" + nodes + "}, links: [" + links + "]}"
}

// branches returns the links that leave the transit router, by the router at their end.
func branches(g *topo.Graph) map[string]int {
	links := map[string]int{}
	for i, link := range g.Links {
		if g.Nodes[link.Ends[0].Node].Name == "transit" {
			links[g.Nodes[link.Ends[1].Node].Name] = i
		}
	}
	return links
}

const (
	firstLink = 0

	samples   = 50
	turns     = 5
	turnTime  = 400 * time.Millisecond
	batchSize = 64

	ethernetLen, ipLen, udpLen = 14, 20, 8
)

// Compare measures both rates and prints their row. The lab is built on
// [Topology] with static routes, its roles have settled, and every dst has joined
// the group. Size is that of the datagrams' payload. With several branches our
// rate counts all copies, and has no target, since the kernel makes none.
func Compare(b *testing.B, l *labtest.Lab, what, group string, size int) {
	b.Helper()
	l.ListenUDP("out1", lab.DefaultPort+1)
	s := openSender(b, l)
	tunnelled := s.capture(func() {
		l.Send(lab.Flow{Name: "sample", From: "src", To: group, Count: samples, PPS: 5000, Size: size})
	})
	plain := s.capture(func() {
		to := &net.UDPAddr{IP: l.Addr("out1").AsSlice(), Port: lab.DefaultPort + 1}
		conn := l.ListenUDP("in", 0)
		for range samples {
			_, err := conn.WriteToUDP(make([]byte, len(tunnelled)-ethernetLen-ipLen-udpLen), to)
			l.Must(err)
		}
	})
	s.bind(unix.ETH_P_LOOP) // which no frame has, so the capture costs nothing more
	var ours, kernel []float64
	for range turns {
		ours, kernel = append(ours, s.rate(tunnelled)), append(kernel, s.rate(plain))
	}
	row := testenv.Ratio{What: what, Unit: "packets/s", Ours: testenv.Median(ours), Against: "kernel IP forwarding", Theirs: testenv.Median(kernel)}
	if len(branches(l.Graph)) == 1 {
		row.AtLeast = 0.5
	}
	row.Print()
}

// sender is a packet socket on the first router's link to the second.
type sender struct {
	tb      testing.TB
	lab     *labtest.Lab
	fd      int
	ifindex int
}

func openSender(tb testing.TB, l *labtest.Lab) *sender {
	file, err := l.Socket(labtest.Context(tb), "in", unix.AF_PACKET, unix.SOCK_RAW, 0)
	l.Must(err)
	defer file.Close()
	// Go's poller watches the file, and would wake a thread for each frame sent, on the router's core.
	fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	l.Must(err)
	tb.Cleanup(func() { unix.Close(fd) })
	s := &sender{tb: tb, lab: l, fd: fd}
	request, err := unix.NewIfreq(l.Graph.Links[firstLink].Ends[0].Iface)
	l.Must(err)
	l.Must(unix.IoctlIfreq(s.fd, unix.SIOCGIFINDEX, request))
	s.ifindex = int(request.Uint32())
	s.bind(unix.ETH_P_ALL)
	return s
}

// bind sets the Ethernet type that the socket receives.
func (s *sender) bind(protocol uint16) {
	inNetworkOrder := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, protocol))
	s.lab.Must(unix.Bind(s.fd, &unix.SockaddrLinklayer{Protocol: inNetworkOrder, Ifindex: s.ifindex}))
}

// capture returns one of the frames that send causes, which it tells from
// control messages by their being many of one length.
func (s *sender) capture(send func()) []byte {
	send()
	byLength := map[int]int{}
	var sample []byte
	for {
		frame := make([]byte, 2048)
		n, _, err := unix.Recvfrom(s.fd, frame, unix.MSG_DONTWAIT)
		if errors.Is(err, unix.EAGAIN) {
			break
		}
		s.lab.Must(err)
		if byLength[n]++; byLength[n] == samples/2 {
			sample = frame[:n]
		}
	}
	if sample == nil {
		s.tb.Fatalf("the sample flow did not cross the first link; frames by length: %v", byLength)
	}
	if sample[ethernetLen+9] == unix.IPPROTO_UDP {
		// The checksum was left to offloading, which a replay lacks. Zero means none.
		clear(sample[ethernetLen+ipLen+6:][:2])
	}
	return sample
}

// rate replays a frame for one turn, and returns the packets a second that the
// transit router passed on.
func (s *sender) rate(frame []byte) float64 {
	s.lab.Settled() // so that no router still works off the turn before
	s.setEnds(lab.Paused)
	defer s.setEnds(lab.Running)
	crossed := func() (sum uint64) {
		counts := s.lab.Snapshot().Readings.Links
		for _, link := range branches(s.lab.Graph) {
			sum += counts[link].Packets
		}
		return sum
	}
	before, began := crossed(), time.Now()
	s.replay(frame)
	// The clock runs until the count is read, so a queue that drains late gains nothing.
	passed := crossed() - before
	return float64(passed) / time.Since(began).Seconds()
}

func (s *sender) setEnds(state lab.NodeState) {
	for _, node := range slices.AppendSeq([]string{"in"}, maps.Keys(branches(s.lab.Graph))) {
		s.lab.Must(s.lab.SetNode(labtest.Context(s.tb), node, state))
	}
}

func (s *sender) replay(frame []byte) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	data := unix.Iovec{Base: &frame[0]}
	data.SetLen(len(frame))
	var batch [batchSize]struct {
		header unix.Msghdr
		sent   uint32
	}
	for i := range batch {
		batch[i].header.Iov = &data
		batch[i].header.SetIovlen(1)
	}
	began := time.Now()
	for time.Since(began) < turnTime {
		_, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&batch)), batchSize, 0, 0, 0)
		if errno != 0 && errno != unix.EAGAIN && errno != unix.ENOBUFS && errno != unix.EINTR {
			s.tb.Fatal(errno)
		}
	}
}
