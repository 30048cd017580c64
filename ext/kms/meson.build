ext_args += '-DHAVE_KMS'
ext_sources += files(
  'caps.c',
  'card.c',
  'commit.c',
  'display.c',
  'dumbpool.c',
  'framebuffers.c',
  'pageflip.c',
  'placement.c',
  'plane-select.c',
  'presenter.c',
  'sink.c',
)
