#!/bin/sh
# The summary above lfu-replay's table, and the advice below it.
here=$(realpath "$(dirname "$0")")
# shellcheck source=tests/replay/tap.sh
. "$here/tap.sh"

# Forty hot keys, each followed by one that never returns.
awk 'BEGIN { for (i = 0; i < 2000; i++) print "hot" i % 40 "\ncold" i }' >scanned
sed 's/$/,1024/' scanned >sized
sizes='--key-column 1 --size-column 2'

# config: the advised lines of C in the file out, on one line.
config() {
    sed -n 's/^    config\.\([^;]*\);.*/\1/p' out | paste -sd,
}

the_summary_gives_the_working_set_and_the_ceiling() {
    # shellcheck disable=SC2086
    "$replay" --policy lru --capacity 5 $sizes sized >out
    same "$(head -n 4 out)" "\
Requests:           4,000, for 3.9 MiB
Distinct keys:      2,040
Distinct bytes:     2.0 MiB
Hit ratio ceiling:  49.00%, and 49.00% of bytes; no cache can do better"
    same "$(fields 8,16-20 --policy lru --capacity 9999 scanned)" 0.490000,2040,,0.490000,,false
}

an_estimate_is_labelled() {
    echo 1 800000 0 0 | "$replay" --format arc --policy lru --capacity 1 - >out
    same "$(grep -c '(estimated)' out)" 2
}

the_smallest_limit_near_the_best_is_advised() {
    "$replay" --policy lru --shards 1 scanned >out
    same "$(config)" "policy = LFU_POLICY_LRU,max_entries = 100,max_shards = 1"
    same "$(fields 2,15 --policy lru --shards 1 --capacity 500,80,79 scanned)" "500,false 80,true 79,false"
}

the_policy_that_needs_least_is_advised() {
    { grep hot scanned | head -n 80 && cat scanned; } >warmed
    "$replay" --policy lru,lfu --shards 1 warmed >out
    same "$(config)" "policy = LFU_POLICY_LFU,max_entries = 50,max_shards = 1"
}

a_trace_with_sizes_is_swept_in_bytes() {
    # shellcheck disable=SC2086
    same "$(fields 2,3 --policy lru $sizes sized)" ",10240 ,20480 ,51200 ,102400 ,204800 ,512000 ,1048576"
    # shellcheck disable=SC2086
    same "$(sed 's/,.*/,-/' sized | fields 2,3 --policy lru $sizes - | cut -d' ' -f7)" 1000,
}

max_memory_leads_where_sizes_are_known() {
    sed 's/,.*/,100000/' sized | "$replay" --policy lru --key-column 1 --size-column 2 --max-size 100M - >out
    says out "counts only the sizes in the trace"
    same "$(config)" "policy = LFU_POLICY_LRU,max_memory = $((130 << 20)),max_size = $((100 << 20))"
    "$replay" --policy lru --capacity 100 scanned >out
    says out "counts entries, not memory"
}

no_cache_is_advised_when_none_would_help() {
    seq 500 | "$replay" - >out
    says out "No cache would help"
    [ -z "$(config)" ]
}

a_limit_is_found_when_all_tried_are_too_small() {
    { seq 300 && seq 300; } | "$replay" --policy lru --shards 1 - >out
    says out "any policy hits 50.00%"
    says out "max_entries = 300;"
}

a_misread_trace_gets_no_advice() {
    "$replay" --policy lru sized >out 2>err
    says out "There is no advice"
    [ -z "$(config)" ]
}

costs_are_totalled() {
    printf '%s\n' key,ms a,100 b,1 a,100 c,1 b,1 >costs.csv
    same "$(fields 7,25,26 --policy lru --capacity 2 --cost-column ms costs.csv)" 1,203,103
    "$replay" --policy lru --capacity 2 --cost-column ms costs.csv >out
    says out "saves 49.26% of the cost"
}

# two_classes A B: a hundred keys with each value in the second column, requested equally often.
two_classes() {
    awk -v a="$1" -v b="$2" 'BEGIN {
        for (i = 0; i < 8000; i++) { x = (x * 75 + 74) % 65537; print "k" x % 200 "," (x % 2 ? a : b) }
    }'
}

size_aware_is_tried_where_it_has_something_to_weigh() {
    set -- --key-column 1 --size-column 2 sized
    same "$(fields 1 --max-size 9K "$@")" "lfu lru lfuda adaptive size-aware"
    same "$(fields 1 --policy all --capacity 9 "$@")" "lfu lru lfuda adaptive"
    same "$(fields 1 --policy size-aware --capacity 9 "$@")" size-aware
}

size_aware_is_advised_for_mixed_sizes() {
    two_classes 100 10000 | "$replay" --key-column 1 --size-column 2 --max-size 100K - >out
    says out "config.policy = LFU_POLICY_SIZE_AWARE;"
}

costs_reach_the_cache() {
    two_classes 1 100 >costly
    set -- --key-column 1 --cost-column 2 --capacity 110 costly
    [ $((2 * $(fields 26 --policy size-aware "$@"))) -lt "$(fields 26 --policy adaptive "$@")" ]
    "$replay" "$@" >out
    says out "config.policy = LFU_POLICY_SIZE_AWARE;"
}

the_advice_compiles() {
    for flags in scanned "$sizes sized"; do
        # shellcheck disable=SC2086
        "$replay" $flags >out
        {
            echo '#include <lfu.h>'
            echo 'lfu_status create(lfu_cache **cache) {'
            sed -n '/lfu_config config/,/^$/p' out
            echo 'return lfu_create_with(&config, cache); }'
        } >advice.c
        cc -fsyntax-only -Wall -Werror -I"$here/../../include" advice.c
    done
}

check the_summary_gives_the_working_set_and_the_ceiling
check an_estimate_is_labelled
check the_smallest_limit_near_the_best_is_advised
check the_policy_that_needs_least_is_advised
check a_trace_with_sizes_is_swept_in_bytes
check max_memory_leads_where_sizes_are_known
check no_cache_is_advised_when_none_would_help
check a_limit_is_found_when_all_tried_are_too_small
check a_misread_trace_gets_no_advice
check costs_are_totalled
check size_aware_is_tried_where_it_has_something_to_weigh
check size_aware_is_advised_for_mixed_sizes
check costs_reach_the_cache
check the_advice_compiles cc
echo "1..$tests"
