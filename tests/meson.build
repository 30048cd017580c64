subdir('unit')
subdir('device')
subdir('examples')
subdir('bench')
