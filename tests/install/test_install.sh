#!/bin/sh
# Uses the library as its users do: installed, or as a subproject. Reports in TAP.
# Usage: test_install.sh SOURCE_DIR
#
# CC, CXX and pkg-config's answers are lists of words, so they are split on purpose.
# shellcheck disable=SC2046,SC2086
set -u

source=$(cd "${1:?usage: test_install.sh SOURCE_DIR}" && pwd) || exit
here=$source/tests/install
# shellcheck source=tests/support/tap.sh
. "$source/tests/support/tap.sh"

unset DESTDIR $(git rev-parse --local-env-vars 2>/dev/null)
export LC_ALL=C
strict='-O2 -Wall -Wextra -Wpedantic -Werror -Wl,--fatal-warnings'
c="${CC:-cc} -std=c11 $strict"
cxx="${CXX:-c++} -std=c++11 $strict -x c++"

# The one optimized build here, which the later checks use.
readme_lines_work() {
    mkdir checkout
    for file in "$source"/*; do
        case ${file##*/} in build* | out | app | app.c) ;; *) cp -R "$file" checkout ;; esac
    done
    cp blocks/README-1.c checkout/app.c
    block "$source/README.md" sh 'meson install' >lines
    grep -F ./app lines
    cd checkout
    "$here/as_typed.sh" "$work/lines" "$work/root"
}

builds_only_what_it_installs() {
    find checkout/out -name '*.o' >objects
    grep /src/ objects
    none -Ev '^checkout/out/(src|bench/common|bench/replay|meson-private)/' objects
    none lfu-testing objects
}

has_its_version() {
    version=$(sed -n 's/^#define LFU_VERSION_[A-Z]* //p' prefix/include/lfu.h | paste -sd .)
    test "$(pkg-config --modversion lfu)" = "$version"
    test "$(dynamic SONAME "$lib/liblfu.so")" = "liblfu.so.${version%%.*}"
}

exports_match_the_header() {
    ${CC:-cc} -E -P prefix/include/lfu.h | grep -v typedef | grep -o 'lfu_[a-z0-9_]*(' |
        tr -d '(' | sort >declared
    grep -qx lfu_create declared
    nm -D --defined-only "$lib/liblfu.so" | awk '$2 != "A" { print $3 }' >versioned
    none -v @@ versioned
    sed 's/@.*//' versioned | sort | diff declared -
    nm -g --defined-only "$lib/liblfu.a" | awk 'NF == 3 { print $3 }' | sort >defined
    # The other name is the compiler's, for -fexceptions, and every copy of it is the same.
    none -Ev '^(lfu_|DW\.ref\.__gcc_personality_v0$)' defined
    comm -23 declared defined | none .
}

manual_lists_every_call() {
    page=prefix/share/man/man3/lfu.3
    sed -n '/^\.SS Calls/,/^\.SS/s/^\.BR \(lfu_[a-z0-9_]*\) ().*/\1/p' $page | sort | diff declared -
    sed -n '/^\.EX/,/^\.EE/{/^\./d;s/\\e/\\/g;p;}' $page >manual.c
    block_works manual.c
}

needs_only_libc_and_ck() {
    dynamic NEEDED "$lib/liblfu.so" >needed
    grep -q '^libc\.so' needed
    none -Ev '^(lib(c|m|dl|pthread|gcc_s|ck)\.so|ld-linux)' needed
    nm -D --undefined-only "$lib/liblfu.so" |
        none -E ' (.*printf.*|f?puts|fwrite|perror|_?exit|abort|__assert_fail|pthread_create)(@|$)'
}

# example COMPILER shared|static: the README's first block.
example() {
    command -v "${1%% *}" || skip "${1%% *} is not installed"
    if [ "$2" = static ]; then
        $1 blocks/README-1.c -o example -static $(pkg-config --static --cflags --libs lfu)
        dynamic NEEDED example | none liblfu
    else
        $1 blocks/README-1.c -o example $(pkg-config --cflags --libs lfu)
        dynamic NEEDED example | grep liblfu
    fi
    ./example
}

initializers_are_warning_free() {
    command -v "${1%% *}" || skip "${1%% *} is not installed"
    printf '%s\n' '#include <lfu.h>' 'lfu_config config = LFU_CONFIG_INIT;' \
        'lfu_put_options options = LFU_PUT_OPTIONS_INIT;' 'lfu_stats stats = LFU_STATS_INIT;' \
        'int main(void) { return config.struct_size != sizeof config ||' \
        'options.struct_size != sizeof options || stats.struct_size != sizeof stats; }' >init.c
    $1 init.c -o init $(pkg-config --cflags lfu)
    ./init
}

works_as_a_subproject() {
    command -v git || skip 'git is not installed'
    # A repository of the working tree as it is, committed or not.
    export GIT_CONFIG_GLOBAL=/dev/null
    git init -q --bare -b main lfu.git
    git --git-dir=lfu.git --work-tree="$source" add -A
    git --git-dir=lfu.git --work-tree="$source" -c user.name=test -c user.email=test@localhost \
        commit -qm snapshot

    mkdir -p app/subprojects
    cp blocks/README-1.c app/main.c
    printf '%s\n' '[wrap-git]' "url = file://$work/lfu.git" 'revision = main' \
        '[provide]' 'dependency_names = lfu' >app/subprojects/liblfu.wrap
    printf '%s\n' "project('app', 'c')" \
        "executable('app', 'main.c', dependencies: dependency('lfu'))" >app/meson.build
    meson setup app/build app --wrap-mode=forcefallback
    ninja -C app/build app
    LD_LIBRARY_PATH='' app/build/app
    grep '"file":' app/build/compile_commands.json >compiled
    grep subprojects/liblfu/src/ compiled
    none -Ev '"\.\./main\.c"|subprojects/liblfu/src/' compiled
    none redis compiled
}

# unloads LIBRARY...: a plugin made of workers.c and the library.
unloads() {
    $c -shared -fPIC -pthread "$here/workers.c" -o plugin.so $(pkg-config --cflags lfu) "$@"
    $c -D_GNU_SOURCE -pthread "$here/unload.c" -o unload -ldl
    ./unload ./plugin.so
}

# loaders_unwind LIBRARY...
loaders_unwind() {
    command -v "${cxx%% *}" || skip "${cxx%% *} is not installed"
    test -f unwind.o || $cxx -c "$here/unwind.cc" $(pkg-config --cflags lfu)
    ${CXX:-c++} -pthread unwind.o -o unwind "$@"
    ./unwind
}

is_quiet_under_thread_sanitizer() {
    # The control: a race on purpose must be reported.
    printf '%s\n' '#include <pthread.h>' 'int n;' 'static void *add(void *p) { n++; return p; }' \
        'int main(void) { pthread_t t; pthread_create(&t, 0, add, 0);' \
        'pthread_join(t, add(0)); return 0; }' >race.c
    # Older runtimes cannot start in a widely randomized address space.
    fixed='setarch -R'
    $fixed true || fixed=
    $c -fsanitize=thread -pthread race.c -o race || skip 'ThreadSanitizer is not installed'
    unset TSAN_OPTIONS
    $fixed ./race 2>&1 | grep 'data race' || skip 'ThreadSanitizer does not work here'

    $c -g -fsanitize=thread -pthread "$here/workers.c" -o workers $(pkg-config --cflags --libs lfu)
    $fixed ./workers
    $c -g -fsanitize=thread -pthread "$here/workers.c" -o workers $(pkg-config --cflags lfu) $archive
    $fixed ./workers
}

block_works() {
    if [ "${1##*.}" = cc ]; then
        command -v "${cxx%% *}" || skip "${cxx%% *} is not installed"
        ${CXX:-c++} -std=c++17 $strict -pthread "$1" -o block $(pkg-config --cflags --libs lfu)
        ./block
    elif grep -q 'lfu_redis\.h' "$1" || ! grep -q '^int main(' "$1"; then
        ${CC:-cc} -std=c11 -Wall -Wextra -Wpedantic -Werror -I"$source/include" -c "$1" -o block.o
    else
        $c -pthread "$1" -o block $(pkg-config --cflags --libs lfu)
        ./block
    fi
}

mkdir blocks
for page in "$source/README.md" "$source"/docs/*.md; do
    awk -v stem="blocks/$(basename "$page" .md)" '
        /^ *```/ { file = /```c(pp)? *$/ ? stem "-" ++n (/pp/ ? ".cc" : ".c") : ""; next }
        file { print > file }' "$page"
done

check "the README's install lines work as typed" readme_lines_work
ln -s root/usr/local prefix
lib=$(dirname "$(find "$work/root" -name liblfu.a)")
sed -i "s|^prefix=.*|prefix=$work/prefix|" "$lib"/pkgconfig/*.pc
export PKG_CONFIG_PATH="$lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}"
export LD_LIBRARY_PATH="$lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
check 'a plain install builds only what it installs' builds_only_what_it_installs
check 'the version and the soname agree with the header' has_its_version
archive="$lib/liblfu.a $(pkg-config --libs ck) -lm"
check 'both libraries define what the header declares, and no stray name' exports_match_the_header
check 'lfu.3 lists every call, and no other' manual_lists_every_call
check 'the library needs only the C runtime and ck, and never prints or exits' needs_only_libc_and_ck
check 'the README example, C, shared' example "$c" shared
check 'the README example, C, static' example "$c" static
check 'the README example, C++, shared' example "$cxx" shared
check 'the README example, C++, static' example "$cxx" static
check 'the initializers, C' initializers_are_warning_free "$c"
check 'the initializers, C++' initializers_are_warning_free "$cxx"
check 'as a subproject, only the library is built' works_as_a_subproject
check 'threads outlive a dlclose of the shared library' unloads $(pkg-config --libs lfu)
check 'threads outlive a dlclose of a plugin that holds the static library' unloads $archive
check 'a program built with ThreadSanitizer gets no reports' is_quiet_under_thread_sanitizer
check 'a loader may throw or switch fibers, shared' loaders_unwind $(pkg-config --libs lfu)
check 'a loader may throw or switch fibers, static' loaders_unwind $archive
for block in blocks/*; do
    check "code block $(basename "$block")" block_works "$block"
done
finish
