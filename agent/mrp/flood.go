package mrp

import (
	"maps"
	"slices"
	"time"

	"github.com/emu-netlab/emu/agent"
	"github.com/emu-netlab/emu/agent/mrp/internal/ldp"
)

const (
	// patience ends a wave that cannot finish. Lost sessions and routers end theirs at once.
	patience = 20 * time.Second
	// withdrawalLife is how long a withdrawn record keeps older copies out. One that
	// returns later reaches its origin, which withdraws it again.
	withdrawalLife = time.Minute
)

// wave tells a record's origin when the whole domain has acted on it. A router
// confirms a copy that it had already at once, and its first copy when all whom
// it told have confirmed and its own trees stand: the echo algorithm.
type wave struct {
	from    *ldp.Peer            // nil at the origin
	done    func(overtaken bool) // at the origin
	waiting []*ldp.Peer
	timer   agent.Timer
}

// confirmable reports whether anyone waits for a record to take effect.
func confirmable(rec *ldp.Record) bool { return rec.Kind != ldp.Interest && !rec.Withdrawn }

func confirm(p *ldp.Peer, rec *ldp.Record) {
	if confirmable(rec) {
		p.Send(&ldp.Message{Type: ldp.Confirm, Record: &ldp.Record{Subject: rec.Subject, Version: rec.Version}})
	}
}

// originate floods a record. Its version is the time, which still rises after a
// restart. If it is confirmable, done is called when its wave ends.
func (r *router) originate(rec ldp.Record, done func(overtaken bool)) {
	rec.Version = uint64(r.env.Now())
	if old := r.records[rec.Subject]; old != nil {
		rec.Version = max(rec.Version, old.Version+1)
	}
	r.spread(&rec, &wave{done: done})
}

// claim states or withdraws something about this router, if that is news.
func (r *router) claim(s ldp.Subject, holds bool) {
	if old := r.records[s]; holds != (old != nil && !old.Withdrawn) {
		r.originate(ldp.Record{Subject: s, Withdrawn: !holds}, nil)
	}
}

func (r *router) sendRecords(p *ldp.Peer) {
	for _, s := range slices.SortedFunc(maps.Keys(r.records), ldp.Subject.Compare) {
		p.Send(&ldp.Message{Type: ldp.Announce, Record: r.records[s]})
	}
}

func (r *router) receiveRecord(p *ldp.Peer, rec *ldp.Record) {
	switch old := r.records[rec.Subject]; {
	case old != nil && rec.Version <= old.Version, old == nil && rec.Withdrawn && r.lifeLeft(rec) == 0:
		confirm(p, rec)
	case rec.Origin == r.addr && old == nil && !rec.Withdrawn:
		// From before a restart, or from a router that was long cut off.
		confirm(p, rec)
		r.originate(ldp.Record{Subject: rec.Subject, Withdrawn: true}, nil)
	default:
		r.spread(rec, &wave{from: p})
	}
}

func (r *router) lifeLeft(withdrawn *ldp.Record) time.Duration {
	return min(max(time.Duration(withdrawn.Version)+withdrawalLife-r.env.Now(), 0), withdrawalLife)
}

// spread passes a new record on before acting on it, so that every neighbour
// knows a plane before it is sent a label for it.
func (r *router) spread(rec *ldp.Record, w *wave) {
	r.endWave(rec.Subject, true)
	r.records[rec.Subject] = rec
	for _, p := range r.speaker.Peers() {
		if p != w.from && p.Extended() {
			p.Send(&ldp.Message{Type: ldp.Announce, Record: rec})
			if r.view.reaches(p.ID.LSR) {
				w.waiting = append(w.waiting, p)
			}
		}
	}
	if rec.Kind == ldp.Planes {
		r.setTable(rec.Table)
	} else {
		r.noteRecord(rec)
	}
	if confirmable(rec) {
		r.waves[rec.Subject] = w
		w.timer = r.env.After(patience, func() {
			r.env.Event("mrp.unconfirmed", "went on without an answer from all routers")
			r.endWave(rec.Subject, false)
		})
		r.checkWavesSoon()
	} else if rec.Withdrawn {
		r.env.After(r.lifeLeft(rec), func() {
			if r.records[rec.Subject] == rec {
				delete(r.records, rec.Subject)
			}
		})
	}
}

func (r *router) receiveConfirm(p *ldp.Peer, rec *ldp.Record) {
	if w := r.waves[rec.Subject]; w != nil && r.records[rec.Subject].Version == rec.Version {
		w.waiting = slices.DeleteFunc(w.waiting, func(other *ldp.Peer) bool { return other == p })
		r.checkWavesSoon()
	}
}

// excuse stops waiting for some peers.
func (r *router) excuse(gone func(*ldp.Peer) bool) {
	for _, w := range r.waves {
		w.waiting = slices.DeleteFunc(w.waiting, gone)
	}
	r.checkWavesSoon()
}

// checkWavesSoon looks once, after the current callback. In the middle of one, a
// tree that is about to be planted would be missed.
func (r *router) checkWavesSoon() {
	if len(r.waves) > 0 {
		r.waveCheck.Reset(0)
	}
}

func (r *router) checkWaves() {
	var finished []ldp.Subject
	for s, w := range r.waves {
		if len(w.waiting) == 0 && (len(r.growing) == 0 || s.Kind == ldp.Sending && r.growing[s.Group] == 0) {
			finished = append(finished, s)
		}
	}
	slices.SortFunc(finished, ldp.Subject.Compare)
	for _, s := range finished {
		r.endWave(s, false)
	}
}

func (r *router) endWave(s ldp.Subject, overtaken bool) {
	w := r.waves[s]
	if w == nil {
		return
	}
	delete(r.waves, s)
	w.timer.Stop()
	r.env.Work()
	if w.from != nil {
		confirm(w.from, r.records[s])
	} else {
		w.done(overtaken)
	}
}
