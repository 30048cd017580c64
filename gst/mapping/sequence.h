/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* From a driver's sequence numbers to 64-bit offsets and counts of losses. */
#pragma once

#include <gst/gst.h>

typedef struct
{
  gboolean alternate; /* a buffer is a field, and two share a number */
  gboolean bottom_first;
  GstClockTime period; /* of a buffer; 0 if unknown */

  gboolean started;
  gboolean rebase; /* the next number has nothing to do with the last */
  gboolean count_by_time; /* across that, losses are told from the time */
  gboolean trusted; /* the driver was seen to count as it should */
  guint64 repeats; /* fields since the first with this number */
  gboolean swapped; /* the second of them turned @bottom_first round */
  guint32 number;
  GstClockTime time;
  guint64 position; /* in buffers */
} V4l2IoSequence;

/* For each STREAMON. Offsets carry on. With @count_by_time, the frames that the
 * pause has cost are losses. */
void v4l2io_sequence_start (V4l2IoSequence *sequence, GstClockTime period,
    gboolean alternate, gboolean bottom_first, gboolean count_by_time);

/* Returns how many buffers were lost before this one. A number that stands
 * still, runs backwards or outruns the clock is no loss. */
guint64 v4l2io_sequence_step (V4l2IoSequence *sequence, guint32 number,
    gboolean is_bottom, GstClockTime time);

/* The frame number of the last buffer. The first is the driver's own. */
static inline guint64
v4l2io_sequence_offset (const V4l2IoSequence *sequence)
{
  return sequence->position >> (sequence->alternate ? 1 : 0);
}

static inline gboolean
v4l2io_sequence_is_second_field (const V4l2IoSequence *sequence)
{
  return sequence->alternate && sequence->position % 2;
}
