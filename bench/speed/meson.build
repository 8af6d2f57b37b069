speed_sources = files(
  'budget.c',
  'calls.c',
  'chart.c',
  'drift.c',
  'liblfu.c',
  'main.c',
  'memcached.c',
  'options.c',
  'race.c',
  'rates.c',
  'report.c',
  'stream.c',
  'summary.c',
  'system.c',
  'trials.c',
  'work.c',
)
speed_deps = [lfu_dep, gnuplot_dep, threads_dep, m_dep, cc.find_library('dl', required: false)]
speed_args = []

# The program uses glibc's RTLD_DEEPBIND and Linux's /proc.
if not cc.has_header_symbol('dlfcn.h', 'RTLD_DEEPBIND', args: '-D_GNU_SOURCE')
  subdir_done()
endif

# ThreadSanitizer cannot see the atomics inside a packaged RocksDB.
peers = get_option('peers').disable_auto_if(get_option('b_sanitize').contains('thread'))
have_peers = false
if add_languages('cpp', required: peers, native: false)
  # RocksDB's cache interface changes between releases; the adapter is written for this one.
  rocksdb_dep = dependency('rocksdb', version: ['>= 7.8', '< 7.9'], required: peers)
  leveldb_dep = meson.get_compiler('cpp').find_library(
    'leveldb',
    has_headers: 'leveldb/cache.h',
    required: peers,
  )
  have_peers = rocksdb_dep.found() and leveldb_dep.found()
endif
if have_peers
  speed_sources += files('peers.cc')
  speed_deps += [rocksdb_dep, leveldb_dep, xxhash_dep]
  speed_args += '-DHAVE_PEERS'
endif

lfu_bench = executable(
  'lfu-bench',
  speed_sources,
  c_args: speed_args,
  # LevelDB is built without type information, which UndefinedBehaviorSanitizer would ask for.
  cpp_args: '-fno-rtti',
  dependencies: speed_deps,
)

if not get_option('tests').disabled() and not meson.is_cross_build()
  test(
    'bench',
    find_program('test_smoke.sh'),
    args: [lfu_bench, have_peers ? 'peers' : 'alone'],
    protocol: 'tap',
    timeout: 300,
  )
endif
