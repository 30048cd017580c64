if libdrm_dep.found()
  executable('display', 'display.c', dependencies: [gst_dep, libdrm_dep])
endif
