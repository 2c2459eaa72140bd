title: "Radish: route lookup in a path-compressed trie"
citation: WIDE Project report on classless routing, chapter 2, "Radish".
experiments:
  searches:
    repeat: 5
    quick: {set: {rounds: 3}, repeat: 2}
  threshold:
    quick: {set: {rounds: 1}}
choices:
  - parameter: Tables
    value: stand-ins of 2,855 and 28,524 routes
    why: The tables of 1995 are not available. Ours are generated, or sampled from a real one with --set table=FILE.
  - parameter: Measured trace
    value: 32,792 generated destinations, 652 distinct, with Zipf popularity
    why: The trace is not available, and the paper gives only these two sizes.
  - parameter: Times
    value: ratios to Radix in the same run, within 20%
    why: The paper measured C on a 75 MHz 486, so microseconds cannot be compared.
claims:
  - claim: FS on JP, Measured, takes 22.29 µs to Radix's 13.06
    where: table 2.2
    paper: 1.71
    ours: searches.exec.bench.jp_measured_fs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: FS on JP, Random, takes 6.32 µs to Radix's 18.42
    where: table 2.2
    paper: 0.34
    ours: searches.exec.bench.jp_random_fs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: FS on FULL, Measured, takes 22.24 µs to Radix's 12.60
    where: table 2.2
    paper: 1.77
    ours: searches.exec.bench.full_measured_fs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: FS on FULL, Random, takes 8.66 µs to Radix's 8.45
    where: table 2.2
    paper: 1.02
    ours: searches.exec.bench.full_random_fs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SFS on JP, Measured, takes 13.65 µs to Radix's 13.06
    where: table 2.3
    paper: 1.05
    ours: searches.exec.bench.jp_measured_sfs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SFS on JP, Random, takes 5.31 µs to Radix's 18.42
    where: table 2.3
    paper: 0.29
    ours: searches.exec.bench.jp_random_sfs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SFS on FULL, Measured, takes 12.89 µs to Radix's 12.60
    where: table 2.3
    paper: 1.02
    ours: searches.exec.bench.full_measured_sfs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SFS on FULL, Random, takes 6.87 µs to Radix's 8.45
    where: table 2.3
    paper: 0.81
    ours: searches.exec.bench.full_random_sfs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SBS on JP, Measured, takes 10.81 µs to Radix's 13.06
    where: table 2.4
    paper: 0.83
    ours: searches.exec.bench.jp_measured_sbs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SBS on JP, Random, takes 6.52 µs to Radix's 18.42
    where: table 2.4
    paper: 0.35
    ours: searches.exec.bench.jp_random_sbs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SBS on FULL, Measured, takes 10.14 µs to Radix's 12.60
    where: table 2.4
    paper: 0.80
    ours: searches.exec.bench.full_measured_sbs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SBS on FULL, Random, takes 7.70 µs to Radix's 8.45
    where: table 2.4
    paper: 0.91
    ours: searches.exec.bench.full_random_sbs_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SS(3) on JP, Measured, takes 10.47 µs to Radix's 13.06
    where: table 2.5
    paper: 0.80
    ours: searches.exec.bench.jp_measured_ss3_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SS(3) on JP, Random, takes 5.42 µs to Radix's 18.42
    where: table 2.5
    paper: 0.29
    ours: searches.exec.bench.jp_random_ss3_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SS(3) on FULL, Measured, takes 10.52 µs to Radix's 12.60
    where: table 2.5
    paper: 0.83
    ours: searches.exec.bench.full_measured_ss3_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SS(3) on FULL, Random, takes 6.94 µs to Radix's 8.45
    where: table 2.5
    paper: 0.82
    ours: searches.exec.bench.full_random_ss3_ratio
    unit: × Radix
    tolerance: 20%
  - claim: FS-4B on JP, Measured, takes 9.83 µs to Radix's 13.06
    where: table 2.6
    paper: 0.75
    ours: searches.exec.bench.jp_measured_fs4b_ratio
    unit: × Radix
    tolerance: 20%
  - claim: FS-4B on JP, Random, takes 3.10 µs to Radix's 18.42
    where: table 2.6
    paper: 0.17
    ours: searches.exec.bench.jp_random_fs4b_ratio
    unit: × Radix
    tolerance: 20%
  - claim: FS-4B on FULL, Measured, takes 10.11 µs to Radix's 12.60
    where: table 2.6
    paper: 0.80
    ours: searches.exec.bench.full_measured_fs4b_ratio
    unit: × Radix
    tolerance: 20%
  - claim: FS-4B on FULL, Random, takes 4.21 µs to Radix's 8.45
    where: table 2.6
    paper: 0.50
    ours: searches.exec.bench.full_random_fs4b_ratio
    unit: × Radix
    tolerance: 20%
  - claim: SBS is faster than Radix in all four cases
    where: table 2.4
    paper: below 1 in the worst case
    ours: >-
      max(searches.exec.bench.jp_measured_sbs_ratio,
      searches.exec.bench.jp_random_sbs_ratio,
      searches.exec.bench.full_measured_sbs_ratio,
      searches.exec.bench.full_random_sbs_ratio)
    unit: × Radix
    holds: ours < 1
  - claim: FS-4B is faster than Radix in all four cases
    where: table 2.6
    paper: below 1 in the worst case
    ours: >-
      max(searches.exec.bench.jp_measured_fs4b_ratio,
      searches.exec.bench.jp_random_fs4b_ratio,
      searches.exec.bench.full_measured_fs4b_ratio,
      searches.exec.bench.full_random_fs4b_ratio)
    unit: × Radix
    holds: ours < 1
  - claim: SS(3) takes 10.47 µs on JP, Measured, to the 10.81 of SS(0)
    where: figure 2.2
    paper: 0.97
    ours: searches.exec.bench.jp_measured_ss3_ns / searches.exec.bench.jp_measured_ss0_ns
    unit: × SS(0)
    tolerance: 0.03
  - claim: SS(3) is the fastest of SS(0) to SS(9) on JP, Measured
    where: figure 2.2
    paper: 3
    ours: argmin(threshold.n, threshold.time_to_radix)
    not_comparable: Our curve is flat, so noise picks the fastest threshold.
    note: >-
      From n = 1 a lookup visits between {{min(threshold[n=1|2|3|4|5|6|7|8|9].nodes_visited)}} and
      {{max(threshold[n=1|2|3|4|5|6|7|8|9].nodes_visited)}} nodes.
  - claim: The hash table needs n/16 comparisons, 178 for JP's routes
    where: section 1.4
    paper: 178
    ours: searches.exec.bench.jp_measured_hash_comparisons
    unit: comparisons
    tolerance: 20%
    if_differs: The paper's figure is a mean over routes, and ours is over a trace in which a few routes are popular.
  - claim: In service, word-wise SFS compared 2.28 addresses for a packet
    where: section 2.6
    paper: 2.28
    ours: searches.exec.bench.jp_measured_sfs4b_comparisons
    unit: comparisons
    tolerance: 20%
  - claim: In service, word-wise SFS took 17.9 steps for a packet
    where: section 2.6
    paper: 17.9
    ours: searches.exec.bench.jp_measured_sfs4b_steps
    unit: steps
    tolerance: 20%
  - claim: The nodes for 2,175 routes took 262 KB
    where: section 2.6
    paper: 262
    ours: searches.exec.bench.service_bytes / 1024
    unit: KB
    computed: true
    not_comparable: Our nodes are 32 bytes each, and the paper's were SunOS kernel structures.
notes:
  - if: searches.exec.bench.jp_random_radix_ns < searches.exec.bench.jp_measured_radix_ns
    text: >-
      On JP, the paper's Radix was 1.41 times slower for Random than for Measured, and ours takes
      {{searches.exec.bench.jp_random_radix_ns / searches.exec.bench.jp_measured_radix_ns}} times as long. That raises
      every ratio for JP, Random. The cost of backtracking depends on the table and on the code, and we have neither.
  - if: searches.exec.bench.jp_measured_fs_ratio < 1.2
    text: >-
      FS makes {{searches.exec.bench.jp_measured_fs_comparisons}} comparisons on JP, Measured, and SBS
      {{searches.exec.bench.jp_measured_sbs_comparisons}}, yet FS is not slow as it was on the 486. A current processor compares
      while it waits for the next node, so time follows the nodes visited.
  - if: searches.exec.bench.full_measured_table_ratio < 1
    text: >-
      The agents' table, which adds an index to the trie, takes {{searches.exec.bench.full_measured_table_ns}} ns on FULL,
      Measured, to Radix's {{searches.exec.bench.full_measured_radix_ns}} ns.
