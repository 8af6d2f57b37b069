#!/bin/sh
# Builds the core on musl with clang 16, and runs two programs on it. Reports in TAP.
# Usage: test_musl.sh SOURCE_DIR
#
# Debian builds Concurrency Kit for glibc only. Its epoch code calls nothing in the C library, so
# that archive serves here too. Its headers and xxHash's are linked into a folder of their own, so
# that none of glibc's can be found.
set -u

source=$(cd "${1:?usage: test_musl.sh SOURCE_DIR}" && pwd) || exit
target=$(uname -m)-linux-musl
if ! command -v clang-16 >/dev/null || [ ! -f "/usr/lib/$target/libc.a" ]; then
    echo "1..0 # SKIP this needs what Debian calls clang-16 and musl-dev"
    exit
fi
# shellcheck source=tests/support/tap.sh
. "$source/tests/support/tap.sh"

mkdir include lib
ck=$(pkg-config --variable=includedir ck)
ln -s "$ck"/ck_*.h "$ck/gcc" "$ck/spinlock" include
ln -s "$(pkg-config --variable=includedir libxxhash)/xxhash.h" include
ln -s "$(pkg-config --variable=libdir ck)/libck.a" lib
for package in ck libxxhash; do
    printf '%s\n' "Name: $package" 'Description: for musl' \
        "Version: $(pkg-config --modversion "$package")" "Libs: $work/lib/libck.a" >"lib/$package.pc"
done

cat >cc <<END
#!/bin/sh
exec clang-16 --start-no-unused-arguments --target=$target -nostdlibinc \\
    -isystem /usr/include/$target -isystem $work/include -B/usr/lib/$target -L/usr/lib/$target \\
    -static -fno-sanitize-link-runtime --end-no-unused-arguments "\$@"
END
chmod +x cc

# This build also goes without what some systems lack, so that the other branches are run.
builds() {
    CC=$work/cc PKG_CONFIG_LIBDIR=$work/lib PKG_CONFIG_PATH='' \
        meson setup build "$source" --auto-features=disabled -Dbuildtype=plain -Dwerror=true \
        -Dc_args='-DLFU_NO_MADVISE -DLFU_NO_WEAK_UNDEFINED -DLFU_NO_CONDATTR_SETCLOCK'
    # The coverage flag is for test_fork.c. It is added late, since Meson's probes could not link.
    sed -i 's/ -static / -static -fsanitize-coverage=trace-pc,no-prune /' cc
    ninja -C build src/liblfu.a
}

# runs SOURCE...
runs() {
    ./cc -std=c11 -D_GNU_SOURCE -I"$source/include" -fno-sanitize-coverage=trace-pc,no-prune "$@" \
        build/src/liblfu.a lib/libck.a -o program
    ./program
}

echo 'void __sanitizer_cov_trace_pc(void) {}' >untraced.c
check 'the core builds on musl' builds
check 'the smoke test passes' runs "$source/tests/install/smoke.c" untraced.c
check 'a fork at any step is survived' runs "$source/tests/musl/test_fork.c"
finish
