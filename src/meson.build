lfu_dep = declare_dependency(include_directories: '../include', dependencies: threads_dep)
lfu_testing_dep = declare_dependency(
  include_directories: ['../include', '.'],
  compile_args: '-DLFU_TESTING',
  dependencies: threads_dep,
)
