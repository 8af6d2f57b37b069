wrapped_calls = [
  'clock_gettime',
  'close',
  'fchmod',
  'fstatat64',
  'fsync',
  'linkat',
  'openat64',
  'pread64',
  'pwrite64',
  'renameat',
]

restart_tests = executable(
  'restart-tests',
  '../api/fixture.c',
  '../support/allocator.c',
  '../support/latch.c',
  'claim.c',
  'forge.c',
  'setting.c',
  'system.c',
  'test_deadlines.c',
  'test_failures.c',
  'test_format.c',
  'test_limits.c',
  'test_round_trip.c',
  c_args: '-DSAVED_BY_1_1="@0@"'.format(meson.current_source_dir() / 'saved-by-1.1.lfu'),
  include_directories: ['../api', '../support'],
  link_args: '-Wl,--wrap=' + ',--wrap='.join(wrapped_calls),
  dependencies: [lfu_testing_dep, criterion_dep, threads_dep],
)
test('restart', restart_tests, suite: 'api', kwargs: criterion_test)

if get_option('fuzzers')
  test(
    'fuzz-restore',
    executable(
      'fuzz-restore',
      'forge.c',
      'fuzz_restore.c',
      link_args: '-fsanitize=fuzzer',
      dependencies: lfu_testing_dep,
    ),
    args: ['-seed=1', '-runs=2500', '-len_control=0', '-max_len=700'],
    env: {'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1'},
    suite: 'fuzz',
    timeout: 600,
  )
endif
