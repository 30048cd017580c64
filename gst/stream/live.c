/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/live.h"

#include "stream/metas.h"
#include "stream/recovery.h"

void
v4l2io_live_reset (V4l2IoLive *live)
{
  V4l2IoStream *stream = &live->capture.stream;

  v4l2io_stream_reset (stream);
  v4l2io_demand_clear (&live->capture.demand);
  stream->failures = stream->refusals = 0;
  stream->retry_at = 0;
  stream->interrupted = FALSE;
  live->clock = (V4l2IoClock){ 0 };
  live->sequence = (V4l2IoSequence){ 0 };
  live->watch = (V4l2IoWatch){ 0 };
  live->discont = live->has_timecodes = live->ended = FALSE;
  live->excused = live->stale = live->lost = 0;
}

static GstClockTimeDiff
realtime_offset (void)
{
  return GST_CLOCK_DIFF (v4l2io_now (), g_get_real_time () * GST_USECOND);
}

static gboolean
has_frame_ready (V4l2IoStream *stream)
{
  struct pollfd ready = { stream->port->device->fd, POLLIN, 0 };

  return poll (&ready, 1, 0) > 0 && ready.revents == POLLIN;
}

static void
pass_over_ready_frames (V4l2IoLive *live)
{
  V4l2IoStream *stream = &live->capture.stream;

  live->stale =
      has_frame_ready (stream) ? v4l2io_slots_queued (stream->slots) : 0;
  live->excused = 1;
}

static V4l2IoResult
start (V4l2IoLive *live, GError **error)
{
  V4l2IoStream *stream = &live->capture.stream;
  const V4l2IoConfig *config = &stream->config;

  if (!v4l2io_stream_sleep (stream, stream->retry_at))
    return V4L2IO_INTERRUPTED;

  GstClockTime now = live->now = v4l2io_now ();
  if (!v4l2io_watch_start (&live->watch, stream, now))
    return V4L2IO_AGAIN;
  if (!v4l2io_capture_start (&live->capture, error))
    return V4L2IO_FAILED;

  v4l2io_clock_start (&live->clock, config->period, now);
  v4l2io_sequence_start (&live->sequence, config->period,
      config->format.field == V4L2_FIELD_ALTERNATE, config->bottom_first,
      stream->interrupted);
  live->discont = TRUE;
  live->stale = live->excused = 0;
  live->is_behind = FALSE;
  live->least_age = GST_CLOCK_TIME_NONE;
  /* REQBUFS makes a ring forget the sizes of the frames in it, and the remains
   * of older frames would then reach the decoder. */
  if (stream->port->device->shared_ring &&
      config->pixels.kind >= V4L2IO_KIND_INTER)
    pass_over_ready_frames (live);
  return V4L2IO_OK;
}

/* Every frame passes here, whether it is delivered or not. */
static GstClockTime
account (V4l2IoLive *live, const V4l2IoFrame *frame, GstClockTime now,
    V4l2IoStampClock *clock)
{
  V4l2IoStream *stream = &live->capture.stream;
  const V4l2IoBuffer *reply = &frame->taken.reply;
  GstClockTime time = v4l2io_clock_step (
      &live->clock, reply->timestamp, now, realtime_offset, clock);
  guint64 lost = v4l2io_sequence_step (&live->sequence, reply->sequence,
      frame->field == V4L2_FIELD_BOTTOM, time);

  if (G_UNLIKELY (lost)) {
    live->discont = TRUE;
    if (live->excused) {
      stream->stats.skipped += lost;
    } else {
      stream->stats.dropped += lost;
      live->lost += lost;
    }
  }
  if (G_UNLIKELY (live->excused))
    live->excused--;

  if (G_LIKELY (*clock != V4L2IO_STAMP_UNUSABLE && !lost))
    v4l2io_watch_rate (&live->watch, stream, time, 1);
  else
    live->watch.meter = (V4l2IoRateMeter){ 0 };
  if (G_LIKELY (!frame->damaged))
    stream->failures = 0;
  stream->interrupted = FALSE;
  return time;
}

/* For delivery=latest. If the driver has run dry, even its newest frame is old,
 * and the next one is worth the wait. */
static gboolean
is_outdated (V4l2IoLive *live, const V4l2IoFrame *frame, GstClockTime age,
    gboolean waited)
{
  V4l2IoStream *stream = &live->capture.stream;

  if (G_LIKELY (stream->port->options.delivery != V4L2IO_DELIVERY_LATEST) ||
      stream->config.pixels.kind >= V4L2IO_KIND_INTER)
    return FALSE;

  live->least_age = MIN (live->least_age, age);
  /* read() has the driver's own buffers behind it. */
  if ((frame->taken.queued > 0 || v4l2io_slots_queue (stream->slots)->file) &&
      has_frame_ready (stream))
    return TRUE;
  if (waited)
    return FALSE;
  return GST_CLOCK_TIME_IS_VALID (age) && stream->config.period
      ? age - live->least_age > stream->config.period
      : live->is_behind;
}

static gboolean
should_skip (V4l2IoLive *live, const V4l2IoFrame *frame, GstClockTime age,
    gboolean waited)
{
  if (G_LIKELY (live->stale == 0)) {
    live->is_behind = is_outdated (live, frame, age, waited);
    if (G_UNLIKELY (live->is_behind))
      live->excused = frame->taken.total;
    return live->is_behind;
  }

  live->stale--;
  live->excused = 1;
  if (live->stale && !has_frame_ready (&live->capture.stream))
    live->stale = 0;
  return TRUE;
}

static V4l2IoResult
deliver (V4l2IoLive *live, V4l2IoFrame *frame, V4l2IoStampClock clock,
    V4l2IoLiveFrame *out, GError **error)
{
  const V4l2IoConfig *config = &live->capture.stream.config;

  if (!v4l2io_capture_finish (&live->capture, frame, error)) {
    live->capture.stream.stats.corrupted += !frame->damaged;
    return V4L2IO_FAILED;
  }

  GstBuffer *buffer = out->buffer = g_steal_pointer (&frame->buffer);
  v4l2io_metas_set_stamp (buffer, &frame->taken.reply, clock, frame->pooled);
  live->has_timecodes |=
      (frame->taken.reply.flags & V4L2_BUF_FLAG_TIMECODE) != 0;
  if (live->has_timecodes)
    v4l2io_metas_set_timecode (buffer, &frame->taken.reply, frame->pooled);

  GST_BUFFER_DURATION (buffer) =
      config->period ? config->period : GST_CLOCK_TIME_NONE;
  GST_BUFFER_OFFSET (buffer) = v4l2io_sequence_offset (&live->sequence);
  GST_BUFFER_OFFSET_END (buffer) = GST_BUFFER_OFFSET (buffer) + 1;
  if (G_UNLIKELY (live->discont))
    GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_DISCONT);

  out->lost = live->lost;
  live->lost = 0;
  live->discont = FALSE;
  v4l2io_watch_delivered (&live->watch, &live->capture.stream);
  return V4L2IO_OK;
}

static V4l2IoResult
receive (V4l2IoLive *live, guint revents, GstClockTime wait_began,
    V4l2IoLiveFrame *out, GError **error)
{
  V4l2IoStream *stream = &live->capture.stream;
  g_auto (V4l2IoFrame) frame;
  V4l2IoResult result = v4l2io_capture_take (&live->capture, &frame, error);
  V4l2IoStampClock clock;

  if (G_UNLIKELY (result == V4L2IO_AGAIN && revents))
    v4l2io_stream_back_off (stream);
  if (G_UNLIKELY (result != V4L2IO_OK))
    return result;

  live->ended = (frame.taken.reply.flags & V4L2_BUF_FLAG_LAST) != 0;
  if (G_UNLIKELY (live->ended && frame.empty))
    return V4L2IO_END;

  GstClockTime now = live->now = v4l2io_now ();
  out->time = account (live, &frame, now, &clock);

  gboolean waited =
      now - wait_began > MAX (stream->config.period / 8, GST_MSECOND);
  GstClockTime age = clock == V4L2IO_STAMP_UNUSABLE
      ? GST_CLOCK_TIME_NONE
      : now - MIN (now, out->time);
  if (G_UNLIKELY (should_skip (live, &frame, age, waited))) {
    stream->stats.skipped++;
  } else {
    if (G_UNLIKELY (frame.damaged))
      stream->stats.corrupted++;
    if (G_LIKELY (!frame.damaged) ||
        stream->port->options.on_corrupt == V4L2IO_CORRUPT_FLAG)
      return deliver (live, &frame, clock, out, error);
  }
  live->discont = TRUE;
  return V4L2IO_AGAIN;
}

static V4l2IoResult
capture (V4l2IoLive *live, V4l2IoLiveFrame *out, GError **error)
{
  V4l2IoStream *stream = &live->capture.stream;

  if (G_UNLIKELY (!stream->streaming)) {
    V4l2IoResult result = start (live, error);
    if (result != V4L2IO_OK)
      return result;
  }

  /* Right after a frame, its time will do. If downstream has kept us since,
   * another frame is ready, and is taken before any deadline is looked at. */
  if (G_UNLIKELY (live->watch.waiting_since ||
          stream->port->options.delivery == V4L2IO_DELIVERY_LATEST))
    live->now = v4l2io_now ();

  GstClockTime now = live->now;
  GstClockTime deadline = v4l2io_watch_tick (&live->watch, stream, now);
  if (G_UNLIKELY (deadline == 0))
    return V4L2IO_AGAIN;
  if (!v4l2io_capture_refill (&live->capture, error))
    return V4L2IO_FAILED;

  guint revents = v4l2io_capture_wait (&live->capture, deadline);
  if (G_UNLIKELY (stream->port->attention))
    return V4L2IO_AGAIN;
  if (G_UNLIKELY (
          (revents & POLLPRI) && v4l2io_watch_events (&live->watch, stream)))
    return V4L2IO_AGAIN;
  return receive (live, revents, now, out, error);
}

/* What the driver captured during a pause is of no use to anyone. */
static void
resume (V4l2IoLive *live)
{
  V4l2IoStream *stream = &live->capture.stream;

  live->watch.waiting_since = 0;
  stream->interrupted = FALSE;
  live->now = v4l2io_now ();
  if (!stream->streaming)
    return;
  /* read() has buffers behind it that cannot be counted. */
  if (v4l2io_slots_queue (stream->slots)->file)
    v4l2io_stream_stop (stream);
  else
    pass_over_ready_frames (live);
}

static V4l2IoResult
attend (V4l2IoLive *live, GError **error)
{
  V4l2IoStream *stream = &live->capture.stream;
  V4l2IoPort *port = stream->port;

  if (port->attention & (V4L2IO_FLUSHING | V4L2IO_PAUSED))
    return V4L2IO_INTERRUPTED;
  if (atomic_fetch_and (&port->attention, ~V4L2IO_RESUMED) & V4L2IO_RESUMED)
    resume (live);
  return v4l2io_stream_apply_changes (stream, error) ? V4L2IO_AGAIN
                                                     : V4L2IO_FAILED;
}

static V4l2IoResult
await_device (V4l2IoLive *live, GError **error)
{
  V4l2IoStream *stream = &live->capture.stream;
  V4l2IoResult result = v4l2io_stream_reconnect (stream, error);

  /* The time without a device is no stall. */
  live->watch.waiting_since = 0;
  if (result != V4L2IO_ABSENT)
    return result == V4L2IO_OK ? V4L2IO_AGAIN : result;
  return v4l2io_stream_sleep (stream, v4l2io_now () + V4L2IO_RETRY_PERIOD)
      ? V4L2IO_ABSENT
      : V4L2IO_INTERRUPTED;
}

static V4l2IoResult
recover (V4l2IoLive *live, GError **error)
{
  if (!v4l2io_watch_excuse (
          &live->watch, &live->capture.stream, (*error)->code))
    return v4l2io_stream_recover (&live->capture.stream, error);
  g_clear_error (error);
  return V4L2IO_AGAIN;
}

V4l2IoResult
v4l2io_live_next (V4l2IoLive *live, V4l2IoLiveFrame *frame, GError **error)
{
  V4l2IoStream *stream = &live->capture.stream;
  V4l2IoResult result = V4L2IO_AGAIN;

  while (result == V4L2IO_AGAIN) {
    if (G_UNLIKELY (stream->port->attention))
      result = attend (live, error);
    else if (G_UNLIKELY (live->ended))
      result = V4L2IO_END;
    else if (G_UNLIKELY (!stream->port->device))
      result = await_device (live, error);
    else if (G_UNLIKELY (stream->stale || !stream->config.caps))
      result = V4L2IO_RENEGOTIATE;
    else
      result = capture (live, frame, error);

    if (G_UNLIKELY (result == V4L2IO_FAILED))
      result = recover (live, error);
  }
  return result;
}
