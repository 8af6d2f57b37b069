subdir('common')
subdir('replay')
subdir('speed')
