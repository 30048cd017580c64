ext_args += '-DHAVE_STATELESS'
ext_sources += files(
  'decoder.c',
  'fwht.c',
  'h264/controls.c',
  'h264/dpb.c',
  'h264/parser.c',
  'h264/poc.c',
  'h264/reader.c',
  'h264/recovery-point.c',
  'h264/sequence.c',
  'h264dec.c',
  'register.c',
  'surfaces.c',
)
