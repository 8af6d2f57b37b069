#!/bin/sh
# Installs liblfu-redis to a temporary prefix, and checks its names and its pkg-config file.
# Usage: test_install.sh SOURCE_DIR
#
# CC and pkg-config's answers are lists of words, so they are split on purpose.
# shellcheck disable=SC2046,SC2086
set -eux

source=$(cd "${1:?usage: test_install.sh SOURCE_DIR}" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset DESTDIR
lib=$work/prefix/lib
export LC_ALL=C PKG_CONFIG_PATH="$lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}"

# hiredis in a prefix of its own, under a version that no other on this machine has.
mkdir -p hiredis/pkgconfig
ln -s "$(pkg-config --variable=libdir hiredis)/libhiredis.so" hiredis/libhiredis.so
cat >hiredis/pkgconfig/hiredis.pc <<END
Name: hiredis
Description: hiredis elsewhere
Version: 99.4.0
Libs: -L$work/hiredis -lhiredis
Cflags: $(pkg-config --cflags hiredis)
END
usual_path=$PKG_CONFIG_PATH
PKG_CONFIG_PATH=$work/hiredis/pkgconfig:$usual_path

meson setup build "$source" --prefix="$work/prefix" --libdir=lib --optimization=0 \
    --auto-features=disabled -Dredis=enabled
meson install -C build
readelf -d "$lib/liblfu-redis.so" | grep 'SONAME.*\[liblfu-redis\.so\.1\]'

grep '^LFU_API' prefix/include/lfu_redis.h | grep -o 'lfu_redis_[a-z_]*(' | tr -d '(' |
    sort >declared
nm -D --defined-only "$lib/liblfu-redis.so" | awk '$2 != "A" { print $3 }' |
    sed 's/@@LFU_REDIS_.*//' | sort | diff declared -
nm -g --defined-only "$lib/liblfu-redis.a" |
    awk 'NF == 3 && $3 !~ /^lfu_/ { print; stray = 1 } END { exit stray }'

cat >user.c <<'END'
#include <lfu_redis.h>
#include <string.h>

int main(void)
{
    lfu_redis_config config = LFU_REDIS_CONFIG_INIT;
    lfu_redis_stats stats = LFU_REDIS_STATS_INIT;
    lfu_cache *cache;
    lfu_redis *redis;
    config.unix_socket = "missing.sock";
    lfu_redis_get_stats(NULL, &stats);
    if (lfu_create(1, &cache) != LFU_OK ||
        lfu_redis_open(cache, &config, &redis) != LFU_REDIS_UNAVAILABLE)
        return 1;
    config.unix_socket = NULL;
    config.url = "rediss://127.0.0.1:1"; /* This build has no TLS. */
    return lfu_redis_open(cache, &config, &redis) != LFU_REDIS_INVALID_ARGUMENT ||
           !strstr(lfu_redis_last_error(), "built without OpenSSL");
}
END
strict='-Wall -Wextra -Wpedantic -Werror'
${CC:-cc} -std=c11 $strict user.c -o shared $(pkg-config --cflags --libs lfu-redis)
LD_LIBRARY_PATH=$lib ./shared
if command -v "${CXX:-c++}"; then
    ${CXX:-c++} -std=c++11 $strict -x c++ user.c -o cxx $(pkg-config --cflags --libs lfu-redis)
fi
rm "$lib"/*.so*
${CC:-cc} -std=c11 $strict user.c -o static $(pkg-config --static --cflags --libs lfu-redis)
./static
pkg-config --static --libs lfu-redis | grep -e "-L$work/hiredis .*-lhiredis"
if PKG_CONFIG_PATH=$usual_path pkg-config --static --libs lfu-redis; then
    echo "lfu-redis.pc accepts an older hiredis than it was built with"
    exit 1
fi
