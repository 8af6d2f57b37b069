if not lfu_redis_dep.found()
  subdir_done()
endif

test(
  'redis-install',
  find_program('test_install.sh'),
  args: [meson.project_source_root()],
  env: {'CC': ' '.join(cc.cmd_array())},
  suite: 'install',
  timeout: 600,
)

redis_server = find_program('redis-server', required: false)
if not redis_server.found()
  warning('redis-server is missing, so liblfu-redis is not tested')
  subdir_done()
endif

fixture_dep = declare_dependency(
  link_with: static_library(
    'fixture',
    ['fixture.c', 'proxy.c'],
    c_args: '-DREDIS_SERVER="@0@"'.format(redis_server.full_path()),
    dependencies: [harness_dep, hiredis_dep, lfu_dep],
  ),
  dependencies: [harness_dep, hiredis_dep, lfu_dep],
)

foreach name : ['calls', 'coherence', 'outage']
  program = executable('test_' + name, 'test_' + name + '.c', dependencies: [fixture_dep, lfu_redis_dep])
  test('redis-' + name, program, suite: 'redis', kwargs: harness_test)
endforeach

program = executable(
  'test_system',
  'test_system.c',
  link_with: lfu_redis_lib.get_static_lib(),
  link_args: '-Wl,--wrap=' + ',--wrap='.join(
    ['malloc', 'realloc', 'strdup', 'redisReaderCreate', 'getaddrinfo', 'freeaddrinfo'],
  ),
  dependencies: fixture_dep,
)
test('redis-system', program, suite: 'redis', kwargs: harness_test)

if have_server
  fleet_deps = [client_dep, fixture_dep, lfu_redis_dep]
  program = executable('test_fleet', ['test_fleet.c', 'fleet.c'], dependencies: fleet_deps)
  test('redis-fleet', program, depends: lfu_server, suite: 'redis', kwargs: harness_test)
  executable(
    'lfu-redis-bench',
    ['bench.c', 'fleet.c'],
    link_depends: lfu_server,
    dependencies: fleet_deps,
  )
endif
