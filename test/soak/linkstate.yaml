version: 1
name: soak-linkstate
description: Link-state routing under link failures, silent loss, restarts and pauses.
timeout: 2h
params:
  duration: 10s
  method: hybrid
topology:
  from: ba,n=40,m=2,seed=1
  defaults: {delay: 1ms}
routing: linkstate
roles:
  linkstate: {flooding: "${method}", period: 20ms, hello: 200ms, dead: 1s, repair: 100ms}
steps:
  - loop:
      duration: ${duration}
      steps:
        - link: {ends: [r1, r2], state: down}
        - announce: {from: all, count: 3, every: "poisson:50ms"}
        - link: {ends: [r2, r3], loss: 100%}
        - wait: {until: linkstate.adjacencies == 2 * (topology.links - 2), timeout: 1m}
        - wait: settled
        - send: {name: detour, from: r1, to: r2, count: 20}
        - node: {name: r4, state: killed}
        - node: {name: r5, state: paused}
        - link: {ends: [r1, r2], state: up}
        - link: {ends: [r2, r3], loss: 0}
        - wait: 2s
        - node: {name: [r4, r5], state: running}
        - wait: {until: linkstate.adjacencies == 2 * topology.links, timeout: 1m}
        - wait: settled
        - expect: linkstate.databases == 1 && linkstate.broken_pairs == 0
        - send: {name: restarted, from: r4, to: r5, count: 20}
expect:
  - flow.detour.lost == 0
  - flow.restarted.lost == 0
  - linkstate.malformed == 0
