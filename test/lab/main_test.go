// Package lab_test tests the lab in real namespaces.
package lab_test

import (
	"strings"
	"testing"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// chain is two hosts and a router. Its second link is number 1.
const chain = `
nodes: {a: {kind: host}, r: {}, b: {kind: host}}
links: [{ends: [a, r]}, {ends: [r, b]}]`

// lan is three hosts on a switch.
const lan = `
nodes: {s: {kind: switch}, a: {kind: host}, b: {kind: host}, c: {kind: host}}
links: [{ends: [a, s]}, {ends: [b, s]}, {ends: [c, s]}]`

func start(tb testing.TB, topology string) *labtest.Lab {
	tb.Helper()
	return labtest.Start(tb, lab.Plan{Graph: labtest.Graph(tb, topology)}, "")
}

// delivers checks that every one of some packets gets to its receivers once.
func delivers(t *testing.T, l *labtest.Lab, from, to string, receivers uint64) {
	t.Helper()
	const count = 20
	before := l.Snapshot().Flows[from+to]
	got := l.Send(lab.Flow{Name: from + to, From: from, To: to, Count: count, PPS: 10000})
	if want := count * receivers; got.Received-before.Received != want || got.Expected-before.Expected != want || got.Duplicates != 0 {
		t.Errorf("%s to %s: %d packets arrived and %d were expected, with %d duplicates; want %d",
			from, to, got.Received-before.Received, got.Expected-before.Expected, got.Duplicates, want)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one with %q", parts)
	}
	wantText(t, err.Error(), parts...)
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}
