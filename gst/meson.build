sources = files(
  'device/connector.c',
  'device/controls.c',
  'device/device.c',
  'device/discover.c',
  'device/error.c',
  'device/events.c',
  'device/fileio.c',
  'device/format.c',
  'device/fourcc.c',
  'device/heap.c',
  'device/links.c',
  'device/media.c',
  'device/overlay.c',
  'device/queue.c',
  'device/requests.c',
  'device/system.c',
  'device/waiter.c',
  'elements/basesink.c',
  'elements/basesrc.c',
  'elements/common.c',
  'elements/convert.c',
  'elements/datasink.c',
  'elements/datasrc.c',
  'elements/decoder.c',
  'elements/device.c',
  'elements/encoder.c',
  'elements/enums.c',
  'elements/interfaces.c',
  'elements/m2m-register.c',
  'elements/m2m.c',
  'elements/properties.c',
  'elements/property-table.c',
  'elements/provider.c',
  'elements/sink.c',
  'elements/src.c',
  'elements/timebase.c',
  'mapping/bitstream.c',
  'mapping/choice.c',
  'mapping/clock.c',
  'mapping/codecs.c',
  'mapping/color.c',
  'mapping/copy.c',
  'mapping/data.c',
  'mapping/fields.c',
  'mapping/formats.c',
  'mapping/layout.c',
  'mapping/rates.c',
  'mapping/sequence.c',
  'mapping/timecode.c',
  'pool/dmabufmemory.c',
  'pool/loans.c',
  'pool/methods.c',
  'pool/mmapmemory.c',
  'pool/pool.c',
  'pool/slots.c',
  'pool/sparepool.c',
  'stream/capture.c',
  'stream/codec.c',
  'stream/controls.c',
  'stream/data.c',
  'stream/demand.c',
  'stream/geometry.c',
  'stream/live.c',
  'stream/m2m.c',
  'stream/metas.c',
  'stream/negotiate.c',
  'stream/offers.c',
  'stream/output.c',
  'stream/playout.c',
  'stream/port.c',
  'stream/recovery.c',
  'stream/route.c',
  'stream/stats.c',
  'stream/stream.c',
  'stream/supply.c',
  'stream/values.c',
  'stream/video.c',
  'stream/watch.c',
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
core = static_library('v4l2io-core', sources, kms_sources,
  include_directories: includes,
  dependencies: [gst_deps, libdrm_dep],
  gnu_symbol_visibility: 'hidden',
  pic: true,
)
core_dep = declare_dependency(
  link_with: core,
  include_directories: includes,
  dependencies: [gst_deps, libdrm_dep],
)

plugin = library('gstv4l2io', 'plugin.c',
  c_args: libdrm_dep.found() ? ['-DHAVE_KMS'] : [],
  include_directories: includes,
  link_whole: core,
  dependencies: [gst_deps, libdrm_dep],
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
