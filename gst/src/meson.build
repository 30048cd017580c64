sources += files(
  'basesrc.c',
  'control-watch.c',
  'datasrc.c',
  'filler.c',
  'loop.c',
  'signal.c',
  'src.c',
  'stall.c',
  'timestamps.c',
)
