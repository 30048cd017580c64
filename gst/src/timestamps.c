/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/timestamps.h"

#define GST_CAT_DEFAULT v4l2io_src_debug

#define TOLERANCE 0.1
/* A sensor's rate is taken to be the stated one within this. */
#define SENSOR_TOLERANCE (1.0 / V4L2IO_STEADY_PARTS)
/* This many steady intervals measure a sensor's rate. Two may agree by chance,
 * and so count only if they are further off than jitter could take them. */
#define CERTAIN_INTERVALS 4
#define JITTER 0.25

/* Makes the stream follow the @period that was measured. */
static void
adopt_period (V4l2IoFrameTiming *timing, GstClockTime period, gdouble wanted)
{
  V4l2IoConfig *config = &timing->queue->config;
  gdouble sent = (gdouble) GST_SECOND / (gdouble) period;
  gdouble kept = v4l2io_decimator_share (wanted, sent, SENSOR_TOLERANCE);

  config->kept = kept < 1 && config->pixels.kind < V4L2IO_KIND_INTER ? kept : 0;
  config->period = timing->clock.period = timing->sequence.period = period;
  config->duration =
      config->kept > 0 ? (GstClockTime) ((gdouble) period / kept) : period;
  GST_INFO_OBJECT (timing->queue->owner,
      "the sensor sends %.2f buffers a second, and the caps say %.2f: keeping "
      "%.0f %%",
      sent, wanted, config->kept > 0 ? kept * 100 : 100);
}

/* Skips frames if the sensor's @mean interval is too short for the caps, and
 * warns if it is too long. */
static void
follow_sensor (
    V4l2IoFrameTiming *timing, GstClockTime mean, gboolean is_certain)
{
  V4l2IoQueue *queue = timing->queue;
  const V4l2IoConfig *config = &queue->config;
  guint fields = config->format.field == V4L2_FIELD_ALTERNATE ? 2 : 1;
  gdouble period = (gdouble) config->period;
  gdouble wanted = v4l2io_rate_to_double (config->rate) * fields;
  gdouble sent = (gdouble) GST_SECOND / (gdouble) mean;

  if (ABS ((gdouble) mean - period) >
      period * (is_certain ? SENSOR_TOLERANCE : JITTER))
    adopt_period (timing, mean, wanted);
  if (!is_certain || timing->has_warned ||
      sent >= wanted * (1 - SENSOR_TOLERANCE))
    return;
  timing->has_warned = TRUE;
  v4l2io_node_warn (queue->node,
      _ ("%s delivers %.2f frames a second at this size, and the caps say "
         "%.2f. Ask for a lower rate or a smaller size."),
      queue->node->device->path, sent / fields, wanted / fields);
}

/* What a sensor's controls and frame interval state is only the first guess at
 * its rate. @interval is 0 if it is not known. A driver that has run out of
 * buffers may lose frames without counting them, so a long interval counts only
 * if it @had_buffers. */
static void
measure_sensor (V4l2IoFrameTiming *timing, GstClockTime interval,
    guint64 periods, gboolean had_buffers)
{
  const V4l2IoConfig *config = &timing->queue->config;

  if (timing->steady.count >= CERTAIN_INTERVALS &&
      v4l2io_interval_is_near (interval, config->period))
    return;
  if (interval == 0 || config->rate.n == 0 ||
      (!had_buffers && interval > config->period + config->period / 2)) {
    timing->steady = (V4l2IoSteadyRun){ 0 };
    timing->meter = (V4l2IoRateMeter){ 0 };
    return;
  }

  GstClockTime quick = v4l2io_steady_run_step (&timing->steady, interval);
  /* For timestamps that jitter too much for a steady run. */
  GstClockTime slow =
      v4l2io_rate_meter_step (&timing->meter, timing->clock.last, periods);
  if (timing->steady.count >= CERTAIN_INTERVALS) {
    timing->meter = (V4l2IoRateMeter){ 0 };
    follow_sensor (timing, quick, TRUE);
  } else if (slow || timing->steady.count > 1) {
    follow_sensor (timing, slow ? slow : quick, slow != 0);
  }
}

/* Warns once of a camera that does not keep the frame rate it has accepted. */
static void
check_rate (V4l2IoFrameTiming *timing, GstClockTime time)
{
  V4l2IoQueue *queue = timing->queue;
  const V4l2IoConfig *config = &queue->config;
  GstClockTime mean = v4l2io_rate_meter_step (&timing->meter, time, 1);

  if (mean == 0 || timing->has_warned || config->rate.n == 0 ||
      config->period == 0 || !v4l2io_queue_policy (queue)->has_frame_rate)
    return;

  gdouble ratio = (gdouble) config->period / (gdouble) mean;
  gdouble nominal = (gdouble) config->rate.n / config->rate.d;
  timing->has_warned = ABS (ratio - 1) > TOLERANCE;
  if (timing->has_warned)
    v4l2io_node_warn (queue->node,
        _ ("%s accepted a frame rate of %.2f but delivers %.2f frames a "
           "second. A long exposure can cause this; videorate evens it out."),
        queue->node->device->path, nominal, nominal * ratio);
}

/* Without a rate, the period is the one that the reported latency assumes. */
static void
start_estimate (V4l2IoFrameTiming *timing)
{
  GstClockTime period = timing->queue->config.period;

  v4l2io_estimate_start (
      &timing->estimate, period ? period : V4L2IO_USUAL_PERIOD);
}

void
v4l2io_frame_timing_start (
    V4l2IoFrameTiming *timing, GstClockTime now, gboolean count_pause)
{
  const V4l2IoConfig *config = &timing->queue->config;

  v4l2io_clock_start (&timing->clock, config->period, now);
  v4l2io_sequence_start (&timing->sequence, config->period,
      config->format.field == V4L2_FIELD_ALTERNATE, config->bottom_first,
      count_pause);
  start_estimate (timing);
  v4l2io_smoother_start (&timing->smoother, config->period);
  timing->meter = (V4l2IoRateMeter){ 0 };
  timing->steady = (V4l2IoSteadyRun){ 0 };
  timing->has_warned =
      timing->has_warned && v4l2io_rates_match (timing->rate, config->rate);
  timing->rate = config->rate;
  timing->had_timestamp = FALSE;
  timing->frame_time = 0;
}

static GstClockTimeDiff
realtime_offset (void)
{
  return GST_CLOCK_DIFF (v4l2io_now (), g_get_real_time () * GST_USECOND);
}

V4l2IoFrameTime
v4l2io_frame_timing_step (V4l2IoFrameTiming *timing, const V4l2IoFrame *frame,
    GstClockTime now, gboolean waited)
{
  const V4l2IoBuffer *vbuf = &frame->dequeued.vbuf;
  guint64 last_offset = v4l2io_sequence_offset (&timing->sequence);
  GstClockTime last_time = timing->clock.last;
  V4l2IoFrameTime frame_time;

  frame_time.time = v4l2io_clock_step (
      &timing->clock, vbuf->timestamp, now, realtime_offset, &frame_time.clock);
  frame_time.lost = v4l2io_sequence_step (&timing->sequence, vbuf->sequence,
      frame->field == V4L2_FIELD_BOTTOM, frame_time.time);
  frame_time.offset = v4l2io_sequence_offset (&timing->sequence);

  if (!(timing->logged_clocks >> frame_time.clock & 1))
    GST_INFO_OBJECT (timing->queue->owner,
        "timestamp %" GST_TIME_FORMAT " with flags 0x%x is %s",
        GST_TIME_ARGS (vbuf->timestamp), vbuf->flags,
        frame_time.clock == V4L2IO_TIMESTAMP_UNUSABLE
            ? "on no known clock: times are estimated"
            : frame_time.clock == V4L2IO_TIMESTAMP_REALTIME
            ? "on the real-time clock"
            : "on the monotonic clock");
  timing->logged_clocks |= 1u << frame_time.clock;

  gboolean has_timestamp = frame_time.clock != V4L2IO_TIMESTAMP_UNUSABLE;
  guint64 periods = 1 + frame_time.lost + vbuf->empty_before;
  if (timing->queue->node->path)
    measure_sensor (timing,
        has_timestamp && timing->had_timestamp
            ? (frame_time.time - last_time) / periods
            : 0,
        periods, waited && frame->dequeued.queued > 0);
  else if (has_timestamp && !frame_time.lost)
    check_rate (timing, frame_time.time);
  else
    timing->meter = (V4l2IoRateMeter){ 0 };

  /* For one bad timestamp among good ones, the clock has a better guess. */
  if (!has_timestamp && timing->had_timestamp)
    start_estimate (timing);
  else if (!has_timestamp)
    frame_time.time = v4l2io_estimate_step (
        &timing->estimate, now, waited, periods, frame->dequeued.total);
  timing->had_timestamp = has_timestamp;

  if (timing->queue->node->options.timestamps == V4L2IO_TIMESTAMPS_SMOOTH)
    frame_time.time =
        v4l2io_smoother_step (&timing->smoother, frame_time.time, periods);

  if (!v4l2io_sequence_is_second_field (&timing->sequence))
    timing->frame_time = frame_time.time;
  else if (frame_time.offset != last_offset || periods > 1 ||
      !timing->frame_time)
    timing->frame_time =
        frame_time.time - MIN (frame_time.time, timing->sequence.period);
  frame_time.frame_time = timing->frame_time;
  return frame_time;
}
