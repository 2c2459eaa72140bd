version: 1
name: flood-sweep
description: What each way of flooding spends on a burst of changes, from a hub and from a leaf.
params:
  nodes: 100
  changes: 20
sweep:
  method: [simple, probabilistic, fsls, hybrid]
  origin: [hub, leaf]
repeat: 2
topology:
  from: ba,n=${nodes},m=2
  defaults:
    delay: 1ms
routing: none
roles:
  linkstate:
    nodes: routers
    flooding: ${method}
    probability: 0.5
    period: 250ms
    preload: true
steps:
  - announce:
      from: ${origin}
      count: ${changes}
      every: poisson:100ms
  - wait: settled
metrics:
  cost: flood.sent / (${changes} * (2 * topology.links - topology.nodes + 1))
expect:
  - cost <= 1
plots:
  - {name: cost, title: Messages as a share of simple flooding's, x: method, y: cost, by: origin}
