#!/bin/sh
# Builds the core on musl with clang 16, and runs test_fork.c on it. Reports in TAP.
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
work=$(mktemp -d) || exit
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
cd "$work" || exit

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

builds() {
    # The coverage flag is for test_fork.c. It is added late, since Meson's probes could not link.
    CC=$work/cc PKG_CONFIG_LIBDIR=$work/lib PKG_CONFIG_PATH='' \
        meson setup build "$source" --auto-features=disabled -Dbuildtype=plain -Dwerror=true &&
        sed -i 's/ -static / -static -fsanitize-coverage=trace-pc,no-prune /' cc &&
        ninja -C build src/liblfu.a
}

survives_fork() {
    ./cc -std=c11 -D_GNU_SOURCE -I"$source/include" "$source/tests/musl/test_fork.c" \
        -fno-sanitize-coverage=trace-pc,no-prune build/src/liblfu.a lib/libck.a -o fork && ./fork
}

count=0
failures=0
for step in builds survives_fork; do
    count=$((count + 1))
    if "$step" >log 2>&1; then
        echo "ok $count - $step"
    else
        failures=$((failures + 1))
        echo "not ok $count - $step"
        tail -n 40 log | sed 's/^/# /'
    fi
done
echo "1..$count"
test $failures = 0
