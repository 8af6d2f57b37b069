# shellcheck shell=sh
# What the scripts here share. Each takes the path of lfu-replay, and runs in an empty folder.

replay=$(realpath "${1:?usage: $0 LFU_REPLAY}")
scratch=$(mktemp -d) || exit
trap 'rm -rf "$scratch"' EXIT
cd "$scratch" || exit
tests=0
# A sanitizer's report must not pass for an expected failure.
export ASAN_OPTIONS="${ASAN_OPTIONS-}:exitcode=99" UBSAN_OPTIONS="${UBSAN_OPTIONS-}:exitcode=99"

# check FUNCTION [PROGRAM]...: one test, which fails at its first failing command, and is skipped
# if it lacks a program.
check() {
    tests=$((tests + 1)) name=$1
    shift
    for program; do
        if ! command -v "$program" >/dev/null; then
            echo "ok $tests - $name # SKIP needs $program"
            return
        fi
    done
    (
        set -e
        "$name"
    ) >log 2>&1 </dev/null
    # shellcheck disable=SC2181 # As a condition, the test would run with set -e switched off.
    if [ $? = 0 ]; then echo "ok $tests - $name"; else echo "not ok $tests - $name"; fi
    sed 's/^/# /' log
}

# same GOT WANTED
same() {
    [ -n "$2" ] && [ "$1" = "$2" ] && return
    printf 'got:\n%s\nwanted:\n%s\n' "$1" "$2"
    return 1
}

# fields LIST ARGUMENT...: those fields of the CSV results, with a space between rows.
fields() {
    list=$1
    shift
    "$replay" --output csv "$@" >results.csv && sed 1d results.csv | cut -d, -f"$list" | paste -sd' '
}

# failed STATUS MESSAGE: checks the status of the last command, and the message in the file err.
failed() {
    same "$status" "$1"
    says err "$2"
}

# refuses STATUS MESSAGE ARGUMENT...
refuses() {
    wanted=$1 message=$2 status=0
    shift 2
    "$replay" "$@" >out 2>err || status=$?
    failed "$wanted" "$message"
    [ ! -s out ]
}

# says FILE TEXT: the file has this text.
says() {
    grep -qF -- "$2" "$1" || same "$(cat "$1")" "$2"
}
