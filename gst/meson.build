sources = files('provider.c')
subdir('core')
subdir('m2m')
subdir('mc')
subdir('sink')
subdir('src')
subdir('v4l2')
subdir('video')

# GStreamer does not search /usr/local, so the default prefix is no guide.
plugins_dir = get_option('plugins_dir')
if plugins_dir == ''
  plugins_dir = get_option('libdir') / 'gstreamer-1.0'
  if get_option('prefix') == '/usr/local' and not meson.is_cross_build()
    plugins_dir = gst_dep.get_variable(pkgconfig: 'pluginsdir', default_value: plugins_dir)
  endif
endif

# Everything but the registration, so that the unit tests can link to it.
core = static_library('v4l2io-core', sources, ext_sources,
  include_directories: includes,
  dependencies: [gst_deps, ext_deps],
  gnu_symbol_visibility: 'hidden',
  pic: true,
)
core_dep = declare_dependency(
  link_with: core,
  include_directories: includes,
  dependencies: [gst_deps, ext_deps],
)

plugin = library('gstv4l2io', 'plugin.c',
  c_args: ext_args,
  include_directories: includes,
  link_whole: core,
  dependencies: [gst_deps, ext_deps],
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: plugins_dir,
)

# For a superproject. With a static build it calls GST_PLUGIN_STATIC_REGISTER (v4l2io).
gstv4l2io_dep = declare_dependency(link_with: plugin, dependencies: gst_dep)
meson.override_dependency('gstv4l2io', gstv4l2io_dep)
if get_option('default_library') != 'shared'
  import('pkgconfig').generate(plugin, install_dir: plugins_dir / 'pkgconfig')
endif
if meson.version().version_compare('>= 0.62')
  meson.add_devenv({'GST_PLUGIN_PATH': meson.current_build_dir()}, method: 'prepend')
endif
