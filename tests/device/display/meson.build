device_tests += files(
  'application.c',
  'basics.c',
  'colors.c',
  'fake-properties.c',
  'hdr.c',
  'modes.c',
  'modifiers.c',
  'planes.c',
  'rotation.c',
  'shape.c',
  'sinks.c',
  'upsets.c',
)
