sources = files(
  'core/allocation-query.c',
  'core/allocation.c',
  'core/caps.c',
  'core/capture.c',
  'core/clock.c',
  'core/control-values.c',
  'core/controls.c',
  'core/element.c',
  'core/format-probe.c',
  'core/importer.c',
  'core/interfaces.c',
  'core/io-method.c',
  'core/memory.c',
  'core/metas.c',
  'core/negotiate-data.c',
  'core/negotiate-error.c',
  'core/negotiate.c',
  'core/node.c',
  'core/open.c',
  'core/output.c',
  'core/pool.c',
  'core/properties.c',
  'core/property-table.c',
  'core/queue.c',
  'core/reconnect.c',
  'core/slots.c',
  'core/staging.c',
  'core/stats.c',
  'core/watchdog.c',
  'm2m/basedec.c',
  'm2m/codec.c',
  'm2m/convert.c',
  'm2m/decoder.c',
  'm2m/encoder.c',
  'm2m/m2m.c',
  'm2m/register.c',
  'm2m/stateful.c',
  'm2m/task.c',
  'mc/configure.c',
  'mc/formats.c',
  'mc/pipeline.c',
  'mc/sensor.c',
  'mc/snapshot.c',
  'mc/subdev.c',
  'mc/validate.c',
  'provider.c',
  'sink/basesink.c',
  'sink/datasink.c',
  'sink/outputsink.c',
  'sink/sink.c',
  'src/basesrc.c',
  'src/datasrc.c',
  'src/filler.c',
  'src/loop.c',
  'src/signal.c',
  'src/src.c',
  'src/stall.c',
  'src/timestamps.c',
  'v4l2/buffer.c',
  'v4l2/connector.c',
  'v4l2/controls.c',
  'v4l2/describe.c',
  'v4l2/device.c',
  'v4l2/discovery.c',
  'v4l2/dma.c',
  'v4l2/error.c',
  'v4l2/format.c',
  'v4l2/fourcc.c',
  'v4l2/identity.c',
  'v4l2/ioctl.c',
  'v4l2/log.c',
  'v4l2/media.c',
  'v4l2/overlay.c',
  'v4l2/quirks.c',
  'v4l2/requests.c',
  'v4l2/sysfs.c',
  'v4l2/waiter.c',
  'video/codecs.c',
  'video/color.c',
  'video/copy.c',
  'video/edid.c',
  'video/field.c',
  'video/formats.c',
  'video/framerate.c',
  'video/jpeg.c',
  'video/layout.c',
  'video/modes.c',
  'video/timestamp.c',
  'video/vbi.c',
)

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
meson.add_devenv({'GST_PLUGIN_PATH': meson.current_build_dir()}, method: 'prepend')
