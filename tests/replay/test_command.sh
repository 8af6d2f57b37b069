#!/bin/sh
# lfu-replay as its users run it.
here=$(realpath "$(dirname "$0")")
# shellcheck source=tests/replay/tap.sh
. "$here/tap.sh"

# With room for two, LFU keeps a and has 2 hits; LRU keeps b and c and has 3.
printf '%s\n' a a b c b c a >small
printf '%s\n' key,size a,600 b,300 a,600 huge,5000 huge,5000 c,300 b,300 none,0 none,0 >sized.csv
# Three batches of skewed keys.
awk 'BEGIN { for (i = 0; i < 140000; i++) { x = (x * 75 + 74) % 65537; print int(x * x / 5e6) } }' >long

the_table_is_aligned_and_marks_the_best() {
    "$replay" --policy lfu,lru --capacity 2,1000 small >out 2>err
    [ ! -s err ]
    same "$(sed -n '/^capacity/,/1,000  lru/p' out | sed -E 's/ +([0-9,]+|ops\/s)(  \* best)?$/\2/')" "\
capacity  policy  requests  hits  hit ratio
       2  lfu            7     2     28.57%
       2  lru            7     3     42.86%  * best

   1,000  lfu            7     4     57.14%  * best
   1,000  lru            7     4     57.14%  * best"
}

csv_has_exact_counts() {
    same "$(fields 1-11,13,14 --policy LRU,lfu,lru --capacity 2 small)" \
        'lru,2,,1,1,7,3,0.428571,,,,true,"small" lfu,2,,1,1,7,2,0.285714,,,,false,"small"'
    same "$(head -n 1 results.csv)" "policy,capacity,max_size,shards,threads,requests,hits,\
hit_ratio,bytes,byte_hits,byte_hit_ratio,ops_per_second,best,trace,recommended,distinct_keys,\
distinct_bytes,max_hit_ratio,max_byte_hit_ratio,estimated,writes,deletes,unknown_sizes,\
damaged_lines,cost,miss_cost"
}

json_has_exact_counts() {
    "$replay" --policy lfu,lru --capacity 2 --output json small >out
    same "$(jq -c '[.trace, .seed, (.results[] | .policy, .hits, .max_size, .best, .ops_per_second > 0)]' out)" \
        '["small",1,"lfu",2,null,false,true,"lru",3,null,true,true]'
}

the_default_is_every_policy_over_a_sweep() {
    same "$(fields 1,2 small)" "lfu,1 lru,1 lfuda,1 adaptive,1 lfu,2 lru,2 lfuda,2 adaptive,2"
    same "$(fields 2 --policy lru long)" "5 10 20 50 100 200 500"
}

a_size_limit_reports_bytes() {
    set -- --policy lru --shards 1 --size-column size sized.csv
    same "$(fields 2,3,7,9-11 --max-size 1K,1M "$@")" ",1024,2,12100,600,0.049587 ,1048576,4,12100,5900,0.487603"
    same "$(fields 2,3,7 --max-size 1K,1M --capacity 1,9 "$@")" "1,1024,1 1,1048576,2 9,1024,2 9,1048576,4"
    "$replay" --max-size 1K "$@" | grep -q '^ *1K  lru  *9  *2  *22.22%  *4.96% '
}

pipes_give_what_files_give() {
    mkdir copies
    export TMPDIR=copies
    # A file is read twice for these, and a pipe once.
    set -- --policy lfu,lru --capacity 50,2000000,300
    same "$(gzip <long | fields 1-8 "$@" -)" "$(fields 1-8 "$@" long)"
    same "$(gzip <long | fields 1-8 --policy lru /dev/stdin)" "$(fields 1-8 --policy lru long)"
    same "$({ read -r _ && fields 6 --policy lru -; } <small)" "6 6"
    rmdir copies
    seq 9 | refuses 1 "cannot keep a copy in copies" -
    same "$(seq 9 | fields 6 --policy lru --capacity 5 -)" 9
}

results_repeat_until_the_seed_changes() {
    set -- --policy lfu,lru --capacity 300 long
    same "$(fields 4,7 "$@")" "$(fields 4,7 --seed 1 "$@")"
    [ "$(fields 7 "$@")" != "$(fields 7 --seed 2 "$@")" ]
    same "$(fields 4,7 --shards 1 --seed 2 "$@")" "$(fields 4,7 --shards 1 "$@")"
}

threads_share_one_cache() {
    # Each pass over the keys is one batch, so no two threads race for a key's first miss.
    { seq 65536 && seq 65536; } >twice
    same "$(fields 5-7 --threads 5 --policy lfu --capacity 65536 twice)" 5,131072,65536
}

# unpacks PROGRAM
unpacks() {
    set -- "$1" --policy lru --capacity 100
    wanted=$(shift && fields 6,7 "$@" long)
    head -n 1000 long | "$1" >packed
    first=$(wc -c <packed)
    sed 1,1000d long | "$1" >>packed
    size=$(wc -c <packed)
    "$1" </dev/null >nothing
    program=$1
    shift
    same "$(fields 6,7 "$@" packed)" "$wanted"
    refuses 1 "nothing: the trace has no requests" nothing
    for length in 2 5 11 30 $((first + 2)) $((size / 2)) $((size - 5)) $((size - 1)); do
        head -c "$length" packed >short
        refuses 1 "the $program data is truncated or damaged" "$@" short
    done
    for place in $((size / 2)) $((size - 6)); do
        { head -c "$place" packed && printf 'XY' && tail -c +$((place + 3)) packed; } >damaged
        refuses 1 "lfu-replay: damaged: " "$@" damaged
    done
}

gzip_is_read_and_verified() { unpacks gzip; }
xz_is_read_and_verified() { unpacks xz; }
zstd_is_read_and_verified() { unpacks zstd; }

a_bad_file_is_named() {
    : >empty
    tar czf small.tgz small
    refuses 1 "absent: No such file" absent
    refuses 1 ".: Is a directory" .
    refuses 1 "empty: the trace has no requests" empty
    refuses 1 "small.tgz: holds tar data" --format be32 small.tgz
    refuses 1 "small: line 1: expected" --format arc small
    refuses 1 "standard input: byte 0: Bad file descriptor" - <&-
    refuses 1 "a?[31m: No such file" "$(printf 'a\033[31m')"
    yes | tr -d '\n' | refuses 1 "line 1: the line is longer" -
}

shortened_flags_keep_their_meaning() {
    same "$(fields 2,6 --pol lru --c 2 --key 1 --o csv sized.csv)" 2,9
}

bad_flags_are_named() {
    for flag in capacity= capacity=0 capacity=-1 capacity=1,,2 capacity=1,000 capacity=1e3 \
        capacity=18446744073709551616 "capacity=$(seq -s, 65)" max-size=0 max-size=1Q policy=fifo \
        'policy=lfu,' shards=0 shards=17 threads=0 threads=257 threads=2x seed=-1 format=xml \
        format=arc,csv output=xml plot=a.pdf plot=svg key-column=0 size-column= delimiter=ab \
        key-columns= key-columns=1,,2 key-columns=1,0 key-columns=1,2,3,4,5,6,7,8,9 op-column= \
        count-column=0 cost-column=; do
        refuses 2 "--${flag%%=*} takes" "--$flag" small
    done
    refuses 2 "unknown option --colour" --colour small
    refuses 2 "unknown option -x" --shards=2 -xy small
    refuses 2 "--raw takes no value" --raw=1 small
    refuses 2 "--capacity needs a value" small --capacity
    refuses 2 "name a trace"
    refuses 2 "one trace at a time" small small
    refuses 2 "needs a trace with sizes" --max-size 1M small
    refuses 2 "needs a trace with sizes" --max-size 1M --format monitor absent
    refuses 2 "--format arc has no columns" --format arc --key-column 1 small
    refuses 2 "--first-line takes a whole number from 1" --first-line 0 small
    refuses 2 "by number" --no-header --key-column key small
    refuses 2 "one axis" --size-column 2 --capacity 1,2 --max-size 1,2 --plot a.svg small
}

output_that_is_lost_is_an_error() {
    for argument in small --help --version; do
        "$replay" --policy lru "$argument" >/dev/full 2>err && status=0 || status=$?
        failed 1 "standard output: No space left"
        "$replay" --policy lru "$argument" >&- 2>err && status=0 || status=$?
        failed 1 "standard output: Bad file descriptor"
    done
    mkfifo unread
    # shellcheck disable=SC2094 # Both ends are opened so that the reading one can be closed.
    "$replay" --policy lru small 3<>unread >unread 3<&- 2>err && status=0 || status=$?
    failed 1 "standard output: Broken pipe"
}

help_and_manual_list_every_flag() {
    "$replay" --help >help
    sed 's/\\-/-/g' "$here/../../bench/replay/lfu-replay.1" >manual
    wanted=$(sed -n 's/.*{"\([a-z-]*\)", [a-z]*_argument.*/--\1/p' "$here/../../bench/replay/options.c" | sort)
    for file in help manual; do
        same "$(grep -o -- '--[a-z][a-z-]*' "$file" | sort -u)" "$wanted"
    done
    "$replay" --version | grep -qx 'lfu-replay [0-9]*\.[0-9]*\.[0-9]*'
}

plots_are_drawn() {
    "$replay" --policy lfu,lru --capacity 2,1000,1 --plot curve.svg small >out
    for text in small lfu lru 1,000 'capacity (entries)' ceiling advised; do grep -qF ">$text<" curve.svg; done
    "$replay" --policy lfu --max-size 1K --size-column 2 --plot sized.svg sized.csv >out
    for text in 1K 'hit ratio (%)' 'byte hit ratio (%)' ceiling; do says sized.svg ">$text<"; done
    seq 3 | "$replay" --policy lfu --plot no-hits.PNG - >out 2>err
    same "$(head -c 4 no-hits.PNG | tail -c 3)" PNG
}

a_plot_that_fails_keeps_the_results() {
    ln -s /dev/full full.svg
    for failure in "absent/a.svg: No such file" "full.svg: No space left"; do
        "$replay" --policy lru --plot "${failure%%:*}" small >out 2>err && status=0 || status=$?
        failed 1 "$failure"
        grep -q lru out
    done
    PATH=/absent "$replay" --policy lru --plot none.svg small >out 2>err && status=0 || status=$?
    failed 1 "cannot run gnuplot"
    [ ! -e none.svg ]
}

names_stay_text() {
    # shellcheck disable=SC2016 # These must reach the program unexpanded.
    for file in '`touch ran`$(touch ran)' "a';system('touch ran');'" '";system("touch ran");"' \
        '|touch ran' '<b>é&amp;@x_{1}^2 %s'; do
        cp small "$file"
        "$replay" --policy lru --output json --plot "$file.svg" "$file" >out
        same "$(jq -r .trace out)" "$file"
        same "$(xmllint --xpath 'string((//*[local-name()="text"][contains(., "ran") or contains(., "@")])[1])' "$file.svg")" "$file"
    done
    file=$(printf 'a\n!touch ran\n\377&#x0;]]>\\U+0001\134')
    cp small "$file"
    "$replay" --policy lru --output json --plot odd.svg "$file" >out
    xmllint --noout odd.svg
    grep -qF '"a\u000a!touch ran\u000a\ufffd&' out
    [ ! -e ran ]
    cp small '=1+"1",2'
    same "$(fields 14,15 --policy lru --capacity 1 '=1+"1",2')" '"./=1+""1"",2"'
}

check the_table_is_aligned_and_marks_the_best
check csv_has_exact_counts
check json_has_exact_counts jq
check the_default_is_every_policy_over_a_sweep
check a_size_limit_reports_bytes
check pipes_give_what_files_give
check results_repeat_until_the_seed_changes
check threads_share_one_cache
check gzip_is_read_and_verified
check xz_is_read_and_verified xz
check zstd_is_read_and_verified zstd
check a_bad_file_is_named
check shortened_flags_keep_their_meaning
check bad_flags_are_named
check output_that_is_lost_is_an_error
check help_and_manual_list_every_flag
check plots_are_drawn gnuplot
check a_plot_that_fails_keeps_the_results gnuplot
check names_stay_text gnuplot jq xmllint
echo "1..$tests"
