// Command nodeagent is the process that emu runs in every node, with the
// built-in roles.
package main

import (
	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/atcast"
	"github.com/emu-netlab/emu/agent/linkstate"
	"github.com/emu-netlab/emu/agent/mar"
	"github.com/emu-netlab/emu/agent/mrp"
)

func main() {
	agent.Main(
		linkstate.Role,
		atcast.Role,
		mrp.Role,
		mar.Role,
	)
}
