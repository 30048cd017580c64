/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Copies a picture into a black buffer of the screen's size, for a display
 * whose only plane for it must cover the screen. */
#pragma once

#include <gst/video/video.h>

#include "kms/placement.h"

typedef struct
{
  GstVideoConverter *converter;
  GstVideoInfo from;
  GstVideoInfo to;
  V4l2IoPlacement placement;
} V4l2IoPadder;

void v4l2io_padder_clear (V4l2IoPadder *padder);

/* @to is from a dumb pool. @from holds a frame of @width by @height, and @info
 * gives the format and the colours of both. */
gboolean v4l2io_padder_copy (V4l2IoPadder *padder, const GstVideoInfo *info,
    GstBuffer *to, GstBuffer *from, guint width, guint height,
    const V4l2IoPlacement *placement);
