# Bounds on work and on resident memory mean nothing under a sanitizer.
is_plain_build = get_option('b_sanitize') == 'none' and not get_option('b_coverage')

# The fixture of the public interface and its additions. It needs an invariants_check.
bound_dep = declare_dependency(
  sources: files('../api/fixture.c', '../support/allocator.c', '../support/latch.c', 'bound.c'),
  include_directories: [lfu_include, include_directories('.', '../api', '../support')],
  dependencies: [criterion_dep, threads_dep],
)
totals_source = files('totals.c')

# The core as it is shipped, but calling __sanitizer_cov_trace_pc in every basic block.
metered_dep = declare_dependency(
  link_with: static_library(
    'lfu-metered',
    lfu_sources,
    include_directories: [lfu_include, '../../src'],
    dependencies: [threads_dep, ck_dep, xxhash_dep, atomic_dep],
    c_args: '-fsanitize-coverage=trace-pc',
    override_options: [
      'unity=on',
      'unity_size=100',
      'b_ndebug=true',
      # Inlining all that a sanitizer adds is slow, and those builds count nothing.
      'optimization=' + (is_plain_build ? '1' : '0'),
    ],
    build_by_default: false,
  ),
  include_directories: lfu_include,
  dependencies: [threads_dep, ck_dep, xxhash_dep],
)

metered_calls = [
  ['pthread_mutex_lock', 'pthread_mutex_trylock', 'pthread_mutex_unlock', 'pthread_cond_wait'],
  ['sched_yield', 'nanosleep', 'memset', 'memcpy', 'memmove', 'free'],
  ['ck_epoch_poll_deferred', 'ck_epoch_synchronize_wait'],
]
wraps = []
foreach names : metered_calls
  wraps += '-Wl,--wrap=' + ',--wrap='.join(names)
endforeach

work_tests = executable(
  'work-tests',
  totals_source,
  'meter.c',
  'test_collisions.c',
  'test_holds.c',
  'test_loads.c',
  'test_no_memory.c',
  'test_steps.c',
  'test_threads.c',
  link_args: wraps,
  dependencies: [metered_dep, bound_dep],
)
test(
  'work',
  work_tests,
  env: is_plain_build ? {} : {'CRITERION_TEST_PATTERN': 'steps/*'},
  suite: 'work',
  kwargs: criterion_test,
)
