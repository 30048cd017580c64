sources += files(
  'basedec.c',
  'codec.c',
  'convert.c',
  'decoder.c',
  'dts.c',
  'encoder.c',
  'interlace.c',
  'm2m.c',
  'register.c',
  'stateful.c',
  'task.c',
)
