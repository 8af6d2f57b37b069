#!/bin/sh
# Unpacks Concurrency Kit and xxHash for another of Debian's architectures, unless that is done, and
# writes DIR/cross.ini for Meson. It needs no root, and leaves the system's packages alone.
# Usage: sysroot.sh armhf|arm64 DIR
set -eu

architecture=$1
case $architecture in
armhf) triplet=arm-linux-gnueabihf cpu=arm ;;
arm64) triplet=aarch64-linux-gnu cpu=aarch64 ;;
*) echo "usage: sysroot.sh armhf|arm64 DIR" >&2 && exit 2 ;;
esac
mkdir -p "$2"
work=$(cd "$2" && pwd)
sysroot=$work/sysroot

foreign_apt() {
    apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
        -o APT::Sandbox::User="$(id -un)" -o Dir::Cache="$work/apt" \
        -o Dir::State::Lists="$work/apt/lists" -o Dir::State::Status=/dev/null "$@"
}

[ ! -f "$work/cross.ini" ] || exit 0
rm -rf "$work/apt" "$sysroot"
mkdir -p "$work/apt/lists/partial"
cd "$work/apt"
foreign_apt update
foreign_apt download libck-dev libck0 libxxhash-dev libxxhash0
for package in ./*.deb; do
    dpkg-deb --extract "$package" "$sysroot"
done
cd "$work"
rm -rf apt

cat >cross.ini <<END
[binaries]
c = '$triplet-gcc'
ar = '$triplet-ar'
strip = '$triplet-strip'
pkgconfig = 'pkg-config'

[built-in options]
c_args = ['-isystem', '$sysroot/usr/include']

[properties]
sys_root = '$sysroot'
pkg_config_libdir = '$sysroot/usr/lib/$triplet/pkgconfig'

[host_machine]
system = 'linux'
cpu_family = '$cpu'
cpu = '$cpu'
endian = 'little'
END
