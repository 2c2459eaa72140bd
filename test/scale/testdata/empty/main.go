// Command empty is the least that a Go process in each node could be: it says
// that it has started, and waits for its input to end.
package main

import "syscall"

func main() {
	var b [1]byte
	_, _ = syscall.Write(1, b[:])
	_, _ = syscall.Read(0, b[:])
}
