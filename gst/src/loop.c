/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/loop.h"

#include "core/allocation.h"
#include "core/capture.h"
#include "core/metas.h"
#include "core/queue.h"
#include "src/filler.h"
#include "src/signal.h"
#include "src/stall.h"
#include "src/timestamps.h"
#include "video/framerate.h"

struct _V4l2IoLoop
{
  V4l2IoNode *node;
  V4l2IoQueue *capture;
  V4l2IoQueue *queue; /* the capture's */
  const V4l2IoConfig *config; /* the queue's */
  V4l2IoStats *stats; /* the queue's */

  V4l2IoRecovery recovery;
  V4l2IoSignalWatch signal;
  V4l2IoStallWatch stall;
  V4l2IoFrameTiming timing;
  V4l2IoFiller filler;
  V4l2IoDecimator decimator;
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
  guint expected_gaps;
  guint stale; /* frames from before a pause that the driver may still have */
  guint64 lost; /* since the last frame that was delivered */
};

static void
init (V4l2IoLoop *loop, V4l2IoQueue *capture)
{
  V4l2IoQueue *queue = capture;

  *loop = (V4l2IoLoop){ .node = queue->node,
    .capture = capture,
    .queue = queue,
    .config = &queue->config,
    .stats = &queue->stats };
  v4l2io_recovery_init (&loop->recovery, queue);
  v4l2io_signal_watch_init (&loop->signal, queue, &loop->recovery);
  v4l2io_stall_watch_init (&loop->stall, capture, &loop->recovery);
  v4l2io_frame_timing_init (&loop->timing, queue);
  v4l2io_filler_init (&loop->filler, queue);
}

V4l2IoLoop *
v4l2io_loop_new (V4l2IoNode *node)
{
  V4l2IoLoop *loop = g_new (V4l2IoLoop, 1);

  init (loop, v4l2io_capture_new (node, &node->waiter));
  return loop;
}

void
v4l2io_loop_free (V4l2IoLoop *loop)
{
  v4l2io_filler_clear (&loop->filler);
  v4l2io_queue_free (loop->capture);
  g_free (loop);
}

V4l2IoQueue *
v4l2io_loop_capture (const V4l2IoLoop *loop)
{
  return loop->capture;
}

void
v4l2io_loop_reset (V4l2IoLoop *loop)
{
  v4l2io_filler_clear (&loop->filler);
  v4l2io_queue_reset (loop->capture, TRUE);
  init (loop, loop->capture);
}

static gboolean
has_frame_ready (V4l2IoQueue *queue)
{
  struct pollfd ready = { queue->node->device->fd, POLLIN, 0 };

  return poll (&ready, 1, 0) > 0 && ready.revents == POLLIN;
}

static void
pass_over_ready_frames (V4l2IoLoop *loop)
{
  V4l2IoQueue *queue = loop->queue;

  loop->stale = has_frame_ready (queue) ? v4l2io_queue_queued (queue) : 0;
  loop->expected_gaps = 1;
}

static V4l2IoResult
start (V4l2IoLoop *loop, GError **error)
{
  V4l2IoQueue *queue = loop->queue;
  GstClockTime due = v4l2io_recovery_restart_time (&loop->recovery);

  if (!v4l2io_queue_sleep (
          queue, MIN (due, v4l2io_filler_deadline (&loop->filler))))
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
  loop->stale = loop->expected_gaps = 0;
  loop->decimator = (V4l2IoDecimator){ 0 };
  loop->is_behind = FALSE;
  loop->least_age = GST_CLOCK_TIME_NONE;
  /* Leftovers may end in the remains of older frames, which must not reach a
   * decoder. */
  if (v4l2io_queue_policy (queue)->has_leftovers &&
      loop->config->pixels.kind >= V4L2IO_KIND_INTER)
    pass_over_ready_frames (loop);
  return V4L2IO_OK;
}

/* Every frame passes here, whether it is delivered or not. */
static void
account (V4l2IoLoop *loop, const V4l2IoFrame *frame, guint64 lost)
{
  if (lost) {
    loop->discont = TRUE;
    if (loop->expected_gaps) {
      loop->stats->skipped += lost;
    } else {
      loop->stats->dropped += lost;
      loop->lost += lost;
    }
  }
  if (loop->expected_gaps)
    loop->expected_gaps--;
  if (frame->dequeued.vbuf.empty_before) {
    loop->discont = TRUE;
    loop->stats->corrupted += frame->dequeued.vbuf.empty_before;
  }
  if (!frame->damaged)
    v4l2io_recovery_good_frame (&loop->recovery);
  v4l2io_recovery_settle (&loop->recovery);
}

static gboolean
wants_filler (const V4l2IoLoop *loop)
{
  return loop->node->options.filler != V4L2IO_FILLER_NONE;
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
  V4l2IoQueue *queue = loop->queue;

  if (queue->node->options.delivery != V4L2IO_DELIVERY_LATEST ||
      loop->config->pixels.kind >= V4L2IO_KIND_INTER)
    return FALSE;

  loop->least_age = MIN (loop->least_age, age);
  /* read() has the driver's own buffers behind it. */
  if ((frame->dequeued.queued > 0 || v4l2io_queue_uses_file (queue)) &&
      has_frame_ready (queue))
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
  if (wants_filler (loop) && is_replaced (loop)) {
    v4l2io_stall_watch_reset (&loop->stall);
    return TRUE;
  }
  if (loop->stale == 0) {
    loop->is_behind = is_outdated (loop, frame, age, waited);
    if (loop->is_behind)
      loop->expected_gaps = frame->dequeued.total;
    return loop->is_behind;
  }

  loop->stale--;
  loop->expected_gaps = 1;
  if (loop->stale && !has_frame_ready (loop->queue))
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
deliver (V4l2IoLoop *loop, V4l2IoFrame *frame,
    const V4l2IoFrameTime *frame_time, V4l2IoTimedFrame *out, GError **error)
{
  const V4l2IoConfig *config = loop->config;

  if (!v4l2io_capture_finish (loop->capture, frame, error)) {
    loop->stats->corrupted += !frame->damaged;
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
  if (loop->discont)
    GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_DISCONT);
  if (loop->timing.sequence.alternate)
    pair_field (
        loop, buffer, v4l2io_sequence_is_second_field (&loop->timing.sequence));

  out->time = frame_time->frame_time;
  out->lost = loop->lost;
  loop->lost = 0;
  loop->discont = FALSE;
  v4l2io_stall_watch_delivered (&loop->stall, loop->now);
  if (wants_filler (loop))
    v4l2io_filler_note_frame (&loop->filler, buffer, frame_time, loop->now);
  return V4L2IO_OK;
}

static V4l2IoResult
receive (V4l2IoLoop *loop, guint revents, GstClockTime wait_began,
    V4l2IoTimedFrame *out, GError **error)
{
  V4l2IoQueue *queue = loop->queue;
  g_auto (V4l2IoFrame) frame;
  V4l2IoResult result = v4l2io_capture_dqbuf (loop->capture, &frame, error);

  if (result == V4L2IO_AGAIN && revents)
    v4l2io_queue_back_off (queue);
  if (result != V4L2IO_OK)
    return result;

  loop->ended = (frame.dequeued.vbuf.flags & V4L2_BUF_FLAG_LAST) != 0;
  if (loop->ended && frame.empty)
    return V4L2IO_END;

  GstClockTime now = loop->now = v4l2io_now ();
  gboolean waited =
      now - wait_began > MAX (loop->config->period / 8, GST_MSECOND);
  V4l2IoFrameTime frame_time =
      v4l2io_frame_timing_step (&loop->timing, &frame, now, waited);
  account (loop, &frame, frame_time.lost);

  GstClockTime age = frame_time.clock == V4L2IO_TIMESTAMP_UNUSABLE
      ? GST_CLOCK_TIME_NONE
      : now - MIN (now, frame_time.time);
  if (should_skip (loop, &frame, age, waited)) {
    loop->stats->skipped++;
  } else if (loop->config->kept > 0 && !frame.damaged &&
      !v4l2io_decimator_keeps (
          &loop->decimator, frame_time.offset, loop->config->kept)) {
    /* The stream at the caps' rate has no gap here. */
    loop->stats->skipped++;
    v4l2io_stall_watch_reset (&loop->stall);
    return V4L2IO_AGAIN;
  } else {
    if (frame.damaged)
      loop->stats->corrupted++;
    if (!frame.damaged ||
        queue->node->options.on_corrupt == V4L2IO_CORRUPT_FLAG)
      return deliver (loop, &frame, &frame_time, out, error);
  }
  loop->discont = TRUE;
  return V4L2IO_AGAIN;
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

  /* Right after a frame, its time will do. If downstream has kept us since,
   * another frame is ready, and is taken before any deadline is looked at. */
  if (v4l2io_stall_watch_is_waiting (&loop->stall) ||
      v4l2io_frame_timing_estimates (&loop->timing) ||
      queue->node->options.delivery == V4L2IO_DELIVERY_LATEST)
    loop->now = v4l2io_now ();

  GstClockTime now = loop->now;
  GstClockTime deadline = v4l2io_signal_watch_tick (&loop->signal, now);
  if (deadline == 0)
    return V4L2IO_AGAIN;

  if (!v4l2io_capture_refill (loop->capture, error))
    return V4L2IO_FAILED;

  GstClockTime stall = v4l2io_stall_watch_tick (&loop->stall, now);
  if (stall == 0)
    return V4L2IO_AGAIN;

  if (wants_filler (loop))
    stall = MIN (stall, v4l2io_filler_deadline (&loop->filler));

  guint revents = v4l2io_capture_wait (loop->capture, MIN (deadline, stall));
  if (loop->node->pending)
    return V4L2IO_AGAIN;
  if ((revents & POLLPRI) && v4l2io_signal_watch_events (&loop->signal))
    return V4L2IO_AGAIN;
  return receive (loop, revents, now, out, error);
}

/* What the driver captured during a pause is of no use to anyone. */
static void
resume (V4l2IoLoop *loop)
{
  V4l2IoQueue *queue = loop->queue;

  v4l2io_stall_watch_reset (&loop->stall);
  v4l2io_recovery_settle (&loop->recovery);
  loop->now = v4l2io_now ();
  v4l2io_filler_resume (&loop->filler, loop->now);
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

  if (loop->node->pending & (V4L2IO_FLUSHING | V4L2IO_PAUSED))
    return V4L2IO_INTERRUPTED;
  if (v4l2io_node_clear_pending (loop->node, V4L2IO_RESUMED))
    resume (loop);
  if (v4l2io_node_clear_pending (loop->node, V4L2IO_NEW_LATENCY) &&
      !v4l2io_capture_hold (loop->capture, loop->latency)) {
    v4l2io_recovery_restart (&loop->recovery, 0);
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
  }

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
  V4l2IoResult result = v4l2io_recovery_reconnect (&loop->recovery, error);

  /* The time without a device is no stall. */
  v4l2io_stall_watch_reset (&loop->stall);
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
  return (loop->queue->stale || !loop->config->caps) &&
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

V4l2IoResult
v4l2io_loop_recover (V4l2IoLoop *loop, GError **error)
{
  return v4l2io_recovery_handle (&loop->recovery, error);
}

static V4l2IoResult
recover (V4l2IoLoop *loop, GError **error)
{
  if (!v4l2io_signal_watch_handle_error (&loop->signal, (*error)->code))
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
  if (loop->node->pending || now < v4l2io_filler_deadline (&loop->filler))
    return V4L2IO_AGAIN;
  /* It is downstream that has kept the frames waiting. */
  if (!no_signal && v4l2io_queue_is_streaming (loop->queue) &&
      has_frame_ready (loop->queue))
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
  v4l2io_node_set_pending (loop->node, V4L2IO_NEW_LATENCY);
}

V4l2IoResult
v4l2io_loop_next (V4l2IoLoop *loop, V4l2IoTimedFrame *frame, GError **error)
{
  V4l2IoQueue *queue = loop->queue;
  V4l2IoResult result = V4L2IO_AGAIN;

  while (result == V4L2IO_AGAIN) {
    if (loop->node->pending)
      result = handle_pending (loop, error);
    else if (loop->ended)
      result = V4L2IO_END;
    else if (!queue->node->device)
      result = await_device (loop, error);
    else if (queue->stale || !loop->config->caps)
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
