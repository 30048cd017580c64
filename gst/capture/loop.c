/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "capture/loop.h"

#include "capture/allocation.h"
#include "capture/filler.h"
#include "capture/frames.h"
#include "capture/signal.h"
#include "capture/stall.h"
#include "capture/supply.h"
#include "capture/timing.h"
#include "mapping/thinner.h"
#include "stream/changes.h"
#include "stream/metas.h"

struct _V4l2IoLoop
{
  V4l2IoPort *port;
  V4l2IoCapture *capture;
  V4l2IoStream *stream; /* the capture's */
  const V4l2IoConfig *config; /* the stream's */
  V4l2IoStats *stats; /* the stream's */

  V4l2IoRecovery recovery;
  V4l2IoSignalWatch signal;
  V4l2IoStallWatch stall;
  V4l2IoFrameTiming timing;
  V4l2IoFiller filler;
  V4l2IoThinner thinner;
  _Atomic GstClockTime latency;
  GstClockTime now; /* as of the last wait's end */
  gboolean discont;
  gboolean is_odd; /* the number of fields from the last DISCONT on */
  gboolean has_timecodes;
  gboolean ended; /* the driver has flagged its last buffer */
  gboolean is_behind; /* the last frame was passed over for a newer one */
  GstClockTime least_age; /* what the driver takes to deliver a frame */
  /* Frames that the driver had no buffer for, because we let it run dry, are
   * skipped and not dropped. This many more frames may show such a gap. */
  guint excused;
  guint stale; /* frames from before a pause that the driver may still have */
  guint64 lost; /* since the last frame that was delivered */
};

static void
init (V4l2IoLoop *loop, V4l2IoCapture *capture)
{
  V4l2IoStream *stream = v4l2io_capture_stream (capture);

  *loop = (V4l2IoLoop){ .port = v4l2io_stream_port (stream),
    .capture = capture,
    .stream = stream,
    .config = v4l2io_stream_config (stream),
    .stats = v4l2io_stream_stats (stream) };
  v4l2io_recovery_init (&loop->recovery, stream);
  v4l2io_signal_watch_init (&loop->signal, stream, &loop->recovery);
  v4l2io_stall_watch_init (&loop->stall, capture, &loop->recovery);
  v4l2io_frame_timing_init (&loop->timing, stream);
  v4l2io_filler_init (&loop->filler, stream);
}

V4l2IoLoop *
v4l2io_loop_new (V4l2IoPort *port)
{
  V4l2IoLoop *loop = g_new (V4l2IoLoop, 1);

  init (loop, v4l2io_capture_new (port, v4l2io_port_waiter (port)));
  return loop;
}

void
v4l2io_loop_free (V4l2IoLoop *loop)
{
  v4l2io_filler_clear (&loop->filler);
  v4l2io_capture_free (loop->capture);
  g_free (loop);
}

V4l2IoCapture *
v4l2io_loop_capture (const V4l2IoLoop *loop)
{
  return loop->capture;
}

void
v4l2io_loop_reset (V4l2IoLoop *loop)
{
  v4l2io_filler_clear (&loop->filler);
  v4l2io_capture_reset (loop->capture);
  init (loop, loop->capture);
}

static gboolean
has_frame_ready (V4l2IoStream *stream)
{
  struct pollfd ready = { v4l2io_stream_device (stream)->fd, POLLIN, 0 };

  return poll (&ready, 1, 0) > 0 && ready.revents == POLLIN;
}

static void
pass_over_ready_frames (V4l2IoLoop *loop)
{
  V4l2IoStream *stream = loop->stream;

  loop->stale = has_frame_ready (stream) ? v4l2io_stream_queued (stream) : 0;
  loop->excused = 1;
}

static V4l2IoResult
start (V4l2IoLoop *loop, GError **error)
{
  V4l2IoStream *stream = loop->stream;
  GstClockTime due = v4l2io_recovery_restart_time (&loop->recovery);

  if (!v4l2io_stream_sleep (
          stream, MIN (due, v4l2io_filler_deadline (&loop->filler))))
    return V4L2IO_INTERRUPTED;

  GstClockTime now = loop->now = v4l2io_now ();
  if (now < due || !v4l2io_signal_watch_start (&loop->signal, now))
    return V4L2IO_AGAIN;
  if (!v4l2io_capture_start (loop->capture, error))
    return V4L2IO_FAILED;

  v4l2io_stall_watch_start (&loop->stall);
  v4l2io_frame_timing_start (
      &loop->timing, now, v4l2io_recovery_was_interrupted (&loop->recovery));
  loop->discont = TRUE;
  loop->stale = loop->excused = 0;
  loop->thinner = (V4l2IoThinner){ 0 };
  loop->is_behind = FALSE;
  loop->least_age = GST_CLOCK_TIME_NONE;
  /* Leftovers may end in the remains of older frames, which must not reach a
   * decoder. */
  if (v4l2io_stream_handover (stream)->has_leftovers &&
      loop->config->pixels.kind >= V4L2IO_KIND_INTER)
    pass_over_ready_frames (loop);
  return V4L2IO_OK;
}

/* Every frame passes here, whether it is delivered or not. */
static void
account (V4l2IoLoop *loop, const V4l2IoFrame *frame, guint64 lost)
{
  if (G_UNLIKELY (lost)) {
    loop->discont = TRUE;
    if (loop->excused) {
      loop->stats->skipped += lost;
    } else {
      loop->stats->dropped += lost;
      loop->lost += lost;
    }
  }
  if (G_UNLIKELY (loop->excused))
    loop->excused--;
  if (G_UNLIKELY (frame->taken.reply.empty_before)) {
    loop->discont = TRUE;
    loop->stats->corrupted += frame->taken.reply.empty_before;
  }
  if (G_LIKELY (!frame->damaged))
    v4l2io_recovery_good_frame (&loop->recovery);
  v4l2io_recovery_settle (&loop->recovery);
}

static inline gboolean
wants_filler (const V4l2IoLoop *loop)
{
  return v4l2io_port_options (loop->port)->filler != V4L2IO_FILLER_NONE;
}

/* Some receivers go on delivering noise without a signal. */
static gboolean
is_replaced (V4l2IoLoop *loop)
{
  return v4l2io_signal_watch_is_lost (&loop->signal) &&
      v4l2io_filler_deadline (&loop->filler) != V4L2IO_FOREVER;
}

/* For delivery=latest. If the driver has run dry, even its newest frame is old,
 * and the next one is worth the wait. */
static gboolean
is_outdated (V4l2IoLoop *loop, const V4l2IoFrame *frame, GstClockTime age,
    gboolean waited)
{
  V4l2IoStream *stream = loop->stream;

  if (G_LIKELY (
          v4l2io_stream_options (stream)->delivery != V4L2IO_DELIVERY_LATEST) ||
      loop->config->pixels.kind >= V4L2IO_KIND_INTER)
    return FALSE;

  loop->least_age = MIN (loop->least_age, age);
  /* read() has the driver's own buffers behind it. */
  if ((frame->taken.queued > 0 || v4l2io_stream_uses_file (stream)) &&
      has_frame_ready (stream))
    return TRUE;
  if (waited)
    return FALSE;
  return GST_CLOCK_TIME_IS_VALID (age) && loop->config->period
      ? age - loop->least_age > loop->config->period
      : loop->is_behind;
}

static gboolean
should_skip (V4l2IoLoop *loop, const V4l2IoFrame *frame, GstClockTime age,
    gboolean waited)
{
  if (G_UNLIKELY (wants_filler (loop)) && is_replaced (loop)) {
    v4l2io_stall_watch_excuse (&loop->stall);
    return TRUE;
  }
  if (G_LIKELY (loop->stale == 0)) {
    loop->is_behind = is_outdated (loop, frame, age, waited);
    if (G_UNLIKELY (loop->is_behind))
      loop->excused = frame->taken.total;
    return loop->is_behind;
  }

  loop->stale--;
  loop->excused = 1;
  if (loop->stale && !has_frame_ready (loop->stream))
    loop->stale = 0;
  return TRUE;
}

/* deinterlace pairs alternate fields by counting from the last DISCONT. Where
 * it would take a first field for a second, the count is begun again. */
static void
pair_field (V4l2IoLoop *loop, GstBuffer *field, gboolean is_second)
{
  if (loop->is_odd && !is_second)
    GST_BUFFER_FLAG_SET (field, GST_BUFFER_FLAG_DISCONT);
  loop->is_odd = GST_BUFFER_IS_DISCONT (field) || !loop->is_odd;
}

static V4l2IoResult
deliver (V4l2IoLoop *loop, V4l2IoFrame *frame, const V4l2IoMoment *moment,
    V4l2IoTimedFrame *out, GError **error)
{
  const V4l2IoConfig *config = loop->config;

  if (!v4l2io_capture_finish (loop->capture, frame, error)) {
    loop->stats->corrupted += !frame->damaged;
    return V4L2IO_FAILED;
  }

  GstBuffer *buffer = out->buffer = g_steal_pointer (&frame->buffer);
  v4l2io_metas_set_stamp (
      buffer, &frame->taken.reply, moment->clock, frame->pooled);
  loop->has_timecodes |=
      (frame->taken.reply.flags & V4L2_BUF_FLAG_TIMECODE) != 0;
  if (loop->has_timecodes)
    v4l2io_metas_set_timecode (buffer, &frame->taken.reply, frame->pooled);

  GST_BUFFER_DURATION (buffer) =
      config->duration ? config->duration : GST_CLOCK_TIME_NONE;
  GST_BUFFER_OFFSET (buffer) = moment->offset;
  GST_BUFFER_OFFSET_END (buffer) = GST_BUFFER_OFFSET (buffer) + 1;
  if (G_UNLIKELY (loop->discont))
    GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_DISCONT);
  if (G_UNLIKELY (loop->timing.sequence.alternate))
    pair_field (
        loop, buffer, v4l2io_sequence_is_second_field (&loop->timing.sequence));

  out->time = moment->frame_time;
  out->lost = loop->lost;
  loop->lost = 0;
  loop->discont = FALSE;
  v4l2io_stall_watch_delivered (&loop->stall, loop->now);
  if (G_UNLIKELY (wants_filler (loop)))
    v4l2io_filler_note_frame (&loop->filler, buffer, moment, loop->now);
  return V4L2IO_OK;
}

static V4L2IO_FRAME_PATH V4l2IoResult
receive (V4l2IoLoop *loop, guint revents, GstClockTime wait_began,
    V4l2IoTimedFrame *out, GError **error)
{
  V4l2IoStream *stream = loop->stream;
  g_auto (V4l2IoFrame) frame;
  V4l2IoResult result = v4l2io_capture_take (loop->capture, &frame, error);

  if (G_UNLIKELY (result == V4L2IO_AGAIN && revents))
    v4l2io_stream_back_off (stream);
  if (G_UNLIKELY (result != V4L2IO_OK))
    return result;

  loop->ended = (frame.taken.reply.flags & V4L2_BUF_FLAG_LAST) != 0;
  if (G_UNLIKELY (loop->ended && frame.empty))
    return V4L2IO_END;

  GstClockTime now = loop->now = v4l2io_now ();
  gboolean waited =
      now - wait_began > MAX (loop->config->period / 8, GST_MSECOND);
  V4l2IoMoment moment =
      v4l2io_frame_timing_step (&loop->timing, &frame, now, waited);
  account (loop, &frame, moment.lost);

  GstClockTime age = moment.clock == V4L2IO_STAMP_UNUSABLE
      ? GST_CLOCK_TIME_NONE
      : now - MIN (now, moment.time);
  if (G_UNLIKELY (should_skip (loop, &frame, age, waited))) {
    loop->stats->skipped++;
  } else if (G_UNLIKELY (loop->config->kept > 0) && !frame.damaged &&
      !v4l2io_thinner_keeps (
          &loop->thinner, moment.offset, loop->config->kept)) {
    /* The stream at the caps' rate has no gap here. */
    loop->stats->skipped++;
    v4l2io_stall_watch_excuse (&loop->stall);
    return V4L2IO_AGAIN;
  } else {
    if (G_UNLIKELY (frame.damaged))
      loop->stats->corrupted++;
    if (G_LIKELY (!frame.damaged) ||
        v4l2io_stream_options (stream)->on_corrupt == V4L2IO_CORRUPT_FLAG)
      return deliver (loop, &frame, &moment, out, error);
  }
  loop->discont = TRUE;
  return V4L2IO_AGAIN;
}

static V4l2IoResult
capture (V4l2IoLoop *loop, V4l2IoTimedFrame *out, GError **error)
{
  V4l2IoStream *stream = loop->stream;

  if (G_UNLIKELY (!v4l2io_stream_is_streaming (stream))) {
    V4l2IoResult result = start (loop, error);
    if (result != V4L2IO_OK)
      return result;
  }

  /* Right after a frame, its time will do. If downstream has kept us since,
   * another frame is ready, and is taken before any deadline is looked at. */
  if (G_UNLIKELY (v4l2io_stall_watch_is_waiting (&loop->stall) ||
          v4l2io_frame_timing_estimates (&loop->timing) ||
          v4l2io_stream_options (stream)->delivery == V4L2IO_DELIVERY_LATEST))
    loop->now = v4l2io_now ();

  GstClockTime now = loop->now;
  GstClockTime deadline = v4l2io_signal_watch_tick (&loop->signal, now);
  if (G_UNLIKELY (deadline == 0))
    return V4L2IO_AGAIN;

  if (!v4l2io_capture_refill (loop->capture, error))
    return V4L2IO_FAILED;

  GstClockTime stall = v4l2io_stall_watch_tick (&loop->stall, now);
  if (G_UNLIKELY (stall == 0))
    return V4L2IO_AGAIN;

  if (G_UNLIKELY (wants_filler (loop)))
    stall = MIN (stall, v4l2io_filler_deadline (&loop->filler));

  guint revents = v4l2io_capture_wait (loop->capture, MIN (deadline, stall));
  if (G_UNLIKELY (v4l2io_port_attention (loop->port)))
    return V4L2IO_AGAIN;
  if (G_UNLIKELY (
          (revents & POLLPRI) && v4l2io_signal_watch_events (&loop->signal)))
    return V4L2IO_AGAIN;
  return receive (loop, revents, now, out, error);
}

/* What the driver captured during a pause is of no use to anyone. */
static void
resume (V4l2IoLoop *loop)
{
  V4l2IoStream *stream = loop->stream;

  v4l2io_stall_watch_excuse (&loop->stall);
  v4l2io_recovery_settle (&loop->recovery);
  loop->now = v4l2io_now ();
  v4l2io_filler_resume (&loop->filler, loop->now);
  if (!v4l2io_stream_is_streaming (stream))
    return;
  /* read() has buffers behind it that cannot be counted. */
  if (v4l2io_stream_uses_file (stream))
    v4l2io_stream_stop (stream);
  else
    pass_over_ready_frames (loop);
}

static V4l2IoResult
attend (V4l2IoLoop *loop, GError **error)
{
  V4l2IoStream *stream = loop->stream;

  if (v4l2io_port_attention (loop->port) & (V4L2IO_FLUSHING | V4L2IO_PAUSED))
    return V4L2IO_INTERRUPTED;
  if (v4l2io_port_lower (loop->port, V4L2IO_RESUMED))
    resume (loop);
  if (v4l2io_port_lower (loop->port, V4L2IO_NEW_LATENCY) &&
      !v4l2io_capture_hold (loop->capture, loop->latency)) {
    v4l2io_recovery_restart (&loop->recovery, 0);
    v4l2io_stream_release (stream);
  }

  gboolean wanted_filler = wants_filler (loop);
  gboolean applied = v4l2io_stream_apply_changes (stream, error);
  if (wants_filler (loop) != wanted_filler)
    v4l2io_filler_restart (&loop->filler, v4l2io_now ());
  return applied ? V4L2IO_AGAIN : V4L2IO_FAILED;
}

static V4l2IoResult
await_device (V4l2IoLoop *loop, GError **error)
{
  V4l2IoStream *stream = loop->stream;
  V4l2IoResult result = v4l2io_recovery_reconnect (&loop->recovery, error);

  /* The time without a device is no stall. */
  v4l2io_stall_watch_excuse (&loop->stall);
  if (result != V4L2IO_ABSENT)
    return result == V4L2IO_OK ? V4L2IO_AGAIN : result;
  v4l2io_filler_begin (&loop->filler);
  GstClockTime fill_at = v4l2io_filler_deadline (&loop->filler);
  if (!v4l2io_stream_sleep (
          stream, MIN (v4l2io_now () + V4L2IO_RETRY_PERIOD, fill_at)))
    return V4L2IO_INTERRUPTED;
  return fill_at == V4L2IO_FOREVER ? V4L2IO_ABSENT : V4L2IO_AGAIN;
}

gboolean
v4l2io_loop_lacks_signal (V4l2IoLoop *loop)
{
  return (v4l2io_stream_is_stale (loop->stream) || !loop->config->caps) &&
      v4l2io_signal_watch_is_pending (&loop->signal);
}

static V4l2IoResult
await_signal (V4l2IoLoop *loop)
{
  if (!v4l2io_loop_lacks_signal (loop))
    return V4L2IO_RENEGOTIATE;
  return v4l2io_stream_sleep (loop->stream,
             MIN (v4l2io_now () + V4L2IO_RETRY_PERIOD,
                 v4l2io_filler_deadline (&loop->filler)))
      ? V4L2IO_AGAIN
      : V4L2IO_INTERRUPTED;
}

V4l2IoResult
v4l2io_loop_recover (V4l2IoLoop *loop, GError **error)
{
  return v4l2io_recovery_handle (&loop->recovery, error);
}

static V4l2IoResult
recover (V4l2IoLoop *loop, GError **error)
{
  if (!v4l2io_signal_watch_excuse (&loop->signal, (*error)->code))
    return v4l2io_loop_recover (loop, error);
  g_clear_error (error);
  return V4L2IO_AGAIN;
}

/* Returns OK with a filler frame if one is due, and else AGAIN. */
static V4l2IoResult
fill (V4l2IoLoop *loop, V4l2IoTimedFrame *out)
{
  GstClockTime now = v4l2io_now ();
  gboolean no_signal = is_replaced (loop);

  if (no_signal)
    v4l2io_filler_begin (&loop->filler);
  if (v4l2io_port_attention (loop->port) ||
      now < v4l2io_filler_deadline (&loop->filler))
    return V4L2IO_AGAIN;
  /* It is downstream that has kept the frames waiting. */
  if (!no_signal && v4l2io_stream_is_streaming (loop->stream) &&
      has_frame_ready (loop->stream))
    return V4L2IO_AGAIN;

  out->buffer = v4l2io_filler_make (&loop->filler, now, &out->time);
  out->lost = 0;
  if (out->buffer &&
      GST_BUFFER_FLAG_IS_SET (out->buffer, GST_VIDEO_BUFFER_FLAG_ONEFIELD))
    pair_field (loop, out->buffer, loop->filler.was_second);
  return out->buffer ? V4L2IO_OK : V4L2IO_AGAIN;
}

void
v4l2io_loop_set_caps (V4l2IoLoop *loop, GstCaps *caps)
{
  v4l2io_filler_set_caps (&loop->filler, caps);
}

void
v4l2io_loop_set_latency (V4l2IoLoop *loop, GstClockTime latency)
{
  loop->latency = latency;
  v4l2io_port_raise (loop->port, V4L2IO_NEW_LATENCY);
}

V4l2IoResult
v4l2io_loop_next (V4l2IoLoop *loop, V4l2IoTimedFrame *frame, GError **error)
{
  V4l2IoStream *stream = loop->stream;
  V4l2IoResult result = V4L2IO_AGAIN;

  while (result == V4L2IO_AGAIN) {
    if (G_UNLIKELY (v4l2io_port_attention (loop->port)))
      result = attend (loop, error);
    else if (G_UNLIKELY (loop->ended))
      result = V4L2IO_END;
    else if (G_UNLIKELY (!v4l2io_stream_device (stream)))
      result = await_device (loop, error);
    else if (G_UNLIKELY (
                 v4l2io_stream_is_stale (stream) || !loop->config->caps))
      result = await_signal (loop);
    else
      result = capture (loop, frame, error);

    if (G_UNLIKELY (result == V4L2IO_FAILED))
      result = recover (loop, error);
    if (G_UNLIKELY (result == V4L2IO_AGAIN && wants_filler (loop)))
      result = fill (loop, frame);
  }
  return result;
}
