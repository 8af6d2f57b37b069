#!/usr/bin/env bash
# compare.sh LIBRARY RECORD [--record]
# Fails if a library built with debug information has broken the recorded interface. New functions,
# new enumerators and fields appended to a struct that has a struct_size are no break.
set -euo pipefail
library=$1 record=$2
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

describe() {
    abidw --headers-dir "$here/../../include" --drop-private-types --drop-undefined-syms \
        --no-corpus-path --no-comp-dir-path --no-show-locs --no-elf-needed --short-locs \
        --type-id-style hash "$library"
}

if [[ ${3-} == --record ]]; then
    describe >"$record"
    echo "Recorded ${record##*/}"
    exit
fi
if [[ $(uname -m) != x86_64 ]]; then
    echo "Skipped ${record##*/}: it describes x86-64"
    exit
fi

built=$(mktemp)
trap 'rm -f "$built"' EXIT
describe | python3 "$here/trim.py" "$record" >"$built"
abidiff --no-added-syms "$record" "$built"
echo "Compatible with ${record##*/}"
