/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* struct v4l2_timecode and GstVideoTimeCode. */
#pragma once

#include <gst/video/video.h>

#include "device/compat.h"

/* FALSE if the driver's timecode is not a valid one. */
gboolean v4l2io_timecode_to_gst (const struct v4l2_timecode *from,
    gboolean interlaced, GstVideoTimeCode *to);

/* FALSE for a rate that V4L2 has no timecode type for. */
gboolean v4l2io_timecode_from_gst (
    const GstVideoTimeCode *from, struct v4l2_timecode *to);
