package ldp

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/emu-netlab/emu/agent/mrp/internal/plane"
	"github.com/emu-netlab/emu/internal/testenv"
)

func samples() []*Message {
	a, b, g := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("232.1.1.1")
	tree := FEC{Tree: Tree{a, b, g, 7}}
	ack := Binding(Notification, tree, 17)
	ack.Status, ack.MBB = &Status{Code: MPStatus}, MBBAck
	rules := []plane.Rule{{Match: plane.Everything(), Plane: 7}}
	return []*Message{
		{Type: Hello, Hello: &HelloParams{Hold: 15, Targeted: true}, Transport: a, Sequence: 3},
		{Type: Initialization, Session: &SessionParams{1, 30, 4096, ID{b, 0}}, Capabilities: canAll},
		{Type: KeepAlive, ID: 9},
		{Type: Address, Addresses: []netip.Addr{a, b}},
		Binding(LabelMapping, FEC{Prefix: netip.MustParsePrefix("10.128.0.0/9")}, 3),
		Binding(LabelWithdraw, FEC{}, 1<<20-1),
		{Type: LabelAbort, FECs: []FEC{{Prefix: netip.MustParsePrefix("0.0.0.0/0")}}, Request: new(uint32(5))},
		Notify(BadTLVLength, &Message{Type: Address, ID: 4}),
		ack,
		{Type: Confirm, Record: &Record{Subject: Subject{Sending, a, b, g}, Version: 1 << 40, Withdrawn: true}},
		{Type: Announce, Record: &Record{Subject: Subject{Kind: Planes}, Table: plane.Table{
			Planes: []plane.Plane{{ID: 7, Name: "音声", Routing: "explicit", Core: a, Links: [][2]netip.Addr{{a, b}}}},
			Rules:  rules, Next: rules,
		}}},
	}
}

func checkRoundTrip(t *testing.T, m *Message) {
	t.Helper()
	from := ID{netip.MustParseAddr("10.0.0.9"), 1}
	data := AppendPDU(nil, from, m)
	pdu, size, fault := CutPDU(data, largestPDU)
	if size != len(data) || pdu.From != from {
		t.Fatalf("%+v: read %d of %d bytes from %v (%v)", m, size, len(data), pdu.From, fault)
	}
	count := 0
	for got, fault := range pdu.Messages() {
		if count++; fault != 0 || !reflect.DeepEqual(got, m) {
			t.Errorf("got %+v (%v), want %+v", got, fault, m)
		}
	}
	if count != 1 {
		t.Errorf("%+v came back as %d messages", m, count)
	}
}

func TestMessagesSurviveTheWire(t *testing.T) {
	for _, m := range samples() {
		checkRoundTrip(t, m)
	}
}

func FuzzPDU(f *testing.F) {
	for _, m := range samples() {
		f.Add(AppendPDU(nil, ID{}, m))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		pdu, _, _ := CutPDU(data, defaultMaxPDU)
		for m, fault := range pdu.Messages() {
			if fault == 0 {
				checkRoundTrip(t, m)
			}
		}
	})
}

func captured(t *testing.T, name string) (payloads [][]byte) {
	data, err := os.ReadFile(testenv.Shared(t, "data/captures/"+name))
	if err != nil {
		t.Fatal(err)
	}
	var file interface {
		gopacket.PacketDataSource
		LinkType() layers.LinkType
	}
	if strings.HasSuffix(name, ".pcapng") {
		file, err = pcapgo.NewNgReader(bytes.NewReader(data), pcapgo.DefaultNgReaderOptions)
	} else {
		file, err = pcapgo.NewReader(bytes.NewReader(data))
	}
	if err != nil {
		t.Fatal(err)
	}
	for p := range gopacket.NewPacketSource(file, file.LinkType()).Packets() {
		payloads = append(payloads, p.TransportLayer().LayerPayload())
	}
	return payloads
}

func TestRealRoutersAreUnderstood(t *testing.T) {
	// The counts and bindings are those that tshark shows.
	for name, want := range map[string]struct {
		counts   map[Type]int
		bindings []string // the first three
		faults   []Code
	}{
		"mpls-ldp-hello.pcap": {counts: map[Type]int{Hello: 1}},
		"ldp-common-session.pcap": {
			counts:   map[Type]int{Notification: 1, Hello: 9, Initialization: 1, KeepAlive: 2, Address: 2, LabelMapping: 15, LabelWithdraw: 5, LabelRelease: 5},
			bindings: []string{"192.168.0.2/32=3", "192.168.1.2/32=3", "192.168.2.2/32=3"},
			faults:   []Code{UnsupportedAddressFamily}, // a list of IPv6 addresses
		},
		"ldp-neighborship.pcapng": {
			counts:   map[Type]int{Notification: 4, Hello: 10, Initialization: 2, KeepAlive: 2, Address: 2, LabelMapping: 4},
			bindings: []string{"10.0.0.1/32=100", "10.0.0.2/32=204", "10.0.0.3/32=205"},
		},
	} {
		counts, bindings, faults := map[Type]int{}, []string(nil), []Code(nil)
		for _, stream := range captured(t, name) {
			for len(stream) > 0 {
				pdu, size, fault := CutPDU(stream, defaultMaxPDU)
				if size == 0 {
					t.Fatalf("%s: % x: %v", name, stream, fault)
				}
				for m, fault := range pdu.Messages() {
					if counts[m.Type]++; fault != 0 {
						faults = append(faults, fault)
					} else if m.Type == LabelMapping {
						bindings = append(bindings, fmt.Sprint(m.FECs[0].Prefix, "=", *m.Label))
					}
				}
				stream = stream[size:]
			}
		}
		if !reflect.DeepEqual(counts, want.counts) || !slices.Equal(bindings[:min(len(bindings), 3)], want.bindings) || !slices.Equal(faults, want.faults) {
			t.Errorf("%s: got %v, the bindings %v and the faults %v", name, counts, bindings, faults)
		}
	}
}
