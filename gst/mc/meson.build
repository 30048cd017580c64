sources += files(
  'color.c',
  'configure.c',
  'formats.c',
  'links.c',
  'pipeline.c',
  'propagate.c',
  'sensor.c',
  'sharing.c',
  'snapshot.c',
  'subdev.c',
  'validate.c',
)
