#!/bin/sh
# Runs every section at a tiny size. Checks the shape of the output and the hit ratios, never a time.
# Usage: test_smoke.sh LFU_BENCH peers|alone
set -u
bench=$1
build=$2
work=$(mktemp -d) || exit 1
trap 'rm -rf "$work"' EXIT
tests=0

check() {
    tests=$((tests + 1))
    name=$1
    shift
    if "$@"; then echo "ok $tests - $name"; else echo "not ok $tests - $name"; fi
}

run() {
    "$bench" --entries 2000 --rounds 2 --round-ms 1 --budgets 8 --seconds 1 "$@" >"$work/out" 2>"$work/err"
}

# within PATTERN COUNT LEAST MOST: that many lines of the CSV match, each with its value in range.
within() {
    grep -E "^$1," "$work/all.csv" | awk -F, -v count="$2" -v least="$3" -v most="$4" '
        $7 !~ /^-?[0-9.]+$/ || $7 < least || $7 > most { print "# " $0; wrong = 1 }
        END { if (NR != count) print "# " NR " lines"; exit wrong || NR != count }'
}

aligned() {
    awk '/^workload/ { width = length; next }
         NF == 0 { width = 0 }
         width { rows++; if (length != width) wrong = 1 }
         END { exit wrong || !rows }' "$work/out"
}

# refused TEXT ARGUMENT...
refused() {
    text=$1
    shift
    ! run "$@" && grep -qF -- "$text" "$work/err"
}

without_memcached() {
    ! env PATH="$work" "$bench" memcached --budgets 8 >"$work/out" 2>"$work/err" &&
        grep -q 'cannot run memcached' "$work/err"
}

charted() {
    chart="$work/a'b\"\`false\`\$(false);.svg"
    run throughput --workload read --threads 1 --chart "$chart" && grep -q adaptive "$chart"
}

if [ "$build" = peers ]; then
    all=5 served=3 baseline=hyperclock
else
    all=2 served=2 baseline=lfu
fi

check 'every section runs' \
    run service variants throughput mutex batch memory latency growth hits service-calls \
    small-calls soak --threads 1,3 --csv "$work/all.csv"
sed 's/^/# /' "$work/err"
check 'columns line up' aligned
check 'the baseline has ratio 1' within "throughput,.*,$baseline,ratio" 6 1 1
check 'reads all hit' within 'throughput,read,.*,hit%' $((2 * all)) 100 100
check 'puts lose no key' within 'throughput,mixed,.*,(lfu|adaptive),hit%' 4 100 100
# The best 2,000 of 20,000 keys draw 77% of the requests, and LRU hits about 68% of them.
check 'churn hits as Zipf 0.99 allows' within 'throughput,churn,.*,hit%' $((2 * all)) 62 82
check 'the summary has every cell' \
    grep -Eq "^service +adaptive +$baseline +1/3( +[0-9.]+ / [0-9.]+){3}\$" "$work/out"
forms='(service|idle|lifetimes|load|max-memory|million)'
usual='(lfu|adaptive|hyperclock)'
check 'reads of the service shape all hit' \
    within "$forms,read,.*,$usual,hit%" $((12 * served)) 100 100
check 'a limit on bytes holds as many entries' \
    within "$forms,churn,.*,$usual,hit%" $((12 * served)) 62 82
check 'views all hit' within 'service,(read|mixed),.*,adaptive-view,hit%' 4 100 100
check 'entries expire for every contender' within 'expiring,churn,.*,hit%' $((2 * served)) 45 62
check 'the outer mutex is its baseline' within 'mutex,.*,lfu-mutex,ratio' 2 1 1
check 'batches all hit' within 'batch,.*,hit%' 16 100 100
check 'each cache holds its capacity' within 'memory,churn,.*,held' $((all + 2)) 1950 2000
check 'a budget is used' within 'budget,.*,peak' 8 0.5 1e18
check 'what is held is within the budget' within 'budget,.*,held' 8 0.01 1
check 'shrinking is measured' within 'shrink,.*,before' 2 0.5 1e18
check 'the soak starts threads' within 'soak,.*,started' 10 1 1e18
check 'each policy has each stall' within 'stall,.*,ratio' 12 0 1e18
check 'each contender has percentiles' within 'latency,.*,p99.99_ns' $((3 * all)) 0 1e18
check 'long keys are found again' within 'growth,100\+4096,1000,.*,hit%' $((all + 1)) 90 100
check 'hits are counted' within 'hits,.*,lfu,hits' 1 1000000 1000000
check 'each call is repeated' within '(service|small)-calls,.*,calls' 16 2048 2048

check 'an unknown section is refused' refused "'speed' is not a section" speed
check 'an unknown contender is refused' refused "'arc' is unknown" --contenders lfu,arc
check 'a bad number is refused' refused "--threads: '2x'" --threads 1,2x
check 'a bad budget is refused' refused "--budgets: '1G'" --budgets 32,1G
check 'a missing library is refused' refused "$work/none.so" --library "$work/none.so"
check 'a missing memcached is named' without_memcached
if command -v gnuplot >/dev/null; then
    check "a chart's name is only text" charted
else
    check "a chart's name is only text # SKIP no gnuplot" true
fi
echo "1..$tests"
