package topo_test

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/emu-netlab/emu/internal/testenv"
)

func TestCommands(t *testing.T) {
	emu := testenv.Emu(t)
	testscript.Run(t, testscript.Params{Dir: "testdata", Setup: func(env *testscript.Env) error {
		env.Setenv("EMU", emu)
		return nil
	}})
}
