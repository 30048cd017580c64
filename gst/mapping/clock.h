/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* From a driver's timestamps to rising capture times on the monotonic clock. */
#pragma once

#include <gst/gst.h>

typedef enum
{
  V4L2IO_STAMP_UNUSABLE,
  V4L2IO_STAMP_MONOTONIC,
  V4L2IO_STAMP_REALTIME,
} V4l2IoStampClock;

typedef struct
{
  GstClockTime period; /* of a buffer; 0 if unknown */
  GstClockTime not_before; /* a believable stamp is later than this */
  GstClockTime last; /* the last result */
  gboolean last_was_stamped;
} V4l2IoClock;

/* Each STREAMON starts anew, but results go on rising. */
void v4l2io_clock_start (
    V4l2IoClock *clock, GstClockTime period, GstClockTime now);

/* Judges each stamp alone, by whether it can be true on either clock: drivers
 * that do not name their clock use both, and some name the wrong one. A frame
 * with an unbelievable stamp gets an estimate, and the next is not affected.
 *
 * @realtime_offset returns CLOCK_REALTIME less CLOCK_MONOTONIC. It is called
 * only for a stamp that is not monotonic. */
GstClockTime v4l2io_clock_step (V4l2IoClock *clock, GstClockTime stamp,
    GstClockTime now, GstClockTimeDiff (*realtime_offset) (void),
    V4l2IoStampClock *found);

/* Compares the rate at which frames come with the nominal one. */
typedef struct
{
  GstClockTime since;
  guint64 periods;
} V4l2IoRateMeter;

/* Returns the mean period once two seconds and ten frames are in, and starts
 * again. Until then it returns 0. */
GstClockTime v4l2io_rate_meter_step (
    V4l2IoRateMeter *meter, GstClockTime time, guint64 periods);
