package testenv

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
)

// Ratio is one row of the table that `make bench` prints: our figure and the
// one it is compared with, taken in the same run.
type Ratio struct {
	What    string
	Unit    string
	Ours    float64
	Against string // what Theirs measures: a peer, or the value that was set
	Theirs  float64
	// AtLeast and AtMost bound Ours/Theirs; zero leaves a side open.
	AtLeast, AtMost float64
}

// Print writes the row as a line of a Markdown table.
func (r Ratio) Print() {
	ratio := r.Ours / r.Theirs
	target, verdict := "", "met"
	switch {
	case r.AtLeast > 0 && r.AtMost > 0:
		target = figure(r.AtLeast) + " to " + figure(r.AtMost)
	case r.AtLeast > 0:
		target = "≥ " + figure(r.AtLeast)
	case r.AtMost > 0:
		target = "≤ " + figure(r.AtMost)
	default:
		verdict = ""
	}
	if ratio < r.AtLeast || r.AtMost > 0 && ratio > r.AtMost {
		verdict = "**missed**"
	}
	fmt.Printf("\n| %s | %s %s | %s | %s %s | %s | %s | %s |\n",
		r.What, figure(r.Ours), r.Unit, r.Against, figure(r.Theirs), r.Unit, figure(ratio), target, verdict)
}

// Median returns the middle one of some measurements, or the greater of the two in the middle.
func Median[T cmp.Ordered](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

func figure(v float64) string {
	if v >= 100 {
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', 3, 64)
}
