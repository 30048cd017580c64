# scripts/bench runs these.
if libdrm_dep.found()
  shared_module('meter', 'meter.c', 'flips.c', 'requests.c',
    dependencies: libdrm_dep.partial_dependency(compile_args: true, includes: true),
    override_options: 'b_lto=false',
    build_by_default: false,
  )
  executable('play', 'play.c', dependencies: gst_dep, build_by_default: false)
  executable('flow', 'flow.c', dependencies: [gst_dep, libdrm_dep], export_dynamic: true, override_options: 'b_lto=false',
    c_args: '-U_FORTIFY_SOURCE', build_by_default: false)
  executable('replug', 'replug.c', dependencies: gst_dep, build_by_default: false)
  executable('scan', 'scan.c', dependencies: gst_dep, build_by_default: false)
  executable('bare-loop', 'bare-loop.c', build_by_default: false)
  executable('copies', 'copies.c', dependencies: core_dep, build_by_default: false)
endif
