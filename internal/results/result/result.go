// Package result is the stored outcome of an experiment. A result folder holds
// all that a report needs:
//
//	result.json        a Result
//	experiment.yaml    Result.Experiment, ready to run again
//	graphs/ID.json     each distinct topology, as a topo.Graph
//	runs/N/run.json    a Run, stored as soon as it ends
//	runs/N/…           its time series, events, logs, command output and captures
//
// Files appear whole or not at all, so a kill or a full disk loses only the run
// that was under way.
package result

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emu-netlab/emu/internal/node/ctl"
)

// Format is the version of the layout that this package writes and reads.
const Format = 1

// Status is the verdict on a run, or on all of them.
type Status string

// The statuses, from best to worst.
const (
	Passed      Status = "passed"
	Failed      Status = "failed" // an expectation or a step failed
	Error       Status = "error"  // the lab could not be built, or broke
	Interrupted Status = "interrupted"
)

// Worse returns the worse of two statuses.
func (s Status) Worse(other Status) Status {
	order := []Status{Passed, Failed, Error, Interrupted}
	if slices.Index(order, other) > slices.Index(order, s) {
		return other
	}
	return s
}

// Finished reports whether a run came to a verdict of its own. Only such runs
// count in summaries, and a resumed sweep repeats the others.
func (s Status) Finished() bool { return s == Passed || s == Failed }

// Result is the content of result.json.
type Result struct {
	Format      int       `json:"format"`
	Name        string    `json:"name"`
	Description string    `json:"description,omitempty"`
	Status      Status    `json:"status"`
	Started     time.Time `json:"started"`
	Seconds     float64   `json:"seconds"` // on the wall clock; summed over shards and resumptions
	Host        Host      `json:"host"`
	Seed        uint64    `json:"seed"`
	// Experiment is the file with the command line's parameters and seed
	// written into it.
	Experiment string `json:"experiment"`
	// Digest identifies the experiment and its topologies. Results with equal
	// digests are parts of the same sweep.
	Digest  string   `json:"digest"`
	Axes    []string `json:"axes,omitempty"` // the swept parameters, slowest first
	Repeat  int      `json:"repeat"`
	Planned int      `json:"planned"` // runs in the whole sweep, over all shards
	Shard   Shard    `json:"shard,omitzero"`
	Plots   []Plot   `json:"plots,omitempty"`
	// MetricInfo describes the metrics that occur in Runs.
	MetricInfo map[string]MetricInfo `json:"metric_info,omitempty"`
	Runs       []Run                 `json:"runs"`
	Points     []Point               `json:"points"`

	// Dir is the folder that holds the result.
	Dir string `json:"-"`
}

// Label names a run, as in "runs/0003 (method=fsls seed=1)".
func (r *Result) Label(run Run) string {
	return fmt.Sprintf("%s (%s)", RunDir(run.Index), strings.TrimSpace(fmt.Sprintf("%s seed=%d", run.Params.Label(r.Axes), run.Seed)))
}

// ShortLabel tells a run from the others of its result, as in "method=fsls #2".
func (r *Result) ShortLabel(run Run) string {
	label := run.Params.Label(r.Axes)
	if r.Repeat > 1 {
		label += fmt.Sprintf(" #%d", run.Repeat+1)
	}
	return strings.TrimSpace(label)
}

// Host is where and how runs were made.
type Host struct {
	Version string `json:"version"` // of emu
	Name    string `json:"name"`
	Kernel  string `json:"kernel"`
	Arch    string `json:"arch"`
	CPU     string `json:"cpu,omitempty"`
	Cores   int    `json:"cores"`
	Backend string `json:"backend"`
	Shaper  string `json:"shaper"`
	// These are empty in older results, which had the real clock and separate agents.
	Clock  string `json:"clock,omitempty"`
	Agents string `json:"agents,omitempty"`
}

// MetricInfo says what a metric means.
type MetricInfo struct {
	Unit string `json:"unit,omitempty"`
	Help string `json:"help,omitempty"`
}

// Run is one pass through an experiment's steps.
type Run struct {
	Index    int                `json:"index"`  // in the whole sweep, from 0
	Point    int                `json:"point"`  // shared by the runs with equal Params, from 0
	Repeat   int                `json:"repeat"` // within the point, from 0
	Params   Params             `json:"params"`
	Seed     uint64             `json:"seed"`
	Status   Status             `json:"status"`
	Error    string             `json:"error,omitempty"` // why the run stopped early
	Warnings []string           `json:"warnings"`
	Metrics  map[string]float64 `json:"metrics"`
	Checks   []Check            `json:"checks"`
	Steps    []Step             `json:"steps,omitempty"`
	Changes  []Change           `json:"changes,omitempty"` // in the order of time
	Series   []Series           `json:"series,omitempty"`
	Drawings []Drawing          `json:"drawings,omitempty"`
	// Congestion names the congestion control that each TCP flow used.
	Congestion map[string]string `json:"congestion_control,omitempty"`
	Seconds    float64           `json:"seconds"`
	Graph      string            `json:"graph"`                // see Result.Graph
	Reused     bool              `json:"lab_reused,omitempty"` // an earlier run built the lab
	Host       Host              `json:"host,omitzero"`        // only if it is not the Result's
}

// Check is an expectation and how it came out.
type Check struct {
	Expr   string             `json:"expr"`
	Passed bool               `json:"passed"`
	Pos    string             `json:"pos,omitempty"`    // file:line:column
	Step   bool               `json:"step,omitempty"`   // made by a step, and not at the end of the run
	Values map[string]float64 `json:"values,omitempty"` // the metrics that Expr names
	Error  string             `json:"error,omitempty"`  // why it could not be evaluated
}

// Step is a step that was started.
type Step struct {
	Kind    string  `json:"kind"`
	Text    string  `json:"text"` // its settings, on one line
	Pos     string  `json:"pos,omitempty"`
	Start   float64 `json:"start_s"` // since the first step
	Seconds float64 `json:"seconds"`
	Error   string  `json:"error,omitempty"`
	File    string  `json:"file,omitempty"` // output or a capture, relative to the run's folder
}

// Series is a curve that a role measured.
type Series = ctl.Series

// Drawing is a structure, such as a tree, to draw over the topology. Its Times count from the first step.
type Drawing = ctl.Drawing

// Plot is a figure that the experiment file asks for. It has either X and Y,
// to set metrics against a parameter or another metric, or Series.
type Plot struct {
	Name   string   `json:"name" required:"true" help:"Names the SVG file."`
	Title  string   `json:"title,omitempty"`
	X      string   `json:"x,omitempty" help:"A parameter or a metric."`
	Y      []string `json:"y,omitempty" help:"Metrics to set against x."`
	Series []string `json:"series,omitempty" help:"Time series, or curves that the roles measured, in place of x and y."`
	By     []string `json:"by,omitempty" help:"Parameters whose values each get a line."`
	Where  Params   `json:"where,omitempty" help:"Keeps only the runs with these parameter values."`
	LogX   bool     `json:"log_x,omitempty"`
	LogY   bool     `json:"log_y,omitempty"`
	XLabel string   `json:"x_label,omitempty"`
	YLabel string   `json:"y_label,omitempty"`
}

// Params are the values of an experiment's parameters in one run.
type Params map[string]Param

// Match reports whether p has all the values of want. Numbers are compared by
// value, so that 0.5 matches 0.50.
func (p Params) Match(want Params) bool {
	for name, value := range want {
		got, ok := p[name]
		a, errA := strconv.ParseFloat(string(got), 64)
		b, errB := strconv.ParseFloat(string(value), 64)
		if !ok || got != value && (errA != nil || errB != nil || a != b) {
			return false
		}
	}
	return true
}

// Label lists the named parameters, as in "method=fsls origin=hub".
func (p Params) Label(names []string) string {
	var parts []string
	for _, name := range names {
		if value, ok := p[name]; ok {
			parts = append(parts, name+"="+string(value))
		}
	}
	return strings.Join(parts, " ")
}

// Param is a parameter's value as it was written, with a list or a mapping in
// YAML's one-line form. In JSON it is a number or a boolean if it reads as one.
type Param string

// MarshalJSON implements json.Marshaler.
func (p Param) MarshalJSON() ([]byte, error) {
	_, err := strconv.ParseFloat(string(p), 64)
	if p == "true" || p == "false" || err == nil && json.Valid([]byte(p)) {
		return []byte(p), nil
	}
	return json.Marshal(string(p))
}

// UnmarshalJSON implements json.Unmarshaler.
func (p *Param) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(p))
	}
	*p = Param(data)
	return nil
}
