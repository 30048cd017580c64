fuzz_tests = executable('fuzz-tests',
  'bitstream.c',
  'controls.c',
  'driver.c',
  'edid.c',
  'fuzz.c',
  'jpeg.c',
  'main.c',
  'mutate.c',
  'picture.c',
  codecparsers_dep.found() ? [files('h264.c'), h264_writer, h264_model] : [],
  include_directories: h264_includes,
  c_args: ext_args,
  dependencies: core_dep,
  # The sanitizers look their options up in the program.
  export_dynamic: true,
  build_by_default: get_option('b_sanitize') != 'none',
)
if get_option('b_sanitize') != 'none'
  test('fuzz', fuzz_tests, args: '--tap', protocol: 'tap', timeout: 300)
endif
