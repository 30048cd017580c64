# `run` uses these from a build with ThreadSanitizer, and `on-drivers` from one with AddressSanitizer.
video_dep = dependency('gstreamer-video-1.0')
monkey_sources = files(
  'monkey/actions.c',
  'monkey/checks.c',
  'monkey/frames.c',
  'monkey/main.c',
  'monkey/pipeline.c',
  'monkey/properties.c',
  'monkey/report.c',
)
monkey_deps = [gst_dep, video_dep, dependency('gstreamer-base-1.0')]
executable('monkey-on-drivers', monkey_sources, dependencies: monkey_deps, build_by_default: false)

mock = shared_library('mock', 'mock/libc.c', 'mock/node.c', 'mock/queue.c', 'mock/stream.c',
  c_args: ['-fno-sanitize=all', '-U_FILE_OFFSET_BITS', '-U_FORTIFY_SOURCE'],
  override_options: 'b_lto=false',
  build_by_default: false,
)
on_mock = []
foreach name, sources : {'monkey-on-mock': monkey_sources, 'two-threads': 'two-threads.c', 'early-eos': 'early-eos.c'}
  on_mock += executable(name, sources, 'tsan-glib.c',
    dependencies: monkey_deps,
    link_with: mock,
    override_options: 'b_asneeded=false',
    export_dynamic: true,
    build_by_default: false,
  )
endforeach
alias_target('thread-tests', on_mock)
