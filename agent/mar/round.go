package mar

import (
	"slices"
	"time"
)

// round waits until every reachable AS has acted on this AS's updates so far.
// One runs at a time, and serves all who asked before it began.
type round struct {
	version uint64
	began   time.Duration
	took    time.Duration // by the last one to end
	missing map[asn]bool  // nil between rounds
	current []func()
	next    []func()
}

// owed is a confirmation that waits for grafts to reach their roots.
type owed struct {
	confirmation
	pass uint64 // of reconcile, which acted on the update
}

// everywhere calls then once this AS's claims are in force in all ASes.
func (r *router) everywhere(then func()) {
	r.round.next = append(r.round.next, then)
	r.wake()
}

func (d *round) due() bool { return d.missing == nil && len(d.next) > 0 }

// abandon starts over after a change of links, which may have lost a
// confirmation or changed who must give one.
func (d *round) abandon() {
	d.missing, d.current, d.next = nil, nil, append(d.current, d.next...)
}

func (r *router) beginRound(version uint64) {
	d := &r.round
	d.version, d.began, d.missing = version, r.env.Now(), map[asn]bool{}
	d.current, d.next = d.next, nil
	for as, o := range r.origins {
		if o.reachable {
			d.missing[asn(as)] = true
		}
	}
	r.owed = append(r.owed, owed{confirmation{r.self, r.self, version}, r.passes})
}

// confirm sends the confirmations for which no tree is still being worked on.
// Work that began later does not hold them up.
func (r *router) confirm() {
	if len(r.owed) == 0 {
		return
	}
	oldest := r.passes + 1
	for _, since := range r.unsettled {
		oldest = min(oldest, since)
	}
	ready := slices.IndexFunc(r.owed, func(o owed) bool { return o.pass >= oldest })
	if ready < 0 {
		ready = len(r.owed)
	}
	for _, o := range r.owed[:ready] {
		r.receiveConfirmation(o.confirmation)
	}
	r.owed = slices.Delete(r.owed, 0, ready)
}

func (r *router) receiveConfirmation(c confirmation) {
	if c.origin != r.self {
		r.send(r.origins[c.origin].via, c)
		return
	}
	d := &r.round
	if c.version != d.version || !d.missing[c.from] {
		return
	}
	if delete(d.missing, c.from); len(d.missing) > 0 {
		return
	}
	done := d.current
	d.missing, d.current, d.took = nil, nil, r.env.Now()-d.began
	for _, then := range done {
		then()
	}
	r.wake()
}
