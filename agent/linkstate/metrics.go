package linkstate

import "github.com/emu-netlab/emu/agent"

// The metrics that routers count.
const (
	metricChanges     = "flood.changes"
	metricSent        = "flood.sent"
	metricReceived    = "flood.received"
	metricDuplicates  = "flood.duplicates"
	metricAdjacencies = "linkstate.adjacencies"
	metricLost        = "linkstate.adjacencies_lost"
	metricHellos      = "linkstate.hellos"
	metricSync        = "linkstate.sync_sent"
	metricRepair      = "linkstate.repair_sent"
	metricRepaired    = "linkstate.repaired"
	metricMalformed   = "linkstate.malformed"
	metricSPF         = "linkstate.spf_runs"
)

// The metrics that Measure derives.
const (
	metricReached       = "flood.reached"
	metricCoverage      = "flood.coverage"
	metricReachMean     = "flood.reach_mean"
	metricDiedOut       = "flood.died_out"
	metricDelay         = "flood.delay_mean_ms"
	metricConvergence   = "flood.convergence_ms"
	metricHops          = "flood.hops_mean"
	metricReceivedMax   = "flood.received_max"
	metricDuplicatesMax = "flood.duplicates_max"
	metricHubDuplicates = "flood.hub_duplicates_ratio"
	metricModelHops     = "flood.model.hops_mean"
	metricThreshold     = "flood.model.threshold"
	metricDegreeSlope   = "flood.model.degree_slope"
	metricDegreeMax     = "flood.model.degree_max"
	metricDatabases     = "linkstate.databases"
	metricBrokenPairs   = "linkstate.broken_pairs"
	metricBrokenTime    = "linkstate.broken_ms"
	metricLoopShare     = "linkstate.loop_share_max"
	metricDeadEndShare  = "linkstate.dead_end_share_max"
)

func metrics() []agent.Metric {
	derived := func(name, unit, help string) agent.Metric {
		return agent.Metric{Name: name, Unit: unit, Help: help, Derived: true}
	}
	return []agent.Metric{
		{Name: metricChanges, Help: "Advertisements originated"},
		{Name: metricSent, Unit: "messages", Help: "Updates sent, without hellos, synchronisation or repair"},
		{Name: metricReceived, Unit: "messages", Help: "Updates received"},
		{Name: metricDuplicates, Unit: "messages", Help: "Updates of a flood that the router had already seen"},
		{Name: metricAdjacencies, Help: "Adjacencies that are up, counted at both ends"},
		{Name: metricLost, Help: "Adjacencies that ended, counted at both ends"},
		{Name: metricHellos, Unit: "messages", Help: "Hellos sent"},
		{Name: metricSync, Unit: "messages", Help: "Datagrams sent to synchronise databases"},
		{Name: metricRepair, Unit: "messages", Help: "Datagrams sent for repair"},
		{Name: metricRepaired, Help: "Advertisements that repair brought"},
		{Name: metricMalformed, Unit: "messages", Help: "Datagrams that were malformed or not from a neighbour"},
		{Name: metricSPF, Help: "Computations of the kernel routes"},

		derived(metricReached, "nodes", "Routers that hold the last change, its origin included"),
		derived(metricCoverage, "", "Mean share of routers that learned of a change, if only through a later one"),
		derived(metricReachMean, "", "Mean share of routers that a flooded version itself reached"),
		derived(metricDiedOut, "", "Share of the flooded versions that reached under a tenth of the routers"),
		derived(metricDelay, "ms", "Mean time from a change until a router learned of it"),
		derived(metricConvergence, "ms", "Longest time from a change until a router learned of it"),
		derived(metricHops, "hops", "Mean path of the first copy of a flood"),
		derived(metricReceivedMax, "messages", "Updates received by the busiest router"),
		derived(metricDuplicatesMax, "messages", "Most duplicates at one router"),
		derived(metricHubDuplicates, "", "Duplicates per router in the top 1% by degree, over the mean of all"),
		derived(metricModelHops, "hops", "Computed: flood.hops_mean as equation 10 predicts it for simple flooding"),
		derived(metricThreshold, "", "Computed: the probability below which floods cannot percolate"),
		derived(metricDegreeSlope, "", "Computed: log-log slope of the cumulative degree distribution"),
		derived(metricDegreeMax, "", "Computed: the most neighbours of one router"),
		derived(metricDatabases, "", "Different databases among the running routers; 1 once converged"),
		derived(metricBrokenPairs, "", "Ordered pairs of routers whose installed route now loops or dead-ends"),
		derived(metricBrokenTime, "ms", "Time during which any pair's route looped or dead-ended"),
		derived(metricLoopShare, "", "Largest share of pairs whose route looped at one time"),
		derived(metricDeadEndShare, "", "Largest share of pairs whose route dead-ended at one time"),
	}
}

type counters struct {
	changes, sent, received, duplicates                  *agent.Counter
	lost, hellos, sync, repair, repaired, malformed, spf *agent.Counter
}

func newCounters(env agent.Env) counters {
	return counters{
		changes: env.Counter(metricChanges), sent: env.Counter(metricSent),
		received: env.Counter(metricReceived), duplicates: env.Counter(metricDuplicates),
		lost: env.Counter(metricLost), hellos: env.Counter(metricHellos),
		sync: env.Counter(metricSync), repair: env.Counter(metricRepair), repaired: env.Counter(metricRepaired),
		malformed: env.Counter(metricMalformed), spf: env.Counter(metricSPF),
	}
}
