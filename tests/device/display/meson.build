device_tests += files(
  'basics.c',
  'colors.c',
  'planes.c',
  'shape.c',
  'upsets.c',
)
