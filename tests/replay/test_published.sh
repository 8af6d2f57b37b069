#!/bin/sh
# Published traces, against other simulators' results. LFU_TEST_DATA/traces holds the traces and
# reference.tsv, which has a row for each trace and capacity; sized/ has the same for limits on size.
if [ ! -f "${LFU_TEST_DATA-}/traces/reference.tsv" ]; then
    echo "1..0 # SKIP set LFU_TEST_DATA to a folder that holds traces/"
    exit
fi
traces=$(realpath "$LFU_TEST_DATA/traces")
# shellcheck source=tests/replay/tap.sh
. "$(dirname "$0")/tap.sh"

# measure ARGUMENT...: replays every reference row, into the file measured.
measure() {
    awk 'NR > 1 { list[$1] = list[$1] "," $4 } END { for (t in list) print t, substr(list[t], 2) }' \
        "$traces/reference.tsv" >plan
    while read -r trace capacities; do
        case $trace in
        web07 | orm-busy) format=be32 file=$trace.trace.xz ;;
        trace_vaultservice) format=be64 file=$trace.gz ;;
        oltp) format=arc file=$trace.gz ;;
        cloudPhysicsIO) format=lines file=$trace.txt ;;
        *) format=lines file=$trace.trace.gz ;;
        esac
        fields 1,2,6,7 --format "$format" --capacity "$capacities" "$@" "$traces/$file" >rows
        tr ' ,' '\n ' <rows | sed "s/^/$trace /"
    done <plan >measured
}

# judge ROWS PROGRAM: runs awk on the measured rows, where ref(COLUMN) is the reference's figure.
judge() {
    same "$(wc -l <measured)" "$1"
    awk '
        function ref(name) { return reference[$1, $3, name] }
        function wrong(why) { print $0 ": " why; status = 1 }
        NR == 1 { split($0, names) }
        NR == FNR { for (i = 1; i <= NF; i++) reference[$1, $4, names[i]] = $i; next }
        { policy = $2; hits = $5; percent = 100 * hits / $4 }
        $4 != ref("requests") { wrong("wanted " ref("requests") " requests") }
        '"$2"'
        END { exit status }' "$traces/reference.tsv" measured
}

one_shard_gives_the_simulators_hits() {
    measure --shards 1 --policy lfu,lru,lfuda
    judge 108 '
        policy != "lfuda" && hits != ref(policy "_hits") { wrong("wanted " ref(policy "_hits")) }
        policy == "lfuda" && sprintf("%.2f", percent) != ref("lfuda") { wrong("wanted " ref("lfuda") "%") }'
}

# reaches REFERENCE KEY RIVAL GAP MEAN: judges the file measured. Its rows are found in the
# reference by their trace and its column KEY, and none may be more than GAP below the column RIVAL.
reaches() {
    same "$(wc -l <measured)" "$(($(wc -l <"$1") - 1))"
    awk -v key="$2" -v rival="$3" -v gap="$4" -v target="$5" '
        NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i }
        NR == FNR { reference[$1, $column[key]] = $column[rival]; next }
        { percent = 100 * $5 / $4; sum += percent }
        !(($1, $3) in reference) || percent < reference[$1, $3] - gap {
            print $0 ": " percent "% against " reference[$1, $3] "% for " rival; status = 1
        }
        END { printf "mean %.2f%%\n", sum / FNR; exit status || sum / FNR < target }' "$1" measured
}

# sharding_costs_little: compares the file measured with the file unsharded.
sharding_costs_little() {
    awk '
        NR == FNR { unsharded[$1, $3] = $5; next }
        { loss = 100 * (unsharded[$1, $3] - $5) / $4; sum += loss }
        loss > 1.5 { print $0 ": " loss " points below one shard"; status = 1 }
        END { printf "sharding costs %.2f\n", sum / FNR; exit status || sum / FNR > 0.25 }
    ' unsharded measured
}

adaptive_meets_its_targets() {
    measure --policy adaptive --shards 1
    mv measured unsharded
    measure --policy adaptive
    reaches "$traces/reference.tsv" capacity caffeine 1 48.0
    sharding_costs_little
}

# measure_sized ARGUMENT...: as measure, for the size-aware policy on the traces with sizes.
measure_sized() {
    awk 'NR > 1 { list[$1] = list[$1] "," $2 } END { for (t in list) print t, substr(list[t], 2) }' \
        "$traces/sized/reference.tsv" >plan
    while read -r trace sizes; do
        fields 1,3,6,7 --format oracle-general --policy size-aware --max-size "$sizes" "$@" \
            "$traces/sized/$trace.zst" >rows
        tr ' ,' '\n ' <rows | sed "s/^/$trace /"
    done <plan >measured
}

size_aware_meets_its_targets() {
    measure_sized --shards 1
    mv measured unsharded
    measure_sized
    reaches "$traces/sized/reference.tsv" max_size gdsf 2 46.3
    sharding_costs_little
}

# Its hot keys only just fit, so they must fit however the seed divides them among the shards.
two_pools_fit_on_every_seed() {
    for seed in $(seq 100); do
        hits=$(fields 7 --format lines --policy adaptive --capacity 100 --seed "$seed" \
            "$traces/2_pools.trace.gz")
        [ "$hits" -ge 48260 ] || same "$hits hits with seed $seed" "at least Caffeine's 48260"
    done
}

one_trace_in_three_formats_gives_the_same_hits() {
    file=$traces/cloudPhysicsIO
    set -- 1-8 --capacity 490,9800
    wanted=$(fields "$@" "$file.txt")
    same "$(fields "$@" --format csv --key-column LBN "$file.csv")" "$wanted"
    same "$(fields "$@" --key-column 5 --size-column 4 "$file.csv")" "$wanted"
    same "$(fields "$@" --format oracle-general "$file.oracleGeneral.bin")" "$wanted"
}

check one_shard_gives_the_simulators_hits
check one_trace_in_three_formats_gives_the_same_hits
check adaptive_meets_its_targets
check size_aware_meets_its_targets
check two_pools_fit_on_every_seed
echo "1..$tests"
