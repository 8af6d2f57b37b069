#!/bin/sh
# Checks the manual's links, and its list of the Redis tier's calls. Reports in TAP.
# Usage: test_manual.sh SOURCE_DIR
set -u

source=$(cd "${1:?usage: test_manual.sh SOURCE_DIR}" && pwd) || exit
# shellcheck source=tests/support/tap.sh
. "$source/tests/support/tap.sh"
export LC_ALL=C

# A page without its blocks of code.
prose() {
    awk '/^ *```/ { inside = !inside; next } !inside' "$1"
}

# The anchors that GitHub makes of a page's headings.
anchors() {
    prose "$1" | sed -n 's/^##* //p' | tr '[:upper:]' '[:lower:]' | tr -cd 'a-z0-9_ \n-' | tr ' ' -
}

links_resolve() {
    prose "$1" | grep -o '](\([^):]*\))' | sed 's/^](//;s/)$//' >links
    while IFS='#' read -r file anchor; do
        target=${1%/*}/${file:-${1##*/}}
        test -e "$target"
        test -z "$anchor" || anchors "$target" | grep -qxF -- "$anchor"
    done <links
}

# test_install.sh checks the core's calls, against the installed header.
manual_lists_every_redis_call() {
    sed -n 's/^LFU_API .*[ *]\(lfu_redis_[a-z_]*\)(.*/\1/p' "$source/include/lfu_redis.h" |
        sort >declared
    grep -qx lfu_redis_open declared
    sed -n 's/^\.BR \(lfu_redis_[a-z_]*\) ().*/\1/p' "$source/docs/lfu.3" | sort | diff declared -
}

for page in "$source/README.md" "$source"/docs/*.md; do
    check "the links of ${page##*/} resolve" links_resolve "$page"
done
check 'lfu.3 lists every call of the Redis tier, and no other' manual_lists_every_redis_call
finish
