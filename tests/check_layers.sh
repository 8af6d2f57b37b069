#!/usr/bin/env bash
# Fails if an include in src/ lacks its folder, or points up the layers of docs/design.md.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../src"

# From the lowest up. The Redis tier stands apart, on the public header alone.
declare -A level=([base]=1 [memory]=2 [store]=3 [policy]=4 [file]=5 [shard]=5 [cache]=6 [api]=7)

status=0
while IFS=: read -r file line text; do
    included=${text#*\"} included=${included%%\"*}
    from=${file%%/*} to=${included%%/*}
    if [[ $included != */* || $included == *..* || ! -f $included ]]; then
        fault="does not name its folder in src/"
    elif [[ $from == "$to" ]] || ((${level[$to]-9} < ${level[$from]-0})); then
        continue
    else
        fault="does not point down"
    fi
    echo "src/$file:$line: the include of $included $fault" >&2
    status=1
done < <(grep -rn --include='*.[ch]' '^# *include "' -- *)
exit $status
