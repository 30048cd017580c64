device_tests += files(
  'edid.c',
  'graph.c',
  'habits.c',
  'queue.c',
  'receiver.c',
  'sensor.c',
)
