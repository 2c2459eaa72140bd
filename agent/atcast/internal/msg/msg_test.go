package msg

import (
	"bytes"
	"encoding/hex"
	"testing"
)

func full(t Type) Message {
	return Message{
		Header: Header{Type: t, Hops: 1, Group: 2, Dst: 3, Src: 4},
		View:   5, Token: 6, Epoch: 7, Round: 8, Seq: 9, Until: 10, Sent: 11, Time: 12, Subject: 13,
		Code: Slow, Port: 14, Name: []byte("東京"), Addrs: []Addr{15, 16}, Data: []byte("hi"),
	}
}

func TestDataOnTheWire(t *testing.T) {
	m := full(Data)
	const want = "0000004b" + "15" + "0001" + "0002" + "0000000000000003" + "0000000000000004" +
		"0000000000000006" + "0000000000000007" + "0000000000000009" + "000000000000000b" + "000000000000000c" +
		"0006e69db1e4baac" + "6869"
	if got := hex.EncodeToString(m.Encode(nil)); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestSplitWaitsForAWholeFrame(t *testing.T) {
	m := full(Join)
	whole := m.Encode(nil)
	for n := range whole {
		if frame, err := Split(whole[:n]); frame != nil || err != nil {
			t.Fatalf("%d of %d bytes gave %x, %v", n, len(whole), frame, err)
		}
	}
}

func TestLimits(t *testing.T) {
	for _, c := range []struct {
		name, data int
		fits       bool
	}{{MaxName, MaxData, true}, {MaxName + 1, 0, false}, {0, MaxData + 1, false}, {0, MaxFrame, false}} {
		// Of all messages with both, this has the most fields.
		m := Message{Header: Header{Type: AuthCheck}, Name: make([]byte, c.name), Data: make([]byte, c.data)}
		frame, err := Split(m.Encode(nil))
		if err == nil {
			err = m.Decode(frame)
		}
		if (err == nil) != c.fits {
			t.Errorf("a name of %d bytes and data of %d: %v", c.name, c.data, err)
		}
	}
}

func TestQueueReusesStorage(t *testing.T) {
	var q Queue
	m := full(Send)
	for range 100 {
		q.Push(&m)
	}
	if allocs := testing.AllocsPerRun(1000, func() { q.Pop(); q.Push(&m) }); allocs > 0 {
		t.Errorf("%v allocations for each frame", allocs)
	}
	if want := 100 * len(m.Encode(nil)); q.Len() != 100 || q.Bytes() != want {
		t.Errorf("%d frames of %d bytes, want 100 of %d", q.Len(), q.Bytes(), want)
	}
}

// FuzzDecode checks that whatever decodes has exactly one encoding.
func FuzzDecode(f *testing.F) {
	for t := Keepalive; t <= Ack; t++ {
		m := full(t)
		frame := m.Encode(nil)
		if err := m.Decode(frame); err != nil {
			f.Fatal(err)
		}
		f.Add([]byte(frame))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		var m Message
		frame, _ := Split(stream)
		if frame == nil || m.Decode(frame) != nil {
			return
		}
		if again := m.Encode(nil); !bytes.Equal(again, frame) {
			t.Errorf("%x came back as %x", frame, again)
		}
	})
}
