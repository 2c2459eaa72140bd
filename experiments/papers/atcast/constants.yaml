version: 1
name: constants
description: >-
  What one overlay router adds to a message's latency beyond the kernel's forwarding (table 1). The first nine routers
  of a row are overlay routers too, so no message makes a detour. The detour to a router on a host beside the path is
  taken as two of the kernel's hops, which are so short that it takes the whole row to time them.
params: {rounds: 10}
topology:
  from: grid,61,1
  hosts_per_router: 2
roles:
  atcast:
    routers: r?x1
    overlay: [[r1x1, r2x1], [r2x1, r3x1], [r3x1, r4x1], [r4x1, r5x1], [r5x1, r6x1], [r6x1, r7x1], [r7x1, r8x1], [r8x1, r9x1]]
    groups:
      near: {rp: r1x1, members: hosts}
      far: {rp: r1x1, members: hosts}
      branched: {rp: r1x1, members: hosts}
steps:
  - join: {nodes: [r1x1-h1, r1x1-h2], group: near}
  - join: {nodes: [r1x1-h1, r9x1-h2], group: far}
  - join: {nodes: ["r?x1-h1", r9x1-h2], group: branched}
  - wait: settled
  - expect: atcast.state_routers == 9
  - loop:
      times: ${rounds}
      steps:
        - send: {name: kernel_near, from: r1x1-h1, to: r1x1-h2, count: 40, pps: 250}
        - send: {name: kernel_far, from: r1x1-h1, to: r61x1-h2, count: 40, pps: 250}
        - send: {name: near, from: r1x1-h1, to: near, count: 40, pps: 250}
        - send: {name: far, from: r1x1-h1, to: far, count: 40, pps: 250}
        - send: {name: branched, from: r1x1-h1, to: branched, count: 40, pps: 250}
metrics:
  kernel_hop_ms: (flow.kernel_far.latency_p50_ms - flow.kernel_near.latency_p50_ms) / 60
  pass_ms: (flow.far.latency_p50_ms - flow.near.latency_p50_ms) / 8 - kernel_hop_ms
  branch_ms: (metric("flow.branched.at.r9x1-h2.latency_p50_ms") - flow.near.latency_p50_ms) / 8 - kernel_hop_ms
  detour_ms: 2 * kernel_hop_ms
expect:
  - flow.near.lost + flow.far.lost + flow.branched.lost == 0
