device_tests += files(
  'edid.c',
  'formats.c',
  'graph.c',
  'habits.c',
  'manual.c',
  'outputs.c',
  'queue.c',
  'rate.c',
  'receiver.c',
  'seeded.c',
  'sensor.c',
)
