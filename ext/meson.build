ext_sources = []
ext_args = []

if libdrm_dep.found()
  subdir('kms')
endif
if codecparsers_dep.found()
  subdir('stateless')
endif
