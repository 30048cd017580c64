/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Copies the picture into a black buffer of the mode's size, for a CRTC whose
 * only plane for it must cover the screen. */
#pragma once

#include <gst/video/video.h>

#include "kms/placement.h"

/* Starts zeroed, and is cleared when the format changes. */
typedef struct
{
  GstVideoConverter *converter;
  GstVideoInfo from;
  GstVideoInfo to;
  V4l2IoPlacement placement;
} V4l2IoPadder;

void v4l2io_padder_clear (V4l2IoPadder *padder);

/* Both frames are like @info, but for their sizes. */
void v4l2io_padder_configure (V4l2IoPadder *padder, const GstVideoInfo *info,
    GstVideoRectangle from, GstVideoRectangle to,
    const V4l2IoPlacement *placement);
gboolean v4l2io_padder_copy (
    V4l2IoPadder *padder, GstBuffer *to, GstBuffer *from);
