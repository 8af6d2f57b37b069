unit_tests = executable(
  'unit-tests',
  'test_adaptive.c',
  'test_bounds.c',
  'test_btree.c',
  'test_chains.c',
  'test_history.c',
  'test_index.c',
  'test_table.c',
  dependencies: [lfu_testing_dep, criterion_dep],
)
test('unit', unit_tests, kwargs: criterion_test, suite: 'unit')

allocator_tests = executable(
  'allocator-tests',
  'test_memory.c',
  link_args: '-Wl,--wrap=munmap,--wrap=madvise',
  dependencies: [lfu_testing_dep, criterion_dep],
)
test('allocator', allocator_tests, kwargs: criterion_test, suite: 'unit')
