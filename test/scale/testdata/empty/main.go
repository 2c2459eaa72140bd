// Command empty is the least that a node's process can be: it says that it has
// started, and answers each byte of its input until that ends.
package main

import "syscall"

func main() {
	var b [1]byte
	for n := 1; n > 0; n, _ = syscall.Read(0, b[:]) {
		_, _ = syscall.Write(1, b[:])
	}
}
