#!/bin/sh
# Makes the tarball and the Debian packages, and uses them outside the checkout. Reports in TAP.
# Usage: test_package.sh SOURCE_DIR
#
# pkg-config's answers are lists of words, so they are split on purpose.
# shellcheck disable=SC2046
set -u

source=$(cd "${1:?usage: test_package.sh SOURCE_DIR}" && pwd) || exit
# shellcheck source=tests/support/tap.sh
. "$source/tests/support/tap.sh"
require_programs dh dpkg-buildpackage cmake
lib=$work/root/usr/lib/$(dpkg-architecture -q DEB_HOST_MULTIARCH)
export LC_ALL=C

unpack() {
    for package; do
        dpkg-deb --extract packages/"$package"_*.deb root
    done
}

# test_install.sh has the optimized build.
makes_packages() {
    DEB_BUILD_OPTIONS='noopt noautodbgsym' "$source/packaging/package.sh" packages
    version=$(dpkg-deb --field packages/liblfu1_*.deb Version)
    tar -tf "packages/liblfu-$version.tar.gz" >listing
    grep -x "liblfu-$version/include/lfu.h" listing
    none -Ev "^liblfu-$version/" listing
    none -E '^[^/]*/(build|\.git)/' listing
    dpkg-deb --field packages/liblfu1_*.deb Depends | grep libck
    dpkg-deb --field packages/liblfu1_*.deb Depends | none -E 'hiredis|ssl'
}

replays() {
    unpack lfu-replay
    test -f root/usr/share/man/man1/lfu-replay.1.gz
    printf '%s\n' a b a c a b >trace.txt
    root/usr/bin/lfu-replay --policy lru --capacity 2 --output json trace.txt >replayed
    grep -E '"hits": ?2\b' replayed
}

runs_the_example() {
    unpack liblfu1 liblfu-dev
    test -f root/usr/share/man/man3/lfu.3.gz
    block "$source/README.md" c 'int main(' >app.c
    cc app.c -o app $(PKG_CONFIG_PATH=$lib/pkgconfig \
        pkg-config --define-variable=prefix="$work/root/usr" --cflags --libs lfu)
    LD_LIBRARY_PATH=$lib ./app
    LD_LIBRARY_PATH=$lib ldd app | grep -F "$lib/liblfu.so.1"
}

# configure PROJECT OPTION...
configure() {
    project=$1
    shift
    cmake -G Ninja -S "$project" -B "$project/build" -DCMAKE_PREFIX_PATH="$work/root/usr" "$@"
}

# finds ARGUMENT...: whether find_package(lfu ARGUMENT...) succeeds.
finds() {
    mkdir -p probe
    printf '%s\n' 'cmake_minimum_required(VERSION 3.19)' 'project(probe C)' \
        "find_package(lfu $* REQUIRED)" >probe/CMakeLists.txt
    configure probe
}

cmake_judges_requests() {
    version=$(dpkg-deb --field packages/liblfu1_*.deb Version)
    for request in '' 1.0 "$version EXACT" '1...<2' 'OPTIONAL_COMPONENTS redis'; do
        finds "$request"
    done
    for request in 0.9 1.999 2 '1.0 EXACT' "1...<$version" 'COMPONENTS redis'; do
        if finds "$request"; then return 1; fi
    done
}

# cmake_links OFF|ON: the project of docs/install.md, and a user of lfu::redis.
cmake_links() {
    unpack liblfu-redis1 liblfu-redis-dev
    mkdir "$1"
    cp app.c "$1"
    block "$source/docs/install.md" cmake find_package >"$1/CMakeLists.txt"
    printf '%s\n' 'find_package(lfu REQUIRED COMPONENTS redis)' 'add_executable(tier tier.c)' \
        'target_link_libraries(tier PRIVATE lfu::redis)' >>"$1/CMakeLists.txt"
    cat >"$1/tier.c" <<'END'
#include <lfu_redis.h>

int main(void)
{
    lfu_redis_config config = LFU_REDIS_CONFIG_INIT;
    lfu_cache *cache;
    lfu_redis *redis;
    config.unix_socket = "missing.sock";
    return lfu_create(1, &cache) != LFU_OK ||
           lfu_redis_open(cache, &config, &redis) != LFU_REDIS_UNAVAILABLE;
}
END
    configure "$1" -Dlfu_USE_STATIC_LIBS="$1"
    cmake --build "$1/build"
    for program in "$1/build/app" "$1/build/tier"; do
        "$program"
        if [ "$1" = ON ]; then
            dynamic NEEDED "$program" | none liblfu
        else
            dynamic NEEDED "$program" | grep liblfu
        fi
    done
}

check 'the tarball builds into Debian packages' makes_packages
check 'lfu-replay runs from its package alone' replays
check 'the README example runs from the packages' runs_the_example
check 'find_package judges versions and components' cmake_judges_requests
check 'CMake links the shared libraries' cmake_links OFF
check 'CMake links the static libraries' cmake_links ON
finish
