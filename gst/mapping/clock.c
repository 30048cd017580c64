/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mapping/clock.h"

/* A first frame may have been exposed before the stream was started. */
#define START_SLACK GST_SECOND
#define UNKNOWN_PERIOD (100 * GST_MSECOND)
/* An end-of-frame stamp can be a prediction, up to a period ahead. */
#define FUTURE_SLACK (10 * GST_MSECOND)

void
v4l2io_clock_start (V4l2IoClock *clock, GstClockTime period, GstClockTime now)
{
  clock->period = period;
  clock->not_before = now > START_SLACK ? now - START_SLACK : 0;
  clock->last_was_stamped = FALSE;
}

static gboolean
is_believable (const V4l2IoClock *clock, GstClockTime time, GstClockTime now)
{
  return time > clock->not_before &&
      time <=
      now + (clock->period ? clock->period : UNKNOWN_PERIOD) + FUTURE_SLACK;
}

GstClockTime
v4l2io_clock_step (V4l2IoClock *clock, GstClockTime stamp, GstClockTime now,
    GstClockTimeDiff (*realtime_offset) (void), V4l2IoStampClock *found)
{
  GstClockTime time = stamp;

  *found = V4L2IO_STAMP_MONOTONIC;
  if (G_UNLIKELY (!is_believable (clock, time, now))) {
    time = stamp ? stamp - realtime_offset () : 0;
    *found = is_believable (clock, time, now) ? V4L2IO_STAMP_REALTIME
                                              : V4L2IO_STAMP_UNUSABLE;
  }

  if (G_LIKELY (*found != V4L2IO_STAMP_UNUSABLE)) {
    /* A stamp from the future must not discredit the true ones after it, but
     * a stamp that stands still discredits itself once its time has passed. */
    clock->not_before = MAX (clock->not_before, MIN (time, now));
  } else if (clock->last_was_stamped && clock->period) {
    /* The arrival time could lie beyond the next good stamp. */
    time = MIN (now, clock->last + clock->period);
  } else {
    time = now;
  }

  clock->last_was_stamped = *found != V4L2IO_STAMP_UNUSABLE;
  clock->last = MAX (time, clock->last + GST_USECOND);
  return clock->last;
}

GstClockTime
v4l2io_rate_meter_step (
    V4l2IoRateMeter *meter, GstClockTime time, guint64 periods)
{
  GstClockTime mean = 0;

  if (meter->since != 0) {
    meter->periods += periods;
    if (time - meter->since < 2 * GST_SECOND || meter->periods < 10)
      return 0;
    mean = (time - meter->since) / meter->periods;
  }
  *meter = (V4l2IoRateMeter){ time, 0 };
  return mean;
}
