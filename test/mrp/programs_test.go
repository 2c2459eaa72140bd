package mrp_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
)

// With receivers behind b and c, a sends only labelled, b both ways and c only IP.
const chain = `
hosts_per_router: 2
nodes: {a: {}, b: {}, c: {}}
links: [{ends: [a, b]}, {ends: [b, c]}]`

func TestSocatSendsToAnyMemberAndNobodyElse(t *testing.T) {
	socat := testenv.Tool(t, "socat")
	l := start(t, chain, twoPlanes)
	bystander := tap(t, l, "c-h2")
	dir := t.TempDir()
	receivers := []string{"b-h1", "c-h1"}
	for _, host := range receivers {
		l.Background(host, fmt.Sprintf("exec %s -u -b 65000 UDP4-RECV:5004,ip-add-membership=%s:eth0 CREATE:%s", socat, asm, filepath.Join(dir, host)))
	}
	for _, host := range receivers {
		labtest.Eventually(t, host+" to listen", func() bool {
			_, err := os.Stat(filepath.Join(dir, host))
			return err == nil
		})
	}
	send := func(port int, data []byte) {
		l.Must(os.WriteFile(filepath.Join(dir, "datagram"), data, 0o644))
		l.Sh("a-h1", fmt.Sprintf("%s -u -b 65000 OPEN:%s/datagram UDP4-DATAGRAM:%s:%d,ip-multicast-ttl=8", socat, dir, asm, port))
	}
	send(9, []byte("to a port where nobody listens"))
	labtest.Eventually(t, "both joins", func() bool { return l.Metrics()["mrp.outputs.both"] == 2 })
	l.Settled()
	l.Must(l.Reset(t.Context()))

	var sent []byte
	random := rand.NewChaCha8([32]byte{})
	for _, size := range []int{1, 1472, 1473, 20000} { // 1, 1, 2 and 14 packets
		data := make([]byte, size)
		_, _ = random.Read(data)
		send(5004, data)
		sent = append(sent, data...)
		for _, host := range receivers {
			labtest.Eventually(t, fmt.Sprintf("%d bytes at %s", size, host), func() bool {
				got, _ := os.ReadFile(filepath.Join(dir, host))
				return bytes.Equal(got, sent)
			})
		}
	}

	metrics := l.Metrics()
	for name, want := range map[string]float64{
		"mrp.plane.voice.packets": 18, "mrp.plane.bulk.packets": 0, "mrp.sent.labelled": 2 * 18, "mrp.sent.ip": 2 * 18,
		"mrp.outputs.labelled": 2, "mrp.outputs.both": 2, "mrp.outputs.ip": 2,
	} {
		if metrics[name] != want {
			t.Errorf("%s = %v, want %v", name, metrics[name], want)
		}
	}
	for _, frame := range bystander() {
		if frame.Layer(layers.LayerTypeIPv4) != nil && frame.Layer(layers.LayerTypeIPv4).(*layers.IPv4).Protocol != layers.IPProtocolIGMP {
			t.Errorf("a host that joined nothing got %v", frame)
		}
	}
}

func TestIperfJoinsOneSource(t *testing.T) {
	iperf := testenv.Tool(t, "iperf")
	l := start(t, chain, twoPlanes)
	server := l.Background("c-h1", fmt.Sprintf("exec %s -s -u -l 1472 -B %s%%eth0 -H %s", iperf, ssm, l.Addr("a-h1")))
	labtest.Eventually(t, "the join", func() bool { return l.Metrics()["mrp.trees"] == 2 })
	l.Settled()
	client := fmt.Sprintf("%s -c %s -u -T 8 -l 1472 -b 5M -n %d", iperf, ssm, 50*1472)
	l.Sh("a-h2", client)
	if m := l.Metrics(); m["mrp.sent.ip"] != 0 || m["mrp.dropped.no_receiver"] == 0 {
		t.Errorf("of another source's packets, %v were delivered and %v dropped", m["mrp.sent.ip"], m["mrp.dropped.no_receiver"])
	}
	l.Sh("a-h1", client)
	report := regexp.MustCompile(`(\d+)/ *(\d+) +\(`) // lost and total datagrams
	labtest.Eventually(t, "iperf's report", func() bool { return report.MatchString(server.Output()) })
	if output := server.Stop(); report.FindStringSubmatch(output)[1] != "0" || len(report.FindStringSubmatch(output)[2]) != 2 {
		t.Errorf("want some 50 datagrams and no loss:\n%s", output)
	}
	labtest.Eventually(t, "the labels to be released", func() bool { return l.Metrics()["mrp.labels"] == 0 })
}
