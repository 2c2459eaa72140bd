title: Inter-domain multicast with VMA and MAR
citation: >-
  M. Ohmori, K. Okamura and K. Araki, "Design of Scalable Inter-Domain IP Multicast Architecture" (in Japanese). The
  authors did not implement it, so its claims are arguments and not measurements.
experiments:
  tables:
    quick:
      set: {ases: 20, over: 300ms, every: 100ms}
      sweep: {groups: [10, 1000], length: [24, 32]}
  members:
    quick:
      set: {ases: 20, groups: 1000, over: 300ms, every: 300ms}
  figures: {}
  failure:
    quick:
      set: {ases: 16}
      sweep: {length: [24, 32]}
      repeat: 1
  realloc:
    quick:
      set: {duration: 1s}
      sweep: {ases: [2, 3, 5]}
choices:
  - {parameter: AS graph, value: "Barabási–Albert, m = 2; 100 ASes for tables and 30 for failures", why: The paper has none.}
  - {parameter: Membership, value: Each group's ASes are picked at random, why: It leaves aggregation no locality to exploit.}
  - {parameter: Order of joins, value: Each AS joins its groups in ten bursts at random moments, why: ASes that all start at one instant each root a tree and never graft.}
  - {parameter: max_netmask_len, value: 24 unless it is swept, why: The paper leaves its choice to future work.}
  - {parameter: hold and threshold, value: 100 ms and 0.5 in the reallocation runs, why: The paper leaves both to future work.}
values:
  most_groups: max(tables[length=24].groups)
  routes_at_24: max(tables[length=24].mar.routes_max)
  routes_at_32: max(tables[length=32].mar.routes_max)
  make_per_hop: slope(realloc[mode=make].depth, realloc[mode=make].mar.realloc_max_ms)
  break_per_hop: slope(realloc[mode=break].depth, realloc[mode=break].mar.realloc_max_ms)
claims:
  - claim: Aggregation makes the largest table smaller than one route per group does
    where: section 5.1, table 1
    paper: far fewer routes; we ask for 10 times
    ours: routes_at_32 / routes_at_24
    unit: times
    holds: ours >= 10
    note: >-
      {{routes_at_24}} routes against {{routes_at_32}}, for {{most_groups}} groups each joined in one AS. A route for each
      group and each sending AS, as in DVMRP or MOSPF, would be {{max(tables.model_per_source)}} (computed).
  - claim: Routes do not grow in proportion to the groups
    where: section 3.2
    paper: not proportional
    ours: slope(log10(tables[length=24].groups), log10(tables[length=24].mar.routes_max))
    unit: exponent
    holds: ours < 0.9
    note: Routes grow as the groups to this power. They do grow, since a full tree is one more route in every AS.
  - claim: Routes do not grow with the senders
    where: section 3.2
    paper: 0
    ours: max(abs(tables.routes_added_by_senders))
    unit: routes
    tolerance: 0
  - claim: An AS has at most one route for each tree and neighbour, with one AS in each group
    where: section 5.1, equation 3
    paper: at most the bound
    ours: max(tables.mar.routes_max / tables.model_bound)
    unit: of the bound
    holds: ours <= 1
    note: The bound is taken over the trees that exist. Table 1 counts all 2^(L−4) that could, which no run approaches.
    if_differs: A branch holds several blocks where it could not double in place, and each is a route.
  - claim: The same bound holds with 16 ASes in each group
    where: section 5.1, equation 3
    paper: at most the bound
    ours: members[members=16].mar.routes_max / members[members=16].model_bound
    unit: of the bound
    holds: ours <= 1
    if_differs: >-
      The bound assumes one route for each branch. A group's MAR suits only the AS that joined first, and every other
      member adds more specific routes.
  - claim: Aggregation still saves 10 times with 16 ASes in each group
    where: section 5.1
    paper: far fewer routes; we ask for 10 times
    ours: members[members=16].saving
    unit: times
    holds: ours >= 10
    note: >-
      With 1, 2, 4 and 16 ASes in each group the largest table has {{members[members=1].mar.routes_max}},
      {{members[members=2].mar.routes_max}}, {{members[members=4].mar.routes_max}} and
      {{members[members=16].mar.routes_max}} routes, beside an AMT of {{max(members.mar.amt_max)}} entries.
  - claim: With L = 8 and 128 neighbours the bound is 16,384 routes
    where: section 5.1, equations 6 to 8
    paper: 16384
    ours: 2 ** 4 * 128
    unit: routes
    tolerance: 0
    if_differs: 2⁴ · 128 is 2¹¹, not 2¹⁴. The slip is against the paper's own case.
  - claim: Three groups joined in three ASes aggregate into one tree
    where: section 3.3, figure 2
    paper: 1
    ours: figures.joined.mar.trees
    unit: trees
    tolerance: 0
  - claim: An AS grafts at the tree's nearest point
    where: sections 4.1 and 4.2, figures 3 and 4
    paper: through E, not D
    ours: 100 * figures.joined.link.ef.packets / (figures.joined.link.ef.packets + figures.joined.link.df.packets)
    unit: "% of F's packets"
    holds: ours > 90
    note: The links' counts include control messages.
  - claim: After a leave the last router stops forwarding, and upstream nothing changes
    where: section 4.4, figure 5
    paper: packets stop at E
    ours: 100 * figures.inactive.link.ef.packets / figures.inactive.link.ce.packets
    unit: "% go on to F"
    holds: ours < 10 and figures.inactive.link.ce.packets >= 200 and figures.left.mar.control_messages == 2
  - claim: No group depends on a third AS
    where: section 3.2
    paper: no group is affected
    ours: failure[length=24].during.mar.probe_groups_hit
    unit: groups
    holds: ours == 0
    if_differs: >-
      A group depends on the root of its tree, which need be neither a member nor a sender. The longest outage was
      {{failure[length=24].during.mar.probe_outage_max_ms}} ms, on links of 10 ms and with the failure noticed at once.
  - claim: Groups outlive the AS that gave them their addresses
    where: section 3.2
    paper: 0
    ours: max(failure.mar.probe_lost)
    unit: probes lost after repair
    tolerance: 0
    note: The paper has no repair; moving a dead root's groups is our addition.
  - claim: A smaller L widens a failure
    where: sections 4.2 and 5.1
    paper: more groups are hit
    ours: failure[length=24].during.mar.probe_groups_hit - failure[length=32].during.mar.probe_groups_hit
    unit: more groups at L = 24 than at 32
    holds: ours > 0
  - claim: Reallocation takes longer in a deeper tree
    where: section 5.2, equation 10
    paper: grows with the hops
    ours: break_per_hop
    unit: ms a hop
    holds: ours > 0 and r2(realloc[mode=break].depth, realloc[mode=break].mar.realloc_max_ms) > 0.9
    note: On links of 5 ms, from the decision to the answer. Without loss it takes {{make_per_hop}} ms a hop.
  - claim: Reallocation loses packets
    where: section 5.2
    paper: packets are lost while it runs
    ours: slope(realloc[mode=break].depth, realloc[mode=break].flow.stream.lost)
    unit: packets a hop
    holds: ours > 0 and min(realloc[mode=break].flow.stream.lost) > 0
    note: At 1,000 packets a second, with `realloc` set to `break`.
  - claim: Without buffering at the borders, that loss remains
    where: section 5.2
    paper: loss, or added delay
    ours: sum(realloc[mode=make].flow.stream.lost + realloc[mode=make].flow.stream.duplicates)
    unit: packets lost or duplicated
    holds: ours > 0
    if_differs: Keeping the old MAR until the new one is everywhere, which is our default, needs no buffer.
notes:
  - if: max(tables.mar.amt_max) == most_groups
    text: >-
      The AMT does not aggregate. Every AS holds an entry for every group, {{most_groups}} here, so an AS's whole state
      still grows with the groups; only the table that transit packets meet is small.
  - if: max(tables[length=32].mar.carried_max) < routes_at_32
    text: >-
      With L = 32 every AS has a route for every group, because every tree is advertised. PIM-SM and CBT keep a group's
      state only on its tree. The most groups whose tree crosses one AS is {{max(tables[length=32].mar.carried_max)}} with
      L = 32 and {{max(tables[length=24].mar.carried_max)}} with L = 24, against {{routes_at_24}} aggregated routes, so the
      saving over those protocols is smaller than the first claim's.
  - if: break_per_hop > 0
    text: >-
      Equation 10 multiplies the time to process a message by a link's delay, which gives seconds squared. They add: a
      hop costs {{break_per_hop}} ms, of which 10 are the link's round trip.
