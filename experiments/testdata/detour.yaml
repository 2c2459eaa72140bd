version: 1
description: A call loses nothing when its link gets slower.
params: {delay: 10ms}
topology:
  nodes: {alice: {kind: host}, core: {}, bob: {kind: host}}
  links:
    - {ends: [alice, core]}
    - {ends: [core, bob], name: access, rate: 10Mbit}
steps:
  - send: {name: call, from: alice, to: bob, duration: 400ms, pps: 100, background: true}
  - wait: 100ms
  - link: {name: access, delay: "${delay}"}
  - exec: {node: bob, run: "echo hello from $EMU_NODE"}
expect:
  - flow.call.lost == 0
