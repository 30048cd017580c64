ext_sources = []
ext_args = []

if libdrm_dep.found()
  ext_args += '-DHAVE_KMS'
  ext_sources += files(
    'kms/caps.c',
    'kms/card.c',
    'kms/commit.c',
    'kms/display.c',
    'kms/dumbpool.c',
    'kms/framebuffers.c',
    'kms/pageflip.c',
    'kms/placement.c',
    'kms/plane-select.c',
    'kms/presenter.c',
    'kms/sink.c',
  )
endif

if codecparsers_dep.found()
  ext_args += '-DHAVE_STATELESS'
  ext_sources += files(
    'stateless/decoder.c',
    'stateless/fwht.c',
    'stateless/h264/controls.c',
    'stateless/h264/dpb.c',
    'stateless/h264/parser.c',
    'stateless/h264/poc.c',
    'stateless/h264/reader.c',
    'stateless/h264/recovery-point.c',
    'stateless/h264/sequence.c',
    'stateless/h264dec.c',
    'stateless/register.c',
    'stateless/surfaces.c',
  )
endif
