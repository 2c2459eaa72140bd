package wire

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxNap is the longest that the loop leaves arrivals unread on purpose.
	maxNap = time.Millisecond
	// turn is the longest that the loop releases frames without reading.
	turn = 200 * time.Microsecond
	// forever stands for no deadline.
	forever = time.Duration(1<<63 - 1)
)

// run moves frames until the wire is closed.
func (w *Wire) run() {
	defer close(w.stopped)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer hurry()()

	fds := []unix.PollFd{{Fd: int32(w.bell), Events: unix.POLLIN}}
	for _, r := range w.in.rings {
		fds = append(fds, unix.PollFd{Fd: int32(r.fd), Events: unix.POLLIN})
	}
	for {
		w.mu.Lock()
		if w.closed {
			w.mu.Unlock()
			return
		}
		w.ingest()
		w.release()
		due, unread, shortest := w.schedule.next(), len(w.in.taken) > 0, w.shortest
		w.mu.Unlock()

		switch wait := due - time.Since(w.epoch); {
		case unread || wait <= 0:
		case wait <= shortest:
			// Nothing that arrives meanwhile can be due sooner, and to be
			// woken would cost the sender and the wire a context switch.
			sleep(fds[:1], wait)
		default:
			sleep(fds, wait)
		}
	}
}

// ingest schedules the frames that have arrived, and reports whether it could.
func (w *Wire) ingest() bool {
	return w.in.read(w.epoch, func(ifindex int32, data []byte, at time.Duration) {
		if l := w.lanes[ifindex]; l != nil {
			w.schedule.admit(l, data, at)
		}
	})
}

// catchUp schedules every frame that has arrived so far, so that a change or a
// question applies to a definite moment.
func (w *Wire) catchUp() {
	if w.closed {
		return
	}
	w.schedule.stats.Overruns += w.in.count()
	if !w.in.behind() && len(w.in.taken) == 0 {
		return
	}
	for w.in.behind() {
		w.ingest()
	}
	// The last read may have kept some frames for the next.
	for !w.ingest() {
		runtime.Gosched()
	}
	w.wake()
}

// release sends the frames that are due.
func (w *Wire) release() {
	var batch [batchSize]*frame
	start := time.Since(w.epoch)
	for now := start; now-start < turn; now = time.Since(w.epoch) {
		due := w.schedule.takeDue(batch[:0], now)
		if len(due) == 0 {
			return
		}
		w.schedule.stats.Overruns += w.out.send(due)
		for _, f := range due {
			w.schedule.retire(f)
		}
	}
}

func (w *Wire) wake() {
	_, _ = unix.Write(w.bell, []byte{1, 0, 0, 0, 0, 0, 0, 0}) // fails only if already rung
}

// sleep waits until one of fds can be read, or for at most wait. The first of
// them is the bell.
func sleep(fds []unix.PollFd, wait time.Duration) {
	// The kernel may stretch a poll by up to 0.5% of its length, so a long
	// wait ends early and the loop sleeps again for the rest.
	if wait > maxNap {
		wait -= wait / 128
	}
	timeout := unix.NsecToTimespec(int64(min(wait, time.Hour)))
	if n, _ := unix.Ppoll(fds, &timeout, nil); n > 0 && fds[0].Revents != 0 { // a signal only ends the wait early
		var count [8]byte
		_, _ = unix.Read(int(fds[0].Fd), count[:])
	}
}

// hurry asks the kernel to wake the calling thread on time, and returns a
// function that undoes it. Whatever is refused shows as lateness in the Stats.
func hurry() (undo func()) {
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0)
	old, err := unix.SchedGetAttr(0, 0)
	if err != nil {
		return func() {}
	}
	// From Linux 6.12 a short slice lets a waking thread preempt others, and
	// needs no privilege. A lower nice value does need it.
	attr := *old
	attr.Runtime = uint64(100 * time.Microsecond)
	_ = unix.SchedSetAttr(0, &attr, 0)
	attr.Nice = -20
	_ = unix.SchedSetAttr(0, &attr, 0)
	return func() { _ = unix.SchedSetAttr(0, old, 0) }
}
