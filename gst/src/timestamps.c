/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/timestamps.h"

#define GST_CAT_DEFAULT v4l2io_src_debug

#define TOLERANCE 0.1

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
  if (has_timestamp && !frame_time.lost)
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
