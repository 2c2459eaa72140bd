// Package topoload turns a source, which is a generator or a file, into an
// assigned graph.
package topoload

import (
	"fmt"
	"strings"

	"github.com/emu-netlab/emu/topo"
)

// No host runs a larger lab, and refusing one early bounds time and memory.
const maxNodes, maxLinks = 200_000, 1_000_000

var errTooLarge = fmt.Errorf("the topology is over the limit of %d nodes or %d links", maxNodes, maxLinks)

// Options says how to load a source.
type Options struct {
	Dir  string // what a relative path starts from
	Seed uint64 // for random generators
}

// Load returns the assigned graph of a source, and warnings.
func Load(source string, opts Options) (*topo.Graph, []string, error) {
	if !IsGenerator(source) {
		return nil, nil, fmt.Errorf("%q is not one of the generators %s", source, strings.Join(Generators(), ", "))
	}
	g, err := generate(source, opts.Seed)
	if err != nil {
		return nil, nil, err
	}
	return g, nil, g.Assign()
}
