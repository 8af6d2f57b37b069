#!/bin/sh
# Builds the core for 32-bit Arm, and runs smoke.c on it under qemu-user. Reports in TAP.
# Usage: test_arm.sh SOURCE_DIR DIR, where sysroot.sh has filled DIR.
set -u

source=$(cd "${1:?usage: test_arm.sh SOURCE_DIR DIR}" && pwd) || exit
armhf=$2
# shellcheck source=tests/support/tap.sh
. "$source/tests/support/tap.sh"
require_programs arm-linux-gnueabihf-gcc qemu-arm
if [ ! -f "$armhf/cross.ini" ]; then
    echo "1..0 # SKIP first run: tests/arm/sysroot.sh armhf $armhf"
    exit
fi
libdir=$armhf/sysroot/usr/lib/arm-linux-gnueabihf

builds() {
    meson setup build "$source" --cross-file "$armhf/cross.ini" --auto-features=disabled \
        -Doptimization=1 -Db_ndebug=false -Dwerror=true
    ninja -C build src/liblfu.a
}

runs() {
    arm-linux-gnueabihf-gcc -std=c11 -D_GNU_SOURCE -I"$source/include" -static -pthread \
        "$source/tests/install/smoke.c" build/src/liblfu.a "$libdir/libck.a" -latomic -o smoke
    qemu-arm ./smoke
}

check 'the core builds for 32-bit Arm' builds
check 'the smoke test passes' runs
finish
