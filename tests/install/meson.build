foreach name : ['install', 'package']
  test(
    name,
    find_program('test_' + name + '.sh'),
    args: [meson.project_source_root()],
    env: {'CC': ' '.join(cc.cmd_array())},
    protocol: 'tap',
    suite: 'install',
    timeout: 900,
    # They are long, and should not be left to run alone at the end.
    priority: 1,
  )
endforeach

test(
  'manual',
  find_program('test_manual.sh'),
  args: [meson.project_source_root()],
  protocol: 'tap',
  suite: 'install',
)

# The scripts build these as a user would. The rules here only show them to the linters.
static_library(
  'install-programs',
  'smoke.c',
  'unload.c',
  'workers.c',
  dependencies: lfu_dep.partial_dependency(includes: true),
  build_by_default: false,
)
if add_languages('cpp', required: false, native: false)
  static_library(
    'install-cpp-programs',
    'unwind.cc',
    dependencies: lfu_dep.partial_dependency(includes: true),
    build_by_default: false,
  )
endif

if is_plain_build
  test(
    'plugin-tls',
    executable('unload', 'unload.c', dependencies: [threads_dep, dependency('dl')]),
    args: shared_module(
      'plugin-tls',
      'plugin_tls.c',
      include_directories: lfu_include,
      link_with: lfu_static,
    ),
    suite: 'install',
  )
endif
