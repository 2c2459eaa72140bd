package topoload

import (
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/emu-netlab/emu/topo"
)

func TestNamesWithDelimitersSurviveCSV(t *testing.T) {
	for _, mark := range []string{"|", ";", ",", " ", `"`} {
		g, _ := mustParse(t, "t", fmt.Sprintf("links: [['p%sq', 'r%[1]ss'], ['r%[1]ss', t]]", mark))
		data, warnings, err := Encode(g, "csv")
		if err != nil || warnings != nil || strings.Count(string(data), "\n") != 3 {
			t.Errorf("%q: %v, %v\n%s", mark, err, warnings, data)
		}
	}
}

func TestRowOfUnitsIsNoLink(t *testing.T) {
	for _, units := range []string{"-,-,ms", ",,(ms)"} {
		dir := folder(t, map[string]string{"t.csv": "source,target,delay_ms\n" + units + "\n1,2,5\n"})
		g, warnings, err := Load("t.csv", Options{Dir: dir})
		if err != nil || len(g.Nodes) != 2 || !strings.Contains(fmt.Sprint(warnings), "t.csv:2:1: skipped") {
			t.Errorf("%s: got %v, %v, %v", units, g, warnings, err)
		}
	}
}

func TestBooleansAsOtherProgramsWriteThem(t *testing.T) {
	for value, want := range map[string]bool{"True": true, "1": true, "False": false, "0": false} {
		g, _ := mustParse(t, "t", `<graphml><key id="k" for="node" attr.name="manual"/><graph><node id="x"><data key="k">`+value+`</data></node></graph></graphml>`)
		if g.Nodes[0].Manual != want {
			t.Errorf("%s gives %v", value, g.Nodes[0].Manual)
		}
	}
}

func TestPortsNameInterfaces(t *testing.T) {
	for _, text := range []string{
		`graph { x -- y [tailport=up, headport="down:n"] }`,
		`strict graph { x -- y; y:down -- x:up }`,
		`digraph { x:up -> y; y:down -> x }`,
		`<graphml><graph><node id="x"/><node id="y"/><edge source="x" target="y" sourceport="up" targetport="down"/></graph></graphml>`,
	} {
		g, _ := mustParse(t, "t", text)
		if ends := g.Links[0].Ends; len(g.Links) != 1 || ends[0].Iface != "up" || ends[1].Iface != "down" {
			t.Errorf("%s: got %v", text, g.Links)
		}
	}
}

func TestNearMissesOfListedNodes(t *testing.T) {
	dir := folder(t, map[string]string{
		"map.dot":    "graph { north; south; r1; sw_a\n north -- south -- r1 -- r2 -- sw_a -- sw_b }",
		"slip.dot":   "graph { north; south\n north -- south\n south -- nroth }",
		"amend.yaml": "from: map.dot\nnodes: {nroth: {kind: host}}\nlinks: [[nroth, south]]",
	})
	for file, want := range map[string]string{"map.dot": "[]", "slip.dot": `slip.dot:3:11: "nroth" becomes a new node; did you mean "north"?`, "amend.yaml": `amend.yaml:2:9: "nroth"`} {
		if _, warnings, err := Load(file, Options{Dir: dir}); err != nil || !strings.Contains(fmt.Sprint(warnings), want) {
			t.Errorf("%s: got %v, %v", file, warnings, err)
		}
	}
}

func TestLegacyCodePages(t *testing.T) {
	dir := folder(t, map[string]string{
		"old.csv":  "from,to\nK\xf6ln,Z\xfcrich\n",
		"new.csv":  "from,to\nKöln,Zürich\n",
		"key.yaml": "from: old.csv\nencoding: latin1",
		"own.xml":  "<?xml version='1.0' encoding='ISO-8859-1'?><graphml><graph><node id='K\xf6ln'/><node id='Z\xfcrich'/><edge source='K\xf6ln' target='Z\xfcrich'/></graph></graphml>",
	})
	if _, _, err := Load("old.csv", Options{Dir: dir}); !strings.Contains(fmt.Sprint(err), "--encoding") {
		t.Errorf("without an encoding: %v", err)
	}
	if _, _, err := Load("old.csv", Options{Dir: dir, Encoding: "shift_jis"}); !strings.Contains(fmt.Sprint(err), "line 2 is not valid shift_jis") {
		t.Errorf("with the wrong encoding: %v", err)
	}
	for file, opts := range map[string]Options{"old.csv": {Encoding: "cp1252"}, "new.csv": {Encoding: "cp850"}, "key.yaml": {}, "own.xml": {}} {
		opts.Dir = dir
		if got := describe(mustLoad(t, file, opts)); got != "Köln~Zürich" {
			t.Errorf("%s: got %s", file, got)
		}
	}
}

func longList(rows int, ends func(i int) (int, int)) string {
	text := []byte("source,target\n")
	for i := range rows {
		a, b := ends(i)
		text = fmt.Appendf(text, "%d,%d\n", a, b)
	}
	return string(text)
}

func TestALongListIsRefusedBeforeItIsRead(t *testing.T) {
	for name, text := range map[string]string{
		"nodes": longList(maxNodes+200, func(i int) (int, int) { return i, i + 1 }),
		"links": longList(maxLinks+1, func(i int) (int, int) { return i % 1000, 1000 + i/1000 }),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := readEdgeList(&sheet{}, text)
		runtime.ReadMemStats(&after)
		if spent := (after.TotalAlloc - before.TotalAlloc) >> 20; !errors.Is(err, errTooLarge) || spent > 100 {
			t.Errorf("too many %s: got %v after %d MiB", name, err, spent)
		}
	}
	bothWays := longList(maxLinks+200, func(i int) (int, int) { return i % 2, 1 - i%2 })
	if err := (&edgeList{delimiter: ',', ends: [2]int{0, 1}}).checkRows(bothWays); err != nil {
		t.Errorf("an edge and its reverse are one link, but: %v", err)
	}
}

func TestIPv6AndSysctls(t *testing.T) {
	g, _ := mustParse(t, "t", "ipv6: true\nnodes: {x: {exec: [ls], exec_may_fail: true, sysctls: {net.ipv4.ip_forward: 0, net/ipv4/conf/eth0.7/rp_filter: 2}}}")
	want := map[string]string{"net.ipv4.ip_forward": "0", "net.ipv4.conf.eth0/7.rp_filter": "2"}
	if !g.IPv6 || !g.Nodes[0].ExecMayFail || !reflect.DeepEqual(g.Nodes[0].Sysctls, want) {
		t.Errorf("got %+v", g)
	}
	if _, warnings, err := Encode(g, "yaml"); err != nil || warnings != nil {
		t.Errorf("yaml: %v, %v", warnings, err)
	}
	if _, warnings, err := Encode(g, "dot"); err != nil || !strings.Contains(fmt.Sprint(warnings), "IPv6") || !strings.Contains(fmt.Sprint(warnings), "sysctls") {
		t.Errorf("dot: %v, %v", warnings, err)
	}
}

func TestStatedIPv6Addresses(t *testing.T) {
	const lab = `topology:
  defaults: {kind: linux, image: x, exec: [%s]}
  nodes: {p: , q: }
  links: [{endpoints: [p:eth1, q:eth1], ipv6: [2001:db8::1/64, 2001:db8::2/64]}]`
	g, _ := mustParse(t, "t", fmt.Sprintf(lab, "ip route add default dev eth1"))
	if got := g.Links[0].Ends[1].Addr6.String(); got != "2001:db8::2/64" {
		t.Errorf("got %s", got)
	}
	for _, format := range []string{"yaml", "gml"} {
		data, _, err := Encode(g, format)
		if back, _ := mustParse(t, "t", string(data)); err != nil || back.Links[0].Ends != g.Links[0].Ends {
			t.Errorf("%v\n%s", err, data)
		}
	}
	if _, warnings := mustParse(t, "t", fmt.Sprintf(lab, "ls")); !strings.Contains(fmt.Sprint(warnings), `"ipv6"`) {
		t.Errorf("where emu assigns the addresses, the warnings are %v", warnings)
	}
}

func TestContainerlabVariables(t *testing.T) {
	t.Setenv("EMU_TEST_SET", "v")
	t.Setenv("EMU_TEST_EMPTY", "")
	for text, want := range map[string]string{
		"${EMU_TEST_UNSET:-$EMU_TEST_SET}": "v", "${EMU_TEST_UNSET:=a${EMU_TEST_SET}b}": "avb", "${EMU_TEST_SET:-x}": "v",
		"${EMU_TEST_EMPTY:-x}": "x", "${EMU_TEST_EMPTY-x}": "", "${EMU_TEST_SET:+x}": "x", "${EMU_TEST_UNSET+x}": "", "$${EMU_TEST_SET}": "${EMU_TEST_SET}",
	} {
		if got := expandText(text); got != want {
			t.Errorf("%s gives %q, want %q", text, got, want)
		}
	}
}

func TestContainerlabNodeFromAllItsParts(t *testing.T) {
	t.Setenv("EMU_TEST_SET", "v")
	t.Setenv("CLAB_LABDIR_BASE", "")
	dir := folder(t, map[string]string{"vars.env": "# note\nA=file\nexport B='from file'\n", "lab.yml": `name: demo
topology:
  defaults: {kind: linux, image: ${EMU_TEST_SET}, sysctls: {net.ipv4.ip_forward: 1, net.ipv4.tcp_ecn: 1}}
  kinds: {linux: {group: core, binds: [__clabNodeDir__/x:/x]}}
  groups: {core: {env: {A: group}, env-files: [vars.env], exec: [echo __clabNodeName__ __clabLabName__]}}
  nodes:
    p:
      image: ""
      entrypoint: sh -c
      user: root
      sysctls: {net.ipv4.ip_forward: 0}
      stages: {create-links: {exec: [{command: second, phase: on-exit}, {command: first}]}}
  links: [{type: dummy, mtu: 1400, endpoint: {node: p, interface: d0}}]`})
	p := mustLoad(t, "lab.yml", Options{Dir: dir}).Nodes[0]
	want := &topo.Container{Image: "v", Entrypoint: []string{"sh", "-c"}, Binds: []string{dir + "/clab-demo/p/x:/x"}, Env: map[string]string{"A": "group", "B": "from file"}}
	if !reflect.DeepEqual(p.Container, want) {
		t.Errorf("got %+v", p.Container)
	}
	const rest = "[[ip link add d0 type dummy] [ip link set d0 mtu 1400 up] [first] [second] [echo p clab-demo]] true map[net.ipv4.ip_forward:0 net.ipv4.tcp_ecn:1]"
	if got := fmt.Sprint(p.Exec, p.ExecMayFail, p.Sysctls); got != rest {
		t.Errorf("got %s", got)
	}
}
