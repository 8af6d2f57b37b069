# The name under which `./run stress` knows this build, for the command that repeats a failure.
stress_sanitizer = get_option('b_sanitize').split(',')[0]

# What lfu-stress and lfu-explore share.
stress_dep = declare_dependency(
  link_whole: static_library(
    'stress',
    'checker.c',
    'harness.c',
    'internals.c',
    'saved.c',
    'supervise.c',
    'tracked.c',
    'tracked_calls.c',
    dependencies: lfu_testing_dep,
    build_by_default: false,
  ),
  include_directories: '.',
  dependencies: [lfu_testing_dep, threads_dep],
)

lfu_stress = executable(
  'lfu-stress',
  'actions.c',
  'actor.c',
  'forced.c',
  'linear.c',
  'loads.c',
  'main.c',
  'memory.c',
  'mixed.c',
  'planted.c',
  'preempt.c',
  'restart.c',
  'self.c',
  'workload.c',
  c_args: '-DSTRESS_SANITIZER="@0@"'.format(stress_sanitizer),
  dependencies: [stress_dep, cc.find_library('rt', required: false)],
)

# The harness has its own watchdog, which goes by progress and so needs no guess at a time limit.
foreach group, seconds : {'self': '1', 'forced': '1', 'linear': '4', 'loads': '2', 'mixed': '20', 'memory': '1', 'restart': '1'}
  test(
    group,
    lfu_stress,
    args: ['--seconds', seconds, '--seed', '1', group],
    suite: 'stress',
    timeout: 0,
  )
endforeach

if stress_sanitizer in ['thread', 'address']
  test('planted', lfu_stress, args: 'planted', suite: 'stress', timeout: 0)
endif

# The explorer runs one thread at a time, which leaves ThreadSanitizer nothing to see.
if stress_sanitizer != 'thread'
  subdir('explore')
endif

if get_option('fuzzers')
  fuzz_calls = executable(
    'fuzz-calls',
    'fuzz_calls.c',
    '../tests/support/allocator.c',
    '../tests/support/driver.c',
    '../tests/support/driver_calls.c',
    '../tests/support/driver_loads.c',
    '../tests/support/model.c',
    link_args: '-fsanitize=fuzzer',
    dependencies: lfu_testing_dep,
  )
  test(
    'calls',
    fuzz_calls,
    args: ['-seed=1', '-runs=2500', '-max_len=2048', '-len_control=0'],
    env: {'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1'},
    suite: 'fuzz',
    timeout: 600,
  )
endif
