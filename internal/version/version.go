// Package version says which build of emu is running.
package version

import (
	"cmp"
	"runtime/debug"
	"slices"
)

const (
	module  = "github.com/emu-netlab/emu"
	unknown = "devel"
)

// stamp is set by the Makefile through the linker.
var stamp string

// String returns the release or commit of emu that this program was built from.
func String() string { return cmp.Or(stamp, fromBuildInfo(), unknown) }

// Differ reports whether two versions are both known, and not the same.
func Differ(a, b string) bool { return a != b && a != unknown && b != unknown }

func fromBuildInfo() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return ""
	}
	for _, m := range slices.Concat(info.Deps, []*debug.Module{&info.Main}) {
		if m.Path == module && m.Replace == nil && m.Version != "(devel)" {
			return m.Version
		}
	}
	return ""
}
