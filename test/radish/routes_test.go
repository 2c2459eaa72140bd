// Package radish_test runs the emu routes commands as a user does.
package radish_test

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/emu-netlab/emu/internal/testenv"
)

func TestCommands(t *testing.T) {
	bin := filepath.Dir(testenv.Emu(t))
	testscript.Run(t, testscript.Params{Dir: "testdata", Setup: func(env *testscript.Env) error {
		env.Setenv("PATH", bin+string(os.PathListSeparator)+env.Getenv("PATH"))
		return nil
	}})
}

func BenchmarkRatioAudit(b *testing.B) {
	emu, bgpdump := testenv.Emu(b), testenv.Tool(b, "bgpdump")
	milliseconds := func(program string, args ...string) float64 {
		start := time.Now()
		if err := exec.Command(program, args...).Run(); err != nil {
			b.Fatalf("%s: %v", program, err)
		}
		return time.Since(start).Seconds() * 1000
	}
	for _, dump := range []struct{ name, file string }{
		{"RIS, 2002, gzip, one pass", "bview.20020722.2337.gz"},
		{"Route Views, 2014, bzip2, two passes", "rib.20140523.0600_firstMB.bz2"},
	} {
		file := testenv.Shared(b, "data/routes/mrt/"+dump.file)
		ours, theirs := math.Inf(1), math.Inf(1)
		for range 3 {
			ours = min(ours, milliseconds(emu, "routes", "audit", file))
			theirs = min(theirs, milliseconds(bgpdump, "-v", "-m", file))
		}
		testenv.Ratio{What: "Audit of a dump (" + dump.name + ")", Unit: "ms",
			Ours: ours, Against: "bgpdump -m", Theirs: theirs, AtMost: 1}.Print()
	}
}
