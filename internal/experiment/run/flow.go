package run

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/sys/clock"
)

// startFlow returns the function that waits for the flow to drain.
func (r *Run) startFlow(ctx context.Context, flow lab.Flow) (func() error, error) {
	return r.startNamed(ctx, flow.Name, func() error { return r.lab.StartFlow(ctx, flow) }, r.lab.WaitFlow)
}

// startTransfer returns the function that waits for the TCP flow's end.
func (r *Run) startTransfer(ctx context.Context, t lab.Transfer) (func() error, error) {
	return r.startNamed(ctx, t.Name, func() error { return r.lab.StartTransfer(ctx, t) }, r.lab.WaitTransfer)
}

func (r *Run) startNamed(ctx context.Context, name string, start func() error, wait func(context.Context, string) error) (func() error, error) {
	if err := r.flows.claim(ctx, r.clock, name); err != nil {
		return nil, err
	}
	if err := start(); err != nil {
		r.flows.release(name)
		return nil, err
	}
	return func() error {
		defer r.flows.release(name)
		return wait(ctx, name)
	}, nil
}

// warnOfUnroutedFlows explains the multicast flows that were lost whole in a lab without roles.
func (r *Run) warnOfUnroutedFlows(flows map[string]lab.FlowResult) {
	if len(r.plan.Roles.Plans) > 0 {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(flows)) {
		if f := flows[name]; f.Multicast && f.Received == 0 && f.Expected > f.InFlight {
			r.record.Warn(fmt.Sprintf("the flow %s reached none of its members; a router passes multicast on only with a role such as mrp or mar", name))
		}
	}
}

// flowNames lets one flow of each name be under way at a time. Flows get a name
// in the order in which they asked for it.
type flowNames struct {
	mu     sync.Mutex
	queues map[string][]chan struct{} // the first of each is closed, and has the name
}

// claim waits until no flow of a name is under way, and takes the name.
func (f *flowNames) claim(ctx context.Context, c clock.Clock, name string) error {
	turn := f.enqueue(name)
	err := c.Await(ctx, turn)
	if err != nil {
		f.withdraw(name, turn)
	}
	return err
}

func (f *flowNames) enqueue(name string) chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.queues == nil {
		f.queues = map[string][]chan struct{}{}
	}
	turn := make(chan struct{})
	if len(f.queues[name]) == 0 {
		close(turn)
	}
	f.queues[name] = append(f.queues[name], turn)
	return turn
}

func (f *flowNames) withdraw(name string, turn chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.remove(name, slices.Index(f.queues[name], turn))
}

func (f *flowNames) release(name string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.remove(name, 0)
}

func (f *flowNames) remove(name string, place int) {
	queue := slices.Delete(f.queues[name], place, place+1)
	f.queues[name] = queue
	if place == 0 && len(queue) > 0 {
		close(queue[0])
	}
}
