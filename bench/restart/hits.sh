#!/usr/bin/env bash
# Runs lfu-restart-hits on each row of FOLDER/reference.tsv, and prints the rows and their means.
# FOLDER is $LFU_TEST_DATA/traces, whose limits are in entries, or its sized/, whose are in bytes.
set -euo pipefail
if (($# < 3)) || [[ ! -f $2/reference.tsv ]]; then
    echo "Usage: $0 PROGRAM FOLDER SHARDS [POLICY...]; FOLDER holds reference.tsv and its traces" >&2
    exit 2
fi
program=$1 folder=$2 shards=$3
shift 3
(($#)) || set -- lfu lru lfuda adaptive size-aware

# A line for each trace: its name, the unit of its limits, and those.
plan=$(awk '
    NR == 1 { sized = $2 == "max_size"; next }
    { limits[$1] = limits[$1] " " (sized ? $2 : $4) }
    END { for (trace in limits) print trace, (sized ? "size" : "entries") limits[trace] }
' "$folder/reference.tsv" | sort)

measure() {
    local trace unit rest limits file format
    while read -r trace unit rest; do
        read -ra limits <<<"$rest"
        case $unit/$trace in
        size/*) format=oracle-general file=$trace.zst ;;
        */web07 | */orm-busy) format=be32 file=$trace.trace.xz ;;
        */trace_vaultservice) format=be64 file=$trace.gz ;;
        */oltp) format=arc file=$trace.gz ;;
        */cloudPhysicsIO) format=lines file=$trace.txt ;;
        *) format=lines file=$trace.trace.gz ;;
        esac
        "$program" "$1" "$shards" "$format" "$folder/$file" "$unit" "${limits[@]}" |
            paste -d ' ' <(printf '%s\n' "${limits[@]/#/$trace }") -
    done <<<"$plan"
}

printf '%-10s %-18s %11s %9s %7s %7s\n' policy trace limit unstopped warm cold
for policy; do
    measure "$policy" | awk -v policy="$policy" '
        function row(trace, limit, unstopped, warm, cold, note) {
            printf "%-10s %-18s %11s %9.2f %7.2f %7.2f%s\n", policy, trace, limit, unstopped, warm, cold, note
        }
        { for (i = 4; i <= 6; i++) sum[i] += percent[i] = 100 * $i / $3; same += $4 == $5 }
        { row($1, $2, percent[4], percent[5], percent[6], "") }
        END { row("mean", "", sum[4] / NR, sum[5] / NR, sum[6] / NR, "  the same hits in " same " of " NR) }'
done
