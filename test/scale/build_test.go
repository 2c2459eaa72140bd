package scale_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/results/result"
	"github.com/emu-netlab/emu/internal/testenv"
	"github.com/emu-netlab/emu/topo"
)

// lifetime is the seconds that a lab takes to come and go.
type lifetime struct {
	up, down float64
	cleanUp  float64 // the kernel's removal of the namespaces, which emu itself does not wait for
}

func (t lifetime) all() float64 { return t.up + t.down + t.cleanUp }

// upAndDown builds what `emu run` would for a file whose steps change no link.
func upAndDown(b *testing.B, g *topo.Graph, agents string) (t lifetime) {
	plan := lab.Plan{Graph: g, Routing: lab.RoutingNone, Agent: testenv.NodeAgent(b), Agents: agents, Scripted: true}
	awaitKernel(b)
	var l *lab.Lab
	t.up = seconds(func() {
		var err error
		l, err = lab.Start(b.Context(), plan)
		check(b, err)
	})
	t.down = seconds(func() { check(b, l.Close()) })
	t.cleanUp = seconds(func() { awaitKernel(b) })
	b.Logf("emu, %d nodes: up %.2f s, down %.2f s, the kernel's clean-up %.2f s", len(g.Nodes), t.up, t.down, t.cleanUp)
	return t
}

func seconds(f func()) float64 {
	began := time.Now()
	f()
	return time.Since(began).Seconds()
}

// medians takes two measurements in turn, so that both meet the same host.
func medians(rounds int, ours, theirs func() float64) (float64, float64) {
	var a, b []float64
	for range rounds {
		a = append(a, ours())
		b = append(b, theirs())
	}
	return testenv.Median(a), testenv.Median(b)
}

func BenchmarkRatioUpAndDown(b *testing.B) {
	testenv.NeedRoot(b, "the peers create namespaces directly")
	for _, size := range []struct{ nodes, timesFaster int }{{100, 20}, {1000, 100}} {
		g, what := scaleFree(b, size.nodes), fmt.Sprintf("Up and down, %d nodes", size.nodes)
		b.Run(fmt.Sprint("bare", size.nodes), func(b *testing.B) {
			testenv.Ratio{
				What: what + ", a process each", Unit: "s", Ours: upAndDown(b, g, lab.AgentsSeparate).all(),
				Against: "bare netlink and empty processes", Theirs: bare(b, g), AtMost: 1.5,
			}.Print()
		})
		b.Run(fmt.Sprint("mininet", size.nodes), func(b *testing.B) {
			var ours []float64
			for range 5 { // a run of a second varies far more than Mininet's long one
				ours = append(ours, upAndDown(b, g, lab.AgentsAuto).all())
			}
			testenv.Ratio{
				What: what, Unit: "s", Ours: testenv.Median(ours),
				Against: "Mininet", Theirs: mininet(b, g), AtMost: 1 / float64(size.timesFaster),
			}.Print()
		})
	}
}

// BenchmarkRatioFloor compares a lab's start with a program that only has the kernel
// make as many namespaces, veths and addresses.
func BenchmarkRatioFloor(b *testing.B) {
	testenv.NeedRoot(b, "it waits for the kernel's clean-up")
	floor := filepath.Join(b.TempDir(), "floor")
	output(b, "go", "build", "-o", floor, testenv.Shared(b, "trials/floor.go"))
	for _, size := range []struct{ nodes, rounds int }{{1000, 3}, {10000, 1}} {
		b.Run(strconv.Itoa(size.nodes), func(b *testing.B) {
			g := scaleFree(b, size.nodes)
			ours, theirs := medians(size.rounds,
				func() float64 { return upAndDown(b, g, lab.AgentsAuto).up },
				func() float64 { return runFloor(b, floor, size.nodes) })
			testenv.Ratio{
				What: fmt.Sprintf("Up, %d nodes", size.nodes), Unit: "s", Ours: ours,
				Against: "only namespaces, veths and addresses", Theirs: theirs, AtMost: 2.5,
			}.Print()
		})
	}
}

func runFloor(b *testing.B, floor string, nodes int) (took float64) {
	report := output(b, testenv.Tool(b, "unshare"), "-Urn", floor, strconv.Itoa(nodes))
	b.Log(strings.TrimSpace(report))
	_, total, _ := strings.Cut(report, "total ")
	_, err := fmt.Sscanf(total, "%fs", &took)
	check(b, err)
	awaitKernel(b)
	return took
}

// BenchmarkRatioReleased holds labs that are small enough for a process in each node
// to the speed of the last release.
func BenchmarkRatioReleased(b *testing.B) {
	testenv.NeedRoot(b, "it waits for the kernel's clean-up")
	released := testenv.Released(b)
	testenv.NodeAgent(b)
	const graph = "ba,n=250,m=2"
	for _, c := range []struct {
		what    string
		seconds func(emu string) float64
	}{
		{"The lab of emu run, plain links", func(emu string) float64 { return upInRun(b, emu, graph, "0s") }},
		{"The lab of emu run, shaped links", func(emu string) float64 { return upInRun(b, emu, graph, "1ms") }},
		{"emu up, plain links", func(emu string) float64 { return upToStay(b, emu, graph) }},
	} {
		with := func(emu string) func() float64 {
			return func() float64 {
				awaitKernel(b)
				return c.seconds(emu)
			}
		}
		ours, theirs := medians(3, with(testenv.Emu(b)), with(released))
		testenv.Ratio{
			What: c.what + ", 250 nodes with a process each", Unit: "s", Ours: ours,
			Against: "the last release", Theirs: theirs, AtMost: 1,
		}.Print()
	}
}

func upInRun(b *testing.B, emu, graph, delay string) float64 {
	dir := b.TempDir()
	file, out := filepath.Join(dir, "up.yaml"), filepath.Join(dir, "out")
	text := fmt.Sprintf("version: 1\ntopology: {from: %q, defaults: {delay: %s}}\n", graph, delay)
	check(b, os.WriteFile(file, []byte(text), 0o644))
	output(b, emu, "run", file, "--out", out)
	stored, err := result.Read(out)
	check(b, err)
	return stored.Runs[0].Metrics["lab.up_s"]
}

func upToStay(b *testing.B, emu, graph string) float64 {
	name := fmt.Sprint("bench", os.Getpid())
	defer output(b, emu, "down", name)
	return seconds(func() { output(b, emu, "up", graph, "--name", name) })
}

func output(b *testing.B, program string, args ...string) string {
	text, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		b.Fatalf("%s: %v\n%s", program, err, text)
	}
	return string(text)
}
