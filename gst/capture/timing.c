/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "capture/timing.h"

void
v4l2io_frame_timing_init (V4l2IoFrameTiming *timing, V4l2IoStream *stream)
{
  *timing = (V4l2IoFrameTiming){ .stream = stream };
  v4l2io_rate_check_init (&timing->rate, stream);
}

/* Without a rate, the period is the one that the reported latency assumes. */
static void
start_estimate (V4l2IoFrameTiming *timing)
{
  GstClockTime period = v4l2io_stream_config (timing->stream)->period;

  v4l2io_estimate_start (
      &timing->estimate, period ? period : V4L2IO_USUAL_PERIOD);
}

void
v4l2io_frame_timing_start (
    V4l2IoFrameTiming *timing, GstClockTime now, gboolean count_pause)
{
  const V4l2IoConfig *config = v4l2io_stream_config (timing->stream);

  v4l2io_clock_start (&timing->clock, config->period, now);
  v4l2io_sequence_start (&timing->sequence, config->period,
      config->format.field == V4L2_FIELD_ALTERNATE, config->bottom_first,
      count_pause);
  start_estimate (timing);
  v4l2io_smoother_start (&timing->smoother, config->period);
  v4l2io_rate_check_restart (&timing->rate);
  timing->was_stamped = FALSE;
  timing->frame_time = 0;
}

gboolean
v4l2io_frame_timing_estimates (const V4l2IoFrameTiming *timing)
{
  return !timing->was_stamped;
}

static GstClockTimeDiff
realtime_offset (void)
{
  return GST_CLOCK_DIFF (v4l2io_now (), g_get_real_time () * GST_USECOND);
}

V4l2IoMoment
v4l2io_frame_timing_step (V4l2IoFrameTiming *timing, const V4l2IoFrame *frame,
    GstClockTime now, gboolean waited)
{
  const V4l2IoBuffer *reply = &frame->taken.reply;
  guint64 last_offset = v4l2io_sequence_offset (&timing->sequence);
  V4l2IoMoment moment;

  moment.time = v4l2io_clock_step (
      &timing->clock, reply->timestamp, now, realtime_offset, &moment.clock);
  moment.lost = v4l2io_sequence_step (&timing->sequence, reply->sequence,
      frame->field == V4L2_FIELD_BOTTOM, moment.time);
  moment.offset = v4l2io_sequence_offset (&timing->sequence);

  gboolean stamped = moment.clock != V4L2IO_STAMP_UNUSABLE;
  guint64 periods = 1 + moment.lost + reply->empty_before;
  if (G_LIKELY (stamped && !moment.lost))
    v4l2io_rate_check_frame (&timing->rate, moment.time);
  else
    v4l2io_rate_check_restart (&timing->rate);

  /* For one bad stamp among good ones, the clock has a better guess. */
  if (G_UNLIKELY (!stamped && timing->was_stamped))
    start_estimate (timing);
  else if (G_UNLIKELY (!stamped))
    moment.time = v4l2io_estimate_step (
        &timing->estimate, now, waited, periods, frame->taken.total);
  timing->was_stamped = stamped;

  if (G_UNLIKELY (v4l2io_stream_options (timing->stream)->timestamps ==
          V4L2IO_TIMESTAMPS_SMOOTH))
    moment.time =
        v4l2io_smoother_step (&timing->smoother, moment.time, periods);

  if (G_LIKELY (!v4l2io_sequence_is_second_field (&timing->sequence)))
    timing->frame_time = moment.time;
  else if (moment.offset != last_offset || periods > 1 || !timing->frame_time)
    timing->frame_time =
        moment.time - MIN (moment.time, timing->sequence.period);
  moment.frame_time = timing->frame_time;
  return moment;
}
