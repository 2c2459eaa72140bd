package workbench

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/emu-netlab/emu/internal/lab"
)

// lastOutputTime bounds the wait for output after a command has ended, in case
// a daemon of its own keeps the terminal open.
const lastOutputTime = 200 * time.Millisecond

// ExecInTerminal runs a command on a new terminal, which follows the size of
// this process's. Keys such as Ctrl-C pass through to it.
func ExecInTerminal(ctx context.Context, l *lab.Lab, cmd lab.Command) (status int, err error) {
	outer, inner, err := pty.Open()
	if err != nil {
		return 0, err
	}
	defer outer.Close()
	defer inner.Close()
	if stdin := int(os.Stdin.Fd()); term.IsTerminal(stdin) {
		saved, rawErr := term.MakeRaw(stdin)
		if rawErr != nil {
			return 0, rawErr
		}
		defer func() { err = errors.Join(err, term.Restore(stdin, saved)) }()
		defer followSize(outer)()
	}
	copied := make(chan struct{})
	go func() { _, _ = io.Copy(outer, os.Stdin) }() // it ends with the process
	go func() {
		defer close(copied)
		_, _ = io.Copy(os.Stdout, outer) // a terminal ends with an error, not with EOF
	}()
	cmd.TTY, cmd.Stdin, cmd.Stdout, cmd.Stderr = true, inner, inner, inner
	status, err = l.Exec(ctx, cmd)
	inner.Close()
	select {
	case <-copied:
	case <-time.After(lastOutputTime):
	}
	return status, err
}

func followSize(terminal *os.File) (stop func()) {
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	_ = pty.InheritSize(os.Stdin, terminal) // without a size, programs assume 80×24
	go func() {
		for range resized {
			_ = pty.InheritSize(os.Stdin, terminal)
		}
	}()
	return func() {
		signal.Stop(resized)
		close(resized)
	}
}
