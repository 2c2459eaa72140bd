package run

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/emu-netlab/emu/internal/experiment/plan"
	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/node/ctl"
	"github.com/emu-netlab/emu/internal/results/result"
)

// maxRecords bounds the steps, checks and warnings that a long loop leaves in a result.
const maxRecords = 1000

// maxChanges is higher, since one step may change many links.
const maxChanges = 10 * maxRecords

// Record is what a run has done and found. It outlasts the lab, and is safe for
// concurrent use. The zero value is empty.
type Record struct {
	Metrics Metrics

	mu         sync.Mutex
	steps      []result.Step
	changes    []result.Change
	checks     []result.Check
	warnings   []string
	series     []result.Series
	drawings   []result.Drawing
	congestion map[string]string
}

// beginStep returns the step's place in the record, and whether there was one.
func (r *Record) beginStep(step result.Step) (place int, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.steps) >= maxRecords {
		return 0, false
	}
	r.steps = append(r.steps, step)
	return len(r.steps) - 1, true
}

func (r *Record) endStep(place int, took time.Duration, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.steps[place].Seconds = took.Seconds()
	if err != nil {
		r.steps[place].Error = err.Error()
	}
}

func (r *Record) stepsSoFar() []result.Step {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.steps)
}

func (r *Record) keepChanges(at time.Duration, changes []result.Change) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, change := range changes {
		if len(r.changes) > maxChanges {
			return
		}
		if len(r.changes) == maxChanges {
			change = result.Change{Kind: result.Unrecorded}
		}
		change.Time = at.Seconds()
		r.changes = append(r.changes, change)
	}
}

// occasion is when expectations are checked.
type occasion int

const (
	inStep occasion = iota
	atEnd
)

// check evaluates expectations. One that fails lets the run go on.
func (r *Record) check(when occasion, expectations []plan.Condition, metrics map[string]float64) (checks []result.Check) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range expectations {
		holds, err := e.Holds(metrics)
		check := result.Check{Expr: e.Text, Passed: holds, Pos: e.Pos.String(), Step: when == inStep, Values: e.Seen(metrics)}
		if err != nil {
			check.Error = err.Error()
		}
		// A full record still takes the first failure of each expectation.
		repeats := func(c result.Check) bool { return c.Pos == check.Pos && c.Passed == holds }
		if len(r.checks) < maxRecords || !slices.ContainsFunc(r.checks, repeats) {
			r.checks = append(r.checks, check)
		}
		checks = append(checks, check)
	}
	return checks
}

// Warn adds the warnings that are new.
func (r *Record) Warn(warnings ...string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, warning := range warnings {
		if len(r.warnings) < maxRecords && !slices.Contains(r.warnings, warning) {
			r.warnings = append(r.warnings, warning)
		}
	}
}

// keepFindings makes the drawings' times count from the first step, which began at the given time.
func (r *Record) keepFindings(findings *ctl.Findings, began time.Duration) {
	for _, drawing := range findings.Drawings {
		for node := range drawing.Times {
			drawing.Times[node] -= began
		}
	}
	r.Metrics.replace(findings.Metrics)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.series = findings.Series
	r.drawings = findings.Drawings
}

func (r *Record) keepCongestion(transfers map[string]lab.TransferResult) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.congestion = map[string]string{}
	for name, t := range transfers {
		if len(t.CC) > 0 {
			r.congestion[name] = strings.Join(t.CC, ", ")
		}
	}
}

// Conclude derives the file's own metrics and checks its expectations.
func (r *Record) Conclude(p *plan.Run) {
	metrics := r.Metrics.all()
	for _, d := range p.Derived {
		if value, err := d.Formula.Value(metrics); err != nil {
			r.Warn(fmt.Sprintf("%s has no value: %v", d.Name, err))
		} else {
			metrics[d.Name] = value
		}
	}
	r.Metrics.replace(metrics)
	r.check(atEnd, p.Expect, metrics)
}

// Fill copies the record into a result. A failed check fails it.
func (r *Record) Fill(out *result.Run) {
	out.Metrics = r.Metrics.all()
	r.mu.Lock()
	defer r.mu.Unlock()
	out.Steps = slices.Clone(r.steps)
	out.Changes = slices.SortedStableFunc(slices.Values(r.changes), func(a, b result.Change) int { return cmp.Compare(a.Time, b.Time) })
	// In JSON these two are lists even when empty.
	out.Checks = append([]result.Check{}, r.checks...)
	out.Warnings = append([]string{}, r.warnings...)
	out.Series = r.series
	out.Drawings = r.drawings
	out.Congestion = r.congestion
	if slices.ContainsFunc(r.checks, func(c result.Check) bool { return !c.Passed }) {
		out.Status = out.Status.Worse(result.Failed)
	}
}
