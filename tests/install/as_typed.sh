#!/usr/bin/env bash
# Runs the README's install lines in the current folder, with ROOT/usr/local for /usr/local.
# Usage: as_typed.sh LINES ROOT
#
# In a mount namespace of its own, the lines meet the real ldconfig and loader, with private copies
# of what they write. Where namespaces are not allowed, as in most containers, they install below
# ROOT, and the loader hears of that only from a stand-in for ldconfig.
#
# The lines call the functions here.
# shellcheck disable=SC2317
set -eux
lines=$1 root=$2
unset LD_LIBRARY_PATH PKG_CONFIG_PATH

if [[ ${3-} == in-namespace ]]; then
    mount --bind "$root/usr/local" /usr/local
    mount --bind "$root/etc" /etc
    [[ ! -d /var/cache/ldconfig ]] || mount --bind "$root/cache" /var/cache/ldconfig
    PATH=/usr/sbin:/usr/bin:/sbin:/bin
else
    mkdir -p "$root/usr/local" "$root/cache"
    if [[ -x /usr/bin/meson ]] && unshare -rm mount --bind "$root/cache" /usr/local; then
        mkdir "$root/etc"
        for name in alternatives debian_version group ld.so.{cache,conf,conf.d} passwd; do
            [[ ! -e /etc/$name ]] || cp -RP "/etc/$name" "$root/etc"
        done
        exec unshare -rm "$0" "$lines" "$root" in-namespace
    fi
    export DESTDIR=$root
    libdir() { dirname "$(find "$root" -name liblfu.a)"; }
    ldconfig() { LD_LIBRARY_PATH=$(libdir) && export LD_LIBRARY_PATH; }
    pkg-config() {
        PKG_CONFIG_PATH=$(libdir)/pkgconfig command pkg-config \
            --define-variable=prefix="$root/usr/local" "$@"
    }
fi

sudo() { "$@"; }
# A test installs no packages, but each that the lines name must be one that is here.
apt-get() { [[ $1 == install ]] && { ! command -v dpkg || dpkg --status "${@:2}" >/dev/null; }; }

# `set -e` overlooks a failure before an &&.
while read -r line <&3; do
    eval "$line"
done 3<"$lines"
