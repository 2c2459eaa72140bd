title: Flooding in scale-free networks
citation: >-
  A report, in Japanese, on flooding routing information in scale-free networks. Murata laboratory, Osaka University.
control: No coin, no TTL and no batching, which leaves simple flooding under each method's name.
experiments:
  random:
    file: degrees.yaml
    graphs: 4
    sweep: {graph: ["er,n=1000,p=0.004"]}
    quick: {sweep: {graph: ["er,n=100,p=0.04"]}}
  failure:
    graphs: 4
    quick: {set: {nodes: 100}}
  probability:
    graphs: 4
    set: {floods: 20}
    sweep: {p: [0.1, 0.2, 0.3, 0.5, 0.7, 0.9]}
    pilot: None. Only the claims at p = 0.9 rest on it, where floods from a hub hardly vary.
    quick: {set: {nodes: 100}, sweep: {p: [0.1, 0.2, 0.5, 0.9]}}
  single:
    graphs: 4
    repeat: 1
    quick: {set: {nodes: 100}}
    control: {set: {p: 1, levels: 1, period: 1ms}, sweep: {method: [simple, fsls, hybrid], origin: [hub]}, graphs: 2}
  # Probabilistic flooding treats each change by itself, so a shorter stream gives its cost for a change.
  coin:
    file: stream.yaml
    graphs: 10
    repeat: 2
    set: {changes: 20}
    sweep: {method: [probabilistic]}
    pilot: None. Whether a flood dies is a coin, so 400 floods give that share to about ±6 points.
    quick: {set: {nodes: 100}, graphs: 4, repeat: 1}
  stream:
    graphs: 10
    repeat: 2
    sweep: {method: [fsls, hybrid]}
    pilot: >-
      On three other graphs, the hybrid's saving had a deviation of 0.6 points from a hub and 2.5 from a non-hub. Twenty
      runs bring the wider interval to about ±1.3, under half of the ±3 accepted.
    quick: {set: {nodes: 100}, graphs: 4, repeat: 1}
    # Changes this far apart never share a round.
    control: {set: {p: 1, levels: 1, period: 1ms, changes: 4, mean: 10s}, graphs: 2, repeat: 1}
  curves:
    file: stream.yaml
    graphs: 4
    repeat: 1
    set: {changes: 20}
    sweep: {origin: [hub]}
    quick: {set: {nodes: 100}}
  map:
    pilot: One run of each setting, on one graph. No verdict rests on it.
    quick: {skip: true}
  map_fsls:
    file: map.yaml
    set: {method: fsls}
    sweep: {p: [1]}
    quick: {skip: true}
  sensitivity:
    sweep: {setting: [{period: 250, p: 0.5, share: 0.01}, {period: 250, p: 0.5, share: 0.3}], origin: [hub]}
    quick: {skip: true}
  routes:
    sweep: {method: [hybrid]}
    quick: {set: {nodes: 30}}
  ring:
    sweep: {method: [simple, hybrid]}
  large:
    file: stream.yaml
    needs: [room]
    set: {nodes: 10000}
    sweep: {method: [hybrid], origin: [hub]}
    repeat: 1
    quick: {skip: true}
choices:
  - {parameter: The graphs, value: "Barabási–Albert, 1,000 routers, m = 2, 1 ms links", why: "The paper uses one, whose largest degree is 53."}
  - {parameter: A router's speed, value: "1 µs for each message, one at a time", why: "The paper's million a second; its service time is exponential, ours constant."}
  - {parameter: Hub and non-hub, value: a router of the highest degree and one of the lowest, why: The paper does not say which it took.}
  - {parameter: Period t, value: 250 ms, why: Not given. The map varies it.}
  - {parameter: The hybrid's p, value: "0.5", why: "Not given, but used in its examples. Probabilistic flooding gets the same."}
  - {parameter: Steep rise of duplicates, value: over 10% of a hop's copies, why: Not given. It decides the first TTL.}
  - {parameter: Growth of the TTL, value: "1 at each level, without limit at the last", why: The paper says only that FSLS starts at 1.}
  - {parameter: Changes in a stream, value: "100, counted until the last round has ended", why: Not given.}
  - {parameter: Erdős–Rényi p, value: "0.004", why: "The paper's 0.002 gives half the links of the other graph, not as many."}
  - parameter: Accepted ranges
    value: 3 points about 10, 90 and 95%; 5 about the 80% reached; 10 about the 40 and 80% saved; a quarter about the ninth; half about the second
    why: The paper rounds figures that it reads from plots. The ranges are those of emu's first release, unmoved.
values:
  moments: (2 - 2.39033) / (3 - 2.39033) * (53 ** (3 - 2.39033) - 2 ** (3 - 2.39033)) / (53 ** (2 - 2.39033) - 2 ** (2 - 2.39033))
  hub: stream[method=hybrid, origin=hub].sent
  leaf: stream[method=hybrid, origin=leaf].sent
  # The paper's nine figures for a stream, at each period and p of the map.
  coin_hub: at(map[origin=hub].p, probability[origin=hub].p, probability[origin=hub].sent)
  coin_leaf: at(map[origin=leaf].p, probability[origin=leaf].p, probability[origin=leaf].sent)
  fsls_hub: at(map[origin=hub].period, map_fsls[origin=hub].period, map_fsls[origin=hub].sent)
  fsls_leaf: at(map[origin=leaf].period, map_fsls[origin=leaf].period, map_fsls[origin=leaf].sent)
  ninth_hub: at(map[origin=hub].p, probability[origin=hub].p, probability[origin=hub].duplicates) / map[origin=hub].duplicates
  ninth_leaf: at(map[origin=leaf].p, probability[origin=leaf].p, probability[origin=leaf].duplicates) / map[origin=leaf].duplicates
  met: >-
    (abs(map[origin=hub].cost - 0.10) <= 0.03) + (abs(map[origin=leaf].cost - 0.05) <= 0.03) +
    (abs(map[origin=hub].sent / coin_hub - 0.6) <= 0.1) + (abs(map[origin=hub].sent / fsls_hub - 0.6) <= 0.1) +
    (abs(map[origin=leaf].sent / coin_leaf - 0.2) <= 0.1) + (abs(map[origin=leaf].sent / fsls_leaf - 0.2) <= 0.1) +
    (abs(ninth_hub - 9) <= 2.25) + (abs(ninth_leaf - 9) <= 2.25) +
    (abs((map[origin=hub].flood.delay_mean_ms + map[origin=leaf].flood.delay_mean_ms) / 2 - 1000) <= 500)
  # One number for each cell of the map, by which the plot picks a line's cells.
  cell: map[origin=hub].period + map[origin=hub].p
claims:
  - claim: Slope of the cumulative degrees
    where: fig. 2
    paper: -1.9
    ours: coin[origin=hub].flood.model.degree_slope
    computed: true
    tolerance: 0.2
    not_quick: the graph is too small to fit a slope
    plot: degrees
  - claim: Largest degree, over a random graph's
    where: fig. 2
    kind: threshold
    paper: hubs
    ours: failure.flood.model.degree_max / random.flood.model.degree_max
    computed: true
    holds: ours >= 2
  - claim: Duplicates at the top 1% of routers, over the mean
    where: fig. 5
    kind: threshold
    paper: far more
    ours: failure.flood.hub_duplicates_ratio
    holds: ours >= 3
    not_quick: the top 1% is a single router
    plot: duplicates
  - claim: Percolation probability
    where: eq. 7–9
    paper: 0.902
    ours: 1 - 1 / (moments - 1)
    tolerance: 0.002
  - claim: Routers reached at p = 0.9
    where: fig. 10
    kind: threshold
    paper: nearly all
    ours: 100 * probability[p=0.9, origin=hub].flood.reach_mean
    unit: "%"
    holds: ours >= 95
    plot: reach_by_p
  - claim: Messages saved at p = 0.9
    where: fig. 11
    paper: 10
    ours: 100 * (1 - probability[p=0.9, origin=hub].cost)
    unit: "%"
    tolerance: 3
    plot: traffic_by_p
  - claim: Routers reached at p = 0.5
    where: fig. 8
    paper: 80
    ours: 100 * coin[origin=hub].flood.reach_mean
    unit: "%"
    tolerance: 5
    plot: coin_reach
  - claim: Non-hub floods that die at p = 0.5
    where: §3.4.5
    kind: threshold
    paper: many
    ours: 100 * coin[origin=leaf].flood.died_out
    unit: "%"
    holds: ours >= 15
    plot: coin_traffic
  - claim: FSLS's delay, non-hub over hub
    where: fig. 6
    paper: later
    ours: single[method=fsls, origin=leaf].flood.delay_mean_ms / single[method=fsls, origin=hub].flood.delay_mean_ms
    holds: ours > 1
    plot: fsls_reach
  - claim: One change, FSLS over simple
    where: fig. 13
    paper: more
    ours: single[method=fsls, origin=hub].flood.sent / single[method=simple, origin=hub].flood.sent
    holds: ours > 1
    control: true
    plot: one_change
  - claim: One change, hybrid over simple
    where: fig. 13
    paper: fewer
    ours: single[method=hybrid, origin=hub].flood.sent / single[method=simple, origin=hub].flood.sent
    holds: ours < 1
    control: true
    plot: one_change_duplicates
  - claim: Hybrid's saving on simple, hub
    where: fig. 16
    paper: 90
    ours: 100 * (1 - stream[method=hybrid, origin=hub].cost)
    <<: &saving
      unit: "%"
      control: true
      not_quick: &small the graph is a tenth of the size, which changes the TTL series
    tolerance: 3
    note: Simple flooding's count is computed. It sends exactly 2E − (N − 1) messages for a change, as its runs check.
    plot: traffic
  - claim: Hybrid's saving on simple, non-hub
    where: fig. 16
    paper: 95
    ours: 100 * (1 - stream[method=hybrid, origin=leaf].cost)
    <<: *saving
    tolerance: 3
    plot: messages
  - claim: Saving on probabilistic, hub
    where: fig. 16
    paper: 40
    ours: 100 * (1 - hub / coin[origin=hub].sent)
    <<: *saving
    tolerance: 10
  - claim: Saving on probabilistic, non-hub
    where: fig. 16
    paper: 80
    ours: 100 * (1 - leaf / coin[origin=leaf].sent)
    <<: *saving
    tolerance: 10
  - claim: Saving on FSLS, hub
    where: fig. 16
    paper: 40
    ours: 100 * (1 - hub / stream[method=fsls, origin=hub].sent)
    <<: *saving
    tolerance: 10
  - claim: Saving on FSLS, non-hub
    where: fig. 16
    paper: 80
    ours: 100 * (1 - leaf / stream[method=fsls, origin=leaf].sent)
    <<: *saving
    tolerance: 10
    if_differs: FSLS starts at TTL 1, so from a non-hub it floods widely only seldom.
  - claim: Duplicates, probabilistic over hybrid, hub
    where: fig. 17
    paper: 9
    ours: coin[origin=hub].duplicates / stream[method=hybrid, origin=hub].duplicates
    tolerance: 25%
    control: true
    not_quick: *small
    plot: stream_duplicates
  - claim: The same, non-hub
    where: fig. 17
    paper: 9
    ours: coin[origin=leaf].duplicates / stream[method=hybrid, origin=leaf].duplicates
    tolerance: 25%
    control: true
    not_quick: *small
  - claim: Hybrid's added delay
    where: fig. 15
    paper: 1
    ours: (mean(stream[method=hybrid].flood.delay_mean_ms) - mean(single[method=simple].flood.delay_mean_ms)) / 1000
    unit: s
    tolerance: 50%
    control: true
    not_quick: *small
    if_differs: The delay is in proportion to the period, which the paper does not give.
    plot: reach
notes:
  - text: >-
      Of 16 settings of period and p, {{sum(met == 9)}} meet all nine stream figures. The best meets {{max(met)}}.
      A whisker marks a count that depends on the graphs on which probabilistic flooding was measured.
    plot: map
  - text: >-
      The paper's savings imply that probabilistic flooding costs 17% of simple flooding from a hub, and 25% from a
      non-hub. From a hub we measure {{100 * probability[p=0.3, origin=hub].cost}}% at p = 0.3 and
      {{100 * coin[origin=hub].cost}}% at 0.5, and from a non-hub {{100 * probability[p=0.3, origin=leaf].cost}}%
      and {{100 * coin[origin=leaf].cost}}%.
  - if: stream[method=fsls].cost < 0.5
    text: Batching alone, in FSLS, saves {{100 * (1 - stream[method=fsls, origin=hub].cost)}}% from a hub.
  - text: >-
      With 10,000 routers the hybrid saves {{100 * (1 - large.cost)}}% from a hub (one run).
  - text: >-
      As the share of duplicates that sets the first TTL goes from 1% to 30%, one run's saving lies between
      {{100 * (1 - max(sensitivity.cost))}}% and {{100 * (1 - min(sensitivity.cost))}}%.
  - if: probability[p=0.2, origin=hub].flood.reach_mean > 0.05
    text: >-
      Equation 7 gives the share of links that may be removed. Floods percolate from p =
      {{failure.flood.model.threshold}} (computed).
  - if: single[method=simple, origin=leaf].flood.model.hops_mean > 1.2 * single[method=simple, origin=leaf].flood.hops_mean
    text: >-
      Equation 10 puts the mean router {{single[method=simple, origin=leaf].flood.model.hops_mean}} hops from a non-hub; the flood took
      {{single[method=simple, origin=leaf].flood.hops_mean}}.
    plot: hops
  - text: >-
      The paper leaves open what late news does to routes. After four link failures among {{routes.topology.nodes}}
      routers, up to {{100 * routes.linkstate.dead_end_share_max}}% of pairs dead-end under the hybrid. In a ring, routes
      stay broken for {{ring[method=hybrid].linkstate.broken_ms}} ms, against
      {{ring[method=simple].linkstate.broken_ms}} ms under simple flooding.
plots:
  degrees:
    title: Cumulative degree distribution (figure 2)
    x_label: degree
    y_label: share of routers
    log_x: true
    log_y: true
    lines:
      - {label: Barabási–Albert, y: "failure.flood.model.degrees"}
      - {label: Erdős–Rényi, y: "random.flood.model.degrees"}
  duplicates:
    title: Duplicates after a link failure (figure 5, summed over time)
    x_label: routers, by rising degree
    y_label: duplicates
    lines: [{y: failure.flood.duplicates_by_node}]
  fsls_reach:
    title: Reach of one change, FSLS and simple flooding (figure 6)
    <<: &reach {x_label: time since the change (ms), y_label: share of routers, totals: true}
    lines:
      - {label: "simple, hub", y: "single[method=simple, origin=hub].flood.reach"}
      - {label: "FSLS, hub", y: "single[method=fsls, origin=hub].flood.reach"}
      - {label: "FSLS, non-hub", y: "single[method=fsls, origin=leaf].flood.reach"}
  fsls_traffic:
    title: Messages for one change, FSLS and simple flooding (figure 7)
    <<: &traffic {x_label: time (ms), y_label: messages so far, totals: true}
    lines:
      - {label: "simple, hub", y: "single[method=simple, origin=hub].flood.traffic"}
      - {label: "FSLS, hub", y: "single[method=fsls, origin=hub].flood.traffic"}
      - {label: "FSLS, non-hub", y: "single[method=fsls, origin=leaf].flood.traffic"}
  coin_reach:
    title: Reach at p = 0.5 (figure 8)
    <<: *reach
    lines:
      - {label: "simple, hub", y: "single[method=simple, origin=hub].flood.reach"}
      - {label: "p = 0.5, hub", y: "single[method=probabilistic, origin=hub].flood.reach"}
      - {label: "p = 0.5, non-hub", y: "single[method=probabilistic, origin=leaf].flood.reach"}
  coin_traffic:
    title: Messages at p = 0.5 (figure 9)
    <<: *traffic
    lines:
      - {label: "simple, hub", y: "single[method=simple, origin=hub].flood.traffic"}
      - {label: "p = 0.5, hub", y: "single[method=probabilistic, origin=hub].flood.traffic"}
      - {label: "p = 0.5, non-hub", y: "single[method=probabilistic, origin=leaf].flood.traffic"}
  reach_by_p:
    title: Reach against p (figure 10)
    x_label: p
    y_label: share of routers
    lines:
      - {label: hub, x: "probability[origin=hub].p", y: "probability[origin=hub].flood.reach_mean"}
      - {label: non-hub, x: "probability[origin=leaf].p", y: "probability[origin=leaf].flood.reach_mean"}
  traffic_by_p:
    title: Messages against p (figure 11)
    x_label: p
    y_label: messages for a change
    lines:
      - {label: hub, x: "probability[origin=hub].p", y: "probability[origin=hub].sent"}
      - {label: non-hub, x: "probability[origin=leaf].p", y: "probability[origin=leaf].sent"}
  one_change:
    title: Messages for one change from a hub (figure 13)
    <<: *traffic
    lines:
      - {label: simple, y: "single[method=simple, origin=hub].flood.traffic"}
      - {label: probabilistic, y: "single[method=probabilistic, origin=hub].flood.traffic"}
      - {label: FSLS, y: "single[method=fsls, origin=hub].flood.traffic"}
      - {label: hybrid, y: "single[method=hybrid, origin=hub].flood.traffic"}
  one_change_duplicates:
    title: Duplicates for one change from a hub (where figure 14 ends)
    y_label: duplicates
    categories: &methods [simple, probabilistic, FSLS, hybrid]
    lines: [{y: "single[origin=hub].flood.duplicates"}]
  reach:
    title: Reach of a change in a stream from a hub (figure 15)
    <<: *reach
    lines:
      - {label: simple, y: "curves[method=simple].flood.reach"}
      - {label: probabilistic, y: "curves[method=probabilistic].flood.reach"}
      - {label: FSLS, y: "curves[method=fsls].flood.reach"}
      - {label: hybrid, y: "curves[method=hybrid].flood.reach"}
  traffic:
    title: Messages for a stream of 20 changes from a hub (figure 16)
    <<: *traffic
    lines:
      - {label: simple, y: "curves[method=simple].flood.traffic"}
      - {label: probabilistic, y: "curves[method=probabilistic].flood.traffic"}
      - {label: FSLS, y: "curves[method=fsls].flood.traffic"}
      - {label: hybrid, y: "curves[method=hybrid].flood.traffic"}
  messages:
    title: Messages for each change of a stream, ours beside what the paper's savings imply
    y_label: "% of simple flooding's"
    categories: [probabilistic, FSLS, hybrid]
    lines:
      - {label: hub, y: ["100 * coin[origin=hub].cost", "100 * stream[origin=hub].cost"]}
      - {label: "hub, paper", y: [10 / 0.6, 10 / 0.6, 10]}
      - {label: non-hub, y: ["100 * coin[origin=leaf].cost", "100 * stream[origin=leaf].cost"]}
      - {label: "non-hub, paper", y: [5 / 0.2, 5 / 0.2, 5]}
  stream_duplicates:
    title: Duplicates for each change of a stream (where figure 17 ends)
    y_label: duplicates
    categories: *methods
    lines:
      - {label: hub, y: ["single[method=simple, origin=hub].flood.duplicates", "coin[origin=hub].duplicates", "stream[origin=hub].duplicates"]}
      - {label: non-hub, y: ["single[method=simple, origin=leaf].flood.duplicates", "coin[origin=leaf].duplicates", "stream[origin=leaf].duplicates"]}
  map:
    title: How many of the paper's nine stream figures a setting meets
    x_label: period (ms)
    y_label: figures met
    categories: ["125", "250", "500", "1000"]
    lines:
      - {label: p = 0.3, y: "at(map_fsls[origin=hub].period + 0.3, cell, met)"}
      - {label: p = 0.5, y: "at(map_fsls[origin=hub].period + 0.5, cell, met)"}
      - {label: p = 0.7, y: "at(map_fsls[origin=hub].period + 0.7, cell, met)"}
      - {label: p = 0.9, y: "at(map_fsls[origin=hub].period + 0.9, cell, met)"}
  hops:
    title: Routers within each number of hops of a non-hub
    x_label: hops
    y_label: routers
    lines:
      - {label: measured, y: "single[method=simple, origin=leaf].flood.reach_by_hops"}
      - {label: equation 10, y: "single[method=simple, origin=leaf].flood.model.reach_by_hops"}
