title: Flooding in scale-free networks
citation: >-
  A report, in Japanese, on flooding routing information in scale-free networks. Murata laboratory, Osaka University.
experiments:
  degrees:
    quick: {sweep: {graph: ["ba,n=100,m=2,seed=1", "er,n=100,p=0.04,seed=1"]}}
  failure:
    quick: {set: {nodes: 100}}
  probability:
    quick: {set: {nodes: 100, every: 10ms}, sweep: {p: [0.1, 0.2, 0.5, 0.9]}}
  single:
    quick: {set: {nodes: 100, period: 25ms}}
  stream:
    quick: {set: {nodes: 100, changes: 50, period: 50ms, mean: 20ms}, repeat: 1}
  sensitivity:
    quick: {skip: true}
  hops:
    quick: {set: {nodes: 100, delay: 50ms}}
  routes:
    quick: {set: {nodes: 30, period: 25ms, repair: 100ms}}
  ring:
    quick: {set: {period: 25ms, repair: 100ms}}
choices:
  - {parameter: The graph, value: "one Barabási–Albert graph, seed 1", why: "The paper also uses one, whose largest degree is 53."}
  - {parameter: Hub and non-hub, value: a router of the highest degree and one of the lowest, why: The paper does not say which it took.}
  - {parameter: Period t, value: 250 ms, why: Not given. The sensitivity experiment varies it.}
  - {parameter: The hybrid's p, value: "0.5", why: "Not given, but used in its examples. Probabilistic flooding gets the same."}
  - {parameter: Steep rise of duplicates, value: over 10% of a hop's copies, why: Not given. It decides the first TTL.}
  - {parameter: Growth of the TTL, value: "1 at each level, without limit at the last", why: The paper says only that FSLS starts at 1.}
  - {parameter: Changes in a stream, value: "100, counted until the last round has ended", why: Not given.}
  - {parameter: Erdős–Rényi p, value: "0.004", why: "The paper's 0.002 gives half the links of the other graph, not as many."}
values:
  moments: (2 - 2.39033) / (3 - 2.39033) * (53 ** (3 - 2.39033) - 2 ** (3 - 2.39033)) / (53 ** (2 - 2.39033) - 2 ** (2 - 2.39033))
claims:
  - claim: The cumulative degree distribution of the Barabási–Albert graph is a power law
    where: figure 2
    paper: -1.9
    ours: degrees[graph=ba*].flood.model.degree_slope
    unit: slope
    computed: true
    tolerance: 0.2
    not_quick: the graph is too small to fit a slope
  - claim: An Erdős–Rényi graph of equal mean degree has no hubs
    where: figure 2
    paper: degrees vary little
    ours: degrees[graph=ba*].flood.model.degree_max / degrees[graph=er*].flood.model.degree_max
    unit: × the largest degree
    computed: true
    holds: ours >= 2
  - claim: After a link failure, duplicates pile up at the hubs
    where: figure 5
    paper: far more than at other routers
    ours: failure.flood.hub_duplicates_ratio
    unit: × the mean, in the top 1% by degree
    holds: ours >= 3
    not_quick: the top 1% is a single router
  - claim: Equations 7 to 9 give the percolation probability, for γ = 2.39033, K = 53 and m = 2
    where: section 3.4.5
    paper: 0.902
    ours: 1 - 1 / (moments - 1)
    tolerance: 0.002
  - claim: With p = 0.9 a flood reaches nearly every router
    where: figure 10
    paper: nearly all
    ours: 100 * mean(probability[p=0.9].flood.reach_mean)
    unit: "%"
    holds: ours >= 95
  - claim: With p = 0.9 a flood sends fewer messages than simple flooding
    where: figure 11
    paper: 10
    ours: 100 * (1 - mean(probability[p=0.9].cost))
    unit: "% fewer"
    tolerance: 3
  - claim: With p = 0.5 a flood from a hub reaches most routers
    where: figure 8
    paper: 80
    ours: 100 * probability[p=0.5, origin=hub].flood.reach_mean
    unit: "%"
    tolerance: 5
  - claim: With p = 0.5 floods from a non-hub often die out
    where: section 3.4.5
    paper: often
    ours: 100 * probability[p=0.5, origin=leaf].flood.died_out
    unit: "% of floods"
    holds: ours >= 15
  - claim: Reach rises with p
    where: figure 10
    paper: rising curves
    ours: 100 * probability[p=0.1, origin=hub].flood.reach_mean
    unit: "% reached at p = 0.1"
    holds: >-
      probability[p=0.1].flood.reach_mean < probability[p=0.5].flood.reach_mean and
      probability[p=0.5].flood.reach_mean < probability[p=0.9].flood.reach_mean
  - claim: Traffic rises with p
    where: figure 11
    paper: rising curves
    ours: 100 * probability[p=0.5, origin=hub].cost
    unit: "% of simple flooding at p = 0.5"
    holds: probability[p=0.1].cost < probability[p=0.5].cost and probability[p=0.5].cost < probability[p=0.9].cost
  - claim: Under FSLS a change from a non-hub spreads later than one from a hub
    where: figure 6
    paper: later
    ours: single[method=fsls, origin=leaf].flood.delay_mean_ms / single[method=fsls, origin=hub].flood.delay_mean_ms
    unit: × the delay
    holds: ours > 1
  - claim: For one change from a hub, FSLS sends more than simple flooding
    where: figure 13
    paper: more
    ours: single[method=fsls, origin=hub].cost
    unit: × simple
    holds: ours > 1
  - claim: For one change from a hub, the hybrid sends fewer than simple flooding
    where: figure 13
    paper: fewer
    ours: single[method=hybrid, origin=hub].cost
    unit: × simple
    holds: ours < 1
  - claim: For many changes from a hub, the hybrid sends fewer messages than simple flooding
    where: figure 16
    paper: 90
    ours: 100 * (1 - stream[method=hybrid, origin=hub].flood.sent / stream[method=simple, origin=hub].flood.sent)
    unit: "% fewer"
    tolerance: 3
    not_quick: the graph is a tenth of the size, which changes the TTL series
    if_differs: >-
      The saving depends on the period, p and the first TTL, which the paper does not give.
  - claim: For many changes from a non-hub, the hybrid sends fewer messages than simple flooding
    where: figure 16
    paper: 95
    ours: 100 * (1 - stream[method=hybrid, origin=leaf].flood.sent / stream[method=simple, origin=leaf].flood.sent)
    unit: "% fewer"
    tolerance: 3
    not_quick: the graph is a tenth of the size, which changes the TTL series
    if_differs: >-
      The saving depends on the period, p and the first TTL, which the paper does not give.
  - claim: For many changes from a hub, the hybrid sends fewer messages than probabilistic flooding
    where: figure 16
    paper: 40
    ours: 100 * (1 - stream[method=hybrid, origin=hub].flood.sent / stream[method=probabilistic, origin=hub].flood.sent)
    unit: "% fewer"
    tolerance: 10
    not_quick: the graph is a tenth of the size, which changes the TTL series
    if_differs: >-
      The paper gives one figure against both probabilistic flooding and FSLS, but batching sets those two far apart.
  - claim: For many changes from a hub, the hybrid sends fewer messages than FSLS
    where: figure 16
    paper: 40
    ours: 100 * (1 - stream[method=hybrid, origin=hub].flood.sent / stream[method=fsls, origin=hub].flood.sent)
    unit: "% fewer"
    tolerance: 10
    not_quick: the graph is a tenth of the size, which changes the TTL series
    if_differs: >-
      The saving depends on the period, p and the first TTL, which the paper does not give.
  - claim: For many changes from a non-hub, the hybrid sends fewer messages than probabilistic flooding
    where: figure 16
    paper: 80
    ours: 100 * (1 - stream[method=hybrid, origin=leaf].flood.sent / stream[method=probabilistic, origin=leaf].flood.sent)
    unit: "% fewer"
    tolerance: 10
    not_quick: the graph is a tenth of the size, which changes the TTL series
    if_differs: >-
      The saving depends on the period, p and the first TTL, which the paper does not give.
  - claim: For many changes from a non-hub, the hybrid sends fewer messages than FSLS
    where: figure 16
    paper: 80
    ours: 100 * (1 - stream[method=hybrid, origin=leaf].flood.sent / stream[method=fsls, origin=leaf].flood.sent)
    unit: "% fewer"
    tolerance: 10
    not_quick: the graph is a tenth of the size, which changes the TTL series
    if_differs: >-
      FSLS starts at TTL 1, so from a non-hub it floods widely only seldom. Its mean delay is
      {{stream[method=fsls, origin=leaf].flood.delay_mean_ms}} ms, and the hybrid's
      {{stream[method=hybrid, origin=leaf].flood.delay_mean_ms}} ms.
  - claim: From a hub, the hybrid causes a ninth of the duplicates of probabilistic flooding
    where: figure 17
    paper: 9
    ours: stream[method=probabilistic, origin=hub].flood.duplicates / stream[method=hybrid, origin=hub].flood.duplicates
    unit: times fewer
    tolerance: 25%
    not_quick: the graph is a tenth of the size, which changes the TTL series
    if_differs: The ratio is about the number of changes that one wide round stands for, so it grows with the period.
  - claim: From a non-hub, the hybrid causes a ninth of the duplicates of probabilistic flooding
    where: figure 17
    paper: 9
    ours: stream[method=probabilistic, origin=leaf].flood.duplicates / stream[method=hybrid, origin=leaf].flood.duplicates
    unit: times fewer
    tolerance: 25%
    not_quick: the graph is a tenth of the size, which changes the TTL series
    if_differs: The ratio is about the number of changes that one wide round stands for, so it grows with the period.
  - claim: The hybrid's price is later delivery
    where: figure 15
    paper: 1
    ours: mean(stream[method=hybrid].flood.delay_mean_ms - stream[method=simple].flood.delay_mean_ms) / 1000
    unit: s later on average
    tolerance: 50%
    not_quick: the period is a fifth as long
    if_differs: The delay is in proportion to the period, which the paper does not give.
  - claim: The hybrid's saving on simple flooding at its least, over the parameters that the paper leaves open
    where: section 4.3.2
    paper: not given
    ours: 100 * (1 - max(sensitivity.cost))
    unit: "% fewer"
    not_comparable: The paper shows one setting.
    note: At its most the saving is {{100 * (1 - min(sensitivity.cost))}}%.
  - claim: Routes may be inconsistent while databases disagree
    where: section 5
    paper: left open
    ours: 100 * routes[method=hybrid].linkstate.loop_share_max
    unit: "% of pairs loop at most"
    not_comparable: The paper does not measure it.
    note: >-
      That is under the hybrid with repair, after four links fail among {{routes[method=hybrid].topology.nodes}}
      scale-free routers. At most {{100 * routes[method=hybrid].linkstate.dead_end_share_max}}% of pairs dead-end.
  - claim: In a ring, where detours are long, late news keeps routes broken
    where: section 5
    paper: left open
    ours: ring[method=hybrid].linkstate.broken_ms
    unit: ms under the hybrid with repair
    not_comparable: The paper does not measure it.
    note: >-
      Under simple flooding it is {{ring[method=simple].linkstate.broken_ms}} ms. At most
      {{100 * ring[method=hybrid].linkstate.loop_share_max}}% of pairs loop under the hybrid.
notes:
  - if: probability[p=0.2, origin=hub].flood.reach_mean > 0.1
    text: >-
      Equation 7 is the share of links that may be removed, not the forwarding probability needed. On our graph floods
      can percolate from p = {{failure.flood.model.threshold}}, and at p = 0.2 one from the hub reaches
      {{100 * probability[p=0.2, origin=hub].flood.reach_mean}}% of the routers.
  - if: hops[origin=leaf].flood.model.hops_mean > 1.2 * hops[origin=leaf].flood.hops_mean
    text: >-
      Equation 10 branches by the mean degree where the size-biased one applies. It puts the mean router
      {{hops[origin=leaf].flood.model.hops_mean}} hops from a non-hub, and the flood took
      {{hops[origin=leaf].flood.hops_mean}}.
  - if: stream[method=fsls].cost < 0.5
    text: >-
      Batching alone gives much of the saving. FSLS sends {{100 * (1 - stream[method=fsls, origin=hub].cost)}}% fewer
      messages than simple flooding from a hub, and {{100 * (1 - stream[method=fsls, origin=leaf].cost)}}% fewer from a
      non-hub.
