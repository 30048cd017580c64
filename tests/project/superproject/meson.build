# An application with the plugin linked in. tests/project/check builds it.
project('superproject', 'c')

plugin = subproject('gst-v4l2io', default_options: ['default_library=static', 'kms=disabled', 'stateless=disabled'])
executable('application', 'application.c', dependencies: dependency('gstv4l2io'))
