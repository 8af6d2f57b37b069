#!/usr/bin/env bash
# Makes the source tarball, and builds the Debian packages from that tarball.
# Usage: package.sh OUTPUT_DIR
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
mkdir -p "${1:?usage: package.sh OUTPUT_DIR}"
output=$(cd "$1" && pwd)
version=$(sed -n "s/^  version: '\(.*\)',/\1/p" "$root/meson.build")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The files that git tracks, as they are now; outside a checkout, all but the builds.
cd "$root"
if [[ -e .git ]]; then
    git ls-files -z >"$work/files"
    time=$(git log -1 --format=%ct)
else
    find . -path './build*' -prune -o -path ./out -prune -o ! -type d -printf '%P\0' |
        LC_ALL=C sort -z >"$work/files"
    time=$(stat -c %Y meson.build)
fi
time=${SOURCE_DATE_EPOCH:-$time}
tarball=$output/liblfu-$version.tar.gz
tar --null --files-from "$work/files" --transform "s|^|liblfu-$version/|S" --mtime "@$time" \
    --owner 0 --group 0 --numeric-owner --mode go=rX -czf "$tarball"

tar -C "$work" -xf "$tarball"
cd "$work/liblfu-$version"
cp -R packaging/debian debian
cat >debian/changelog <<END
liblfu ($version) unstable; urgency=medium

  * Version $version.

 -- $(sed -n 's/^Maintainer: //p' debian/control)  $(date -Ru -d "@$time")
END
dpkg-buildpackage --build=binary --no-sign --no-pre-clean
cp ../*.deb "$output"
