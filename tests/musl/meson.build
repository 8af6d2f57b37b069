# The same program runs on the system's own C library.
fork_test = executable('test_fork', 'test_fork.c', dependencies: metered_dep)

if is_plain_build
  test('fork', fork_test, suite: 'work', timeout: 600)
  test(
    'musl',
    find_program('test_musl.sh'),
    args: [meson.project_source_root()],
    protocol: 'tap',
    suite: 'install',
    timeout: 600,
  )
endif
