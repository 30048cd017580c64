sources += files(
  'codecs.c',
  'color.c',
  'copy.c',
  'edid.c',
  'field.c',
  'formats.c',
  'framerate.c',
  'jpeg.c',
  'layout.c',
  'modes.c',
  'timestamp.c',
  'vbi.c',
)
