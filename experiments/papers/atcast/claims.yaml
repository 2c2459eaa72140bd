title: Overlay ATcast
citation: Naruhiko Ikuno and Fumio Teraoka, "Design and Implementation of Small Group Multicast with Overlay Network".
experiments:
  constants:
    repeat: 3
    set: {rounds: 5}
    quick: {set: {rounds: 2}, repeat: 1}
  chain:
    quick: {sweep: {n: [2, 4, 6]}, set: {rounds: 5, messages: 30}}
  injected:
    file: chain.yaml
    set: {pass: 1.17ms, branch: 1.86ms, half_detour: 0.36ms, rounds: 5, messages: 50}
    quick: {sweep: {n: [2, 4, 6]}, set: {rounds: 2, messages: 15}}
  stress:
    set: {messages: 30}
    quick: {sweep: {routers: ["${sender}", "${receivers}", "random:5:*-h1", "random:30:*-h1"]}, set: {messages: 15}, repeat: 1}
choices:
  - parameter: Time of a join that makes a branch
    value: JOIN to JOIN_ACK, plus BRANCH_DETECTION to BRANCH_NOTIFICATION
    why: The paper adds up the steps, although the two exchanges overlap.
  - parameter: Tolerance with the paper's constants injected
    value: 15%
    why: Our routers' own time and the wire's lateness come on top of the injected delays.
  - parameter: Network for stress and stretch
    value: Barabási–Albert, 60 routers, m = 2, 5 ms links; hosts on links without delay; one sender and 10 receivers
    why: The paper argues this point and measures nothing. It has groups of about ten in mind.
  - parameter: Place of the RP
    value: The sender's host
    why: Then all the trees have one root. An RP elsewhere adds the way to it.
  - parameter: Tree among end systems
    value: The same protocol, with the members as its only routers
    why: Like Narada, that is a shortest-path tree over a mesh of members.
values:
  unicast_stress: stress[routers=r60-h2].atcast.stress_max
  members_stress: stress[routers=random:10:*].atcast.stress_max
  members_stretch: stress[routers=random:10:*].stretch_mean
  overlay_stress: stress[routers=random:30:*].atcast.stress_max
  overlay_stretch: stress[routers=random:30:*].stretch_mean
claims:
  - claim: A branching router costs O_Br
    where: table 1
    paper: 1.86
    ours: constants.branch_ms
    unit: ms
    not_comparable: &hardware It depends on the hardware, and the paper's router is two processes where ours is one.
  - claim: A pass-through router costs O_R
    where: table 1
    paper: 1.17
    ours: constants.pass_ms
    unit: ms
    not_comparable: *hardware
  - claim: The detour to an overlay router costs O_T
    where: table 1
    paper: 0.72
    ours: constants.detour_ms
    unit: ms
    not_comparable: The paper's is the delay of its network. Ours is two more hops over veth links.
  - claim: Branching costs more than passing through (O_Br / O_R)
    where: section 5.1
    paper: 1.59 times
    ours: constants.branch_ms / constants.pass_ms
    holds: ours > 1
    note: The paper's cause is a switch between two daemons; ours is the second copy, and waking its receiver.

  - claim: Each router adds the same time to a join (slope, our routers)
    where: section 5.2.1
    paper: linear
    ours: slope(chain.n, chain.join_ms)
    unit: ms
    holds: ours > 0 and r2(chain.n, chain.join_ms) > 0.9
    if_differs: &noisy The steps are tens of microseconds, which a busy host hides.
  - claim: Each router adds the same time to a join that makes a branch (slope, our routers)
    where: section 5.2.1
    paper: linear
    ours: slope(chain.n, chain.join_branching_ms)
    unit: ms
    holds: ours > 0 and r2(chain.n, chain.join_branching_ms) > 0.9
    if_differs: *noisy
  - claim: Each router adds the same time to a leave (slope, our routers)
    where: section 5.2.2
    paper: linear
    ours: slope(chain.n, chain.leave_ms)
    unit: ms
    holds: ours > 0 and r2(chain.n, chain.leave_ms) > 0.9
    if_differs: *noisy
  - claim: Each pass-through router adds the same time to data (slope, our routers)
    where: section 5.2.3
    paper: linear
    ours: slope(chain.n, chain.data_down_ms)
    unit: ms
    holds: ours > 0 and r2(chain.n, chain.data_down_ms) > 0.9
    if_differs: *noisy
  - claim: Each branching router adds the same time to data (slope, our routers)
    where: section 5.2.3
    paper: linear
    ours: slope(chain.n, chain.data_branched_ms)
    unit: ms
    holds: ours > 0 and r2(chain.n, chain.data_branched_ms) > 0.9
    if_differs: *noisy

  - claim: With the paper's constants, a join with no branch upstream and none made takes 6.36 N_R + 1.86 (slope)
    where: section 5.2.1
    paper: 6.36
    ours: slope(injected.n, injected.join_ms)
    unit: ms
    tolerance: 15%
    if_differs: >-
      The formula has three passes of each router. Here a JOIN and its answer pass once each, in the routing layer,
      which makes 2 (O_R + O_T) = 3.78.
  - claim: The same, making a branch, takes 9.03 N_R + 2.34 (slope)
    where: section 5.2.1
    paper: 9.03
    ours: slope(injected.n, injected.join_branching_ms)
    unit: ms
    tolerance: 15%
    if_differs: &on_top Our routers' own time, and the lateness of timers on this host, come on top of the injected delays.
    note: Our four passes add up to O_Br + 3 O_R + 4 O_T = 8.25, which are other terms than the paper's.
  - claim: With a branch upstream and none made, it takes 3.14 x + 3.82 N_R + 1.91 N_B + 1.24 (slope for N_R = x)
    where: section 5.2.1
    paper: 6.96
    ours: slope(injected.n, injected.join_below_ms)
    unit: ms
    tolerance: 15%
    if_differs: Here too a router before the branch is passed twice, for 3.78. The paper does not derive its coefficients.
  - claim: The same, making a branch, takes 5.03 x + 3.82 N_R + 1.91 N_B + 3.1 (slope for N_R = x)
    where: section 5.2.1
    paper: 8.85
    ours: slope(injected.n, injected.join_below_branching_ms)
    unit: ms
    tolerance: 15%
    if_differs: *on_top
  - claim: With the paper's constants, a leave with no branch upstream takes 3.78 N_R + 5.16 (slope)
    where: section 5.2.2
    paper: 3.78
    ours: slope(injected.n, injected.leave_ms)
    unit: ms
    tolerance: 15%
    if_differs: *on_top
  - claim: With a branch upstream, it takes 7.5 x + 1.44 (slope)
    where: section 5.2.2
    paper: 7.5
    ours: slope(injected.n, injected.leave_below_ms)
    unit: ms
    tolerance: 15%
    if_differs: >-
      The formula adds 2 O_Br for each router to the 3.78 of a LEAVE and its answer. Here the ATcast layer of a router
      without an entry sees neither.
  - claim: With the paper's constants, data takes 1.89 more for each router on the sender's side
    where: section 5.2.3
    paper: 1.89
    ours: slope(injected.n, injected.data_up_ms)
    unit: ms
    tolerance: 15%
    if_differs: *on_top
  - claim: It takes 1.89 more for each pass-through router on the receiver's side
    where: section 5.2.3
    paper: 1.89
    ours: slope(injected.n, injected.data_down_ms)
    unit: ms
    tolerance: 15%
    if_differs: *on_top
  - claim: It takes 2.58 more for each branching router on the receiver's side
    where: section 5.2.3
    paper: 2.58
    ours: slope(injected.n, injected.data_branched_ms)
    unit: ms
    tolerance: 15%
    if_differs: *on_top
  - claim: The whole formula for data, with four branching routers
    where: section 5.2.3
    paper: 12.18
    ours: injected[n=4].data_branched_ms
    unit: ms
    tolerance: 15%
    if_differs: *on_top

  - claim: The busiest link carries fewer copies than with unicast fan-out (30 routers)
    where: section 3.1
    paper: fewer
    ours: overlay_stress
    unit: copies
    holds: ours < unicast_stress
    note: Unicast fan-out has {{unicast_stress}}.
  - claim: The busiest link carries fewer copies than in a tree among end systems (30 routers)
    where: section 3.1
    paper: fewer
    ours: overlay_stress
    unit: copies
    holds: ours < members_stress
    note: The tree among end systems has {{members_stress}}.
  - claim: Link stress is nearer to IP multicast's, which is 1, than to that tree's (30 routers)
    where: section 3.1
    paper: near 1
    ours: overlay_stress
    unit: copies
    holds: ours - 1 < members_stress - ours
    if_differs: An overlay router is a host, and its one link carries a copy for each child and the one that arrives.
  - claim: All links together carry fewer copies than in that tree (30 routers)
    where: section 3.1
    paper: less redundant
    ours: stress[routers=random:30:*].cost
    unit: times the ideal tree
    holds: ours < stress[routers=random:10:*].cost
    note: >-
      The ideal tree is computed. The tree among end systems has {{stress[routers=random:10:*].cost}}, unicast fan-out
      {{stress[routers=r60-h2].cost}}, and an overlay of 5 routers {{stress[routers=random:5:*].cost}}.
    if_differs: Each router on the way, branching or not, costs two crossings of its host's link.
  - claim: Stretch is below that of a tree among end systems (30 routers)
    where: section 3.1
    paper: below
    ours: overlay_stretch
    holds: ours < members_stretch
    note: The tree among end systems has {{members_stretch}}, and unicast fan-out {{stress[routers=r60-h2].stretch_mean}}.
  - claim: Stretch is nearer to IP multicast's, which is 1, than to that tree's (30 routers)
    where: section 3.1
    paper: near 1
    ours: overlay_stretch
    holds: ours - 1 < members_stretch - ours
    if_differs: The routers stand at random places, where the paper has an administrator choose them.
  - claim: Too few overlay routers lengthen the way (stretch with 5)
    where: section 5.2.3
    paper: longer
    ours: stress[routers=random:5:*].stretch_mean
    holds: ours > overlay_stretch
