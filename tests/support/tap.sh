# shellcheck shell=sh
# Runs the steps of a test script in a temporary folder, and reports them in TAP.

work=$(mktemp -d) || exit
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
cd "$work" || exit
count=0
failures=0

# check NAME COMMAND...: the first step of COMMAND that fails ends it.
check() {
    name=$1
    shift
    count=$((count + 1))
    (
        set -ex
        "$@"
    ) >"$work/log" 2>&1
    case $? in
    0) echo "ok $count - $name" ;;
    77) echo "ok $count - $name # SKIP $(cat "$work/skipped")" ;;
    *)
        failures=$((failures + 1))
        echo "not ok $count - $name"
        tail -n 40 "$work/log" | sed 's/^/# /'
        ;;
    esac
}

# Ends a check as skipped, with this reason.
skip() {
    echo "$1" >"$work/skipped"
    exit 77
}

# Skips the script unless all of these programs are installed.
require_programs() {
    for program; do
        command -v "$program" >/dev/null && continue
        echo "1..0 # SKIP $program is not installed"
        exit
    done
}

# Fails, showing the lines, if any line of its input matches.
none() {
    if grep "$@"; then return 1; fi
}

# dynamic TAG FILE: the values of a tag in the dynamic section.
dynamic() {
    readelf -d "$2" | sed -n "s/.*($1).*\[\(.*\)\]/\1/p"
}

# block PAGE LANGUAGE TEXT: the first block of code in a page that holds the text.
block() {
    awk -v fence="\`\`\`$2" -v text="$3" '
        /^```/ && inside && index(code, text) { printf "%s", code; found = 1; exit }
        /^```/ { inside = $0 == fence; code = ""; next }
        { code = code $0 "\n" }
        END { exit !found }' "$1"
}

finish() {
    echo "1..$count"
    test $failures = 0
}
