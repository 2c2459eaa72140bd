#!/usr/bin/env bash
# Runs each role's churn experiment side by side for about $1 seconds (default
# 600), and fails if one fails or if the memory of its processes has grown.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-600}
work=$(mktemp -d)
declare -A round_seconds=([linkstate]=4 [atcast]=1 [mrp]=4 [mar]=3)

# Prints the anonymous memory, in kB, of a process and of its descendants.
memory() {
	awk -v root="$1" '
		/^Pid:/ { pid = $2 } /^PPid:/ { parent[pid] = $2 } /^RssAnon:/ { anon[pid] = $2 }
		END { for (p in anon) { for (q = p; q > 1 && q != root; q = parent[q]); if (q == root) sum += anon[p] }; print sum + 0 }
	' <(cat /proc/[0-9]*/status 2>/dev/null)
}

soak() {
	local role=$1 began=$SECONDS
	bin/emu run "test/soak/$role.yaml" --set rounds=$((seconds / round_seconds[$role])) --quiet --out "$work/$role" >"$work/$role.log" 2>&1 &
	local emu=$! verdict=passed
	while sleep 5 && kill -0 $emu 2>/dev/null; do memory $emu; done >"$work/$role.kB"
	wait $emu || verdict=failed
	# The first fifth is left out, since heaps grow to their working size then,
	# and so is the last sample, which may meet the lab's removal.
	awk -v role="$role" -v took=$((SECONDS - began)) -v verdict=$verdict '
		{ kB[NR] = $1 }
		END {
			fifth = int((NR - 1) / 5)
			for (i = 1; i <= fifth; i++) { early += kB[fifth + i] / fifth; late += kB[NR - i] / fifth }
			printf "| %s | %d s | %s | %.1f MB | %.1f MB | %.2f |\n", role, took, verdict, early / 1000, late / 1000, late / early
			exit verdict != "passed" || late > 1.1 * early
		}' "$work/$role.kB"
}

echo '| Role | Ran for | Expectations | Second fifth | Last fifth | Ratio |'
echo '|---|---|---|---|---|---|'
jobs=()
for role in "${!round_seconds[@]}"; do
	soak "$role" &
	jobs+=($!)
done
status=0
for job in "${jobs[@]}"; do wait "$job" || status=1; done
if [ $status = 0 ]; then rm -rf "$work"; else echo "see $work" >&2; fi
exit $status
