# The script builds this, with the release's pause.h. The rule only shows it to the linters.
static_library(
  'stand-ins',
  'stand_ins.c',
  include_directories: [lfu_include, '../../src/base'],
  c_args: '-DLFU_TESTING',
  build_by_default: false,
)

programs = {'api': [lfu_shared]}
if have_server
  programs += {'server': [lfu_server]}
endif
if lfu_redis_dep.found() and redis_server.found()
  programs += {'redis': [lfu_shared, lfu_redis_lib.get_shared_lib()]}
endif

foreach part, built : is_plain_build ? programs : {}
  test(
    'compat-' + part,
    find_program('test_released.sh'),
    args: [meson.project_source_root(), part, built],
    env: {'CC': ' '.join(cc.cmd_array())},
    protocol: 'tap',
    suite: 'compat',
    timeout: 900,
  )
endforeach
