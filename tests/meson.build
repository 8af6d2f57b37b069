criterion_dep = dependency('criterion', required: get_option('tests'))
if not criterion_dep.found()
  subdir_done()
endif

# Register a Criterion program with test(NAME, EXE, kwargs: criterion_test). It reports in TAP, so
# that Meson counts each of its tests.
criterion_test = {'protocol': 'tap', 'args': ['--tap=-', '--jobs=2'], 'timeout': 600}

subdir('unit')
subdir('api')
subdir('restart')
subdir('work')
subdir('memory')
subdir('musl')
subdir('arm')
subdir('install')
subdir('replay')
subdir('loop')
subdir('server')
subdir('redis')
subdir('compat')
