subdir('replay')
subdir('speed')
