package linkstate

import (
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/emu-netlab/emu/agent/internal/lsdb"
)

// logLimit bounds each of a router's logs. A full log loses its older half.
const logLimit = 4096

// logbook is what a router notes for Measure.
type logbook struct {
	restarted time.Duration
	arrivals  history[arrival]
	routes    history[routeChange]
	hops      map[routerID]firstHop // as installed
	down      map[int]bool          // interfaces without carrier
}

// history is complete from the time since.
type history[T interface{ when() time.Duration }] struct {
	since   time.Duration
	records []T
}

func (h *history[T]) add(record T) {
	if len(h.records) == logLimit {
		h.since = h.records[logLimit/2-1].when() + 1
		h.records = slices.Delete(h.records, 0, logLimit/2)
	}
	h.records = append(h.records, record)
}

type cause uint8

const (
	originated cause = iota
	flooded          // the first copy of a flood came, or the flood began here
	fetched
)

// arrival is a version of an advertisement passing through a router.
type arrival struct {
	At, Sequence time.Duration
	Origin       routerID
	Part, Sent   uint16
	Hops         uint8
	Cause        cause
}

func (a arrival) when() time.Duration { return a.At }
func (a arrival) summary() summary    { return summary{key{a.Origin, a.Part}, a.Sequence} }

// firstHop is where a router sends packets for another.
type firstHop struct {
	To, Via routerID // Via is noRouter where there is no route
	Iface   uint16
}

// routeChange undoes a change: it holds the route as it was before. If To is
// noRouter, the carrier of Iface changed instead.
type routeChange struct {
	At     time.Duration
	Before firstHop
}

func (c routeChange) when() time.Duration { return c.At }

func (r *router) note(a lsa, hops uint8, sent int, why cause) {
	k := a.key()
	r.log.arrivals.add(arrival{r.env.Now(), a.sequence(), k.origin, k.part, uint16(min(sent, math.MaxUint16)), hops, why})
}

func (r *router) noteRoutes(t *lsdb.Topology) {
	hops := make(map[routerID]firstHop, len(t.Routers))
	for i, path := range t.Paths() {
		if to, link := routerID(t.Routers[i].ID), path.First; link != nil {
			hops[to] = firstHop{to, routerID(t.Routers[link.To].ID), uint16(link.Iface)}
		}
	}
	now := r.env.Now()
	for to, before := range r.log.hops {
		if hops[to] != before {
			r.log.routes.add(routeChange{now, before})
		}
	}
	for to := range hops {
		if _, had := r.log.hops[to]; !had {
			r.log.routes.add(routeChange{now, firstHop{To: to, Via: noRouter}})
		}
	}
	r.log.hops = hops
}

func (r *router) noteCarrier(iface int, up bool) {
	if r.log.down == nil {
		r.log.down = map[int]bool{}
	}
	if r.log.down[iface] == up {
		r.log.down[iface] = !up
		r.log.routes.add(routeChange{r.env.Now(), firstHop{To: noRouter, Iface: uint16(iface)}})
	}
}

// report is a router's logbook on its way to Measure.
type report struct {
	reportHeader
	arrivals []arrival
	changes  []routeChange
	hops     []firstHop
	down     []uint16
}

type reportHeader struct {
	Digest                        uint64
	Newest                        arrival // only its summary counts
	ArrivalsSince, RoutesSince    time.Duration
	Restarted                     time.Duration // when, or zero
	Arrivals, Changes, Hops, Down uint32
}

// Report implements [agent.Reporter].
func (r *router) Report() []byte {
	var down []uint16
	for iface, isDown := range r.log.down {
		if isDown {
			down = append(down, uint16(iface))
		}
	}
	log, newest := &r.log, r.db.newest
	header := reportHeader{
		r.db.digest, arrival{Sequence: newest.sequence, Origin: newest.origin, Part: newest.part},
		log.arrivals.since, log.routes.since, log.restarted,
		uint32(len(log.arrivals.records)), uint32(len(log.routes.records)), uint32(len(log.hops)), uint32(len(down)),
	}
	var b []byte
	for _, part := range []any{header, log.arrivals.records, log.routes.records, slices.Collect(maps.Values(log.hops)), down} {
		b, _ = binary.Append(b, be, part) // it fails only for types of no fixed size
	}
	return b
}

// ResetReport implements [agent.Reporter].
func (r *router) ResetReport() {
	r.log.arrivals, r.log.routes = history[arrival]{}, history[routeChange]{}
}

var errShortReport = errors.New("the report is cut short")

func decodeReport(b []byte) (report, error) {
	var r report
	n, err := binary.Decode(b, be, &r.reportHeader)
	if err != nil || int(max(r.Arrivals, r.Changes, r.Hops, r.Down)) > len(b) {
		return report{}, errShortReport
	}
	r.arrivals, r.changes = make([]arrival, r.Arrivals), make([]routeChange, r.Changes)
	r.hops, r.down = make([]firstHop, r.Hops), make([]uint16, r.Down)
	for _, part := range []any{r.arrivals, r.changes, r.hops, r.down} {
		b = b[n:]
		if n, err = binary.Decode(b, be, part); err != nil {
			return report{}, errShortReport
		}
	}
	return r, nil
}
