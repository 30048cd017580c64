if libdrm_dep.found()
  executable('reference', 'reference.c', dependencies: core_dep)
endif
