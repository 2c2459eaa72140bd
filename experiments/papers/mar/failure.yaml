version: 1
name: failure
description: >-
  An AS at the edge starts the first tree, other ASes' groups fill it, and then it is killed under probes to all groups.
  Only those of which it is neither a sender nor a member count.
params: {ases: 30, groups: 120}
sweep:
  length: [24, 26, 28, 32]
repeat: 2
topology:
  from: ba,n=${ases},m=2,seed=1
  defaults: {delay: 10ms}
  hosts_per_router: 1
routing: none
roles:
  mar: {nodes: routers, hosts: hosts, max_netmask_len: "${length}"}
steps:
  - join: {nodes: "r${ases}-h1", group: 239.9.9.9}
  - wait: settled
  - scatter: {group: 239.0.0.1, count: "${groups}", members: 1, over: 1s, bursts: 1}
  - wait: settled
  - probe: {from: r10-h1, group: 239.0.0.1, count: "${groups}", rounds: 40, every: 20ms, background: true}
  - wait: 200ms
  - node: {name: "r${ases}", state: killed}
  - wait: background
  - wait: settled
  - snapshot: during
  - reset: counters
  - probe: {from: r10-h1, group: 239.0.0.1, count: "${groups}", every: 20ms}
  - wait: {until: mar.probe_lost == 0, timeout: 20s}
expect:
  - mar.probe_expected > 0 && mar.probe_lost == 0
plots:
  - {name: hit, title: Groups that lose packets, x: length, y: during.mar.probe_groups_hit}
  - {name: outage, title: The longest outage, x: length, y: during.mar.probe_outage_max_ms}
