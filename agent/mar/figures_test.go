package mar

import (
	"slices"
	"testing"
	"time"
)

// paperWorld is the network of the paper's figures 2 to 5, in which F can reach
// C through D or through E. The pool is one tree, so addresses start where the figures' do.
func paperWorld(t *testing.T, settings string) *world {
	return newWorld(t, graphOf("A-B B-C C-D C-E D-F E-F E-G E-H", time.Millisecond), "pool: 224.3.1.0/28, max_netmask_len: 28, "+settings)
}

func TestFigure2NewAddressesAggregate(t *testing.T) {
	w := paperWorld(t, "")
	w.join("C", 1, 1)
	w.join("E", 500, 1)
	w.wantTable("A", "routes", "224.3.1.0/31 B - -")
	w.join("F", 9000, 1)

	w.wantTable("A", "amt", "239.1.0.1 224.3.1.0 - C", "239.1.1.244 224.3.1.1 - E", "239.1.35.40 224.3.1.2 - F")
	w.wantTable("A", "routes", "224.3.1.0/30 B - -")
	w.wantTable("C", "routes", "224.3.1.0/30 - - -", "224.3.1.0/32 - local -", "224.3.1.1/32 - E -", "224.3.1.2/32 - E -")
	w.wantTable("E", "routes", "224.3.1.0/30 C - -", "224.3.1.1/32 C local -", "224.3.1.2/32 C F -")
	w.wantReach("A", 9000, "F")
}

func TestFigure3HopsGrowOnlyOffTheTree(t *testing.T) {
	w := paperWorld(t, "")
	w.join("C", 0, 8)
	w.join("G", 10, 2)
	w.join("H", 20, 2)

	w.wantTable("C", "trees", "224.3.1.0/28 C - 0 C 224.3.1.0/29")
	w.wantTable("E", "trees", "224.3.1.0/28 C C 0 E,C -")
	w.wantTable("G", "trees", "224.3.1.0/28 C E 0 G,E,C 224.3.1.8/31")
	w.wantTable("D", "trees", "224.3.1.0/28 C C 1 D,C -")
	w.wantTable("F", "trees", "224.3.1.0/28 C E 1 F,E,C -")
	w.wantTable("A", "trees", "224.3.1.0/28 C B 2 A,B,C -")
	// The two branches behind E are one route at the root.
	w.wantTable("C", "routes", "224.3.1.0/28 - - -", "224.3.1.0/29 - local -", "224.3.1.8/30 - E -")
}

func TestFigure4GraftsAtTheNearestPoint(t *testing.T) {
	for _, c := range []struct{ onTree, offTree string }{{"E", "D"}, {"D", "E"}} {
		w := paperWorld(t, "")
		w.join("C", 0, 1)
		w.join(c.onTree, 1, 1)
		w.join("F", 2, 1)
		w.wantTable("F", "routes", "224.3.1.0/30 "+c.onTree+" - -", "224.3.1.2/32 "+c.onTree+" local -")
		w.wantTable(c.offTree, "routes", "224.3.1.0/30 C - -")
		w.wantTable(c.onTree, "amt", w.table("F", "amt")...)
	}
}

func TestFigure4FullAggregateStartsAnotherTree(t *testing.T) {
	w := newWorld(t, graphOf("C-E E-F", 0), "pool: 224.3.1.0/28, max_netmask_len: 30")
	w.join("C", 0, 2)
	w.join("E", 2, 1) // 31 > 30, so equation 1 holds
	w.wantMetric("mar.trees", 1)
	w.join("F", 3, 1) // and now it does not
	w.wantTable("F", "trees", "224.3.1.0/30 C E 1 F,E,C -", "224.3.1.4/32 F - 0 F 224.3.1.4/32")
}

func TestFigure5ActiveFlag(t *testing.T) {
	w := paperWorld(t, "hold: 10s")
	w.join("C", 0, 2)
	w.join("E", 2, 2)
	w.join("F", 4, 2)
	upstream, active := w.table("C", "routes"), w.table("E", "routes")
	w.wantTable("E", "routes", "224.3.1.0/29 C - -", "224.3.1.2/31 C local -", "224.3.1.4/31 C F -")

	w.set("F", false, 5, 1)
	w.Run(time.Second)
	w.wantTable("E", "routes", append(slices.Clone(active), "224.3.1.5/32 C - F")...)
	w.wantTable("C", "routes", upstream...)
	w.ResetCounters()
	w.wantReach("A", 5, "")
	if copies := w.NodeMetrics("C")["mar.forwarded"]; copies != 1 || w.NodeMetrics("E")["mar.forwarded"] != 0 {
		t.Errorf("the packet is to reach E and stop there, but C sent %v copies and E %v", copies, w.NodeMetrics("E")["mar.forwarded"])
	}

	w.join("F", 5, 1)
	w.wantTable("E", "routes", active...)
	w.wantMetric("mar.control_messages", 2) // F's request, and E's answer
	w.wantReach("A", 5, "F")

	w.leave("F", 5, 1) // and the hold time passes
	w.wantMetric("mar.amt_max", 5)
}

func TestJoiningAMappedGroupAddsRoutesUpToWhereItIsCarried(t *testing.T) {
	w := paperWorld(t, "")
	w.join("C", 0, 4)
	w.join("G", 4, 4)
	atRoot := w.table("C", "routes")
	w.join("H", 6, 1)
	w.wantTable("E", "routes", "224.3.1.0/29 C - -", "224.3.1.4/30 C G -", "224.3.1.6/32 C G,H -")
	w.wantTable("C", "routes", atRoot...)
	w.wantReach("A", 6, "G H")
	w.wantReach("G", 6, "H")
}
