version: 1
name: routes
description: The paper's open question. Kernel routes loop or dead-end while the news of a link failure spreads, and repair ends that.
params: {nodes: 100, period: 250ms, repair: 1s}
sweep:
  method: [simple, probabilistic, fsls, hybrid]
repeat: 2
topology:
  from: ba,n=${nodes},m=2,seed=1
  defaults: {delay: 1ms}
routing: linkstate
roles:
  linkstate: {flooding: "${method}", period: "${period}", repair: "${repair}", preload: true}
steps:
  - link: {ends: [r1, r2], state: down}
  - wait: settled
expect:
  - linkstate.databases == 1
  - linkstate.broken_pairs == 0
plots:
  - {name: broken, title: Time during which some route is broken, x: method, y: linkstate.broken_ms}
  - {name: dead-ends, title: Pairs whose route dead-ends, series: linkstate.dead_end_share, by: method}
  - {name: loops, title: Pairs whose route loops, series: linkstate.loop_share, by: method}
