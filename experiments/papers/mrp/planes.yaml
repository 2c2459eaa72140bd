version: 1
name: mrp-planes
description: >-
  Five planes at once, one for each algorithm. Five ways lead from the ingress to the egress, and each suits one
  plane, so the frames counted on each way show where its flow went.
params: {packets: 1000}
topology:
  nodes:
    {in: {}, out: {}, quick: {}, wide: {}, core: {}, pinned: {}, source: {kind: host}, receiver: {kind: host}}
  links:
    - {ends: [source, in]}
    - {ends: [out, receiver]}
    - {name: hops, ends: [in, out], delay: 30ms, rate: 10Mbit}
    - {ends: [in, quick], delay: 1ms, rate: 10Mbit}
    - {name: delay, ends: [quick, out], delay: 1ms, rate: 10Mbit}
    - {ends: [in, wide], delay: 10ms, rate: 1Gbit}
    - {name: bandwidth, ends: [wide, out], delay: 10ms, rate: 1Gbit}
    - {ends: [in, core], delay: 5ms, rate: 10Mbit}
    - {name: shared, ends: [core, out], delay: 5ms, rate: 10Mbit}
    - {ends: [in, pinned], delay: 20ms, rate: 10Mbit}
    - {name: explicit, ends: [pinned, out], delay: 20ms, rate: 10Mbit}
routing: linkstate
roles:
  linkstate: {nodes: routers}
  mrp:
    planes:
      - {id: 1, routing: hops}
      - {id: 2, routing: delay, match: {port: 5004}}
      - {id: 3, routing: bandwidth, match: {dscp: 8}}
      - {id: 4, routing: shared, core: core, match: {group: 232.4.0.0/16}}
      - {id: 5, routing: explicit, tree: [[in, pinned], [pinned, out]], match: {port: 7000-7099}}
steps:
  - join: {nodes: receiver, group: 232.1.1.1, source: source}
  - join: {nodes: receiver, group: 232.4.1.1, source: source}
  - wait: settled
  - reset: counters
  - send: {name: hops, from: source, to: 232.1.1.1, count: "${packets}", background: true}
  - send: {name: delay, from: source, to: 232.1.1.1, port: 5004, count: "${packets}", background: true}
  - send: {name: bandwidth, from: source, to: 232.1.1.1, dscp: 8, count: "${packets}", background: true}
  - send: {name: shared, from: source, to: 232.4.1.1, count: "${packets}", background: true}
  - send: {name: explicit, from: source, to: 232.1.1.1, port: 7001, count: "${packets}", background: true}
  - wait: background
  - snapshot: joined
  - leave: {nodes: receiver, group: 232.1.1.1}
  - leave: {nodes: receiver, group: 232.4.1.1}
  - wait: settled
metrics:
  lost: sum(metric("flow.*.lost"))
  duplicates: sum(metric("flow.*.duplicates"))
  ways_used: count(metric("joined.link.*.packets"), {# >= ${packets} && # < 2 * ${packets}})
  classes_sorted: count(metric("mrp.plane.*.packets"), {# == ${packets}})
expect:
  - lost == 0 && duplicates == 0
  - ways_used == 5 && classes_sorted == 5
  - mrp.labels == 0
