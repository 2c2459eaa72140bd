//go:build ship

// Package ship_test installs the last commit in each way that users do, and
// runs it away from any checkout. It builds everything several times, so it runs
// only from `make test-dist`.
package ship_test

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/emu-netlab/emu/internal/testenv"
)

func sh(t *testing.T, dir, script string) string {
	t.Helper()
	cmd := exec.Command("bash", "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "CHECKOUT="+testenv.Root(), "EMU_NODEAGENT=")
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s\n%v\n%s", script, err, output)
	}
	return string(output)
}

func clone(t *testing.T) string {
	dir := t.TempDir()
	sh(t, dir, `git clone -q "$CHECKOUT" . && git checkout -q -B main && git tag -f v0.999.0`)
	return dir
}

// runsAnywhere runs a built-in experiment that needs both binaries, a role and a report.
func runsAnywhere(t *testing.T, bin string) {
	t.Helper()
	sh(t, t.TempDir(), bin+"/emu run flood --set topology=ring,n=5 --out out && test -s out/report.html")
	if version := sh(t, bin, "./emu version"); !strings.Contains(version, "v0.999.0") {
		t.Errorf("the version is %q", version)
	}
}

func TestTarballs(t *testing.T) {
	source, unpacked := clone(t), t.TempDir()
	sh(t, source, "make dist && for f in dist/*.tar.gz; do tar -C "+unpacked+" -xf $f; done && rm -rf ./*")
	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		for _, name := range []string{"emu", "nodeagent"} {
			binary, err := elf.Open(filepath.Join(unpacked, "emu-v0.999.0-linux-"+arch, name))
			if err != nil {
				t.Fatal(err)
			}
			dynamic := slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP })
			if binary.Close(); binary.Machine != machine || dynamic {
				t.Errorf("%s for %s is for %v; dynamic: %v", name, arch, binary.Machine, dynamic)
			}
		}
	}
	own := filepath.Join(unpacked, "emu-v0.999.0-linux-"+runtime.GOARCH)
	runsAnywhere(t, own)
	sh(t, filepath.Join(own, "docs"), `grep -ohP '\]\(\K[^)#:]+(?=[#)])' *.md | xargs ls`) // all that the manual links to
}

// The commands are the manual's, in a folder beside a clone.
func TestAsAGoLibrary(t *testing.T) {
	sh(t, t.TempDir(), `ln -s `+clone(t)+` emu && mkdir example && cd example
		echo 'package main; import "github.com/emu-netlab/emu/experiments"; func main() { _ = experiments.Builtin() }' >main.go
		sed -n 's/^\$ \(go mod .*\)/\1/p' "$CHECKOUT/docs/install.md" | bash -e
		go run .`)
}

func TestMakeInstallAndAMismatchedAgent(t *testing.T) {
	source, prefix := clone(t), t.TempDir()
	sh(t, source, "make install PREFIX="+prefix)
	bin := filepath.Join(prefix, "bin")
	runsAnywhere(t, bin)
	sh(t, source, "make build VERSION=v0.1.0 && cp bin/nodeagent "+bin)
	if output := sh(t, t.TempDir(), "! "+bin+"/emu run link"); !strings.Contains(output, "is version v0.1.0, but emu is v0.999.0") {
		t.Errorf("with a mismatched agent, emu says: %s", output)
	}
}

func TestGoInstall(t *testing.T) {
	source, work := clone(t), t.TempDir()
	// A module cache of its own keeps the made-up version out of the real one,
	// which serves all other modules.
	sh(t, work, `export GOPROXY="file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)" GONOSUMDB='*'
		export GOMODCACHE=$PWD/modules GOFLAGS='-modcacherw -trimpath' GOBIN=$PWD/bin GOPRIVATE=github.com/emu-netlab/emu
		export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=url.file://`+source+`.insteadOf GIT_CONFIG_VALUE_0=https://github.com/emu-netlab/emu
		export GIT_ALLOW_PROTOCOL=file
		go install github.com/emu-netlab/emu/cmd/...@v0.999.0`)
	runsAnywhere(t, filepath.Join(work, "bin"))
}
