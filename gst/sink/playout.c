/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "sink/playout.h"

#include "core/allocation-query.h"
#include "core/allocation.h"
#include "core/output.h"
#include "core/queue.h"
#include "core/reconnect.h"
#include "core/staging.h"
#include "video/timestamp.h"

#define UNKNOWN_PERIOD (40 * GST_MSECOND)
/* A drain gives up on a driver that returns nothing for this long. */
#define DRAIN_TIMEOUT GST_SECOND
/* Time enough for a working driver to play out its queue and start anew. */
#define BRIEF_WAIT (100 * GST_MSECOND)
#define BRIEF_PERIODS 6

struct _V4l2IoPlayout
{
  V4l2IoNode *node;
  V4l2IoQueue *output;
  V4l2IoQueue *queue; /* the output's */
  const V4l2IoConfig *config; /* the queue's */
  V4l2IoStats *stats; /* the queue's */
  V4l2IoRecovery recovery;
  gboolean brief;
  V4l2IoNegotiateFunc negotiate;
  GstCaps *caps;
  gboolean has_proposed; /* upstream has asked for an allocation since then */
  gboolean splits_fields; /* each frame is sent as two buffers */
  guint next_field; /* of those */
  GstBuffer *last; /* the frame that the driver may still be showing */
  gboolean driver_runs; /* it has given a buffer back since STREAMON */

  V4l2IoSequence sequence;
  /* The pipeline's clock less the monotonic one, as the element last saw it. */
  GstClockTimeDiff clock_offset;
  GstClockTimeDiff drift_start;
  guint64 drift_periods;
  /* How far the device has fallen behind the pipeline's clock. */
  _Atomic gint64 drift;
};

static GstClockTime
period (const V4l2IoPlayout *playout)
{
  return playout->config->period ? playout->config->period : UNKNOWN_PERIOD;
}

static void
returned (gpointer data, const V4l2IoBuffer *vbuf)
{
  V4l2IoPlayout *playout = data;
  GstClockTime now = v4l2io_now ();
  gboolean has_timestamp = (vbuf->flags & V4L2_BUF_FLAG_TIMESTAMP_MASK) ==
          V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC &&
      vbuf->timestamp > playout->sequence.time &&
      vbuf->timestamp <= now + period (playout);
  GstClockTime time = has_timestamp ? vbuf->timestamp : now;
  guint64 repeats = v4l2io_sequence_step (&playout->sequence, vbuf->sequence,
      vbuf->field == V4L2_FIELD_BOTTOM, time);

  playout->recovery.failures = 0;
  playout->stats->repeated += repeats;
  if (vbuf->flags & V4L2_BUF_FLAG_ERROR)
    playout->stats->corrupted++;

  playout->drift_periods += repeats + 1;
  if (!playout->driver_runs || !has_timestamp) {
    playout->drift_start =
        (GstClockTimeDiff) time + playout->clock_offset - playout->drift;
    playout->drift_periods = 0;
  } else if (playout->config->period) {
    playout->drift = (GstClockTimeDiff) (time -
                         playout->drift_periods * playout->config->period) +
        playout->clock_offset - playout->drift_start;
  }
  playout->driver_runs = TRUE;
}

/* Many drivers keep the last buffer until another follows. Two periods after it
 * became the only one, it has been shown in full. */
static V4l2IoResult
play_out (gpointer data, GError **error)
{
  V4l2IoPlayout *playout = data;
  V4l2IoQueue *output = playout->output;
  GstClockTime each = period (playout);
  V4l2IoResult result =
      v4l2io_output_wait_down_to (output, 1, DRAIN_TIMEOUT + 2 * each, error);

  return result == V4L2IO_OK
      ? v4l2io_output_wait_down_to (output, 0, 2 * each, error)
      : result;
}

V4l2IoPlayout *
v4l2io_playout_new (V4l2IoNode *node, V4l2IoNegotiateFunc negotiate)
{
  static const V4l2IoOutputClient client = { play_out, returned };
  V4l2IoPlayout *playout = g_new0 (V4l2IoPlayout, 1);

  playout->node = node;
  playout->negotiate = negotiate;
  playout->output = v4l2io_output_new (node, &client, playout);
  playout->queue = playout->output;
  playout->config = &playout->queue->config;
  playout->stats = &playout->queue->stats;
  v4l2io_recovery_init (&playout->recovery, playout->queue);
  return playout;
}

void
v4l2io_playout_free (V4l2IoPlayout *playout)
{
  v4l2io_queue_free (playout->output);
  g_free (playout);
}

V4l2IoQueue *
v4l2io_playout_queue (const V4l2IoPlayout *playout)
{
  return playout->queue;
}

GstCaps *
v4l2io_playout_caps (const V4l2IoPlayout *playout)
{
  return playout->caps;
}

GstClockTime
v4l2io_playout_delay (const V4l2IoPlayout *playout)
{
  return playout->node->device &&
          v4l2io_queue_policy (playout->queue)->has_frame_rate
      ? playout->config->period
      : 0;
}

void
v4l2io_playout_set_clock_offset (
    V4l2IoPlayout *playout, GstClockTimeDiff offset)
{
  playout->clock_offset = offset;
}

GstClockTimeDiff
v4l2io_playout_drift (const V4l2IoPlayout *playout)
{
  return playout->drift;
}

gboolean
v4l2io_playout_is_brief (const V4l2IoPlayout *playout)
{
  return playout->brief;
}

void
v4l2io_playout_reset_stats (V4l2IoPlayout *playout)
{
  v4l2io_stats_reset (playout->stats);
  playout->drift = 0;
}

void
v4l2io_playout_propose (V4l2IoPlayout *playout, GstQuery *query)
{
  playout->has_proposed = TRUE;
  v4l2io_output_propose (playout->output, query);
}

void
v4l2io_playout_flush (V4l2IoPlayout *playout)
{
  playout->next_field = 0;
  if (!playout->output->output.staged.prepared)
    v4l2io_output_unstage (playout->output);
}

void
v4l2io_playout_reset (V4l2IoPlayout *playout)
{
  v4l2io_queue_reset (playout->output, FALSE);
  gst_clear_caps (&playout->caps);
  gst_clear_buffer (&playout->last);
  v4l2io_recovery_init (&playout->recovery, playout->queue);
  playout->sequence = (V4l2IoSequence){ 0 };
  playout->next_field = 0;
}

void
v4l2io_playout_set_brief (V4l2IoPlayout *playout, gboolean brief)
{
  GstClockTime time_limit = BRIEF_WAIT + BRIEF_PERIODS * period (playout);

  playout->brief = brief;
  playout->output->output.give_up_at = brief ? v4l2io_now () + time_limit : 0;
}

static gboolean
configure (V4l2IoPlayout *playout, GError **error)
{
  V4l2IoQueue *output = playout->output;
  const V4l2IoConfig *config = playout->config;

  gst_clear_buffer (&playout->last);
  v4l2io_output_unstage (output);
  if (!playout->negotiate (playout->queue, playout->caps, error) ||
      !v4l2io_output_configure (output, error)) {
    playout->queue->stale = TRUE;
    return FALSE;
  }

  playout->next_field = 0;
  playout->splits_fields = config->format.field == V4L2_FIELD_ALTERNATE &&
      !(config->variant & V4L2IO_VARIANT_ALTERNATE) && config->layout.n_planes;
  if (playout->splits_fields) {
    gint height = (gint) config->rows * 2;
    V4l2IoLayout source;

    gst_structure_get_int (
        gst_caps_get_structure (playout->caps, 0), "height", &height);
    v4l2io_layout_plain (
        &source, &config->pixels, config->picture.width, height);
    output->output.source = source;
    output->output.left = 0;
    output->output.top = 0;
  }
  return TRUE;
}

/* Caps that came while there was no device were agreed with the template. */
static V4l2IoResult
ask_for_other_caps (V4l2IoPlayout *playout, GError **error)
{
  V4l2IoNode *node = playout->node;

  v4l2io_node_warn (
      node, _ ("%s Asking upstream for other caps."), (*error)->message);
  g_clear_error (error);
  v4l2io_reconnect_await_caps (&playout->recovery.reconnect);
  node->notify (node, V4L2IO_NOTICE_NEW_POOL, NULL);
  return V4L2IO_ABSENT;
}

/* ABSENT while there is no device, or none for these caps. */
static V4l2IoResult
get_ready (V4l2IoPlayout *playout, GError **error)
{
  V4l2IoQueue *queue = playout->queue;

  if (playout->node->pending & V4L2IO_CHANGES) {
    V4l2IoResult result = playout->node->pending & V4L2IO_STOPPING_CHANGES
        ? play_out (playout, error)
        : V4L2IO_OK;

    if (result != V4L2IO_OK)
      return result;
    if (!v4l2io_queue_apply_changes (queue, error))
      return V4L2IO_FAILED;
  }

  gboolean was_absent = !queue->node->device;
  if (was_absent) {
    V4l2IoResult result =
        v4l2io_reconnect_try (&playout->recovery.reconnect, error);

    if (result != V4L2IO_OK)
      return result;
  }
  if ((playout->recovery.failures > 0 && !v4l2io_queue_is_streaming (queue)) &&
      !v4l2io_queue_sleep (queue, playout->recovery.reconnect.retry_at))
    return V4L2IO_INTERRUPTED;
  if (!queue->stale && playout->config->caps)
    return V4L2IO_OK;
  if (v4l2io_reconnect_awaits_caps (&playout->recovery.reconnect))
    return V4L2IO_ABSENT;
  if (!configure (playout, error))
    return was_absent && (*error)->code == V4L2IO_UNSUPPORTED
        ? ask_for_other_caps (playout, error)
        : V4L2IO_FAILED;
  if (playout->has_proposed)
    playout->node->notify (playout->node, V4L2IO_NOTICE_NEW_POOL, NULL);
  playout->has_proposed = FALSE;
  return V4L2IO_OK;
}

/* Before a stop. The first frame that the driver has is on screen; the others
 * never will be, and move from one count to the other. */
static void
write_off_queued (V4l2IoPlayout *playout)
{
  V4l2IoQueue *queue = playout->queue;
  guint64 frames = playout->stats->frames;
  guint lost =
      (MAX (v4l2io_queue_queued (queue), 1) - 1) >> playout->splits_fields;

  playout->stats->frames -= MIN (lost, frames);
  playout->stats->dropped += MIN (lost, frames);
}

static V4l2IoResult
recover (V4l2IoPlayout *playout, GError **error)
{
  v4l2io_output_unstage (playout->output);
  gst_clear_buffer (&playout->last);
  write_off_queued (playout);
  return v4l2io_recovery_handle (&playout->recovery, error);
}

V4l2IoResult
v4l2io_playout_set_caps (V4l2IoPlayout *playout, GstCaps *caps, GError **error)
{
  V4l2IoResult result = V4L2IO_OK;

  if (playout->caps && gst_caps_is_equal (playout->caps, caps) &&
      !playout->queue->stale)
    return V4L2IO_OK;
  if (v4l2io_queue_is_streaming (playout->queue))
    play_out (playout, NULL);

  gst_caps_replace (&playout->caps, caps);
  playout->has_proposed = FALSE;
  playout->recovery.reconnect.awaits_caps = FALSE;
  playout->queue->stale = TRUE;
  do {
    result = get_ready (playout, error);
    if (result == V4L2IO_FAILED)
      result = recover (playout, error);
  } while (result == V4L2IO_AGAIN);
  /* What is left undone is done for the first frame. */
  return result == V4L2IO_FAILED ? result : V4L2IO_OK;
}

static V4l2IoResult
submit (V4l2IoPlayout *playout, GstClockTime timestamp, GError **error)
{
  V4l2IoQueue *queue = playout->queue;
  const V4l2IoConfig *config = playout->config;

  if (!v4l2io_queue_is_streaming (queue)) {
    v4l2io_sequence_start (&playout->sequence, config->period,
        config->format.field == V4L2_FIELD_ALTERNATE, config->bottom_first,
        FALSE);
    playout->driver_runs = FALSE;
  }
  return v4l2io_output_submit (playout->output, timestamp, error);
}

static V4l2IoResult
stage (V4l2IoPlayout *playout, GstBuffer *buffer, const gchar *must_copy,
    GError **error)
{
  V4l2IoQueue *output = playout->output;
  V4l2IoQueue *queue = playout->queue;
  V4l2IoLines lines = V4L2IO_LINES_SAME;
  V4l2IoResult result = V4L2IO_OK;

  if (output->output.staged.source == buffer)
    return V4L2IO_OK;

  /* A frame that was staged but came too late. The driver has no way to forget
   * a prepared buffer, so that one is shown after all. */
  if (output->output.staged.prepared)
    result = submit (playout, v4l2io_now (), error);
  if (result == V4L2IO_INTERRUPTED || result == V4L2IO_FAILED)
    return result;
  v4l2io_output_unstage (output);

  /* Asking for the buffer that the driver is showing would be a wasted call. */
  if (v4l2io_queue_is_streaming (queue) &&
      v4l2io_output_reclaim (
          output, v4l2io_queue_uses_file (queue) ? 0 : 1, error) != V4L2IO_OK)
    return V4L2IO_FAILED;
  if (playout->splits_fields)
    lines = !playout->next_field == !playout->config->bottom_first
        ? V4L2IO_LINES_TOP
        : V4L2IO_LINES_BOTTOM;
  return v4l2io_output_stage (output, buffer, lines, must_copy, error);
}

static V4l2IoResult
send (V4l2IoPlayout *playout, GstBuffer *buffer, GstClockTime timestamp,
    const gchar *must_copy, GError **error)
{
  V4l2IoQueue *queue = playout->queue;

  do {
    V4l2IoResult result = stage (playout, buffer, must_copy, error);

    if (result == V4L2IO_OK)
      result = submit (playout,
          timestamp + playout->next_field * playout->config->period, error);
    if (result != V4L2IO_OK)
      return result;
    playout->next_field = playout->splits_fields && !playout->next_field;
  } while (playout->next_field);

  /* Nothing comes back from these, so a frame that was taken is a good one. */
  if (!v4l2io_queue_policy (queue)->returns_buffers ||
      v4l2io_queue_uses_file (queue)) {
    playout->recovery.failures = 0;
    return v4l2io_output_reclaim (playout->output, 0, error);
  }
  gst_buffer_replace (&playout->last, must_copy ? NULL : buffer);
  return V4L2IO_OK;
}

V4l2IoResult
v4l2io_playout_prepare (
    V4l2IoPlayout *playout, GstBuffer *buffer, GError **error)
{
  V4l2IoResult result = get_ready (playout, error);

  if (result == V4L2IO_OK && v4l2io_queue_policy (playout->queue)->fills_early)
    result = stage (playout, buffer, NULL, error);
  if (result == V4L2IO_FAILED)
    result = recover (playout, error);
  return result == V4L2IO_FAILED ? result : V4L2IO_OK;
}

V4l2IoResult
v4l2io_playout_render (V4l2IoPlayout *playout, GstBuffer *buffer,
    GstClockTime timestamp, GError **error)
{
  V4l2IoStats *stats = playout->stats;
  V4l2IoResult result;

  do {
    result = get_ready (playout, error);
    if (result == V4L2IO_OK)
      result = send (playout, buffer, timestamp, NULL, error);
    if (result == V4L2IO_FAILED)
      result = recover (playout, error);
  } while (result == V4L2IO_AGAIN);

  if (result == V4L2IO_OK)
    stats->frames++;
  else if (result == V4L2IO_ABSENT)
    stats->dropped++;
  return result == V4L2IO_ABSENT ? V4L2IO_OK : result;
}

static V4l2IoResult
repeat_last (V4l2IoPlayout *playout, const gchar *reason, GError **error)
{
  g_autoptr (GstBuffer) last =
      playout->last ? gst_buffer_ref (playout->last) : NULL;
  V4l2IoResult result = V4L2IO_AGAIN;

  if (!last)
    return V4L2IO_OK;

  v4l2io_playout_set_brief (playout, TRUE);
  while (result == V4L2IO_AGAIN)
    result = send (playout, last, v4l2io_now (), reason, error);
  v4l2io_playout_set_brief (playout, FALSE);

  if (result == V4L2IO_OK)
    return play_out (playout, error);
  return result == V4L2IO_INTERRUPTED &&
          !(playout->node->pending & V4L2IO_FLUSHING)
      ? V4L2IO_OK
      : result;
}

V4l2IoResult
v4l2io_playout_drain (V4l2IoPlayout *playout, gboolean release, GError **error)
{
  V4l2IoQueue *output = playout->output;
  V4l2IoQueue *queue = playout->queue;
  V4l2IoResult result =
      v4l2io_queue_is_streaming (queue) ? play_out (playout, error) : V4L2IO_OK;

  if (result == V4L2IO_OK && output->output.staged.prepared &&
      v4l2io_queue_queued (queue) < output->output.depth) {
    result = submit (playout, v4l2io_now (), error);
    if (result == V4L2IO_OK)
      result = play_out (playout, error);
  }
  if (result == V4L2IO_OK && !output->output.staged.prepared)
    v4l2io_output_unstage (output);

  /* A driver that has returned nothing may be waiting for a second buffer. */
  if (result == V4L2IO_OK && v4l2io_queue_queued (queue) > 0 &&
      v4l2io_queue_queued (queue) < output->output.depth &&
      (!playout->driver_runs || (release && queue->method->import)))
    result = repeat_last (playout,
        "the last frame was repeated, for the driver to let go of it", error);

  /* Only a stop gets upstream's memory back from a driver that has stalled. */
  if (result == V4L2IO_OK && release && v4l2io_queue_queued (queue) > 1 &&
      queue->method->import) {
    v4l2io_output_unstage (output);
    write_off_queued (playout);
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_ALLOCATED);
  }

  if (result == V4L2IO_FAILED)
    result = recover (playout, error);
  if (result != V4L2IO_INTERRUPTED &&
      (release || v4l2io_queue_queued (queue) == 0))
    gst_clear_buffer (&playout->last);
  return result == V4L2IO_AGAIN ? V4L2IO_OK : result;
}
