/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Finds where the picture ends in a camera's JPEG frame, and whether it is
 * complete.
 *
 * Most cameras end a frame with the EOI marker, perhaps padded, and then only
 * the two ends are read. Some leave old data after EOI, which takes a search.
 * Some never write EOI, and only their Huffman codes show a truncation. */
#pragma once

#include "video/check.h"

/* What the earlier frames of a stream have shown. Zeroed at its start. */
typedef struct
{
  V4l2IoCheckRecord record;

  /*< private >*/
  guint searches; /* in a row that found only padding after EOI */
  gboolean has_marker; /* the last complete frame had EOI */
  gsize size_without_eoi; /* of that frame, if it had no EOI and no trailer */
  guint unmarked; /* frames since then that lacked only EOI */
} V4l2IoJpegCheck;

typedef struct
{
  gboolean damaged;
  gboolean needs_marker; /* the end marker must be added */
  gsize size; /* of the picture */
} V4l2IoJpegResult;

V4l2IoJpegResult v4l2io_jpeg_check (
    V4l2IoJpegCheck *check, const guint8 *data, gsize size);
