#!/usr/bin/env bash
# Runs some roles' churn experiments side by side. It fails if one fails, or if
# the memory or the descriptors of its processes have grown by a tenth.
set -euo pipefail
cd "$(dirname "$0")/.."
[ $# -ge 2 ] || { echo "usage: $0 SECONDS ROLE..." >&2; exit 2; }
seconds=$1 roles=("${@:2}")
work=$(mktemp -d)

# Prints three sums over a process and its descendants: the anonymous memory in
# kB, the part of it that is in the nodes' agents, and the open descriptors.
sample() {
	local pid kB args all=0 agents=0 open=0 descriptors
	while read -r pid kB; do
		mapfile -d '' args <"/proc/$pid/cmdline" || continue
		descriptors=("/proc/$pid/fd/"*)
		all=$((all + kB)) open=$((open + ${#descriptors[@]}))
		[ "${args[1]:-}" != node ] || agents=$((agents + kB))
	done 2>/dev/null < <(cat /proc/[0-9]*/status 2>/dev/null | awk -v root="$1" '
		/^Pid:/ { pid = $2 } /^PPid:/ { parent[pid] = $2 } /^RssAnon:/ { anon[pid] = $2 }
		END { for (p in anon) { for (q = p; q > 1 && q != root; q = parent[q]); if (q == root) print p, anon[p] } }')
	echo $all $agents $open
}

soak() {
	local role=$1
	bin/emu run "test/soak/$role.yaml" --set "duration=${seconds}s" --quiet --out "$work/$role" >"$work/$role.log" 2>&1 &
	local emu=$! verdict=passed end=$((SECONDS + seconds))
	while sleep 3 && [ $SECONDS -lt $end ] && kill -0 $emu 2>/dev/null; do sample $emu; done >"$work/$role.samples"
	wait $emu || verdict=failed
	# The first fifth is left out, since heaps grow to their working size then.
	awk -v role="$role" -v verdict=$verdict '
		function mean(column, last,    i, sum) { for (i = 0; i < fifth; i++) sum += value[last - i, column]; return sum / fifth }
		{ for (column = 1; column <= NF; column++) value[NR, column] = $column }
		END {
			if (!(fifth = int(NR / 5))) { print "| " role " | " verdict ", and ended too soon |"; exit 1 }
			printf "| %s | %s |", role, verdict
			for (column = 1; column <= 3; column++) {
				early = mean(column, 2 * fifth); late = mean(column, NR); unit = column < 3 ? 1000 : 1
				printf " %.0f → %.0f (%.2f) |", early / unit, late / unit, late / early
				grown = grown || late > 1.1 * early
			}
			print ""
			exit verdict != "passed" || grown
		}' "$work/$role.samples"
}

echo '| Role | Expectations | All processes, MB | Agents alone, MB | Descriptors |'
echo '|---|---|---|---|---|'
jobs=()
for role in "${roles[@]}"; do
	soak "$role" &
	jobs+=($!)
done
status=0
for job in "${jobs[@]}"; do wait "$job" || status=1; done
if [ $status = 0 ]; then rm -rf "$work"; else echo "see $work" >&2; fi
exit $status
