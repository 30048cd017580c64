project('gst-v4l2io', 'c',
  version: '1.2.0',
  license: 'LGPL-2.1-or-later',
  meson_version: '>= 0.56',
  default_options: ['c_std=c11', 'warning_level=2', 'buildtype=debugoptimized', 'b_lto=true'],
)

cc = meson.get_compiler('c')
gst_version = '>= 1.18'

gst_dep = dependency('gstreamer-1.0', version: gst_version)
gst_deps = [
  gst_dep,
  dependency('gstreamer-base-1.0', version: gst_version),
  dependency('gstreamer-video-1.0', version: gst_version),
  dependency('gstreamer-allocators-1.0', version: gst_version),
  dependency('glib-2.0', version: '>= 2.66'),
]
# Some 32-bit processors have no instructions for 64-bit counters.
if not cc.links('_Atomic long long n; int main (void) { return n++ != 0; }', name: '64-bit atomics without libatomic')
  gst_deps += cc.find_library('atomic')
endif

libdrm_dep = dependency('libdrm', version: '>= 2.4.104',
  required: get_option('kms'),
  allow_fallback: get_option('kms').enabled(),
  default_options: ['default_library=static', 'auto_features=disabled', 'tests=false'],
)
if libdrm_dep.found() and libdrm_dep.version().version_compare('< 2.4.113')
  libdrm_dep = declare_dependency(dependencies: libdrm_dep, compile_args: '-DHAVE_OLD_LIBDRM')
endif

codecparsers_dep = dependency('gstreamer-codecparsers-1.0', version: gst_version, required: get_option('stateless'))
if codecparsers_dep.found() and not cc.has_header_symbol('linux/videodev2.h', 'V4L2_CID_STATELESS_H264_SPS',
    prefix: '#include <sys/time.h>', args: '-D_GNU_SOURCE')
  lack = 'The stateless decoders need the kernel headers of Linux 5.11 or later'
  assert(not get_option('stateless').enabled(), lack)
  message(lack + ', and are skipped')
  codecparsers_dep = dependency('', required: false)
endif
ext_deps = [libdrm_dep, codecparsers_dep]

common_args = [
  '-D_GNU_SOURCE',
  '-DPACKAGE="@0@"'.format(meson.project_name()),
  '-DVERSION="@0@"'.format(meson.project_version()),
  '-DGETTEXT_PACKAGE="@0@"'.format(meson.project_name()),
  '-DLOCALEDIR="@0@"'.format(get_option('prefix') / get_option('localedir')),
  '-DGLIB_VERSION_MIN_REQUIRED=GLIB_VERSION_2_66',
]
if get_option('optimization') not in ['0', 'g']
  common_args += '-DG_DISABLE_CAST_CHECKS'
endif
add_project_arguments(common_args, cc.get_supported_arguments('-fno-plt'), language: 'c')

includes = include_directories('gst', 'ext')

subdir('ext')
subdir('gst')
if get_option('selfcheck')
  install_data('scripts/selfcheck', rename: 'gst-v4l2io-selfcheck', install_dir: get_option('bindir'), install_mode: 'rwxr-xr-x')
endif
if find_program('msgfmt', required: get_option('nls')).found()
  subdir('po')
endif
if get_option('tests').enabled()
  subdir('tests')
  subdir('examples')
elif get_option('tests').auto() and not meson.is_subproject() and not meson.is_cross_build()
  if cc.has_header_symbol('linux/videodev2.h', 'V4L2_PIX_FMT_FLAG_SET_CSC', prefix: '#include <sys/time.h>', args: '-D_GNU_SOURCE')
    subdir('tests')
    subdir('examples')
  else
    message('The tests need the kernel headers of Linux 5.10 or later, and are skipped')
  endif
endif

summary({'KMS sink': libdrm_dep.found(), 'Stateless decoders': codecparsers_dep.found(), 'Plugin folder': plugins_dir}, bool_yn: true)
