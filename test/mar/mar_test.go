// Package mar_test tests inter-domain multicast in real namespaces.
package mar_test

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
)

const group = "239.1.0.1"

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func start(tb testing.TB, topology, settings string) *labtest.Lab {
	tb.Helper()
	return labtest.Start(tb, lab.Plan{Graph: labtest.Graph(tb, topology)}, "mar: {nodes: routers, "+settings+"}")
}

func join(tb testing.TB, l *labtest.Lab, host, first string, count int) {
	tb.Helper()
	l.Must(l.Join(labtest.Context(tb), lab.Membership{Nodes: []string{host}, Group: first, Count: count}))
	l.Settled()
}
