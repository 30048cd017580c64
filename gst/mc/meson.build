sources += files(
  'configure.c',
  'formats.c',
  'pipeline.c',
  'sensor.c',
  'snapshot.c',
  'subdev.c',
  'validate.c',
)
