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

typedef struct
{
  /*< private >*/
  GstClockTime nominal;
  GstClockTime pace; /* the period, nominal or measured */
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

/* No result is further than this from its stamp. */
#define V4L2IO_SMOOTHER_MAX_DISTANCE (9 * GST_MSECOND)

typedef struct
{
  /*< private >*/
  GstClockTime stamp; /* the last; the times below are in ns from it */
  gdouble line;
  gdouble result;
  gdouble period; /* 0 while it is unknown */
  guint points; /* that the line stands for */
  guint misses; /* a bit for each recent stamp that was far off the line */
} V4l2IoSmoother;

/* For each STREAMON, with the nominal period of a buffer, or 0. */
void v4l2io_smoother_start (V4l2IoSmoother *smoother, GstClockTime period);

/* @stamp is at least @periods after the last. */
GstClockTime v4l2io_smoother_step (
    V4l2IoSmoother *smoother, GstClockTime stamp, guint64 periods);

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
