unit_tests = executable(
  'unit-tests',
  files('adaptive.c', 'btree.c', 'history.c', 'index.c', 'table.c'),
  dependencies: [lfu_testing_dep, criterion_dep],
)
test('unit', unit_tests, kwargs: criterion_test, suite: 'unit')
