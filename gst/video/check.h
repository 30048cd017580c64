/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A check of frames must not cost a working camera its picture. If it fails
 * every frame from the start of a stream, it is bypassed until one passes. */
#pragma once

#include <glib.h>

#define V4L2IO_CHECK_MAX_FAILURES 8

/* Zeroed at the start of a stream. */
typedef struct
{
  gboolean has_passed;
  guint64 failures; /* before that */
} V4l2IoCheckRecord;

/* Whether the next frame is passed on even if it fails. */
static inline gboolean
v4l2io_check_is_bypassed (const V4l2IoCheckRecord *record)
{
  return !record->has_passed && record->failures >= V4L2IO_CHECK_MAX_FAILURES;
}

/* Whether the last frame was the first to be passed on although it failed. */
static inline gboolean
v4l2io_check_began_bypass (const V4l2IoCheckRecord *record)
{
  return !record->has_passed &&
      record->failures == V4L2IO_CHECK_MAX_FAILURES + 1;
}

/* Notes a frame's result, and returns whether it counts as damaged. */
static inline gboolean
v4l2io_check_note (V4l2IoCheckRecord *record, gboolean has_failed)
{
  gboolean is_damaged = has_failed && !v4l2io_check_is_bypassed (record);

  record->has_passed |= !has_failed;
  record->failures += !record->has_passed;
  return is_damaged;
}
