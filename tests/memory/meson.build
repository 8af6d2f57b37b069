kernel_dep = declare_dependency(
  sources: 'kernel.c',
  link_args: '-Wl,--wrap=mmap64,--wrap=munmap,--wrap=madvise',
)

memory_tests = executable(
  'memory-tests',
  'test_leaked_handles.c',
  'test_max_memory.c',
  'test_moves.c',
  'test_pages.c',
  'test_upkeep.c',
  dependencies: [lfu_testing_dep, bound_dep, kernel_dep],
)
test('memory', memory_tests, suite: 'memory', kwargs: criterion_test)

# These measure the library as it is shipped.
footprint_tests = executable(
  'footprint-tests',
  totals_source,
  'test_held_back.c',
  'test_resident.c',
  link_with: lfu_static,
  dependencies: [bound_dep, kernel_dep],
)
if is_plain_build
  test('footprint', footprint_tests, suite: 'memory', kwargs: criterion_test)
endif
