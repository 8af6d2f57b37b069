#!/usr/bin/env bash
# Builds the tests of release 1.0.0, from git and against its own headers, and runs them on what
# was built today. Reports in TAP. A test that excused.txt names may fail.
# Usage: test_released.sh SOURCE_DIR api LIBLFU
#        test_released.sh SOURCE_DIR redis LIBLFU LIBLFU_REDIS
#        test_released.sh SOURCE_DIR server LFU_SERVER
#
# CC and pkg-config's answers are lists of words, so they are split on purpose.
# shellcheck disable=SC2046,SC2086
set -euo pipefail
release=fa2e376
source=$(realpath "$1") part=$2
mapfile -t built < <(realpath "${@:3}")

if ! git -C "$source" cat-file -e "$release^{commit}" 2>/dev/null; then
    echo "1..0 # SKIP this needs the git history, with commit $release"
    exit
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git -C "$source" archive "$release" include src/pause.h tests | tar -C "$work" -x
cd "$work/tests"

cc="${CC:-cc} -std=c11 -D_GNU_SOURCE -pthread -I../include -Isupport -Iserver"
libraries=("${built[@]}")
for library in "${built[@]}"; do
    libraries+=("-Wl,-rpath,${library%/*}")
done

# run PROGRAM ARGUMENT...: a failure must show as a test that failed, and there must be tests.
run() {
    local status=0
    "$@" >report || status=$?
    cat report >>reports
    if ! grep -q '^ok' report || { ((status)) && ! grep -q '^not ok' report; }; then
        echo "not ok - $1 ended with status $status" >>reports
    fi
}

case $part in
api)
    patch --silent -p2 <"$source/tests/compat/corrections.patch"
    $cc -DLFU_TESTING -I../src api/*.c support/{allocator,driver,driver_calls,latch,model}.c \
        "$source/tests/compat/stand_ins.c" "${libraries[@]}" \
        $(pkg-config --cflags --libs criterion) -ldl -o api-tests
    run ./api-tests --tap=- --jobs=2
    ;;
redis)
    sed -i -f "$source/tests/compat/proxy.sed" redis/proxy.c
    $cc -DREDIS_SERVER="\"$(command -v redis-server)\"" $(pkg-config --cflags hiredis) \
        -c redis/{fixture,proxy}.c server/harness.c
    for topic in calls coherence outage; do
        $cc "redis/${topic}_test.c" ./*.o "${libraries[@]}" $(pkg-config --cflags --libs hiredis) \
            -o "$topic"
        run "./$topic"
    done
    ;;
server)
    $cc -DLFU_SERVER="\"${built[0]}\"" server/*.c $(pkg-config --cflags --libs sqlite3) -o routes
    run ./routes
    ;;
esac

awk '
    FILENAME != "reports" { if (/^[a-z]/) excused[$1]; next }
    /^(not )?ok/ {
        failed = /^not/
        sub(/^(not )?ok( [0-9]+)?( -)? /, "")
        if (failed && $1 in excused)
            print "ok " ++count " - " $1 " # SKIP excused"
        else {
            print (failed ? "not ok " : "ok ") ++count " - " $0
            failures += failed
        }
        next
    }
    !/^(1\.\.|TAP version|#)/ { print "# " $0 }
    END { print "1.." count; exit failures > 0 }' "$source/tests/compat/excused.txt" reports
