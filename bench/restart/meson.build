# Both share the speed benchmark's helpers, and so are built where that is.
if not is_variable('lfu_bench')
  subdir_done()
endif

restart_dep = declare_dependency(
  sources: ['scratch.c', '../speed/system.c'],
  include_directories: [lfu_include, '../speed'],
  link_with: lfu_static,
  dependencies: [ck_dep, threads_dep, m_dep],
)

lfu_restart_times = executable(
  'lfu-restart-times',
  'times.c',
  '../speed/liblfu.c',
  '../speed/stream.c',
  '../speed/work.c',
  link_args: '-Wl,--wrap=fsync',
  dependencies: [restart_dep, cc.find_library('dl', required: false)],
)

if not get_option('tests').disabled() and not meson.is_cross_build()
  test('restart-times', lfu_restart_times, args: ['adaptive', '2000', '1'], timeout: 300)
endif

if have_replay
  lfu_restart_hits = executable('lfu-restart-hits', 'hits.c', dependencies: [replay_dep, restart_dep])
endif
