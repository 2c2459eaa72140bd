package atcast_test

import (
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/emu-netlab/emu/agent/atcast/endhost"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
)

// relayArg makes the test binary a relay to the address that follows it.
const relayArg = "relay-to"

const relayPort = 7000

// relay is the bare Go TCP relay that routers are compared with. It serves one connection.
func relay(to string) {
	listener, err := net.Listen("tcp4", fmt.Sprint(":", relayPort))
	if err != nil {
		log.Fatal(err)
	}
	in, err := listener.Accept()
	if err != nil {
		log.Fatal(err)
	}
	listener.Close()
	out, err := net.Dial("tcp", to)
	if err != nil {
		log.Fatal(err)
	}
	if _, err := io.Copy(out, in); err != nil {
		log.Fatal(err)
	}
}

// relayed returns both ends of a stream from node a to node b, through a relay
// in each of the nodes. The command has a %s for the next address.
func (s star) relayed(command string, port int, nodes ...string) (in, out net.Conn) {
	s.tb.Helper()
	ctx := labtest.Context(s.tb)
	file, err := s.Socket(ctx, "b", unix.AF_INET, unix.SOCK_STREAM, 0)
	s.Must(err)
	defer file.Close()
	s.Must(unix.Bind(int(file.Fd()), &unix.SockaddrInet4{Port: port}))
	s.Must(unix.Listen(int(file.Fd()), 1))
	listener, err := net.FileListener(file)
	s.Must(err)
	defer listener.Close()
	next := fmt.Sprint(s.Addr("b"), ":", port)
	for _, node := range slices.Backward(nodes) {
		s.Background(node, fmt.Sprintf(command, next))
		labtest.Eventually(s.tb, "a relay in "+node, func() bool {
			return strings.Contains(s.Sh(node, "cat /proc/net/tcp"), fmt.Sprintf(":%04X 00000000:0000 0A", relayPort))
		})
		next = fmt.Sprint(s.Addr(node), ":", relayPort)
	}
	in, err = s.dialFrom("a")(ctx, "tcp", next)
	s.Must(err)
	out, err = listener.Accept()
	s.Must(err)
	s.tb.Cleanup(func() { in.Close(); out.Close() })
	return in, out
}

// BenchmarkRatioHopLatency sends one message at a time over one router and over
// nine, and takes an eighth of the difference. The paths take turns.
func BenchmarkRatioHopLatency(b *testing.B) {
	const added, size = 8, 100
	routers, sides, overlay, attach := []string{"r0"}, []string{}, "", ""
	for i := 1; i <= added; i++ {
		routers, sides = append(routers, fmt.Sprint("r", i)), append(sides, fmt.Sprint("side", i))
		overlay += fmt.Sprintf("[r%d, r%d], ", i-1, i)
		attach += fmt.Sprintf("side%d: r%d, ", i, i)
	}
	s := newStar(b, strings.Join(slices.Concat(routers, sides, []string{"a", "b"}), " "), "", fmt.Sprintf(`
		routers: "r?"
		overlay: [%s]
		attach: {%s}
		groups: {near: {rp: r0, members: hosts}, far: {rp: r0, members: hosts}, g: {rp: r0, members: hosts}}`, overlay, attach))
	ctx, message := labtest.Context(b), make([]byte, size)
	s.Must(s.Join(ctx, s.members(sides...)))

	overATcast := func(group, last string) func() {
		from, to := s.join("a", group, "r0"), s.join("b", group, last)
		return func() {
			s.Must(from.Send(ctx, message))
			_, err := to.Receive(ctx)
			s.Must(err)
		}
	}
	self, err := os.Executable()
	s.Must(err)
	overRelays := func(port int, nodes ...string) func() {
		in, out := s.relayed(fmt.Sprintf("exec '%s' %s %%s", self, relayArg), port, nodes...)
		return func() {
			_, err := in.Write(message)
			s.Must(err)
			_, err = io.ReadFull(out, message)
			s.Must(err)
		}
	}
	paths := []func(){
		overATcast("near", "r0"), overATcast("far", routers[added]), overATcast("g", routers[added]),
		overRelays(7001, "r0"), overRelays(7002, routers...),
	}
	s.Settled()
	times := make([][]time.Duration, len(paths))
	for range 20 {
		for i, carry := range paths {
			for range 50 {
				time.Sleep(time.Millisecond) // every message finds the machine at rest
				start := time.Now()
				carry()
				times[i] = append(times[i], time.Since(start))
			}
		}
	}
	perHop := func(long, short int) float64 {
		return (testenv.Median(times[long]) - testenv.Median(times[short])).Seconds() * 1e6 / added
	}
	for i, hop := range []string{"pass-through", "branching"} {
		testenv.Ratio{
			What: "ATcast: latency of a " + hop + " hop", Unit: "µs", Ours: perHop(1+i, 0),
			Against: "a bare Go TCP relay", Theirs: perHop(4, 3), AtMost: 2,
		}.Print()
	}
}

// BenchmarkRatioThroughput sends the largest messages from member to member
// through the RP, which of all routers has the most to do.
func BenchmarkRatioThroughput(b *testing.B) {
	const count = 4000
	s := newStar(b, "rp a b", "", "\n\t\trouters: rp\n\t\tgroups: {g: {rp: rp, members: [a, b]}}")
	ctx, sent, received := labtest.Context(b), make([]byte, endhost.MaxMessage), make([]byte, endhost.MaxMessage)
	from, to := s.join("a", "g", "rp"), s.join("b", "g", "rp")
	gbps := func(send, receive func() error) float64 {
		var both errgroup.Group
		start := time.Now()
		for _, step := range []func() error{send, receive} {
			both.Go(func() (err error) {
				for i := 0; i < count && err == nil; i++ {
					err = step()
				}
				return err
			})
		}
		s.Must(both.Wait())
		return count * endhost.MaxMessage * 8 / time.Since(start).Seconds() / 1e9
	}
	for i, peer := range []struct {
		options string
		target  float64
	}{{"-u", 1}, {"-u -b 262144", 0}} { // as it comes, and with the buffer that a router has
		command := fmt.Sprintf("exec %s %s TCP4-LISTEN:%d,reuseaddr TCP4:%%s", testenv.Tool(b, "socat"), peer.options, relayPort)
		in, out := s.relayed(command, 7001+i, "rp")
		var ours, theirs []float64
		for range 5 {
			ours = append(ours, gbps(
				func() error { return from.Send(ctx, sent) },
				func() error { _, err := to.Receive(ctx); return err }))
			theirs = append(theirs, gbps(
				func() error { _, err := in.Write(sent); return err },
				func() error { _, err := io.ReadFull(out, received); return err }))
		}
		testenv.Ratio{
			What: "ATcast: bulk throughput through a router", Unit: "Gbit/s", Ours: testenv.Median(ours),
			Against: "socat " + peer.options, Theirs: testenv.Median(theirs), AtLeast: peer.target,
		}.Print()
	}
}
