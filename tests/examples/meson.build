example_deps = [gst_dep, dependency('gstreamer-app-1.0'), dependency('gstreamer-video-1.0')]
foreach name : ['player', 'reader', 'snapshot', 'stereo']
  executable(name, name + '.c', dependencies: example_deps)
endforeach
