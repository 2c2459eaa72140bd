package view

import (
	"context"
	"sync"
	"time"

	"github.com/emu-netlab/emu/internal/experiment/labmetric"
	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/lab/services"
	"github.com/emu-netlab/emu/internal/results/replay"
	"github.com/emu-netlab/emu/internal/results/result"
	"github.com/emu-netlab/emu/internal/sys/clock"
	"github.com/emu-netlab/emu/topo"
)

const (
	// minPeriod is the shortest over which traffic is averaged.
	minPeriod = 500 * time.Millisecond
	// rest is how many times as long as a reading of all links has taken the watcher then leaves the lab alone.
	rest = 10
	// memory and mostLanes bound the periods that are kept for the plots.
	memory, mostLanes = 10 * time.Minute, 1_000_000
)

// watcher reads a lab only when a page asks. It is safe for concurrent use.
type watcher struct {
	lab   *lab.Lab
	graph *topo.Graph // as the page has it
	began time.Duration

	mu        sync.Mutex
	counts    [][2]lab.Traffic
	read, due time.Duration
	last      replay.Period
	periods   []replay.Period
	lanes     int // in all the periods
}

func newWatcher(l *lab.Lab, g *topo.Graph) *watcher {
	return &watcher{lab: l, graph: g, began: clock.Now()}
}

func (w *watcher) now(ctx context.Context) (replay.Moment, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if clock.Now() >= w.due {
		w.readTraffic(ctx)
	}
	status, err := w.lab.Status(ctx)
	if err != nil {
		return replay.Moment{}, err
	}
	m := replay.NewMoment((clock.Now() - w.began).Seconds(), w.changes(status))
	m.Period, m.Failure = w.last, status.Failure
	return m, nil
}

// readTraffic leaves the last period unknown unless it has two readings.
func (w *watcher) readTraffic(ctx context.Context) {
	began, before, since := clock.Now(), w.counts, w.read
	counts, err := w.lab.Traffic(ctx)
	w.counts, w.read = counts, clock.Now()
	w.due = w.read + max(minPeriod, rest*(w.read-began))
	w.last = replay.Period{}
	if err != nil || len(before) != len(counts) {
		return
	}
	w.last = replay.Period{End: (w.read - w.began).Seconds(), Seconds: (w.read - since).Seconds()}
	growth := func(from, to uint64) uint64 { return to - min(from, to) } // a reset may have come between
	for link, both := range counts {
		for from, now := range both {
			then := before[link][from]
			lane := replay.Lane{Link: link, From: from, Bytes: growth(then.Bytes, now.Bytes), Drops: growth(then.Drops, now.Drops)}
			if lane.Bytes+lane.Drops > 0 {
				w.last.Lanes = append(w.last.Lanes, lane)
			}
		}
	}
	w.remember(w.last)
}

func (w *watcher) remember(p replay.Period) {
	w.periods = append(w.periods, p)
	w.lanes += len(p.Lanes)
	for w.lanes > mostLanes || len(w.periods) > 1 && w.periods[0].End < p.End-memory.Seconds() {
		w.lanes -= len(w.periods[0].Lanes)
		w.periods = w.periods[1:]
	}
}

// remembered returns periods that no later reading changes.
func (w *watcher) remembered() []replay.Period {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.periods
}

// changes lead from the page's graph, with all well, to a status.
func (w *watcher) changes(status lab.Status) []result.Change {
	changes := labmetric.Partitions(w.graph, status.Partitions)
	for i, link := range status.Graph.Links {
		c := result.Change{Kind: result.LinkChange, Link: i}
		if !status.LinkUp[i] {
			c.State = result.Down
		} else if status.LinkBlocked[i] {
			c.State = "blocked"
		}
		if shapes := link.Shapes(); shapes != w.graph.Links[i].Shapes() {
			c.Shapes = &shapes
		}
		if c.State != "" || c.Shapes != nil {
			changes = append(changes, c)
		}
	}
	for i, state := range status.Nodes {
		if state != lab.Running {
			changes = append(changes, result.Change{Kind: result.NodeChange, Nodes: []string{w.graph.Nodes[i].Name}, State: string(state)})
		}
	}
	for _, s := range status.Services {
		if s.State != services.Running {
			changes = append(changes, result.Change{Kind: result.ServiceChange, Service: s.Name, Nodes: []string{s.Node}, State: string(s.State)})
		}
	}
	return changes
}
