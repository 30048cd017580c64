device_tests += files(
  'basics.c',
  'converter.c',
  'habits.c',
  'runtime.c',
  'softcodec.c',
)
if codecparsers_dep.found()
  device_tests += files(
    'stateless-core.c',
    'stateless-faults.c',
    'stateless-h264.c',
  )
endif
