title: Multi-routing-plane multicast over MPLS
citation: >-
  Nobuo Ogashiwa, "マルチプロトコルラベルスイッチングを用いたマルチキャストに関する研究" (A study of multicast with
  multiprotocol label switching), master's thesis, JAIST, 2001.
experiments:
  planes:
    repeat: 3
    quick: {set: {duration: 1s}, repeat: 1}
  independence:
    repeat: 3
    quick: {set: {duration: 1s}, repeat: 1}
  nested:
    quick: {set: {packets: 300}}
  outputs:
    quick: {set: {packets: 300}}
  interop:
    needs: [root, /usr/lib/frr/zebra, /usr/lib/frr/ldpd, vtysh]
  contention:
    repeat: 3
    quick: {set: {duration: 1500ms}, repeat: 1}
choices:
  - parameter: Topologies, rates and delays
    value: as in each experiment file
    why: The thesis states requirements and a design, and measures nothing.
  - parameter: Routing algorithms
    value: hops, delay, bandwidth, shared, explicit
    why: The thesis leaves them open.
  - parameter: When a flow suffers (figure 3.1)
    value: a median latency above 20 ms, where the quick way has 4, or under 90% of the offered 30 Mbit/s
    why: The figure is a sketch without numbers.
claims:
  - claim: Several routing mechanisms run in one domain, and each router keeps their information consistent
    where: section 4.2, requirement 1
    paper: each plane's packets take its own tree
    ours: planes.ways_taken
    unit: of 5 planes
    holds: ours == 5 and planes.lost == 0 and planes.duplicates == 0 and planes.mrp.labels == 0
    note: The planes shared one label space, and held {{planes.joined.mrp.labels}} labels until the last leave.
  - claim: No routing mechanism depends on another
    where: section 4.2, requirement 2
    paper: a plane is unaffected by changes to others
    ours: independence.flow.steady.lost + independence.flow.steady.duplicates
    unit: packets lost or doubled
    holds: ours == 0
    note: >-
      Of {{independence.flow.steady.sent}}, while another plane was added, removed and cut. The cut plane healed after a
      gap of {{independence.flow.cut.gap_max_ms}} ms.
  - claim: The plane is chosen by the kind of packet
    where: section 4.2, requirement 3
    paper: every packet
    ours: planes.misclassified
    unit: packets in a wrong plane
    holds: ours == 0
  - claim: A domain's mechanism is hidden from outside
    where: section 4.2, requirement 4
    paper: only IP multicast crosses its border
    ours: nested.border_sessions
    unit: LDP sessions across borders
    holds: ours == 0 and nested.lost == 0
  - claim: Packets from outside cross the domain by its own policy, and leave it again as multicast
    where: section 4.2, requirement 5
    paper: all are delivered
    ours: 100 * (nested.flow.inward.received + nested.flow.outward.received) / (nested.flow.inward.sent + nested.flow.outward.sent)
    unit: "%"
    holds: ours == 100 and nested.duplicates == 0 and nested.policy_share == 1
    note: The middle one of three nested domains took its path of least delay, not that of fewest hops.
  - claim: Packets can move between planes as these are made and removed
    where: section 4.4
    paper: proposed, and left open
    ours: independence.flow.moved.lost + independence.flow.moved.duplicates
    unit: packets lost or doubled
    holds: ours == 0
  - claim: A router sends a packet labelled, as IP, or both at once
    where: section 6.3.1
    paper: 3
    ours: outputs.patterns
    unit: patterns
    holds: ours == 3 and outputs.flow.tv.lost == 0
  - claim: LDP exchanges labels with another implementation
    where: section 6.4.2
    paper: with the Wisconsin implementation
    ours: interop.exec.frr.peers_with_labels
    unit: of 2 sessions with FRR
    holds: ours == 2 and interop.exec.frr.operational == 2 and interop.up.mrp.ldp.bindings > 0
  - claim: Labelled packets pass between the two implementations
    where: section 6.4.2
    paper: with the Wisconsin implementation
    not_comparable: FRR leaves forwarding to the kernel's MPLS, which a lab does not rely on.
  - claim: On one plane of least delay, the transfer suffers
    where: figure 3.1
    paper: less than it offers
    ours: contention[setup="delay only"].flow.bulk.mbps
    unit: Mbit/s
    holds: ours < 27
    note: The call then waits in the transfer's queue, and takes {{contention[setup="delay only"].flow.voice.latency_p50_ms}} ms.
  - claim: On one plane of most bandwidth, the call suffers
    where: figure 3.1
    paper: more latency than it needs
    ours: contention[setup="bandwidth only"].flow.voice.latency_p50_ms
    unit: ms
    holds: ours > 20
  - claim: On two planes, the call does not suffer
    where: figure 3.1
    paper: no more latency than it needs
    ours: contention[setup="two planes"].flow.voice.latency_p50_ms
    unit: ms
    holds: ours <= 20
    note: Its path's links add up to 4 ms.
  - claim: On two planes, the transfer does not suffer
    where: figure 3.1
    paper: all that it offers
    ours: contention[setup="two planes"].flow.bulk.mbps
    unit: Mbit/s
    holds: ours >= 27
