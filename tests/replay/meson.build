if not have_replay
  subdir_done()
endif

replay_tests = executable(
  'test-replay',
  'support.c',
  'test_columns.c',
  'test_csv.c',
  'test_formats.c',
  'test_logs.c',
  'test_parts.c',
  dependencies: [replay_dep, criterion_dep],
)
test('replay', replay_tests, suite: 'replay', kwargs: criterion_test)

foreach name : ['advice', 'command', 'published', 'traces']
  test(
    'replay-' + name,
    find_program('test_' + name + '.sh'),
    args: lfu_replay,
    suite: 'replay',
    protocol: 'tap',
    timeout: 900,
  )
endforeach

if get_option('fuzzers')
  test(
    'fuzz-trace',
    executable('fuzz-trace', 'fuzz_trace.c', dependencies: replay_dep, link_args: '-fsanitize=fuzzer'),
    args: [
      ['-seed=1', '-runs=4000', '-len_control=0', '-max_len=600'],
      '-dict=' + (meson.current_source_dir() / 'fuzz_trace.dict'),
    ],
    suite: 'fuzz',
    timeout: 600,
  )
endif
