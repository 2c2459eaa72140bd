package atcast_test

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emu-netlab/emu/agent/atcast/endhost"
	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/labtest"
	"github.com/emu-netlab/emu/internal/testenv"
)

func smallGroup(t *testing.T, more string) star {
	return newStar(t, "rp o a b c x", "", `
		routers: [rp, o]
		groups: {g: {rp: rp, members: [a, b, c], secrets: {c: sesame}}}
		`+more)
}

func TestJoinSaysWhyItFails(t *testing.T) {
	t.Parallel()
	s := smallGroup(t, "")
	for _, c := range []struct {
		node, group, router, secret string
		want                        error
		text                        string
	}{
		{"x", "g", "o", "", endhost.ErrRefused, "not among the group's members"},
		{"core", "g", "o", "", endhost.ErrRefused, "not among the group's members"},
		{"c", "g", "o", "barley", endhost.ErrRefused, "secret"},
		{"a", "h", "o", "", endhost.ErrRefused, "no such group"},
		{"a", "g", "b", "", endhost.ErrUnreachable, "through router " + s.Addr("b").String()},
	} {
		config := s.config(c.node, c.router)
		config.Secret = c.secret
		if _, err := endhost.Join(labtest.Context(t), c.group, config); !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.text) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
	s.await("atcast.joins_refused", 4)

	s.setNode("rp", lab.Paused)
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := endhost.Join(ctx, "g", s.config("a", "o")); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("with the RP frozen: %v", err)
	}
}

func TestLeaveSendsAllFirst(t *testing.T) {
	t.Parallel()
	s, ctx := smallGroup(t, ""), labtest.Context(t)
	a, b := s.join("a", "g", "rp"), s.join("b", "g", "o")
	if err := a.Send(ctx, make([]byte, endhost.MaxMessage+1)); err == nil {
		t.Error("an oversized message was taken")
	}
	sizes := []int{0, 1, endhost.MaxMessage}
	for _, size := range sizes {
		s.Must(a.Send(ctx, make([]byte, size)))
	}
	s.Must(a.Leave(ctx))
	for _, size := range sizes {
		if m, err := b.Receive(ctx); err != nil || m.From != "a" || len(m.Data) != size {
			t.Errorf("got %d bytes from %q (%v), want %d from a", len(m.Data), m.From, err, size)
		}
	}
	_, err := a.Receive(ctx)
	if !errors.Is(err, endhost.ErrLeft) || !errors.Is(a.Send(ctx, nil), endhost.ErrLeft) {
		t.Errorf("after leaving: %v", err)
	}
	s.Must(b.Leave(ctx))
	s.await("atcast.state_routers", 0)
}

func TestProgramThatDoesNotReceiveIsDroppedAndTold(t *testing.T) {
	t.Parallel()
	s, ctx := smallGroup(t, "slow_timeout: 3s"), labtest.Context(t)
	a, b := s.join("a", "g", "rp"), s.join("b", "g", "o")
	const count = 20_000
	for i := range count {
		s.Must(a.Send(ctx, fmt.Append(nil, i)))
	}
	for i := 0; ; i++ {
		m, err := b.Receive(ctx)
		if errors.Is(err, endhost.ErrDropped) && i < count/2 {
			return
		}
		if err != nil || string(m.Data) != fmt.Sprint(i) {
			t.Fatalf("message %d is %q (%v)", i, m.Data, err)
		}
	}
}

func TestRestartedRPShowsAsAGap(t *testing.T) {
	t.Parallel()
	s, ctx := smallGroup(t, ""), labtest.Context(t)
	a, b := s.join("a", "g", "rp"), s.join("b", "g", "o")
	s.setNode("rp", lab.Killed)
	s.Must(a.Send(ctx, []byte("meanwhile")))
	s.setNode("rp", lab.Running)
	var gap *endhost.GapError
	if _, err := b.Receive(ctx); !errors.As(err, &gap) || gap.Missed != 0 {
		t.Fatalf("got %v, want a gap of unknown size", err)
	}
	if m, err := b.Receive(ctx); err != nil || string(m.Data) != "meanwhile" {
		t.Errorf("after the gap: %q, %v", m.Data, err)
	}
}

func TestPipe(t *testing.T) {
	t.Parallel()
	s := smallGroup(t, "")
	pipe := fmt.Sprintf("'%s' atcast pipe g --router o", testenv.Emu(t))
	// Many lines, then one that is longer than a message and has no end.
	const input = "{ seq 200000; head -c 200000 /dev/zero; }"
	listeners := []*labtest.Job{
		s.Background("b", pipe+" --senders 1 | cksum"),
		s.Background("c", "EMU_ATCAST_SECRET=sesame "+pipe+" --senders 1 --on-demand | cksum"),
	}
	s.await("atcast.members", 2)
	s.Sh("a", input+" | "+pipe+" --on-demand")
	want := s.Sh("a", input+" | cksum")
	for _, listener := range listeners {
		if got, _ := listener.Wait(); got != want {
			t.Errorf("a listener printed %q, want %q", got, want)
		}
	}
	if output, status := s.Try("x", pipe); status != 1 || !strings.Contains(output, "refused") {
		t.Errorf("a non-member's pipe ended with status %d: %s", status, output)
	}
}

func TestExampleProgram(t *testing.T) {
	t.Parallel()
	example := filepath.Join(t.TempDir(), "example")
	build := exec.Command("go", "build", "-o", example, "./agent/atcast/endhost/example")
	build.Dir = testenv.Root()
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	s := smallGroup(t, "")
	jobs := []*labtest.Job{s.Background("a", example+" g rp 1"), s.Background("b", example+" g o 1")}
	var outputs []string
	for _, job := range jobs {
		output, _ := job.Wait()
		outputs = append(outputs, output)
	}
	if !slices.Equal(outputs, []string{"b is here\n", "a is here\n"}) {
		t.Errorf("the programs printed %q", outputs)
	}
}
