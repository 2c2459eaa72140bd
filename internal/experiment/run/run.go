// Package run carries out a planned run's steps in a lab.
//
// A [Run] is made of parts that each own their state and their lock: the
// [Record] of what happened, the tasks in the background, the names of the flows
// under way, and the links' shapes. No lock is held across a call to the lab.
//
// All time is read from the lab's clock, tasks start on it, and they wait for
// each other only through it. So a clock may run one task at a time. Only the
// file's `timeout` and the patience for a last reading are real time.
package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/emu-netlab/emu/internal/experiment/blame"
	"github.com/emu-netlab/emu/internal/experiment/labmetric"
	"github.com/emu-netlab/emu/internal/experiment/plan"
	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/node/ctl"
	"github.com/emu-netlab/emu/internal/sys/clock"
)

// salvageTime bounds the last reading of a run that was cut short.
const salvageTime = 15 * time.Second

// Options says where a run leaves its traces.
type Options struct {
	Dir   string       // absolute; for the run's files
	Env   []string     // for commands, after the plan's
	Doing func(string) // is told each activity as it begins
	// Follow, if set, is given what says how far the run has come. Any goroutine may call that.
	Follow func(progress func() string)
}

// Run is a plan being carried out in a lab. [Run.Perform] takes it through the
// file's steps; [Run.Do] takes any others.
type Run struct {
	plan   *plan.Run
	lab    *lab.Lab
	clock  clock.Clock
	opts   Options
	record *Record
	shared bool // others may change the lab too
	// The first step, in lab time and in real time.
	began, reallyBegan time.Duration

	tasks  *tasks
	flows  flowNames
	shapes shapes
	series ownSeries
}

// New prepares a run in a lab that is up. Its steps end with the context, or when
// the lab breaks. [Run.Perform] or [Run.End] must follow.
func New(ctx context.Context, l *lab.Lab, p *plan.Run, record *Record, opts Options) *Run {
	return &Run{
		plan: p, lab: l, clock: l.Clock(), opts: opts, record: record, began: l.Clock().Now(), reallyBegan: clock.Now(),
		tasks: newTasks(ctx, l.Broken(), l.Clock()),
	}
}

// Perform starts the roles and carries out the plan's steps. All that it starts
// has ended when it returns.
func (r *Run) Perform() error {
	timeout := time.AfterFunc(r.plan.Timeout, func() {
		r.tasks.cancel(fmt.Errorf("the run reached its timeout of %v", r.plan.Timeout))
	})
	defer timeout.Stop()
	if err := r.performSteps(r.tasks.life); err != nil {
		r.tasks.abort(err)
	}
	return r.End()
}

func (r *Run) performSteps(ctx context.Context) error {
	if err := r.Start(ctx); err != nil {
		return explain(ctx, err)
	}
	if err := r.startSeries(ctx); err != nil {
		return explain(ctx, err)
	}
	if err := r.Do(ctx, r.plan.Steps); err != nil {
		return err
	}
	if !r.tasks.anyAwaited() {
		return nil
	}
	r.opts.Doing("waiting for the steps in the background")
	return r.tasks.await(ctx)
}

// End stops the steps in the background, and returns the run's first error.
func (r *Run) End() error { return r.tasks.end() }

// StartRoles starts the plan's roles, lets them settle, and zeroes the counters.
func (r *Run) StartRoles(ctx context.Context) error {
	roles := r.plan.Roles.Plans
	if len(roles) > 0 {
		r.opts.Doing("starting the roles")
	}
	r.began = r.clock.Now()
	if err := r.lab.Configure(ctx, r.plan.Seed, roles); err != nil {
		return blame.Host(err)
	}
	if r.lab.Virtual() {
		r.began = r.clock.Now() // the clock has been set back
		r.showLabTime()
	}
	if len(roles) > 0 {
		if err := r.lab.Settle(ctx); err != nil {
			return fmt.Errorf("waiting for the roles to settle: %w", err)
		}
	}
	r.record.Metrics.Set("lab.settle_s", r.elapsed().Seconds())
	if len(roles) > 0 {
		if err := r.lab.Reset(ctx); err != nil {
			return err
		}
	}
	r.began, r.reallyBegan = r.clock.Now(), clock.Now()
	r.showLabTime()
	return nil
}

func (r *Run) showLabTime() {
	if began := r.began; r.lab.Virtual() && r.opts.Follow != nil {
		r.opts.Follow(func() string { return fmt.Sprintf("lab time %.3fs", (r.clock.Now() - began).Seconds()) })
	}
}

// env is what commands and services get beside their caller's environment.
func (r *Run) env() []string { return slices.Concat(r.plan.Env, r.opts.Env) }

func (r *Run) elapsed() time.Duration { return r.clock.Now() - r.began }

// explain replaces a bare "context canceled" with the reason.
func explain(ctx context.Context, err error) error {
	if cause := context.Cause(ctx); err != nil && cause != nil && !errors.Is(err, cause) {
		return cause
	}
	return err
}

// measurement is all that is known of a run at one moment.
type measurement struct {
	*ctl.Findings
	lab lab.Snapshot
}

func (r *Run) measure(ctx context.Context, detail ctl.Detail) (measurement, error) {
	snapshot, err := r.lab.Collect(ctx, detail)
	if err != nil {
		return measurement{}, err
	}
	metrics := r.record.Metrics.all()
	metrics["run.elapsed_s"] = r.elapsed().Seconds()
	metrics["run.wall_s"] = (clock.Now() - r.reallyBegan).Seconds()
	maps.Copy(metrics, labmetric.Of(r.plan.Lab.Graph, snapshot))
	if len(r.plan.Roles.Plans) == 0 {
		return measurement{&ctl.Findings{Metrics: metrics}, snapshot}, nil
	}
	findings, err := r.plan.Agent.Measure(ctx, r.plan.Roles, snapshot.Readings, metrics)
	if err != nil {
		return measurement{}, cmp.Or(context.Cause(ctx), blame.Host(err))
	}
	return measurement{findings, snapshot}, nil
}

// LastReading keeps what was measured, however the steps ended. It goes on for a
// while after the context has ended.
func (r *Run) LastReading(ctx context.Context) error {
	patient, cancel := context.WithCancel(context.Background())
	defer cancel()
	stop := context.AfterFunc(ctx, func() {
		_ = clock.Real{}.Sleep(patient, salvageTime) // cut short once the reading is done
		cancel()
	})
	defer stop()
	last, err := r.measure(patient, ctl.Everything)
	if err != nil {
		return blame.Host(err)
	}
	r.record.keepFindings(last.Findings, r.began)
	r.record.Warn(last.lab.Warnings...)
	r.warnOfUnroutedFlows(last.lab.Flows)
	r.record.keepCongestion(last.lab.Transfers)
	return blame.Host(errors.Join(r.storeFiles(last.lab), r.storeSeries(patient), r.storeServiceLogs(patient)))
}
