/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Finds where the picture ends in a camera's JPEG frame, and whether it is
 * whole.
 *
 * Most cameras end a frame with the end marker, perhaps padded, and then only
 * the two ends are read. Some leave old data after the marker, which takes a
 * search. Some never write one, and only their codes show a cut. */
#pragma once

#include <glib.h>

static inline guint
v4l2io_jpeg_word (const guint8 *at)
{
  return at[0] << 8 | at[1];
}

/* Where the segments before the first scan are; NULL for those that are absent.
 * Each points at its length field, and lies within the frame. */
typedef struct
{
  const guint8 *frame; /* SOF0 or SOF1: other kinds cannot be followed */
  const guint8 *scan; /* SOS */
  const guint8 *restart; /* DRI */
  const guint8 *tables[8]; /* DHT */
  guint n_tables;
} V4l2IoJpegHeaders;

typedef enum
{
  V4L2IO_SCAN_COMPLETE,
  V4L2IO_SCAN_BROKEN, /* the data ends early, or has a code that cannot be */
  V4L2IO_SCAN_UNKNOWN, /* not a sequential picture in one scan */
} V4l2IoScanResult;

/* @end is the end of the data, and becomes that of a complete picture. */
V4l2IoScanResult v4l2io_jpeg_follow_scan (
    const V4l2IoJpegHeaders *headers, const guint8 **end);

/* What is known of a stream's habits. Zeroed at its start. */
typedef struct
{
  /*< private >*/
  guint searches; /* in a row that found nothing but padding after the marker */
  gboolean has_marker; /* the last whole frame had one */
  gsize bare_size; /* of that frame, if it had none and nothing after it */
  guint unmarked; /* frames since then that lacked nothing but the marker */
  gboolean was_whole; /* any frame */
  guint failures; /* before that */
} V4l2IoJpegCheck;

/* If this many frames fail before any passes, the check is in doubt. */
#define V4L2IO_JPEG_MAX_FAILURES 8

typedef struct
{
  gboolean damaged;
  gboolean
      bypassed; /* it has failed, but so have all: it is not called damaged */
  gboolean needs_marker; /* the end marker must be added */
  gsize size; /* of the picture */
} V4l2IoJpegResult;

V4l2IoJpegResult v4l2io_jpeg_check (
    V4l2IoJpegCheck *check, const guint8 *data, gsize size);
