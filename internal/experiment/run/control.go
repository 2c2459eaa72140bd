package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/emu-netlab/emu/internal/experiment/metric"
	"github.com/emu-netlab/emu/internal/experiment/plan"
	"github.com/emu-netlab/emu/internal/node/ctl"
)

func (r *Run) wait(ctx context.Context, w plan.Wait) error {
	ctx, stop := r.within(ctx, w.Timeout, fmt.Errorf("gave up after %v", w.Timeout))
	defer stop()
	return r.act(ctx, plan.Step{Action: w.For})
}

// waitUntil polls. Reading a large lab loads the host, so it rests for several
// times as long as a reading takes.
func (r *Run) waitUntil(ctx context.Context, condition plan.Condition) error {
	seen := "nothing"
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		began := r.clock.Now()
		now, err := r.measure(ctx, condition.Detail)
		if err != nil && ctx.Err() == nil {
			return err
		}
		if err == nil {
			holds, unset := condition.Holds(now.Metrics)
			switch {
			case holds:
				return nil
			case unset != nil:
				seen = "that " + unset.Error()
			default:
				seen = metric.List(condition.Seen(now.Metrics))
			}
		}
		if err := r.clock.Sleep(ctx, max(pause, 3*(r.clock.Now()-began))); err != nil {
			return fmt.Errorf("%w; last saw %s", err, seen)
		}
	}
}

func (r *Run) reset(ctx context.Context) error {
	// The host's own counters are about to be zeroed, and a distortion must not go unsaid.
	before, err := r.lab.Collect(ctx, ctl.CountsOnly)
	r.record.Warn(before.Warnings...)
	return errors.Join(err, r.lab.Reset(ctx))
}

func (r *Run) expect(ctx context.Context, expectations plan.Expect) error {
	detail := ctl.CountsOnly
	for _, e := range expectations {
		detail = min(detail, e.Detail)
	}
	now, err := r.measure(ctx, detail)
	if err != nil {
		return err
	}
	tellUnmet(ctx, r.record.check(inStep, expectations, now.Metrics))
	return nil
}

func (r *Run) snapshot(ctx context.Context, name string) error {
	now, err := r.measure(ctx, ctl.NoEvents)
	if err != nil {
		return err
	}
	r.record.Metrics.keepSnapshot(name, now.Metrics)
	return nil
}

func (r *Run) loop(ctx context.Context, loop plan.Loop) error {
	began := r.clock.Now()
	for round := range cmp.Or(loop.Times, math.MaxInt) {
		if ctx.Err() != nil || round > 0 && loop.Duration > 0 && r.clock.Now()-began >= loop.Duration {
			break
		}
		steps, err := loop.Round(ctx, round)
		if err != nil {
			return err
		}
		if err := r.Do(ctx, steps); err != nil {
			return fmt.Errorf("round %d: %w", round+1, err)
		}
	}
	return ctx.Err()
}
