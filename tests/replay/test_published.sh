#!/bin/sh
# Published traces, against other simulators' results. LFU_TEST_DATA/traces holds the traces and
# reference.tsv, which has a row for each trace and capacity.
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

# adaptive_reaches MEAN ARGUMENT...
adaptive_reaches() {
    target=$1
    shift
    measure --policy adaptive "$@"
    judge 36 '
        { mean += percent / 36 }
        percent < ref("caffeine") - 3 { wrong(percent "% is over 3 below Caffeine, " ref("caffeine") "%") }
        END { printf "mean %.2f%%\n", mean; if (mean < '"$target"') status = 1 }'
}

adaptive_meets_its_targets_with_one_shard() { adaptive_reaches 47.7 --shards 1; }
adaptive_meets_its_targets_with_default_shards() { adaptive_reaches 47.4; }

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
check adaptive_meets_its_targets_with_one_shard
check adaptive_meets_its_targets_with_default_shards
echo "1..$tests"
