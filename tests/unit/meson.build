unit_tests = executable(
  'unit-tests',
  files('test_adaptive.c', 'test_btree.c', 'test_history.c', 'test_index.c', 'test_table.c'),
  dependencies: [lfu_testing_dep, criterion_dep],
)
test('unit', unit_tests, kwargs: criterion_test, suite: 'unit')
