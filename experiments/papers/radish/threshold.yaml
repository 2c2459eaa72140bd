version: 1
name: threshold
description: >-
  The strategic search against its threshold, on stand-ins for the JP table and the Measured trace
  (figure 2.2).
params: {rounds: 3, table: ""}
sweep:
  n: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
topology:
  nodes: {bench: {kind: host}}
steps:
  - exec:
      node: bench
      name: bench
      metrics: true
      run: '"$EMU" routes bench --json --seed "$EMU_SEED" --rounds ${rounds} --table ${table}'
metrics:
  time_to_radix: exec.bench.jp_measured_ss${n}_ratio
  nodes_visited: exec.bench.jp_measured_ss${n}_steps
expect:
  - nodes_visited <= exec.bench.jp_measured_sbs_steps
plots:
  - {name: time, title: Time of SS(n) as a share of Radix's, x: n, y: time_to_radix}
  - {name: steps, title: Nodes that SS(n) visits in a lookup, x: n, y: nodes_visited}
