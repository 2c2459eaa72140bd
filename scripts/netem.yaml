version: 1
name: netem
description: Delay, loss and rate take effect, and can be changed and removed.
# The bounds are wide and the traffic light because scripts/netem-vm.sh runs this
# on an emulated processor.
topology:
  nodes: {a: {kind: host}, r: {}, b: {kind: host}}
  links:
    - {ends: [a, r], name: near}
    - {ends: [r, b], name: far, delay: 40ms}
steps:
  - exec: {node: a, run: ping -c 2 b}
  - send: {name: delayed, from: a, to: b, count: 200, pps: 200}
  - send: {name: back, from: b, to: a, count: 200, pps: 200}
  - link: {name: far, delay: 2s}
  - send: {name: flight, from: a, to: b, count: 1200, pps: 800}
  - link: {name: far, delay: 0ms, loss: 20%}
  - send: {name: lossy, from: a, to: b, count: 2000, pps: 500}
  - link: {name: far, loss: 0%}
  - link: {name: near, rate: 1Mbit, queue: 20}
  - send: {name: limited, from: a, to: b, count: 750, pps: 250, size: 1208}
  - link: {name: near, rate: 0Mbit}
  - send: {name: free, from: a, to: b, count: 500, pps: 250, size: 1208}
  - link: {name: far, state: down}
  - send: {name: cut, from: a, to: b, count: 10, pps: 100}
expect:
  - flow.delayed.lost == 0 && flow.delayed.latency_p50_ms >= 40 && flow.delayed.latency_p50_ms < 50
  - flow.back.lost == 0 && flow.back.latency_p50_ms >= 40 && flow.back.latency_p50_ms < 50
  - flow.flight.lost == 0 && flow.flight.latency_p50_ms >= 2000
  # 400 are expected, with a standard deviation of 18.
  - flow.lossy.lost > 320 && flow.lossy.lost < 480
  # Of each 1,250-byte frame, 1,208 bytes are payload: 0.966 Mbit/s.
  - flow.limited.mbps > 0.937 && flow.limited.mbps < 0.995
  - flow.limited.lost > 0 && flow.limited.latency_p50_ms < 250
  - flow.free.lost == 0 && flow.free.mbps > 2 && flow.free.latency_p50_ms < 10
  - flow.cut.lost == 10
