/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* From a driver's timestamps and sequence numbers to capture times and counts
 * of lost frames. */
#pragma once

#include <gst/gst.h>

typedef enum
{
  V4L2IO_TIMESTAMP_UNUSABLE,
  V4L2IO_TIMESTAMP_MONOTONIC,
  V4L2IO_TIMESTAMP_REALTIME,
} V4l2IoTimestampClock;

typedef struct
{
  GstClockTime period; /* of a buffer; 0 if unknown */
  GstClockTime not_before; /* a plausible timestamp is later than this */
  GstClockTime last; /* the last result */
  gboolean last_was_usable;
} V4l2IoClock;

/* Each STREAMON starts anew, but results go on rising. */
void v4l2io_clock_start (
    V4l2IoClock *clock, GstClockTime period, GstClockTime now);

/* Returns the capture time on the monotonic clock. The timestamp's clock is
 * found from its value, for each frame: drivers with TIMESTAMP_UNKNOWN use
 * either, and some set the wrong flag. A frame whose timestamp fits neither
 * clock gets an estimate, and the next is not affected.
 *
 * @realtime_offset returns CLOCK_REALTIME less CLOCK_MONOTONIC. It is called
 * only for a timestamp that is not monotonic. */
GstClockTime v4l2io_clock_step (V4l2IoClock *clock, GstClockTime timestamp,
    GstClockTime now, GstClockTimeDiff (*realtime_offset) (void),
    V4l2IoTimestampClock *found);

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

#define V4L2IO_STEADY_PARTS 50

/* Whether @interval is within that fraction of @period. */
static inline gboolean
v4l2io_interval_is_near (GstClockTime interval, GstClockTime period)
{
  return MAX (interval, period) - MIN (interval, period) <=
      period / V4L2IO_STEADY_PARTS;
}

/* The quick counterpart of V4l2IoRateMeter, for timestamps that are taken in an
 * interrupt: a run of intervals that agree with each other. Zero it to end the
 * run. */
typedef struct
{
  GstClockTime sum;
  guint count;
} V4l2IoSteadyRun;

/* Adds the interval to the run, or begins a new one with it. Returns the mean.
 */
GstClockTime v4l2io_steady_run_step (
    V4l2IoSteadyRun *run, GstClockTime interval);

/* Estimates capture times for a driver without usable timestamps. */
typedef struct
{
  /*< private >*/
  GstClockTime nominal;
  GstClockTime period; /* nominal or measured */
  guint unconfirmed; /* frames since the last that was waited for */
  GstClockTime last; /* 0 before the first frame */
  GstClockTime anchor; /* the time of an earlier frame that was waited for */
  guint64 periods; /* since then */
} V4l2IoEstimate;

/* @period is not 0. */
void v4l2io_estimate_start (V4l2IoEstimate *estimate, GstClockTime period);

/* For a frame that is dequeued @now, @periods after the last. The driver holds
 * at most @depth frames, so none is older than that. */
GstClockTime v4l2io_estimate_step (V4l2IoEstimate *estimate, GstClockTime now,
    gboolean waited, guint64 periods, guint depth);

/* No result is further than this from its timestamp. */
#define V4L2IO_SMOOTHER_MAX_DISTANCE (9 * GST_MSECOND)

/* Removes the jitter from timestamps. */
typedef struct
{
  /*< private >*/
  GstClockTime timestamp; /* the last; the times below are in ns from it */
  gdouble line;
  gdouble result;
  gdouble period; /* 0 while it is unknown */
  guint points; /* that the line is fitted to */
  guint outliers; /* a bit for each recent timestamp */
} V4l2IoSmoother;

/* For each STREAMON, with the nominal period of a buffer, or 0. */
void v4l2io_smoother_start (V4l2IoSmoother *smoother, GstClockTime period);

/* @timestamp is at least @periods after the last. */
GstClockTime v4l2io_smoother_step (
    V4l2IoSmoother *smoother, GstClockTime timestamp, guint64 periods);

/* Counts lost buffers from the driver's sequence numbers. */
typedef struct
{
  gboolean alternate; /* a buffer is a field, and two share a number */
  gboolean bottom_first;
  GstClockTime period; /* of a buffer; 0 if unknown */

  gboolean started;
  gboolean rebase; /* the next number does not continue from the last */
  gboolean count_by_time; /* losses across that are counted from the time */
  gboolean trusted; /* the driver was seen to count as it should */
  guint64 repeats; /* fields since the first with this number */
  gboolean swapped; /* the second of them inverted @bottom_first */
  guint32 number;
  GstClockTime time;
  guint64 position; /* in buffers */
} V4l2IoSequence;

/* For each STREAMON. Offsets carry on. With @count_by_time, the frames that the
 * pause has cost are losses. */
void v4l2io_sequence_start (V4l2IoSequence *sequence, GstClockTime period,
    gboolean alternate, gboolean bottom_first, gboolean count_by_time);

/* Returns how many buffers were lost before this one. A number that stands
 * still or runs backwards is no loss, and a jump is limited by the time. */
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
