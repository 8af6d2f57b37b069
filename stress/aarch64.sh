#!/bin/sh
# Cross-builds the stress harness for aarch64 and runs it under qemu-user, with these arguments.
# For Debian. The arm64 libraries are unpacked in the build directory, so it needs no root and
# leaves the system's packages alone.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/build/aarch64
libdir=$work/sysroot/usr/lib/aarch64-linux-gnu

for tool in aarch64-linux-gnu-gcc qemu-aarch64 meson pkg-config apt-get; do
    if ! command -v "$tool" >/dev/null; then
        echo "aarch64.sh: $tool is missing; this needs Debian with gcc-aarch64-linux-gnu," \
            "libc6-dev-arm64-cross, qemu-user, meson and pkg-config" >&2
        exit 2
    fi
done

"$root/tests/arm/sysroot.sh" arm64 "$work"
if [ ! -f "$work/build/build.ninja" ]; then
    meson setup "$work/build" "$root" --cross-file "$work/cross.ini" -Dauto_features=disabled \
        -Dextras=true -Dwerror=true
fi
ninja -C "$work/build" stress/lfu-stress
exec qemu-aarch64 -L /usr/aarch64-linux-gnu -E LD_LIBRARY_PATH="$libdir" \
    "$work/build/stress/lfu-stress" "$@"
