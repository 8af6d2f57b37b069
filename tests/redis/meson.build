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

if get_option('fuzzers')
  foreach name : ['url', 'cluster_nodes']
    program = executable(
      'fuzz_' + name,
      'fuzz_' + name + '.c',
      include_directories: lfu_redis_include,
      link_with: lfu_redis_lib.get_static_lib(),
      link_args: '-fsanitize=fuzzer',
    )
    test(
      'fuzz-' + name,
      program,
      args: [
        ['-seed=1', '-runs=100000', '-len_control=0', '-max_len=300'],
        '-dict=' + (meson.current_source_dir() / 'fuzz_' + name + '.dict'),
      ],
      suite: 'fuzz',
      timeout: 600,
    )
  endforeach
endif

redis_server = find_program('redis-server', required: false)
if not redis_server.found()
  warning('redis-server is missing, so liblfu-redis is not tested')
  subdir_done()
endif

openssl = find_program('openssl', required: false)
have_tls = openssl_dep.found() and openssl.found()
if not have_tls
  warning('OpenSSL or its command is missing, so TLS is not tested')
endif

fixture_dep = declare_dependency(
  link_with: static_library(
    'fixture',
    ['instance.c', 'fixture.c', 'deployment.c', 'proxy.c'],
    c_args: [
      '-DREDIS_SERVER="@0@"'.format(redis_server.full_path()),
      '-DOPENSSL="@0@"'.format(have_tls ? openssl.full_path() : ''),
    ],
    dependencies: [harness_dep, hiredis_dep, lfu_dep],
  ),
  compile_args: have_tls ? ['-DHAVE_TLS'] : [],
  dependencies: [harness_dep, hiredis_dep, lfu_dep],
)

topics = ['calls', 'coherence', 'outage', 'pool', 'identity', 'absence', 'batch', 'eviction']
topics += ['sentinel', 'cluster', 'bound'] + (have_tls ? ['tls'] : [])
foreach name : topics
  program = executable('test_' + name, 'test_' + name + '.c', dependencies: [fixture_dep, lfu_redis_dep])
  test('redis-' + name, program, suite: 'redis', kwargs: harness_test)
endforeach

program = executable(
  'test_parsers',
  'test_parsers.c',
  include_directories: lfu_redis_include,
  link_with: lfu_redis_lib.get_static_lib(),
  dependencies: [harness_dep, hiredis_dep],
)
test('redis-parsers', program, suite: 'redis', kwargs: harness_test)

program = executable(
  'test_system',
  'test_system.c',
  link_with: lfu_redis_lib.get_static_lib(),
  link_args: '-Wl,--wrap=' + ',--wrap='.join(
    ['malloc', 'calloc', 'realloc', 'strdup', 'redisReaderCreate', 'getaddrinfo', 'freeaddrinfo'],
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
