#!/usr/bin/env bash
# Runs the benchmarks whose names match $1, one at a time, and prints their rows
# as one table. All else that they print goes to standard error.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

status=0
for dir in $(grep -rl --include='*_test.go' '^func BenchmarkRatio' . | xargs -n1 dirname | sort -u); do
	go test -run '^$' -bench "$1" -benchtime 1x -timeout 30m -v "$dir" | tee -a "$work/log" >&2 || status=1
done
echo '| Measured | emu | Against | Theirs | Ratio | Target | |'
echo '|---|---|---|---|---|---|---|'
grep '^| ' "$work/log"
exit $status
