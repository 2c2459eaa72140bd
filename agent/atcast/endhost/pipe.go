package endhost

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
)

// Pipe sends what it reads from in to the group, and writes what other members
// send to out. Lines of up to [MaxMessage] bytes travel whole, so those of
// several senders do not mix. An empty message marks the end of an input that
// was not itself empty.
//
// Pipe returns when in has ended and the inputs of as many other members as
// senders says, or at the first error; a gap is one. A Read that is under way
// then is left to finish. The caller still has to leave the group.
func (g *Group) Pipe(ctx context.Context, in io.Reader, out io.Writer, senders int) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	receiving, inputEnded := context.WithCancel(ctx)
	go func() {
		if err := g.sendLines(ctx, in); err != nil {
			cancel(err)
		}
		inputEnded()
	}()
	for {
		// Until the other senders are done, the end of the input ends nothing.
		wait := receiving
		if senders > 0 {
			wait = ctx
		}
		m, err := g.Receive(wait)
		switch {
		case err != nil && errors.Is(err, wait.Err()):
			return context.Cause(ctx)
		case err != nil:
			return err
		case len(m.Data) == 0:
			senders--
		default:
			if _, err := out.Write(m.Data); err != nil {
				return fmt.Errorf("writing the output: %w", err)
			}
		}
	}
}

func (g *Group) sendLines(ctx context.Context, in io.Reader) error {
	buf, held, sentAny := make([]byte, MaxMessage), 0, false
	for {
		n, readErr := in.Read(buf[held:])
		held += n
		whole := bytes.LastIndexByte(buf[:held], '\n') + 1
		if readErr != nil || whole == 0 && held == len(buf) {
			whole = held
		}
		if whole > 0 {
			if err := g.Send(ctx, buf[:whole]); err != nil {
				return err
			}
			held, sentAny = copy(buf, buf[whole:held]), true
		}
		switch {
		case readErr == nil:
		case !errors.Is(readErr, io.EOF):
			return fmt.Errorf("reading the input: %w", readErr)
		case sentAny:
			return g.Send(ctx, nil)
		default:
			return nil // a member that only listens is no sender to wait for
		}
	}
}
