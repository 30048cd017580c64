device_tests += files(
  'basics.c',
  'converter.c',
  'decoders.c',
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
else
  # softcodec.c needs it too.
  device_tests += h264_writer
endif
