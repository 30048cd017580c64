h264_writer = files('writer.c')
h264_model = files('model.c')
h264_includes = include_directories('.')
