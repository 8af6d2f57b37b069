# The Redis tests use these too.
harness_test = {'protocol': 'tap', 'timeout': 600}
harness_dep = declare_dependency(
  link_with: static_library('harness', 'harness.c', dependencies: threads_dep),
  include_directories: '.',
  dependencies: threads_dep,
)

# The demo fails if the cache changes an answer.
test('demo', lfu_demo, suite: 'demo', timeout: 600)

if not have_server
  subdir_done()
endif

client_dep = declare_dependency(
  link_with: static_library(
    'client',
    'client.c',
    c_args: '-DLFU_SERVER="@0@"'.format(lfu_server.full_path()),
  ),
  dependencies: harness_dep,
)

test(
  'server',
  executable('test_server', 'test_server.c', dependencies: [client_dep, sqlite_dep]),
  depends: lfu_server,
  suite: 'server',
  kwargs: harness_test,
)
