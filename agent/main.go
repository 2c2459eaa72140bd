package agent

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/emu-netlab/emu/agent/internal/node"
	"github.com/emu-netlab/emu/agent/internal/pool"
	"github.com/emu-netlab/emu/internal/node/ctl"
	"github.com/emu-netlab/emu/internal/node/spawn"
	"github.com/emu-netlab/emu/internal/sys/ipc"
	"github.com/emu-netlab/emu/internal/version"
)

// controlFD is where a node's agent and a spawner find their socket to the lab.
const controlFD = 3

// Main is the whole main function of an agent binary that has the given roles.
// They are planned and started in this order. Main does not return.
func Main(roles ...Role) {
	if err := run(roles, os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func run(roles []Role, args []string) error {
	mode := ""
	if len(args) > 0 {
		mode = args[0]
	}
	declared := sync.OnceValue(func() []ctl.Metric { return metricsOf(roles) }) // a node without roles needs none
	start := func(n *node.Node) node.Starter { return starter(roles, declared, n) }
	switch mode {
	case ctl.ModeNode:
		growStack(len(args))
		return pool.ServeNode(start, controlFD)
	case ctl.ModeVirtual:
		return pool.ServeVirtual(start, controlFD)
	case ctl.ModePool:
		return pool.Serve(start, controlFD)
	case ctl.ModePlan:
		return servePlans(roles)
	case ctl.ModeSpawn:
		return serveSpawns(args[1:])
	case "version", "--version":
		fmt.Println(version.String())
		return nil
	}
	return errors.New("this is the agent that emu starts in each node; run `emu help` instead")
}

// growStack makes room for a node's first requests in one step. Doubling it from deep inside
// the JSON decoder would touch more new pages, and page faults are most of an agent's start.
//
//go:noinline
func growStack(i int) byte {
	var room [8 << 10]byte
	return room[i%len(room)]
}

func metricsOf(roles []Role) (all []ctl.Metric) {
	for _, role := range roles {
		for _, metric := range role.Info().Metrics {
			all = append(all, ctl.Metric(metric))
		}
	}
	return all
}

// serveSpawns is given the path of its socket if it is a container's first process.
func serveSpawns(args []string) (err error) {
	var socket *os.File
	if len(args) > 0 {
		socket, err = spawn.Dial(args[0])
	} else {
		socket, err = ipc.Inherited(controlFD)
	}
	if err != nil {
		return err
	}
	return spawn.Serve(socket)
}
