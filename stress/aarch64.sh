#!/bin/sh
# Cross-builds the stress harness for aarch64 and runs it under qemu-user, with these arguments.
# For Debian. The arm64 libraries are unpacked in the build directory, so it needs no root and
# leaves the system's packages alone.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/build/aarch64
sysroot=$work/sysroot
libdir=$sysroot/usr/lib/aarch64-linux-gnu

for tool in aarch64-linux-gnu-gcc qemu-aarch64 meson pkg-config apt-get; do
    if ! command -v "$tool" >/dev/null; then
        echo "aarch64.sh: $tool is missing; this needs Debian with gcc-aarch64-linux-gnu," \
            "libc6-dev-arm64-cross, qemu-user, meson and pkg-config" >&2
        exit 2
    fi
done

arm64_apt() {
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 \
        -o APT::Sandbox::User="$(id -un)" -o Dir::Cache="$work/apt" \
        -o Dir::State::Lists="$work/apt/lists" -o Dir::State::Status=/dev/null "$@"
}

if [ ! -d "$sysroot" ]; then
    rm -rf "$work/apt"
    mkdir -p "$work/apt/lists/partial"
    cd "$work/apt"
    arm64_apt update
    arm64_apt download libck-dev libck0 libxxhash-dev libxxhash0
    for package in ./*.deb; do
        dpkg-deb --extract "$package" unpacked
    done
    mv unpacked "$sysroot"
    cd "$root"
    rm -rf "$work/apt"
fi

if [ ! -f "$work/build/build.ninja" ]; then
    cat >"$work/cross.ini" <<END
[binaries]
c = 'aarch64-linux-gnu-gcc'
ar = 'aarch64-linux-gnu-ar'
strip = 'aarch64-linux-gnu-strip'
pkgconfig = 'pkg-config'

[built-in options]
c_args = ['-isystem', '$sysroot/usr/include']

[properties]
sys_root = '$sysroot'
pkg_config_libdir = '$libdir/pkgconfig'

[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
    meson setup "$work/build" "$root" --cross-file "$work/cross.ini" -Dauto_features=disabled \
        -Dwerror=true
fi
ninja -C "$work/build" stress/lfu-stress
exec qemu-aarch64 -L /usr/aarch64-linux-gnu -E LD_LIBRARY_PATH="$libdir" \
    "$work/build/stress/lfu-stress" "$@"
