/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/loop.h"

#include "core/allocation.h"
#include "core/metas.h"
#include "core/negotiate-graph.h"

#define GST_CAT_DEFAULT v4l2io_src_debug

void
v4l2io_loop_init (V4l2IoLoop *loop, V4l2IoQueue *queue)
{
  *loop = (V4l2IoLoop){ .queue = queue,
    .signal = { .queue = queue, .recovery = &loop->recovery },
    .controls = { .queue = queue },
    .timing = { .queue = queue },
    .filler = { .queue = queue } };
  v4l2io_recovery_init (&loop->recovery, queue);
  v4l2io_stall_watch_init (&loop->stall, queue, &loop->recovery);
}

static void
pass_over_ready_frames (V4l2IoLoop *loop)
{
  V4l2IoQueue *queue = loop->queue;

  loop->stale =
      v4l2io_capture_is_ready (queue) ? v4l2io_queue_queued (queue) : 0;
  loop->expected_gaps = 1;
}

static V4l2IoResult
start (V4l2IoLoop *loop, GError **error)
{
  V4l2IoQueue *queue = loop->queue;
  GstClockTime due = loop->recovery.reconnect.retry_at;

  if (!v4l2io_queue_sleep (
          queue, MIN (due, v4l2io_filler_deadline (&loop->filler))))
    return V4L2IO_INTERRUPTED;

  GstClockTime now = v4l2io_now ();
  if (now < due || !v4l2io_signal_watch_start (&loop->signal, now))
    return V4L2IO_AGAIN;

  V4l2IoResult result = v4l2io_graph_start (queue, error);
  if (result != V4L2IO_OK)
    return result;

  v4l2io_stall_watch_start (&loop->stall);
  v4l2io_control_watch_start (&loop->controls);
  v4l2io_frame_timing_start (&loop->timing, now, loop->recovery.interrupted);
  loop->discont = TRUE;
  loop->stale = loop->expected_gaps = 0;
  loop->to_skip = queue->node->options.skip_frames
      << loop->timing.sequence.alternate;
  loop->pushed.time = 0;
  loop->decimator = (V4l2IoDecimator){ 0 };
  loop->is_behind = FALSE;
  loop->least_age = GST_CLOCK_TIME_NONE;
  /* The frames that v4l2loopback has from before STREAMON may end in the
   * remains of older ones, which must not reach a decoder. */
  if (v4l2io_queue_policy (queue)->has_leftovers &&
      queue->config.pixels.kind >= V4L2IO_KIND_INTER)
    pass_over_ready_frames (loop);
  return V4L2IO_OK;
}

/* For every frame, whether it is delivered or not. */
static void
account (V4l2IoLoop *loop, const V4l2IoFrame *frame, guint64 lost)
{
  if (lost) {
    GST_CAT_LEVEL_LOG (GST_CAT_DEFAULT,
        loop->expected_gaps ? GST_LEVEL_LOG : GST_LEVEL_INFO,
        loop->queue->owner,
        "%" G_GUINT64_FORMAT
        " frames are missing before sequence %u, with %u buffers queued",
        lost, frame->dequeued.vbuf.sequence, frame->dequeued.queued);
    loop->discont = TRUE;
    if (loop->expected_gaps) {
      loop->queue->stats.skipped += lost;
    } else {
      loop->queue->stats.dropped += lost;
      loop->lost += lost;
    }
  }
  if (loop->expected_gaps)
    loop->expected_gaps--;
  if (frame->dequeued.vbuf.empty_before) {
    loop->discont = TRUE;
    loop->queue->stats.corrupted += frame->dequeued.vbuf.empty_before;
  }
  if (!frame->damaged)
    v4l2io_recovery_note_frame (&loop->recovery);
  loop->recovery.interrupted = FALSE;
  v4l2io_control_watch_note_frame (&loop->controls);
}

static gboolean
wants_filler (const V4l2IoLoop *loop)
{
  return loop->queue->node->options.filler != V4L2IO_FILLER_NONE;
}

/* Some receivers go on delivering noise without a signal. */
static gboolean
is_replaced (V4l2IoLoop *loop)
{
  return loop->signal.lost &&
      v4l2io_filler_deadline (&loop->filler) != V4L2IO_FOREVER;
}

/* For delivery=latest. If the driver had no buffer left, its newest frame is
 * old too, and the next one is waited for, unless that takes a trigger. */
static gboolean
is_outdated (V4l2IoLoop *loop, const V4l2IoFrame *frame,
    const V4l2IoFrameTime *frame_time, GstClockTime now, gboolean waited)
{
  V4l2IoQueue *queue = loop->queue;

  if (queue->node->options.delivery != V4L2IO_DELIVERY_LATEST ||
      queue->config.pixels.kind >= V4L2IO_KIND_INTER)
    return FALSE;

  GstClockTime age = frame_time->clock == V4L2IO_TIMESTAMP_UNUSABLE
      ? GST_CLOCK_TIME_NONE
      : now - MIN (now, frame_time->time);
  loop->least_age = MIN (loop->least_age, age);
  /* read() has the driver's own buffers behind it. */
  if ((frame->dequeued.queued > 0 || v4l2io_queue_uses_file (queue)) &&
      v4l2io_capture_is_ready (queue))
    return TRUE;
  if (waited || queue->config.is_triggered)
    return FALSE;
  return GST_CLOCK_TIME_IS_VALID (age) && queue->config.period
      ? age - loop->least_age > queue->config.period
      : loop->is_behind;
}

/* After skip-frames, a coded stream starts with its next key frame. */
static gboolean
refers_to_skipped (V4l2IoLoop *loop, const V4l2IoFrame *frame)
{
  return loop->stall.starting && loop->queue->node->options.skip_frames > 0 &&
      v4l2io_frame_is_delta (frame, &loop->queue->config);
}

static gboolean
log_skip (V4l2IoLoop *loop, const gchar *why)
{
  GST_LOG_OBJECT (loop->queue->owner, "skipping the frame: %s", why);
  return TRUE;
}

static gboolean
is_skipped (V4l2IoLoop *loop, const V4l2IoFrame *frame,
    const V4l2IoFrameTime *frame_time, GstClockTime now, gboolean waited)
{
  if (wants_filler (loop) && is_replaced (loop)) {
    v4l2io_watchdog_restart (&loop->stall.no_frame);
    return log_skip (loop, "it has no signal");
  }
  if (loop->stale > 0) {
    loop->expected_gaps = 1;
    if (--loop->stale && !v4l2io_capture_is_ready (loop->queue))
      loop->stale = 0;
    return log_skip (loop, "it is from before a pause");
  }
  if (loop->to_skip > 0 || refers_to_skipped (loop, frame)) {
    loop->to_skip -= loop->to_skip > 0;
    v4l2io_watchdog_restart (&loop->stall.no_frame);
    return log_skip (loop, "skip-frames asks for that");
  }

  loop->is_behind = is_outdated (loop, frame, frame_time, now, waited);
  if (!loop->is_behind)
    return FALSE;
  loop->expected_gaps = frame->dequeued.total;
  return log_skip (loop, "a newer one is due");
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
deliver (V4l2IoLoop *loop, V4l2IoFrame *frame,
    const V4l2IoFrameTime *frame_time, GstClockTime now, V4l2IoTimedFrame *out,
    GError **error)
{
  const V4l2IoConfig *config = &loop->queue->config;

  if (!v4l2io_capture_finish (
          loop->queue, frame, V4L2IO_SHORTAGE_UNKNOWN, error)) {
    loop->queue->stats.corrupted += !frame->damaged;
    return V4L2IO_FAILED;
  }

  GstBuffer *buffer = out->buffer = g_steal_pointer (&frame->buffer);
  v4l2io_metas_set_timestamp (
      buffer, &frame->dequeued.vbuf, frame_time->clock, frame->pooled);
  loop->has_timecodes |=
      (frame->dequeued.vbuf.flags & V4L2_BUF_FLAG_TIMECODE) != 0;
  if (loop->has_timecodes)
    v4l2io_metas_set_timecode (buffer, &frame->dequeued.vbuf, frame->pooled);

  GST_BUFFER_DURATION (buffer) =
      config->duration ? config->duration : GST_CLOCK_TIME_NONE;
  GST_BUFFER_OFFSET (buffer) = frame_time->offset;
  GST_BUFFER_OFFSET_END (buffer) = GST_BUFFER_OFFSET (buffer) + 1;
  if (loop->queue->node->options.frame_meta)
    v4l2io_metas_add_frame (
        buffer, &frame->dequeued.vbuf, config->format.fourcc);
  if (loop->discont)
    GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_DISCONT);
  if (loop->timing.sequence.alternate)
    pair_field (
        loop, buffer, v4l2io_sequence_is_second_field (&loop->timing.sequence));

  out->time = frame_time->frame_time;
  out->lost = loop->lost;
  loop->pushed = (V4l2IoTimedFrame){ NULL, frame_time->time, loop->lost };
  loop->lost = 0;
  loop->discont = FALSE;
  v4l2io_stall_watch_delivered (&loop->stall, now);
  if (wants_filler (loop))
    v4l2io_filler_note_frame (&loop->filler, buffer, frame_time, now);
  return V4L2IO_OK;
}

static V4l2IoResult
receive (V4l2IoLoop *loop, guint revents, GstClockTime wait_began,
    V4l2IoTimedFrame *out, GError **error)
{
  V4l2IoQueue *queue = loop->queue;
  g_auto (V4l2IoFrame) frame = { .buffer = NULL };
  /* The time that read() takes to copy a frame is no wait for it. */
  GstClockTime before_read = v4l2io_queue_uses_file (queue) ? v4l2io_now () : 0;
  V4l2IoResult result = v4l2io_capture_dqbuf (queue, &frame, error);

  if (result == V4L2IO_AGAIN && revents)
    v4l2io_queue_back_off (queue);
  if (result != V4L2IO_OK)
    return result;

  loop->ended = (frame.dequeued.vbuf.flags & V4L2_BUF_FLAG_LAST) != 0;
  if (loop->ended)
    GST_INFO_OBJECT (queue->owner, "the driver has flagged its last buffer");
  if (loop->ended && frame.empty)
    return V4L2IO_END;

  GstClockTime now = before_read ? before_read : v4l2io_now ();
  gboolean waited =
      now - wait_began > MAX (queue->config.period / 8, GST_MSECOND);
  V4l2IoFrameTime frame_time =
      v4l2io_frame_timing_step (&loop->timing, &frame, now, waited);
  account (loop, &frame, frame_time.lost);

  if (is_skipped (loop, &frame, &frame_time, now, waited)) {
    queue->stats.skipped++;
  } else if (queue->config.kept > 0 && !frame.damaged &&
      !v4l2io_decimator_keeps (
          &loop->decimator, frame_time.offset, queue->config.kept)) {
    /* The stream at the caps' rate has no gap here. */
    queue->stats.skipped++;
    v4l2io_watchdog_restart (&loop->stall.no_frame);
    return V4L2IO_AGAIN;
  } else {
    if (frame.damaged && queue->stats.corrupted++ == 0)
      GST_INFO_OBJECT (queue->owner,
          "first damaged frame: flags 0x%x, %u bytes of %zu",
          frame.dequeued.vbuf.flags, frame.dequeued.vbuf.planes[0].used,
          queue->config.layout.needed[0]);
    if (!frame.damaged ||
        queue->node->options.on_corrupt == V4L2IO_CORRUPT_FLAG)
      return deliver (loop, &frame, &frame_time, now, out, error);
  }
  loop->discont = TRUE;
  return V4L2IO_AGAIN;
}

/* A sink that waits for the clock blocks the push for up to the pipeline's
 * latency. One that blocks for longer is too slow, and gets no more buffers.
 * FALSE if the stream has been stopped for a larger allocation. */
static gboolean
measure_backlog (V4l2IoLoop *loop, GstClockTime now)
{
  V4l2IoQueue *queue = loop->queue;
  V4l2IoTimedFrame pushed = loop->pushed;

  loop->pushed.time = 0;
  if (pushed.time == 0 ||
      queue->node->options.delivery == V4L2IO_DELIVERY_LATEST ||
      v4l2io_capture_set_backlog (queue,
          MIN (now - MIN (now, pushed.time), queue->node->latency),
          pushed.lost > 0))
    return TRUE;
  GST_INFO_OBJECT (
      queue->owner, "restarting with more buffers for the latency");
  v4l2io_recovery_reallocate (&loop->recovery);
  return FALSE;
}

static V4l2IoResult
capture (V4l2IoLoop *loop, V4l2IoTimedFrame *out, GError **error)
{
  V4l2IoQueue *queue = loop->queue;

  if (!v4l2io_queue_is_streaming (queue)) {
    V4l2IoResult result = start (loop, error);
    if (result != V4L2IO_OK)
      return result;
  }

  GstClockTime now = v4l2io_now (), deadline = V4L2IO_FOREVER;
  if (!measure_backlog (loop, now) ||
      !v4l2io_signal_watch_check (&loop->signal, now, &deadline))
    return V4L2IO_AGAIN;
  if (queue->spare && v4l2io_capture_has_lost_pool (queue)) {
    v4l2io_recovery_reallocate (&loop->recovery);
    return V4L2IO_AGAIN;
  }
  if (!v4l2io_capture_refill (queue, error))
    return V4L2IO_FAILED;
  if (!v4l2io_stall_watch_check (&loop->stall, now, &deadline))
    return V4L2IO_AGAIN;

  if (wants_filler (loop))
    deadline = MIN (deadline, v4l2io_filler_deadline (&loop->filler));
  /* The deadline of an earlier wait would cost a wake-up between two frames. */
  v4l2io_waiter_postpone (
      queue->waiter, MIN (deadline, now + 2 * queue->config.period), deadline);

  if (loop->controls.state != V4L2IO_CONTROLS_WATCHED) {
    v4l2io_control_watch_step (&loop->controls);
    now = v4l2io_now ();
  }

  guint revents = v4l2io_capture_wait (queue, deadline);
  if (queue->node->pending)
    return V4L2IO_AGAIN;

  V4l2IoEvents events =
      revents & POLLPRI ? v4l2io_source_take_events (queue->node) : 0;
  if (events & V4L2IO_EVENT_SOURCE_CHANGE) {
    v4l2io_signal_watch_source_changed (&loop->signal);
    return V4L2IO_AGAIN;
  }
  if (events && revents == POLLPRI)
    return V4L2IO_AGAIN;
  return receive (loop, revents, now, out, error);
}

/* Frames that the driver captured during the pause are skipped. */
static void
resume (V4l2IoLoop *loop)
{
  V4l2IoQueue *queue = loop->queue;

  v4l2io_watchdog_restart (&loop->stall.no_frame);
  loop->recovery.interrupted = FALSE;
  loop->pushed.time = 0;
  v4l2io_filler_resume (&loop->filler, v4l2io_now ());
  if (!v4l2io_queue_is_streaming (queue))
    return;
  /* read() has buffers behind it that cannot be counted. */
  if (v4l2io_queue_uses_file (queue))
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_ALLOCATED);
  else
    pass_over_ready_frames (loop);
}

static V4l2IoResult
handle_pending (V4l2IoLoop *loop, GError **error)
{
  V4l2IoQueue *queue = loop->queue;

  if (queue->node->pending & (V4L2IO_FLUSHING | V4L2IO_PAUSED))
    return V4L2IO_INTERRUPTED;
  if (v4l2io_node_clear_pending (queue->node, V4L2IO_RESUMED))
    resume (loop);

  gboolean wanted_filler = wants_filler (loop);
  gboolean applied = v4l2io_queue_apply_changes (queue, error);
  if (wants_filler (loop) != wanted_filler)
    v4l2io_filler_restart (&loop->filler, v4l2io_now ());
  return applied ? V4L2IO_AGAIN : V4L2IO_FAILED;
}

static V4l2IoResult
await_device (V4l2IoLoop *loop, GError **error)
{
  V4l2IoQueue *queue = loop->queue;
  V4l2IoResult result = v4l2io_reconnect_try (&loop->recovery.reconnect, error);

  /* The time without a device is no stall. */
  v4l2io_watchdog_restart (&loop->stall.no_frame);
  if (result != V4L2IO_ABSENT)
    return result == V4L2IO_OK ? V4L2IO_AGAIN : result;
  v4l2io_filler_begin (&loop->filler);
  GstClockTime fill_at = v4l2io_filler_deadline (&loop->filler);
  if (!v4l2io_queue_sleep (
          queue, MIN (v4l2io_now () + V4L2IO_RETRY_PERIOD, fill_at)))
    return V4L2IO_INTERRUPTED;
  return fill_at == V4L2IO_FOREVER ? V4L2IO_ABSENT : V4L2IO_AGAIN;
}

gboolean
v4l2io_loop_lacks_signal (V4l2IoLoop *loop)
{
  return (loop->queue->stale || !loop->queue->config.caps) &&
      v4l2io_signal_watch_is_pending (&loop->signal);
}

static V4l2IoResult
await_signal (V4l2IoLoop *loop)
{
  if (!v4l2io_loop_lacks_signal (loop))
    return V4L2IO_RENEGOTIATE;
  return v4l2io_queue_sleep (loop->queue,
             MIN (v4l2io_now () + V4L2IO_RETRY_PERIOD,
                 v4l2io_filler_deadline (&loop->filler)))
      ? V4L2IO_AGAIN
      : V4L2IO_INTERRUPTED;
}

static V4l2IoResult
recover (V4l2IoLoop *loop, GError **error)
{
  if (!v4l2io_signal_watch_handle_error (&loop->signal, (*error)->code))
    return v4l2io_recovery_handle (&loop->recovery, error);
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
  if (loop->queue->node->pending ||
      now < v4l2io_filler_deadline (&loop->filler))
    return V4L2IO_AGAIN;
  /* The camera has a frame, so the delay was downstream's. */
  if (!no_signal && v4l2io_queue_is_streaming (loop->queue) &&
      v4l2io_capture_is_ready (loop->queue))
    return V4L2IO_AGAIN;

  out->buffer = v4l2io_filler_make (&loop->filler, now, &out->time);
  out->lost = 0;
  if (out->buffer &&
      GST_BUFFER_FLAG_IS_SET (out->buffer, GST_VIDEO_BUFFER_FLAG_ONEFIELD))
    pair_field (loop, out->buffer, loop->filler.was_second);
  return out->buffer ? V4L2IO_OK : V4L2IO_AGAIN;
}

V4l2IoResult
v4l2io_loop_next (V4l2IoLoop *loop, V4l2IoTimedFrame *frame, GError **error)
{
  V4l2IoQueue *queue = loop->queue;
  V4l2IoResult result = V4L2IO_AGAIN;

  while (result == V4L2IO_AGAIN) {
    if (queue->node->pending)
      result = handle_pending (loop, error);
    else if (loop->ended)
      result = V4L2IO_END;
    else if (!queue->node->device)
      result = await_device (loop, error);
    else if (queue->stale || !queue->config.caps)
      result = await_signal (loop);
    else
      result = capture (loop, frame, error);

    if (result == V4L2IO_FAILED)
      result = recover (loop, error);
    if (result == V4L2IO_AGAIN && wants_filler (loop))
      result = fill (loop, frame);
  }
  return result;
}
