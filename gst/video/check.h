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
  guint failures; /* before that */
} V4l2IoCheckRecord;

static inline gboolean
v4l2io_check_is_bypassed (const V4l2IoCheckRecord *record)
{
  return !record->has_passed && record->failures == V4L2IO_CHECK_MAX_FAILURES;
}

/* Notes a frame's result, and returns whether it counts as damaged. */
static inline gboolean
v4l2io_check_note (V4l2IoCheckRecord *record, gboolean has_failed)
{
  if (!has_failed)
    record->has_passed = TRUE;
  if (!has_failed || v4l2io_check_is_bypassed (record))
    return FALSE;
  record->failures += !record->has_passed;
  return TRUE;
}
