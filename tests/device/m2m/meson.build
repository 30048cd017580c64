device_tests += files(
  'basics.c',
  'converter.c',
  'habits.c',
  'runtime.c',
  'stateless-core.c',
  'stateless-faults.c',
  'stateless-h264.c',
)
