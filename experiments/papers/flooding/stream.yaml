version: 1
name: stream
description: The four methods under a Poisson stream of changes (figures 15 to 17).
params: {nodes: 1000, changes: 100, period: 250ms, mean: 100ms}
sweep:
  method: [simple, probabilistic, fsls, hybrid]
  origin: [hub, leaf]
repeat: 2
topology:
  from: ba,n=${nodes},m=2,seed=1
  defaults: {delay: 1ms}
routing: none
roles:
  linkstate: {flooding: "${method}", period: "${period}", preload: true}
steps:
  - announce: {from: "${origin}", count: "${changes}", every: "poisson:${mean}"}
  - wait: settled
metrics:
  cost: flood.sent / (${changes} * (2 * topology.links - topology.nodes + 1))
expect:
  - cost <= 1
plots:
  - {name: messages, title: Messages, x: method, y: flood.sent, by: origin}
  - {name: duplicates, title: Duplicates, x: method, y: flood.duplicates, by: origin}
  - {name: reach-hub, title: Reach of a change from a hub, series: flood.reach, by: method, where: {origin: hub}}
  - {name: reach-leaf, title: Reach of a change from a leaf, series: flood.reach, by: method, where: {origin: leaf}}
  - {name: traffic-hub, title: Messages from a hub, series: flood.traffic, by: method, where: {origin: hub}}
  - {name: traffic-leaf, title: Messages from a leaf, series: flood.traffic, by: method, where: {origin: leaf}}
