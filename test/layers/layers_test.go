// Package layers_test keeps the packages in their order.
package layers_test

import (
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/emu-netlab/emu/"

// layers lists the packages from the bottom up. An entry that ends in /... also
// covers all below its folder, and a package belongs to the longest entry that
// covers it. It may import only from its own layer and from those below.
var layers = [][]string{
	// What knows nothing of networks or of experiments.
	{"internal/seed", "internal/version", "internal/testenv/...", "internal/graph/...", "internal/routes/trie", "agent/radish", "traffic",
		"internal/input/suggest", "internal/input/textfile", "internal/input/octets", "internal/results/chart"},
	// The operating system.
	{"internal/sys/...", "internal/lab/docker"},
	// The graph, and the files that describe one.
	{"topo"},
	{"internal/input/...", "topo/topofile"},
	// What the lab and the nodes share.
	{"internal/node/...", "internal/lab/wire/..."},
	// The two sides, and the stored result.
	{"agent/...", "internal/lab/...", "internal/experiment/agentbin", "internal/results/result", "internal/routes/..."},
	{"internal/node/builtin"},
	// An experiment, from its file to its report.
	{"internal/experiment/spec", "internal/experiment/formula", "internal/experiment/metric", "internal/experiment/blame",
		"internal/experiment/progress"},
	{"internal/experiment/labmetric", "internal/paper/claims"},
	{"internal/experiment/plan", "internal/results/..."},
	{"internal/experiment/run", "internal/experiment/schema"},
	{"internal/experiment/sweep"},
	// What users do with it.
	{"internal/paper/reproduce", "internal/paper/manual", "internal/lab/workbench", "internal/lab/view", "experiments"},
	{"cmd/...", "test/..."},
}

// covers reports whether a pattern, as in layers, stands for a package.
func covers(pattern, pkg string) bool {
	folder, deep := strings.CutSuffix(pattern, "/...")
	return pkg == folder || deep && strings.HasPrefix(pkg, folder+"/")
}

func anyCovers(patterns []string, pkg string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return covers(pattern, pkg) })
}

// layerOf returns -1 for a package that no entry covers.
func layerOf(pkg string) int {
	layer, longest := -1, 0
	for i, entries := range layers {
		for _, entry := range entries {
			if length := len(strings.TrimSuffix(entry, "/...")); covers(entry, pkg) && length > longest {
				layer, longest = i, length
			}
		}
	}
	return layer
}

// list names the packages by their folder: a pattern of import paths would download modules that no build needs.
func list(t *testing.T, format string) map[string][]string {
	t.Helper()
	cmd := exec.Command("go", "list", "-f", "{{.ImportPath}} {{join "+format+` " "}}`, "../../...")
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	packages := map[string][]string{}
	for line := range strings.Lines(string(output)) {
		fields := strings.Fields(line)
		packages[strings.TrimPrefix(fields[0], module)] = fields[1:]
	}
	return packages
}

func TestEveryPackageHasALayer(t *testing.T) {
	packages := slices.Collect(maps.Keys(list(t, ".Imports")))
	for _, pkg := range packages {
		if layerOf(pkg) < 0 {
			t.Errorf("%s is in no layer; add it to the table in this test", pkg)
		}
	}
	for _, entry := range slices.Concat(layers...) {
		if !slices.ContainsFunc(packages, func(pkg string) bool { return covers(entry, pkg) }) {
			t.Errorf("there is no package %s", entry)
		}
	}
}

func TestImportsRunDownward(t *testing.T) {
	for pkg, imports := range list(t, ".Imports") {
		for _, path := range imports {
			imported, ours := strings.CutPrefix(path, module)
			if ours && layerOf(imported) > layerOf(pkg) {
				t.Errorf("%s imports %s, which is above it", pkg, imported)
			}
			if strings.Contains(path, "expr-lang") && pkg != "internal/experiment/formula" {
				t.Errorf("%s imports %s; expressions are evaluated by internal/experiment/formula", pkg, path)
			}
		}
	}
}

// apart says what packages must not link, directly or through others.
var apart = []struct {
	packages     string
	ours, except []string // patterns
	others       []string // parts of import paths
}{
	{
		packages: "cmd/nodeagent",
		ours:     []string{"internal/lab/...", "internal/experiment/...", "internal/results/...", "internal/input/conf/yamlconf", "internal/input/topoload"},
		except:   []string{"internal/lab/wire/..."},
		others:   []string{"docker", "yaml", "gonum", "expr-lang", "gopacket", "cobra", "net/http", "regexp"},
	},
	{packages: "agent/...", ours: []string{"internal/lab/...", "internal/experiment/..."}, except: []string{"internal/lab/wire/..."}},
	// The lab and the experiments know no protocol.
	{packages: "internal/lab/...", ours: []string{"agent/..."}},
	{packages: "internal/experiment/...", ours: []string{"agent/..."}},
	// A report needs only a result folder.
	{packages: "internal/results/...", ours: []string{"internal/lab/...", "agent/..."}},
	{packages: "agent/radish", ours: []string{"agent/...", "topo/..."}, others: []string{"golang.org/"}},
	{packages: "topo", others: []string{"golang.org/x/sys", "yaml"}},
}

func TestPackagesStayApart(t *testing.T) {
	dependencies := list(t, ".Deps")
	for _, rule := range apart {
		banned := func(path string) bool {
			if pkg, ours := strings.CutPrefix(path, module); ours {
				return anyCovers(rule.ours, pkg) && !anyCovers(rule.except, pkg)
			}
			return slices.ContainsFunc(rule.others, func(part string) bool { return strings.Contains(path, part) })
		}
		found := false
		for pkg, linked := range dependencies {
			if !covers(rule.packages, pkg) {
				continue
			}
			found = true
			for _, path := range linked {
				if banned(path) {
					t.Errorf("%s links %s", pkg, path)
				}
			}
		}
		if !found {
			t.Errorf("there is no package %s", rule.packages)
		}
	}
}

func TestInternalShowsTheArchitectureAtAGlance(t *testing.T) {
	const most = 12
	if entries, err := os.ReadDir("../../internal"); err != nil || len(entries) > most {
		t.Errorf("internal has %d entries (%v); put a new package in the part of emu that it belongs to", len(entries), err)
	}
}
