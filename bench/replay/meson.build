replay_deps = [
  dependency('libarchive', required: get_option('replay')),
  dependency('zlib', required: get_option('replay')),
  cc.find_library('csv', has_headers: 'csv.h', required: get_option('replay')),
]
have_replay = true
foreach dep : replay_deps
  have_replay = have_replay and dep.found()
endforeach
if not have_replay
  subdir_done()
endif

# Everything but main, so that the tests can link it too. With liblfu linked statically, the
# installed program runs from any prefix.
replay_deps += declare_dependency(
  include_directories: lfu_include,
  link_with: lfu_static,
  dependencies: [gnuplot_dep, ck_dep, xxhash_dep, threads_dep, m_dep],
)
replay_dep = declare_dependency(
  include_directories: '.',
  dependencies: replay_deps,
  link_with: static_library(
    'replay',
    'advice.c',
    'input.c',
    'json.c',
    'layout.c',
    'lines.c',
    'logs.c',
    'message.c',
    'names.c',
    'number.c',
    'operations.c',
    'options.c',
    'plot.c',
    'progress.c',
    'records.c',
    'replay.c',
    'report.c',
    'rows.c',
    'sample.c',
    'sniff.c',
    'sweep.c',
    'table.c',
    'text.c',
    'trace.c',
    'workers.c',
    'working_set.c',
    c_args: '-D_FILE_OFFSET_BITS=64',
    dependencies: replay_deps,
  ),
)

lfu_replay = executable('lfu-replay', 'main.c', dependencies: replay_dep, install: true)
replay_manual = files('lfu-replay.1')
install_man(replay_manual)
