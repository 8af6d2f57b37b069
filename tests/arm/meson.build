if is_plain_build
  test(
    'arm',
    find_program('test_arm.sh'),
    args: [meson.project_source_root(), meson.project_source_root() / 'build/armhf'],
    protocol: 'tap',
    suite: 'install',
    timeout: 600,
  )
endif
