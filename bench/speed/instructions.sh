#!/bin/sh
# Counts the instructions of each call with callgrind, and keeps a profile of each row in FOLDER for
# callgrind_annotate. The arguments go to the benchmark; without a section, both shapes are counted.
# Usage: instructions.sh LFU_BENCH FOLDER [service-calls|small-calls] [OPTION...]
set -eu
[ $# -ge 2 ] || {
    echo "Usage: $0 LFU_BENCH FOLDER [service-calls|small-calls] [OPTION...]" >&2
    exit 2
}
bench=$1
folder=$2
shift 2
case " $* " in
*" service-calls "* | *" small-calls "*) ;;
*) set -- service-calls small-calls "$@" ;;
esac
mkdir -p "$folder"
dumps=$(mktemp -d)
trap 'rm -rf "$dumps"' EXIT

valgrind --quiet --tool=callgrind --instr-atstart=no --compress-strings=no --compress-pos=no \
    --callgrind-out-file="$dumps/%p" "$bench" "$@" >/dev/null

echo "instructions for each call: in the libraries, libc included, and with the benchmark's loop"
printf '\n%-8s %-8s %-16s %9s %9s\n' shape call contender libraries with_loop
find "$dumps" -name '*.*' -type f | sort -V | while read -r dump; do
    name=$(sed -n 's/^desc: Trigger: Client Request: //p' "$dump")
    [ -n "$name" ] || continue
    # A line of cost that follows "calls=" is the callee's, which has lines of its own.
    awk -v name="$name" -v program="/${bench##*/}" '
        /^ob=/ { own = substr($0, length($0) - length(program) + 1) == program }
        /^calls=/ { getline; next }
        /^[0-9]/ { all += $2; if (own) loop += $2 }
        END {
            split(name, row, " ")
            printf "%-8s %-8s %-16s %9.0f %9.0f\n", row[1], row[2], row[3],
                (all - loop) / row[4], all / row[4]
        }' "$dump"
    mv "$dump" "$folder/$(echo "${name% *}" | tr ' ' .)"
done | grep . || {
    echo "$0: no profile was written; build the benchmark with valgrind's headers installed" >&2
    exit 1
}
printf '\nThe profiles are in %s\n' "$folder"
