#!/usr/bin/env bash
# Runs every fuzz target for the time given in $1.
set -euo pipefail
cd "$(dirname "$0")/.."

status=0
while IFS=: read -r file declaration; do
	target=${declaration#func }
	echo "$(dirname "$file") $target"
	go test -run '^$' -fuzz "^$target\$" -fuzztime "$1" -fuzzminimizetime 5x "$(dirname "$file")" </dev/null | tail -n 20 || status=1
done < <(grep -ro --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | sort)
exit $status
