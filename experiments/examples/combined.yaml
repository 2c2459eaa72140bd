version: 1
name: combined
description: >-
  Four ASes joined by MAR. One is an MRP-MC domain, routed by hybrid flooding, from which a host streams to hosts in the
  others, before and after a link inside it fails.
topology:
  nodes:
    # The AS "campus": its border router, the domain behind it, and a host.
    campus: {}
    gate: {}
    north: {}
    south: {}
    studio: {}
    camera: {kind: host}
    # The other ASes.
    carrier: {}
    city: {}
    coast: {}
    flat: {kind: host}
    hotel: {kind: host}
  links:
    - {ends: [camera, studio]}
    - {ends: [studio, north], delay: 1ms}
    - {ends: [north, gate], delay: 1ms}
    - {ends: [studio, south], delay: 4ms}
    - {ends: [south, gate], delay: 4ms}
    - {ends: [gate, campus]}
    - {ends: [campus, carrier], delay: 5ms}
    - {ends: [carrier, city], delay: 5ms}
    - {ends: [carrier, coast], delay: 5ms}
    - {ends: [city, flat]}
    - {ends: [coast, hotel]}
routing: linkstate
roles:
  linkstate: {nodes: [gate, north, south, studio], flooding: hybrid, period: 20ms, repair: 100ms}
  mrp:
    nodes: [gate, north, south, studio]
    uplink: [gate, campus]
    planes:
      - {id: 1, name: live, routing: delay}
  mar: {nodes: [campus, carrier, city, coast]}
steps:
  - join: {nodes: [flat, hotel], group: 239.7.7.7}
  - join: {nodes: camera, group: 239.8.8.8}
  - wait: settled
  - send: {name: lecture, from: camera, to: 239.7.7.7, count: 100, pps: 500, size: 1200}
  - send: {name: question, from: hotel, to: 239.8.8.8, count: 20, pps: 500}
  - link: {ends: [studio, north], state: down}
  - wait: settled
  - send: {name: detour, from: camera, to: 239.7.7.7, count: 100, pps: 500, size: 1200}
expect:
  - flow.lecture.received == 200 && flow.lecture.duplicates == 0
  - flow.question.received == 20 && flow.question.duplicates == 0
  - flow.detour.received == 200 && flow.detour.duplicates == 0
  # Through south the way is 18 ms long, and through north it was 12.
  - flow.detour.latency_p50_ms >= 18
  # Each coin of the hybrid can fail, and repair then brings the news.
  - flood.sent + linkstate.repaired > 0
  - mrp.trees == 2 && mar.encapsulated == 220
