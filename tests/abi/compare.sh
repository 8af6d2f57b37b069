#!/usr/bin/env bash
# compare.sh LIBRARY VERSION [--record]
# Fails if a library built with debug information has broken the interface of any release, each of
# which has a folder here. New functions, new enumerators and fields appended to a struct that has a
# struct_size are no break. --record replaces the recording of VERSION, and never an earlier one.
set -euo pipefail
library=$1 version=$2
name=$(basename "${library%.so*}").xml
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

if [[ $(uname -m) != x86_64 ]]; then
    echo "Skipped $name: the recordings describe x86-64"
    exit
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
abidw --headers-dir "$here/../../include" --drop-private-types --drop-undefined-syms \
    --no-corpus-path --no-comp-dir-path --no-show-locs --no-elf-needed --short-locs \
    --type-id-style hash "$library" >"$work/built"

# Prints each symbol with its version node.
symbols() {
    sed -n "s/.*<elf-symbol name='\([^']*\)' version='\([^']*\)'.*/\1 \2/p" "$1"
}

compare() {
    python3 "$here/trim.py" "$1" <"$work/built" >"$work/trimmed"
    abidiff --no-added-syms "$1" "$work/trimmed"
}

for record in "$here"/*/"$name"; do
    release=$(basename "$(dirname "$record")")
    [[ $release != "$version" ]] || continue
    compare "$record"
    awk -v release="$release" '
        NR == FNR { known[$1]; closed[$2]; next }
        !($1 in known) && $2 in closed { print $1 " joins " $2 ", a node of " release; stray = 1 }
        END { exit stray }' <(symbols "$record") <(symbols "$work/built")
    echo "$name: compatible with $release"
done

record=$here/$version/$name
if [[ ${3-} == --record ]]; then
    mkdir -p "$here/$version"
    cp "$work/built" "$record"
    echo "$name: recorded $version"
elif [[ -f $record ]]; then
    compare "$record"
    echo "$name: compatible with $version"
else
    echo "$name: $version has no recording; ./run abi --record makes it" >&2
    exit 1
fi
