/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Copies a picture between two layouts, in a single pass. */
#pragma once

#include "video/layout.h"

/* How the lines of the two sides correspond. */
typedef enum
{
  V4L2IO_LINES_SAME,
  /* The source has one field after the other, and the target a frame. */
  V4L2IO_LINES_WEAVE_TB,
  V4L2IO_LINES_WEAVE_BT,
  /* The reverse. */
  V4L2IO_LINES_SPLIT_TB,
  V4L2IO_LINES_SPLIT_BT,
  /* The target is one field of the source. */
  V4L2IO_LINES_TOP,
  V4L2IO_LINES_BOTTOM,
} V4l2IoLines;

/* Without planes, the payload is copied as it is and @to is cut to its size.
 * FALSE if a memory cannot be mapped or is too small. */
gboolean v4l2io_copy_frame (GstBuffer *to, const V4l2IoLayout *to_layout,
    GstBuffer *from, const V4l2IoLayout *from_layout, V4l2IoLines lines);
