project('gst-v4l2io', 'c',
  version: '1.1.0',
  license: 'LGPL-2.1-or-later',
  meson_version: '>= 1.0',
  default_options: ['c_std=c11', 'warning_level=2', 'buildtype=debugoptimized', 'b_lto=true'],
)

cc = meson.get_compiler('c')
gst_version = '>= 1.22'

gst_dep = dependency('gstreamer-1.0', version: gst_version)
gst_deps = [
  gst_dep,
  dependency('gstreamer-base-1.0', version: gst_version),
  dependency('gstreamer-video-1.0', version: gst_version),
  dependency('gstreamer-allocators-1.0', version: gst_version),
  dependency('glib-2.0', version: '>= 2.68'),
  dependency('intl'),
  # 64-bit counters on some 32-bit processors.
  cc.find_library('atomic', required: false),
]
libdrm_dep = dependency('libdrm', version: '>= 2.4.113',
  required: get_option('kms'),
  allow_fallback: get_option('kms').enabled(),
  default_options: ['default_library=static', 'auto_features=disabled', 'tests=false'],
)

codecparsers_dep = dependency('gstreamer-codecparsers-1.0', version: gst_version, required: get_option('stateless'))
ext_deps = [libdrm_dep, codecparsers_dep]

common_args = [
  '-D_GNU_SOURCE',
  '-DPACKAGE="@0@"'.format(meson.project_name()),
  '-DVERSION="@0@"'.format(meson.project_version()),
  '-DGETTEXT_PACKAGE="@0@"'.format(meson.project_name()),
  '-DLOCALEDIR="@0@"'.format(get_option('prefix') / get_option('localedir')),
  '-DGLIB_VERSION_MIN_REQUIRED=GLIB_VERSION_2_68',
]
if get_option('optimization') not in ['0', 'g']
  common_args += '-DG_DISABLE_CAST_CHECKS'
endif
add_project_arguments(common_args, cc.get_supported_arguments('-fno-plt'), language: 'c')

includes = include_directories('gst', 'ext')

subdir('ext')
subdir('gst')
install_data('scripts/selfcheck', rename: 'gst-v4l2io-selfcheck', install_dir: get_option('bindir'), install_mode: 'rwxr-xr-x')
if find_program('msgfmt', required: get_option('nls')).found()
  subdir('po')
endif
if get_option('tests').disable_auto_if(meson.is_subproject()).allowed()
  subdir('tests')
endif

summary({'KMS sink': libdrm_dep.found(), 'Stateless decoders': codecparsers_dep.found(), 'Plugin folder': plugins_dir}, bool_yn: true)
