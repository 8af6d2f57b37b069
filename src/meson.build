ck_dep = dependency('ck', version: '>= 0.7')
xxhash_dep = dependency('libxxhash', version: '>= 0.8').partial_dependency(
  compile_args: true,
  includes: true,
)
# Some 32-bit targets keep their 64-bit atomics in a library.
atomic_dep = cc.sizeof('void *') < 8 ? cc.find_library('atomic', required: false) : []
lfu_include = include_directories('../include')

lfu_sources = files(
  'memory/memory.c',
  'store/table.c',
  'store/btree.c',
  'memory/reclaim.c',
  'memory/thread.c',
  'memory/registry.c',
  'store/index.c',
  'policy/exact.c',
  'policy/history.c',
  'policy/adaptive.c',
  'policy/expiry.c',
  'shard/flight.c',
  'shard/shard.c',
  'cache/handle.c',
  'cache/txn.c',
  'api/read.c',
  'api/get.c',
  'api/put.c',
  'api/remove.c',
  'api/upkeep.c',
  'api/loader.c',
  'api/listing.c',
  'api/create.c',
)

lfu_map = meson.current_source_dir() / 'lfu.map'
lfu_libraries = both_libraries(
  'lfu',
  lfu_sources,
  include_directories: [lfu_include, '.'],
  dependencies: [threads_dep, ck_dep, xxhash_dep, atomic_dep],
  c_args: cc.get_supported_arguments('-fno-semantic-interposition'),
  # One translation unit: see INTERNAL in base/base.h.
  override_options: ['unity=on', 'unity_size=100', 'b_ndebug=if-release', 'c_std=c11'],
  gnu_symbol_visibility: 'hidden',
  # nodelete: threads that used the library call into it as they exit, even after dlclose.
  link_args: ['-Wl,--version-script=' + lfu_map, '-Wl,-z,nodelete'],
  link_depends: lfu_map,
  version: meson.project_version(),
  install: true,
)

lfu_dep = declare_dependency(
  include_directories: lfu_include,
  link_with: (get_option('default_library') == 'static' ? lfu_libraries.get_static_lib() : lfu_libraries.get_shared_lib()),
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
  libraries_private: ['-lck', '-pthread'],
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
    [lfu_sources, 'base/pause.c', 'base/schedule.c', '../tests/support/invariants.c'],
    dependencies: lfu_testing_base,
    override_options: 'b_ndebug=false',
    build_by_default: false,
  ),
  dependencies: lfu_testing_base,
)
