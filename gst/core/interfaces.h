/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* GstColorBalance and GstVideoOrientation, over a node's controls. */
#pragma once

#include <gst/video/video.h>

void v4l2io_color_balance_init (GstColorBalanceInterface *iface);
void v4l2io_video_orientation_init (GstVideoOrientationInterface *iface);

#define V4L2IO_IMPLEMENT_INTERFACES \
  G_IMPLEMENT_INTERFACE (GST_TYPE_COLOR_BALANCE, v4l2io_color_balance_init) \
  G_IMPLEMENT_INTERFACE ( \
      GST_TYPE_VIDEO_ORIENTATION, v4l2io_video_orientation_init)
