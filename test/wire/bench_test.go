package wire_test

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
)

// numbers returns what a pattern's group matches in a program's output.
func numbers(pattern, output string) (found []float64) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(output, -1) {
		v, _ := strconv.ParseFloat(match[1], 64)
		found = append(found, v)
	}
	return found
}

func BenchmarkRatioDelay(b *testing.B) {
	testenv.Tool(b, "ping")
	for _, delay := range []time.Duration{time.Millisecond, 50 * time.Millisecond} {
		l := start(b, pair("delay: "+delay.String()))
		// Only ping's summary gives a long round trip to the microsecond.
		const count = 41
		trips := numbers(`mdev = ([\d.]+)/`, l.Sh("a", fmt.Sprintf("for i in $(seq %d); do ping -nqc 1 b; done", count)))
		if len(trips) != count {
			b.Fatalf("ping reported %d round trips", len(trips))
		}
		errors := make([]float64, count)
		for i, ms := range trips {
			errors[i] = math.Abs(ms*1000/2 - float64(delay.Microseconds()))
		}
		slices.Sort(errors)
		b.Logf("at %v, the wire's own median lateness was %.0f µs", delay, 1000*l.Metrics()["wire.late_p50_ms"])
		testenv.Ratio{
			What: fmt.Sprintf("Wire: median error each way at a delay of %v, by ping", delay), Unit: "µs",
			Ours: errors[count/2], Against: "the bound", Theirs: 100, AtMost: 1,
		}.Print()
	}
}

// iperf returns the Mbit/s of Ethernet frames that TCP carries from a to b, as
// iperf3's server sees them over some seconds after skipping the first few.
func iperf(b *testing.B, topology string, block, skip, seconds int) float64 {
	b.Helper()
	testenv.Tool(b, "iperf3")
	l := start(b, topology)
	server := l.Background("b", "iperf3 --server --one-off --forceflush --format k")
	labtest.Eventually(b, "iperf3 to listen", func() bool { return strings.Contains(server.Output(), "listening") })
	client := l.Background("a", fmt.Sprintf("iperf3 --client b --time 20 --length %d", block))
	var rates []float64
	labtest.Eventually(b, "iperf3 to report", func() bool {
		time.Sleep(100 * time.Millisecond)
		rates = numbers(`([\d.]+) Kbits/sec`, server.Output())
		return len(rates) >= skip+seconds
	})
	client.Stop()
	server.Stop()
	l.Must(l.Close())
	var sum float64
	for _, kbit := range rates[skip : skip+seconds] {
		sum += kbit
	}
	return sum / float64(seconds) / 1000 * 1514 / 1448
}

func BenchmarkRatioRate(b *testing.B) {
	for _, mbit := range []int{1, 10, 100, 500} {
		testenv.Ratio{
			What: "Wire: rate of a link, by iperf3 over TCP, headers included", Unit: "Mbit/s",
			Ours:    iperf(b, pair(fmt.Sprintf("delay: 1ms, rate: %dMbit", mbit)), 256*mbit, 1, 2),
			Against: "the rate set", Theirs: float64(mbit), AtLeast: 0.97, AtMost: 1.03,
		}.Print()
	}
}

func BenchmarkRatioTCP(b *testing.B) {
	testenv.Ratio{
		What: "Wire: TCP from 1 Gbit/s into 100 Mbit/s, 150 ms round trip, by iperf3", Unit: "Mbit/s",
		Ours: iperf(b, longPath, 1<<15, 4, 3), Against: "the bottleneck", Theirs: 100, AtLeast: 0.97, AtMost: 1.03,
	}.Print()
	testenv.Ratio{
		What: "Wire: TCP over 1 ms of delay and no rate, by iperf3", Unit: "Mbit/s",
		Ours: iperf(b, pair("delay: 1ms"), 1<<17, 1, 2), Against: "the floor", Theirs: 2000, AtLeast: 1,
	}.Print()
}

func BenchmarkRatioLoss(b *testing.B) {
	testenv.Tool(b, "ping")
	const count = 50000
	for _, percent := range []float64{0.1, 5} {
		l := start(b, pair(fmt.Sprintf("loss: %v%%", percent)))
		output := l.Sh("a", fmt.Sprintf("ping -nq -f -l 16 -W 0.2 -c %d b", count))
		received := numbers(`(\d+) received`, output)
		if len(received) != 1 {
			b.Fatalf("ping said:\n%s", output)
		}
		survives := 1 - percent/100
		share := 1 - survives*survives // there and back
		margin := 2.576 * math.Sqrt((1-share)/(count*share))
		testenv.Ratio{
			What: fmt.Sprintf("Wire: pings lost of 50,000 at %v%% loss each way", percent), Unit: "pings",
			Ours: count - received[0], Against: "the binomial mean, with its 99% interval", Theirs: count * share,
			AtLeast: 1 - margin, AtMost: 1 + margin,
		}.Print()
	}
}
