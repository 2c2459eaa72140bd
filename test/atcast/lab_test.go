// Package atcast_test runs ATcast in namespaces.
package atcast_test

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/emu-netlab/emu/agent/atcast/endhost"
	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
)

func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == relayArg {
		relay(os.Args[2])
		return
	}
	testenv.Main(m)
}

// star is a lab of hosts around one physical router.
type star struct {
	*labtest.Lab
	tb testing.TB
}

// newStar takes the hosts' names, the settings of every link, and those of the role.
func newStar(tb testing.TB, hosts, link, settings string) star {
	tb.Helper()
	var nodes, links strings.Builder
	for host := range strings.FieldsSeq(hosts) {
		fmt.Fprintf(&nodes, "  %s: {kind: host}\n", host)
		fmt.Fprintf(&links, "  - {ends: [%s, core], %s}\n", host, link)
	}
	graph := labtest.Graph(tb, "nodes:\n  core: {}\n"+nodes.String()+"links:\n"+strings.ReplaceAll(links.String(), ", }", "}"))
	return star{labtest.Start(tb, lab.Plan{Graph: graph}, "atcast:"+strings.ReplaceAll(settings, "\t\t", "  ")), tb}
}

// dialFrom connects from inside a node.
func (s star) dialFrom(node string) func(ctx context.Context, network, address string) (net.Conn, error) {
	return func(ctx context.Context, _, address string) (net.Conn, error) {
		file, err := s.Socket(ctx, node, unix.AF_INET, unix.SOCK_STREAM, 0)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		// The socket does not block, so a failure shows in the first read.
		to := netip.MustParseAddrPort(address)
		err = unix.Connect(int(file.Fd()), &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())})
		if err != nil && err != unix.EINPROGRESS { //nolint:errorlint // Connect returns a bare errno
			return nil, err
		}
		return net.FileConn(file)
	}
}

func (s star) config(node string, routers ...string) endhost.Config {
	config := endhost.Config{Dial: s.dialFrom(node)}
	for _, router := range routers {
		config.Routers = append(config.Routers, s.Addr(router).String())
	}
	return config
}

// join makes the test itself a member, from inside a node.
func (s star) join(node, group string, routers ...string) *endhost.Group {
	s.tb.Helper()
	g, err := endhost.Join(labtest.Context(s.tb), group, s.config(node, routers...))
	s.Must(err)
	s.tb.Cleanup(func() { _ = g.Leave(s.tb.Context()) }) // the context has ended, so this only lets go
	return g
}

func (s star) setNode(node string, state lab.NodeState) {
	s.tb.Helper()
	s.Must(s.SetNode(labtest.Context(s.tb), node, state))
}

func (s star) members(nodes ...string) lab.Membership {
	return lab.Membership{Nodes: nodes, Group: "g"}
}

func (s star) await(metric string, value float64) {
	s.tb.Helper()
	labtest.Eventually(s.tb, fmt.Sprintf("%s to be %v", metric, value), func() bool { return s.Metrics()[metric] == value })
}
