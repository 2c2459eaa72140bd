package workbench_test

import (
	"bufio"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/emu-netlab/emu/internal/testenv/browser"
)

const markup = "</script><b>"

// viewed starts `emu view` on a chain of three routers, and returns the address that it printed.
func viewed(t *testing.T) (*bench, *exec.Cmd, *url.URL) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "chain.yaml")
	check(t, os.WriteFile(file, []byte(`version: 1
topology: {links: [{ends: [west, "`+markup+`"], name: first}, {ends: ["`+markup+`", east]}]}
routing: linkstate
roles: {linkstate: {}}
`), 0o666))
	b := up(t, file)
	cmd := b.command("view")
	output, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended
		_ = cmd.Wait()
	})
	line, err := bufio.NewReader(output).ReadString('\n')
	check(t, err)
	address, err := url.Parse(strings.TrimSpace(line))
	check(t, err)
	return b, cmd, address
}

func TestViewFollowsTheLab(t *testing.T) {
	tab := browser.New(t)
	b, view, address := viewed(t)
	tab.Open(address.String())
	tab.Await("#legend", "failed")

	// The page asks five times a second. Counting its questions keeps a slow host out of the test.
	b.emu("link", "first", "down")
	began, asked := time.Now(), tab.Requests("/now")
	tab.Await("#moment", "Link first (west – "+markup+"): down")
	t.Logf("the failure showed after %v", time.Since(began))
	if asked = tab.Requests("/now") - asked; asked > 4 || tab.Pixels("#cf3030") == 0 {
		t.Errorf("the failure showed after %d more questions, in %d pixels", asked, tab.Pixels("#cf3030"))
	}
	b.emu("link", "first", "up", "delay=7ms", "rate=1Mbit", "queue=5")
	tab.Await("#moment", "None at this moment")

	tab.Type("#search", "<b>")
	tab.Await("#tables h3", "Tables of "+markup)
	tab.Await("#tables table", "east")

	b.emu("do", "wait: settled", "send: {from: west, to: east, rate: 2Mbit, duration: 2m, background: true}")
	tab.ClickAcross("#stage", 0.35)
	tab.Await("#details", "7 ms, 1 Mbit/s")
	tab.Await("#details", "dropped")
	tab.Await("#plots figure:nth-child(1)", "load (Mbit/s)")
	tab.Await("#plots figure:nth-child(2)", "first, west → "+markup)
	if !browser.Value[bool](tab, "[...document.querySelectorAll('#plots figure')].every(f => f.querySelector('.cursor') && !f.querySelector('a.save').hidden)") {
		t.Error("a plot lacks its cursor, or cannot be saved")
	}

	b.emu("do", "partition: {groups: [west, east]}", "node: {name: east, state: paused}")
	tab.Await("#moment", "Partition between")
	tab.Await("#moment", "east: agent paused")
	tab.ClickAcross("#time", 0)
	tab.Await("#moment", "None at this moment")
	if bold := browser.Value[int](tab, "document.querySelectorAll('b').length"); bold > 0 {
		t.Errorf("a name became %d elements", bold)
	}
	for _, complaint := range tab.TakeComplaints() {
		t.Error(complaint)
	}

	b.emu("down")
	tab.Await("#gaps", "No longer live")
	check(t, view.Wait())
	tab.Open("about:blank")
	tab.TakeComplaints() // of the question that found the server gone
}

func TestViewRefusesStrangers(t *testing.T) {
	b, _, address := viewed(t)
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	token := "?" + address.RawQuery
	for _, c := range []struct {
		method, path, host string
		want               int
	}{
		{"GET", "/" + token, "", http.StatusOK},
		{"GET", "/now" + token, "localhost:9000", http.StatusOK},
		{"GET", "/", "", http.StatusForbidden},
		{"GET", "/plots", "", http.StatusForbidden},
		{"GET", "/now?token=", "", http.StatusForbidden},
		{"GET", "/table" + token + "X&node=west", "", http.StatusForbidden},
		{"GET", "/" + token, "rebound.example:" + address.Port(), http.StatusMisdirectedRequest},
		{"GET", "/" + token, "127.0.0.1.example", http.StatusMisdirectedRequest},
		{"POST", "/now" + token, "", http.StatusMethodNotAllowed},
	} {
		request, err := http.NewRequestWithContext(t.Context(), c.method, "http://"+address.Host+c.path, nil)
		check(t, err)
		request.Host = c.host
		response, err := client.Do(request)
		check(t, err)
		body, err := io.ReadAll(response.Body)
		check(t, err)
		check(t, response.Body.Close())
		if response.StatusCode != c.want || c.want != http.StatusOK && strings.Contains(string(body), "west") {
			t.Errorf("%+v: got %s and %.100q", c, response.Status, body)
		}
	}
	b.refuses(2, "not a loopback address", "view", "--listen", "0.0.0.0:0")
	b.refuses(2, "neither a port nor", "view", "--listen", "eighty")
	b.refuses(2, "address already in use", "view", "--listen", address.Port())
	b.refuses(2, "no such lab", "view", "absent")
}
