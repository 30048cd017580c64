# These run in the guest: see scripts/test.
if libdrm_dep.found()
  executable('device-tests',
    'capture-formats.c',
    'capture-frames.c',
    'capture-memory.c',
    'controls.c',
    'guest.c',
    'main.c',
    'run.c',
    'shim.c',
    'slots.c',
    meson.project_source_root() / 'gst/plugin.c',
    c_args: ['-DGST_PLUGIN_BUILD_STATIC', '-DHAVE_KMS', '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root())],
    dependencies: [core_dep, dependency('gstreamer-app-1.0'), dependency('gstreamer-controller-1.0')],
    export_dynamic: true,
    build_by_default: get_option('b_sanitize') != 'none',
  )
endif
