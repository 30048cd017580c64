sources += files(
  'basesink.c',
  'datasink.c',
  'outputsink.c',
  'sink.c',
)
