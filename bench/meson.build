subdir('common')
subdir('replay')
if not wants_extras
  subdir_done()
endif

subdir('speed')
subdir('restart')
