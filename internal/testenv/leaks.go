package testenv

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"go.uber.org/goleak"
)

// Main runs a package's tests and exits. It fails if they leave a goroutine or
// a descriptor behind.
func Main(m *testing.M) {
	before := descriptors()
	status := m.Run()
	if status == 0 {
		if err := errors.Join(goleak.Find(), openedSince(before)); err != nil {
			fmt.Fprintln(os.Stderr, "the tests leak:", err)
			status = 1
		}
	}
	os.Exit(status)
}

// descriptors lists what this process has open, apart from its own network
// namespace, which package nsenter keeps for good.
func descriptors() (open []string) {
	// The runtime opens its poller with the first pipe.
	if r, w, err := os.Pipe(); err == nil {
		r.Close()
		w.Close()
	}
	home, _ := os.Readlink("/proc/self/ns/net")
	paths, _ := filepath.Glob("/proc/self/fd/*")
	for _, path := range paths {
		if target, err := os.Readlink(path); err == nil && target != home {
			open = append(open, filepath.Base(path)+" → "+target)
		}
	}
	return open
}

func openedSince(before []string) error {
	left := slices.DeleteFunc(descriptors(), func(d string) bool { return slices.Contains(before, d) })
	if len(left) > 0 {
		return fmt.Errorf("descriptors are still open: %q", left)
	}
	return nil
}
