# A file of version 1, which every later release must accept. Do not edit it.
version: 1
name: format1
description: Uses every key and every general step.
seed: 3
timeout: 1m
params: {packets: 5, members: [b, c]}
sweep:
  size: {from: 100, to: 200, step: 100}
  case: [{method: simple}]
repeat: 2
topology:
  defaults: {delay: 1ms}
  nodes: {a: {}, b: {}, c: {}}
  links:
    - {ends: [a, b], name: first, rate: 10Mbit}
    - {ends: [b, c]}
routing: static
roles:
  linkstate: {nodes: routers, flooding: "${method}", preload: true}
steps:
  - exec: {node: a, name: app, run: 'echo "{\"n\": ${packets}}"', metrics: true, timeout: 30s}
  - join: {nodes: "${members}", group: 232.1.1.1, count: 2, source: a}
  - leave: {nodes: "${members}", group: 232.1.1.1, count: 2}
  - send: {name: one, from: a, to: c, count: "${packets}", pps: 500, size: "${size}", port: 5004, dscp: 46, background: true}
  - wait: background
  - loop: {times: 2, steps: [send: {name: two, from: c, to: a, duration: 10ms, rate: 1Mbit}]}
  - snapshot: before
  - reset: counters
  - announce: {from: hub}
  - wait: settled
  - wait: {until: flood.reached == 3, timeout: 30s}
  - expect: flood.sent == 2
  - link: {name: first, state: down, loss: 1%}
  - node: {name: c, state: paused}
  - wait: 1ms
metrics:
  carried_bytes: before.link.first.bytes
expect:
  - flow.one.received == exec.app.n
plots:
  - {name: bytes, title: Bytes on the first link, x: size, y: carried_bytes, by: method, where: {packets: 5}, log_y: true}
