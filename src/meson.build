ck_dep = dependency('ck', version: '>= 0.7')
xxhash_dep = dependency('libxxhash', version: '>= 0.8').partial_dependency(
  compile_args: true,
  includes: true,
)
# Some 32-bit targets keep their 64-bit atomics in a library.
atomic_dep = dependency('', required: false)
if cc.sizeof('void *') < 8
  atomic_dep = cc.find_library('atomic', required: false)
endif
lfu_include = include_directories('../include')

lfu_sources = files(
  'base/unwind.c',
  'memory/os.c',
  'memory/pages.c',
  'memory/heap.c',
  'memory/memory.c',
  'memory/thread.c',
  'memory/reclaim.c',
  'memory/registry.c',
  'store/bounds.c',
  'store/table.c',
  'store/btree.c',
  'store/index.c',
  'policy/exact.c',
  'policy/history.c',
  'policy/balance.c',
  'policy/adaptive.c',
  'policy/victim.c',
  'policy/adaptive_usage.c',
  'policy/policy.c',
  'policy/expiry.c',
  'file/format.c',
  'file/disk.c',
  'file/body.c',
  'file/lifetime.c',
  'shard/budget.c',
  'shard/chains.c',
  'shard/cycles.c',
  'shard/flight.c',
  'shard/shard.c',
  'cache/dispose.c',
  'cache/cache.c',
  'cache/txn.c',
  'cache/room.c',
  'cache/compact.c',
  'cache/upkeep.c',
  'cache/shortlist.c',
  'api/arguments.c',
  'api/handle.c',
  'api/read.c',
  'api/put.c',
  'api/remove.c',
  'api/ttl.c',
  'api/waiters.c',
  'api/limits.c',
  'api/load.c',
  'api/loader.c',
  'api/listing.c',
  'api/file_call.c',
  'api/save.c',
  'api/restore.c',
  'api/inspect.c',
  'api/create.c',
)

lfu_options = {
  'sources': lfu_sources,
  'include_directories': [lfu_include, '.'],
  'dependencies': [threads_dep, ck_dep, xxhash_dep, atomic_dep],
  # One translation unit: see INTERNAL in base/base.h.
  'override_options': ['unity=on', 'unity_size=100', 'b_ndebug=if-release', 'c_std=c11'],
  'gnu_symbol_visibility': 'hidden',
  'install': true,
}
# For base/unwind.h. A toolchain with no unwinder for its C library has no C++ exceptions either.
has_unwinder = cc.links(
  '''void (*volatile call)(int *);
  static void leave(int *guard) { call(guard); }
  int main(void) { __attribute__((cleanup(leave))) int guard = 0; call(&guard); return 0; }''',
  args: '-fexceptions',
  name: 'clean-up after an exception',
)
unwind_args = has_unwinder ? ['-fexceptions'] : []
lfu_args = [unwind_args, cc.get_supported_arguments('-fno-semantic-interposition', '-fno-plt')]

lfu_static = static_library('lfu', c_args: lfu_args, pic: true, kwargs: lfu_options)

# The two are compiled apart: see THREAD_LOCAL in base/base.h. That gains nothing under a sanitizer,
# where the core is slowest to compile.
if get_option('b_sanitize') == 'none'
  lfu_shared_options = lfu_options + {'c_args': [lfu_args, '-DLFU_SHARED']}
else
  lfu_shared_options = {
    'link_whole': lfu_static,
    'dependencies': lfu_options['dependencies'],
    'install': true,
  }
endif
lfu_map = meson.current_source_dir() / 'lfu.map'
lfu_shared = shared_library(
  'lfu',
  # nodelete: threads that used the library call into it as they exit, even after dlclose.
  link_args: [has_version_script ? '-Wl,--version-script=' + lfu_map : [], nodelete_args],
  link_depends: lfu_map,
  version: meson.project_version(),
  kwargs: lfu_shared_options,
)

lfu_dep = declare_dependency(
  include_directories: lfu_include,
  link_with: get_option('default_library') == 'static' ? lfu_static : lfu_shared,
  dependencies: threads_dep,
)
meson.override_dependency('lfu', lfu_dep)

if meson.is_subproject()
  subdir_done()
endif

install_headers('../include/lfu.h')
install_man('../docs/lfu.3')
import('pkgconfig').generate(
  name: 'lfu',
  description: 'A sharded, thread-safe LFU cache',
  libraries: ['-L${libdir}', '-llfu'],
  libraries_private: ['-lck', '-pthread'] + (atomic_dep.found() ? ['-latomic'] : []),
)

# For tests: separate objects with their internal names, assertions, and pause and scheduling points.
lfu_testing_base = declare_dependency(
  include_directories: [lfu_include, include_directories('.', '../tests/support')],
  compile_args: '-DLFU_TESTING',
  dependencies: [threads_dep, ck_dep, xxhash_dep, atomic_dep],
)
lfu_testing_dep = declare_dependency(
  link_with: static_library(
    'lfu-testing',
    [lfu_sources, 'base/pause.c', 'base/schedule.c', 'base/tuning.c', '../tests/support/invariants.c'],
    c_args: unwind_args,
    dependencies: lfu_testing_base,
    override_options: 'b_ndebug=false',
    build_by_default: false,
  ),
  dependencies: lfu_testing_base,
)
