package wire_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
	"github.com/emu-netlab/emu/topo"
)

// send returns what became of a flow from a to b, and the lab's metrics. It fails
// the test if a packet is missing that no counter owns up to.
func send(t *testing.T, l *labtest.Lab, flow lab.Flow) (lab.FlowResult, map[string]float64) {
	t.Helper()
	l.Must(l.Reset(t.Context()))
	flow.From, flow.To = "a", "b"
	got, m := l.Send(flow), l.Metrics()
	dropped := m["wire.lost"] + m["wire.queue_drops"] + m["wire.overruns"] + m["host.socket_drops"]
	if got.Received+uint64(dropped) != flow.Count || got.Reordered+got.Duplicates > 0 {
		t.Errorf("%s: of %d packets %d arrived, %d out of order and %d twice; metrics are %v",
			flow.Name, flow.Count, got.Received, got.Reordered, got.Duplicates, m)
	}
	return got, m
}

func TestASecondOfDelayLosesNothing(t *testing.T) {
	t.Parallel()
	l := start(t, pair("delay: 1s, rate: 100Mbit"))
	got, m := send(t, l, lab.Flow{Name: "far", Count: 6000, PPS: 5000, Size: 24})
	if m["wire.queue_drops"]+m["wire.overruns"] > 0 || got.Latency(0) < time.Second {
		t.Errorf("the quickest packet took %v; metrics are %v", got.Latency(0), m)
	}
}

func TestSmallLossIsBinomialAndFollowsTheSeed(t *testing.T) {
	t.Parallel()
	const count, loss = 15000, 0.001 // fewer than the wire's ring holds, however late it reads
	l := start(t, pair("loss: 0.1%"))
	var lost []float64
	for _, seed := range []uint64{1, 2, 3, 1} {
		l.Must(l.Configure(t.Context(), seed, nil))
		_, m := send(t, l, lab.Flow{Name: "lossy", Count: count, PPS: 50000})
		lost = append(lost, m["wire.lost"])
	}
	if sum := lost[0] + lost[1] + lost[2]; math.Abs(sum-3*count*loss) > 3*math.Sqrt(3*count*loss) {
		t.Errorf("three seeds lost %v of %d packets each", lost[:3], count)
	}
	if lost[3] != lost[0] || slices.Min(lost) == slices.Max(lost) {
		t.Errorf("the seeds 1, 2, 3 and 1 lost %v packets", lost)
	}
}

func TestSettingsComeAndGoOnAPlainLink(t *testing.T) {
	t.Parallel()
	l := start(t, pair("name: plain"))
	reshape(t, l, topo.Shape{Loss: 1})
	if got, _ := send(t, l, lab.Flow{Name: "lossy", Count: 20}); got.Received != 0 {
		t.Errorf("%d packets survived a loss of 100%%", got.Received)
	}
	reshape(t, l, topo.Shape{Delay: 30 * time.Millisecond, Jitter: 10 * time.Millisecond})
	got, _ := send(t, l, lab.Flow{Name: "slow", Count: 50, PPS: 1000})
	if got.Received != 50 || got.Latency(0) < 20*time.Millisecond || got.Latency(1) < 30*time.Millisecond {
		t.Errorf("%d of 50 packets arrived, after %v to %v", got.Received, got.Latency(0), got.Latency(1))
	}
	reshape(t, l, topo.Shape{Delay: time.Hour, Loss: 1, Rate: 1})
	reshape(t, l, topo.Shape{})
	if got, _ := send(t, l, lab.Flow{Name: "free", Count: 20}); got.Received != 20 {
		t.Errorf("%d of 20 packets arrived once the settings were gone", got.Received)
	}
}

func TestQueuedPacketsSurviveANewRateInOrder(t *testing.T) {
	t.Parallel()
	l := start(t, pair("rate: 10bit, queue: 99"))
	l.Must(l.StartFlow(t.Context(), lab.Flow{Name: "queued", From: "a", To: "b", Count: 120, Size: 1208}))
	labtest.Eventually(t, "the queue to fill", func() bool { return l.Metrics()["wire.queue_drops"] == 20 })
	before := time.Now()
	reshape(t, l, topo.Shape{Rate: 5e6, Queue: 1})
	got := l.Drained("queued")
	// A hundred frames of 1,250 bytes take 200 ms.
	if took := time.Since(before); got.Received != 100 || got.Reordered != 0 || took < 198*time.Millisecond {
		t.Errorf("%d of 100 packets arrived in %v, %d out of order", got.Received, took, got.Reordered)
	}
}

func TestCuttingALinkDiscardsWhatIsInFlight(t *testing.T) {
	t.Parallel()
	l := start(t, pair("delay: 1h"))
	l.Must(l.StartFlow(t.Context(), lab.Flow{Name: "cut", From: "a", To: "b", Count: 10}))
	labtest.Eventually(t, "the packets to leave", func() bool { return l.Metrics()["wire.frames"] == 10 })
	l.Must(l.SetLink(t.Context(), lab.LinkChange{Up: new(false)}))
	l.Must(l.SetLink(t.Context(), lab.LinkChange{Up: new(true), Shape: &topo.Shape{}}))
	if got, m := l.Drained("cut"), l.Metrics(); got.Received != 0 || m["wire.overruns"] != 0 {
		t.Errorf("%d packets arrived; metrics are %v", got.Received, m)
	}
	if got, _ := send(t, l, lab.Flow{Name: "restored", Count: 10}); got.Received != 10 {
		t.Errorf("%d of 10 packets crossed the restored link", got.Received)
	}
}

func TestJumboAndFragmentedDatagramsCross(t *testing.T) {
	t.Parallel()
	l := start(t, pair("delay: 1ms, mtu: 9500"))
	for name, size := range map[string]int{"full": 9500 - 28, "fragmented": 30000} {
		if got, _ := send(t, l, lab.Flow{Name: name, Count: 3, Size: size}); got.Received != 3 {
			t.Errorf("%d of 3 %s datagrams arrived", got.Received, name)
		}
	}
}

func TestAnOverloadedWireSaysSo(t *testing.T) {
	t.Parallel()
	// Lifting the rate makes a long queue due at one instant, which no host can honour.
	const count = 15000
	l := start(t, pair("rate: 1bit, queue: 15000"))
	l.Must(l.StartFlow(t.Context(), lab.Flow{Name: "burst", From: "a", To: "b", Count: count}))
	labtest.Eventually(t, "the queue to fill", func() bool { return l.Metrics()["wire.frames"] == count })
	reshape(t, l, topo.Shape{})
	l.Drained("burst")
	snapshot := l.Snapshot()
	if snapshot.Metrics["host.distorted"] != 1 || !strings.Contains(strings.Join(snapshot.Warnings, "\n"), "distorted: the wire") {
		t.Errorf("warnings are %q, and metrics %v", snapshot.Warnings, snapshot.Metrics)
	}
}

func TestNetemWorksOrNamesWhatIsMissing(t *testing.T) {
	t.Parallel()
	plan := lab.Plan{Graph: labtest.Graph(t, pair("delay: 20ms")), Shaper: lab.ShaperNetem, Agent: testenv.NodeAgent(t)}
	trial, err := lab.Start(labtest.Context(t), plan)
	if err != nil {
		if text := err.Error(); !strings.Contains(text, "since it lacks") || !strings.Contains(text, "--shaper wire") {
			t.Errorf("the error does not say what to do: %v", err)
		}
		return
	}
	l := labtest.Start(t, plan, "")
	l.Must(trial.Close())
	if got, _ := send(t, l, lab.Flow{Name: "slow", Count: 10}); got.Received != 10 || got.Latency(0) < 20*time.Millisecond {
		t.Errorf("%d of 10 packets arrived, the first after %v", got.Received, got.Latency(0))
	}
}
