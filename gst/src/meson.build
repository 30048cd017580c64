sources += files(
  'basesrc.c',
  'datasrc.c',
  'filler.c',
  'loop.c',
  'signal.c',
  'src.c',
  'stall.c',
  'timestamps.c',
)
