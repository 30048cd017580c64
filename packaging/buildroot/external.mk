include $(BR2_EXTERNAL_V4L2IO_PATH)/package/gst1-v4l2io/gst1-v4l2io.mk
