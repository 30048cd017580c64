/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/timestamp.h"

/* A first frame may have been exposed before the stream was started. */
#define START_SLACK GST_SECOND
#define UNKNOWN_PERIOD (100 * GST_MSECOND)
/* An end-of-frame timestamp can lie up to a period in the future, as vivid's
 * do. This much more is allowed. */
#define FUTURE_SLACK (10 * GST_MSECOND)

void
v4l2io_clock_start (V4l2IoClock *clock, GstClockTime period, GstClockTime now)
{
  clock->period = period;
  clock->not_before = now > START_SLACK ? now - START_SLACK : 0;
  clock->last_was_usable = FALSE;
}

static gboolean
is_plausible (const V4l2IoClock *clock, GstClockTime time, GstClockTime now)
{
  return time > clock->not_before &&
      time <=
      now + (clock->period ? clock->period : UNKNOWN_PERIOD) + FUTURE_SLACK;
}

GstClockTime
v4l2io_clock_step (V4l2IoClock *clock, GstClockTime timestamp, GstClockTime now,
    GstClockTimeDiff (*realtime_offset) (void), V4l2IoTimestampClock *found)
{
  GstClockTime time = timestamp;

  *found = V4L2IO_TIMESTAMP_MONOTONIC;
  if (!is_plausible (clock, time, now)) {
    time = timestamp ? timestamp - realtime_offset () : 0;
    *found = is_plausible (clock, time, now) ? V4L2IO_TIMESTAMP_REALTIME
                                             : V4L2IO_TIMESTAMP_UNUSABLE;
  }

  if (*found != V4L2IO_TIMESTAMP_UNUSABLE) {
    /* Limited to @now, so that a timestamp in the future does not invalidate
     * the correct ones after it. One that stands still is rejected once its
     * time has passed. */
    clock->not_before = MAX (clock->not_before, MIN (time, now));
  } else if (clock->last_was_usable && clock->period) {
    /* The arrival time could lie beyond the next good timestamp. */
    time = MIN (now, clock->last + clock->period);
  } else {
    time = now;
  }

  clock->last_was_usable = *found != V4L2IO_TIMESTAMP_UNUSABLE;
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

#define MAX_STEADY_COUNT 64

GstClockTime
v4l2io_steady_run_step (V4l2IoSteadyRun *run, GstClockTime interval)
{
  GstClockTime mean = run->count ? run->sum / run->count : 0;

  if (!v4l2io_interval_is_near (interval, mean))
    *run = (V4l2IoSteadyRun){ 0 };
  if (run->count == MAX_STEADY_COUNT)
    run->sum -= mean;
  else
    run->count++;
  run->sum += interval;
  return run->sum / run->count;
}

/* The period is measured over at least MIN_PERIODS, and anew after
 * MAX_PERIODS. */
#define MIN_PERIODS 8
#define MAX_PERIODS 120
/* After this many frames that were ready without a wait, a measured period
 * longer than the nominal one is dropped. */
#define MAX_UNCONFIRMED 30

void
v4l2io_estimate_start (V4l2IoEstimate *estimate, GstClockTime period)
{
  *estimate = (V4l2IoEstimate){ .nominal = period, .period = period };
}

GstClockTime
v4l2io_estimate_step (V4l2IoEstimate *estimate, GstClockTime now,
    gboolean waited, guint64 periods, guint depth)
{
  if (estimate->last == 0)
    return estimate->last = estimate->anchor = now;

  /* This frame was complete by now, so the true period is no longer. */
  estimate->periods += periods;
  GstClockTime mean = (now - estimate->anchor) / estimate->periods;

  if (waited) {
    if (estimate->periods >= MIN_PERIODS)
      estimate->period = mean;
    if (estimate->periods >= MAX_PERIODS) {
      estimate->anchor = now;
      estimate->periods = 0;
    }
    estimate->unconfirmed = 0;
    return estimate->last = now;
  }

  /* A period that was measured during a stall or a long exposure would slow a
   * syncing sink for good: frames would always be ready, and it would never be
   * measured again. */
  if (++estimate->unconfirmed > MAX_UNCONFIRMED ||
      estimate->last + estimate->period > now)
    estimate->period = MIN (estimate->period, estimate->nominal);

  GstClockTime step = MIN (estimate->period, mean);
  GstClockTime time = CLAMP (
      estimate->last + periods * step, now - MIN (now, depth * step), now);
  return estimate->last = MAX (time, estimate->last + GST_USECOND);
}

/* The smoother fits a least-squares line to the timestamps. The nominal period
 * has the weight of this many. */
#define NOMINAL_POINTS 8
/* From this many points on, the result approaches the line by at most SLEW
 * periods a frame. */
#define SETTLED_POINTS 32
#define MAX_POINTS 256
#define SLEW (1.0 / 500)
/* A timestamp further than this many periods from the line is an outlier. */
#define TOLERANCE 0.4

void
v4l2io_smoother_start (V4l2IoSmoother *smoother, GstClockTime period)
{
  *smoother = (V4l2IoSmoother){ .period = (gdouble) period,
    .points = period ? NOMINAL_POINTS : 0 };
}

/* One outlier is a delay in the transport. Two in a row, or three of eight,
 * mean that the frame rate has changed. */
static gboolean
has_new_period (guint outliers)
{
  return (outliers & 3) == 3 || __builtin_popcount (outliers & 0xff) >= 3;
}

/* Starts a line through the last timestamp and this one. */
static void
restart_fit (V4l2IoSmoother *smoother, gdouble period)
{
  *smoother = (V4l2IoSmoother){
    .timestamp = smoother->timestamp, .period = period, .points = 2
  };
}

/* Adds a point that is @error off the line. */
static void
fit (V4l2IoSmoother *smoother, gdouble error, gdouble periods)
{
  gdouble n = smoother->points = MIN (smoother->points + 1, MAX_POINTS);

  smoother->line += error * 2 * (2 * n - 1) / (n * (n + 1));
  smoother->period += error * 6 / (n * (n + 1)) / periods;
}

static void
approach_line (V4l2IoSmoother *smoother, gdouble tolerance)
{
  gdouble distance = smoother->line - smoother->result;
  gdouble step = distance * 2 / MIN (smoother->points, 2 * SETTLED_POINTS);
  gdouble slew = smoother->period * SLEW;

  smoother->result +=
      smoother->points < SETTLED_POINTS || ABS (distance) > tolerance / 2
      ? step
      : CLAMP (step, -slew, slew);
}

GstClockTime
v4l2io_smoother_step (
    V4l2IoSmoother *smoother, GstClockTime timestamp, guint64 periods)
{
  gdouble elapsed = (gdouble) (timestamp - smoother->timestamp),
          counted = (gdouble) periods;
  gboolean first = smoother->timestamp == 0 || timestamp <= smoother->timestamp;

  smoother->timestamp = timestamp;
  if (first)
    return timestamp;
  if (smoother->period == 0) {
    restart_fit (smoother, elapsed / counted);
    return timestamp;
  }

  /* A camera that skips a frame, or exposes for two periods, leaves no gap in
   * the sequence numbers, so the steps are counted from the time too. */
  gdouble tolerance = MIN (
      smoother->period * TOLERANCE, (gdouble) V4L2IO_SMOOTHER_MAX_DISTANCE);
  gdouble span = elapsed - smoother->line;
  gdouble steps =
      MAX (counted, (gdouble) (gint64) ((span + tolerance) / smoother->period));
  gdouble error = span - steps * smoother->period;

  smoother->line = -error;
  smoother->result += steps * smoother->period - elapsed;
  smoother->outliers = smoother->outliers << 1 | (ABS (error) > tolerance);
  if (has_new_period (smoother->outliers)) {
    restart_fit (smoother, elapsed / counted);
  } else if (!(smoother->outliers & 1)) {
    fit (smoother, error, steps);
    approach_line (smoother, tolerance);
  }
  return timestamp +
      (GstClockTimeDiff) CLAMP (smoother->result, -tolerance, tolerance);
}

/* Without a known rate, a buffer is taken to last at least this long. */
#define SHORTEST_PERIOD GST_MSECOND

void
v4l2io_sequence_start (V4l2IoSequence *sequence, GstClockTime period,
    gboolean alternate, gboolean bottom_first, gboolean count_by_time)
{
  if (!alternate != !sequence->alternate)
    sequence->position =
        alternate ? sequence->position * 2 + 1 : sequence->position / 2;
  sequence->period = period;
  sequence->alternate = alternate;
  sequence->bottom_first = bottom_first;
  /* The field order is learnt again after each STREAMON. */
  if (alternate)
    sequence->trusted = FALSE;
  sequence->repeats = 0;
  sequence->rebase = TRUE;
  sequence->count_by_time = count_by_time && period;
}

static guint64
periods_since (const V4l2IoSequence *sequence, GstClockTime time)
{
  GstClockTime period = sequence->period ? sequence->period : SHORTEST_PERIOD;

  return time > sequence->time ? (time - sequence->time + period / 2) / period
                               : 0;
}

/* Checks a step in the sequence number against the time that has passed.
 * Timestamps jitter, so a driver that has counted correctly is overruled only
 * when it is far out. */
static guint64
limit_steps (const V4l2IoSequence *sequence, gint64 reported, GstClockTime time)
{
  if (reported <= 1)
    return 1;

  guint64 elapsed = periods_since (sequence, time);
  if ((guint64) reported <= (sequence->trusted ? 2 * elapsed + 2 : elapsed))
    return reported;
  return sequence->period ? MAX (elapsed, 1) : 1;
}

static guint
is_second (const V4l2IoSequence *sequence, gboolean is_bottom)
{
  return !is_bottom != !sequence->bottom_first;
}

/* Two fields with one sequence number are a frame, and show the driver's field
 * order, which may not be the standard's. A third field with that number means
 * that the driver does not count, and undoes the conclusion. */
static void
learn_order (V4l2IoSequence *sequence, gint64 reported, gboolean is_bottom)
{
  guint after_second = sequence->position % 2;
  guint second = is_second (sequence, is_bottom);

  sequence->repeats = reported ? 0 : sequence->repeats + 1;
  if (sequence->repeats == 1) {
    sequence->swapped = after_second && !second && !sequence->trusted;
    sequence->trusted |= after_second != second;
    if (sequence->swapped) {
      sequence->bottom_first = !sequence->bottom_first;
      sequence->position--;
    }
  } else if (sequence->repeats == 2 && sequence->swapped) {
    sequence->bottom_first = !sequence->bottom_first;
    sequence->position++;
    sequence->trusted = FALSE;
  }
}

guint64
v4l2io_sequence_step (V4l2IoSequence *sequence, guint32 number,
    gboolean is_bottom, GstClockTime time)
{
  gint64 reported = (gint32) (number - sequence->number);
  gboolean counted =
      sequence->started && (!sequence->rebase || sequence->count_by_time);
  guint64 steps = 1;

  if (sequence->rebase) {
    if (counted)
      steps = MAX (periods_since (sequence, time), 1);
    if (!sequence->started)
      sequence->position =
          ((guint64) number << (sequence->alternate ? 1 : 0)) - 1;
  } else if (!sequence->alternate) {
    /* An output that repeats each frame never counts by 1. A step of 2 proves
     * nothing: it could be a count of fields, with a late timestamp. */
    sequence->trusted |= reported == 1 ||
        (reported > 2 && (guint64) reported == periods_since (sequence, time));
    steps = limit_steps (sequence, reported, time);
  } else {
    learn_order (sequence, reported, is_bottom);
    steps = limit_steps (sequence,
        2 * reported + is_second (sequence, is_bottom) -
            (gint64) (sequence->position % 2),
        time);
  }

  /* The first field of a frame has an even position. */
  if (sequence->alternate &&
      (sequence->position + steps) % 2 != is_second (sequence, is_bottom))
    steps++;

  sequence->position += steps;
  sequence->started = TRUE;
  sequence->rebase = FALSE;
  sequence->number = number;
  sequence->time = time;
  return counted ? steps - 1 : 0;
}
