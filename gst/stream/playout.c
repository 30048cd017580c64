/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/playout.h"

#include "stream/recovery.h"

#define UNKNOWN_PERIOD (40 * GST_MSECOND)
/* A drain gives up on a driver that returns nothing for this long. */
#define DRAIN_PATIENCE GST_SECOND
/* Time enough for a working driver to play out its queue and start anew. */
#define BRIEF_WAIT (100 * GST_MSECOND)
#define BRIEF_PERIODS 6
/* For upstream to change its caps, with the frames that it has queued. */
#define CAPS_PATIENCE (3 * GST_SECOND)

static GstClockTime
period (const V4l2IoStream *stream)
{
  return stream->config.period ? stream->config.period : UNKNOWN_PERIOD;
}

static void
returned (V4l2IoOutput *output, const V4l2IoBuffer *reply)
{
  V4l2IoPlayout *playout = (V4l2IoPlayout *) output;
  V4l2IoStream *stream = &output->stream;
  GstClockTime now = v4l2io_now ();
  gboolean stamped = (reply->flags & V4L2_BUF_FLAG_TIMESTAMP_MASK) ==
          V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC &&
      reply->timestamp > playout->sequence.time &&
      reply->timestamp <= now + period (stream);
  GstClockTime time = stamped ? reply->timestamp : now;
  guint64 repeats = v4l2io_sequence_step (&playout->sequence, reply->sequence,
      reply->field == V4L2_FIELD_BOTTOM, time);

  stream->failures = 0;
  stream->stats.repeated += repeats;
  if (reply->flags & V4L2_BUF_FLAG_ERROR)
    stream->stats.corrupted++;

  playout->drift_periods += repeats + 1;
  if (!playout->driver_runs || !stamped) {
    playout->drift_start =
        (GstClockTimeDiff) time + playout->clock_offset - playout->drift;
    playout->drift_periods = 0;
  } else if (stream->config.period) {
    playout->drift = (GstClockTimeDiff) (time -
                         playout->drift_periods * stream->config.period) +
        playout->clock_offset - playout->drift_start;
  }
  playout->driver_runs = TRUE;
}

static guint
count_queued (V4l2IoStream *stream)
{
  return stream->streaming ? v4l2io_slots_queued (stream->slots) : 0;
}

/* Waits until the driver has @keep buffers, or has returned none for a while.
 */
static V4l2IoResult
wait_down_to (
    V4l2IoOutput *output, guint keep, GstClockTime patience, GError **error)
{
  GstClockTime deadline = v4l2io_now () + patience;
  V4l2IoResult result = v4l2io_output_reclaim (output, keep, error);

  while ((result == V4L2IO_OK || result == V4L2IO_AGAIN) &&
      count_queued (&output->stream) > keep && v4l2io_now () < deadline) {
    result = v4l2io_output_wait (output, deadline, error);
    if (result == V4L2IO_OK)
      deadline = v4l2io_now () + patience;
  }
  output->waiting_since = 0;
  return result == V4L2IO_AGAIN ? V4L2IO_OK : result;
}

/* Many drivers keep the last buffer until another follows. Two periods after it
 * became the only one, it has been shown in full. */
static V4l2IoResult
play_out (V4l2IoOutput *output, GError **error)
{
  GstClockTime each = period (&output->stream);
  V4l2IoResult result =
      wait_down_to (output, 1, DRAIN_PATIENCE + 2 * each, error);

  return result == V4L2IO_OK ? wait_down_to (output, 0, 2 * each, error)
                             : result;
}

void
v4l2io_playout_init (
    V4l2IoPlayout *playout, V4l2IoPort *port, V4l2IoNegotiateFunc negotiate)
{
  v4l2io_stream_init (&playout->output.stream, port, TRUE, &port->waiter);
  playout->output.quiesce = play_out;
  playout->output.returned = returned;
  playout->negotiate = negotiate;
}

void
v4l2io_playout_reset (V4l2IoPlayout *playout)
{
  v4l2io_output_reset (&playout->output);
  gst_clear_caps (&playout->caps);
  gst_clear_buffer (&playout->last);
  playout->output.stream.failures = playout->output.stream.refusals = 0;
  playout->output.stream.retry_at = 0;
  playout->sequence = (V4l2IoSequence){ 0 };
  playout->next_field = 0;
}

void
v4l2io_playout_set_brief (V4l2IoPlayout *playout, gboolean brief)
{
  playout->output.give_up_at = brief ? v4l2io_now () + BRIEF_WAIT +
          BRIEF_PERIODS * period (&playout->output.stream)
                                     : 0;
}

static gboolean
configure (V4l2IoPlayout *playout, GError **error)
{
  V4l2IoOutput *output = &playout->output;
  const V4l2IoConfig *config = &output->stream.config;

  gst_clear_buffer (&playout->last);
  v4l2io_output_unstage (output);
  if (!playout->negotiate (&output->stream, playout->caps, error) ||
      !v4l2io_output_configure (output, error)) {
    output->stream.stale = TRUE;
    return FALSE;
  }

  playout->next_field = 0;
  playout->splits_fields = config->format.field == V4L2_FIELD_ALTERNATE &&
      !(config->variant & V4L2IO_VARIANT_ALTERNATE) && config->layout.n_planes;
  if (playout->splits_fields) {
    gint height = (gint) config->rows * 2;

    gst_structure_get_int (
        gst_caps_get_structure (playout->caps, 0), "height", &height);
    v4l2io_layout_plain (
        &output->source, &config->pixels, config->picture.width, height);
  }
  return TRUE;
}

/* Caps that came while there was no device were agreed with the template. */
static V4l2IoResult
ask_for_other_caps (V4l2IoPlayout *playout, GError **error)
{
  V4l2IoPort *port = playout->output.stream.port;

  v4l2io_port_warn (
      port, _ ("%s Asking upstream for other caps."), (*error)->message);
  g_clear_error (error);
  playout->caps_due = v4l2io_now () + CAPS_PATIENCE;
  port->notify (port, V4L2IO_NOTICE_NEW_POOL, NULL);
  return V4L2IO_ABSENT;
}

/* ABSENT while there is no device, or none for these caps. */
static V4l2IoResult
get_ready (V4l2IoPlayout *playout, GError **error)
{
  V4l2IoOutput *output = &playout->output;
  V4l2IoStream *stream = &output->stream;

  if (G_UNLIKELY (stream->port->attention & V4L2IO_CHANGES)) {
    V4l2IoResult result =
        stream->port->attention & V4L2IO_CHANGES & ~V4L2IO_CHANGED_OPTIONS
        ? play_out (output, error)
        : V4L2IO_OK;

    if (result != V4L2IO_OK)
      return result;
    if (!v4l2io_stream_apply_changes (stream, error))
      return V4L2IO_FAILED;
  }

  gboolean was_absent = !stream->port->device;
  if (G_UNLIKELY (was_absent)) {
    V4l2IoResult result = v4l2io_stream_reconnect (stream, error);

    if (result != V4L2IO_OK)
      return result;
  }
  if (G_UNLIKELY (stream->failures && !stream->streaming) &&
      !v4l2io_stream_sleep (stream, stream->retry_at))
    return V4L2IO_INTERRUPTED;
  if (G_LIKELY (!stream->stale && stream->config.caps))
    return V4L2IO_OK;
  if (v4l2io_now () < playout->caps_due)
    return V4L2IO_ABSENT;
  if (!configure (playout, error))
    return was_absent && (*error)->code == V4L2IO_UNSUPPORTED
        ? ask_for_other_caps (playout, error)
        : V4L2IO_FAILED;
  if (playout->has_proposed)
    stream->port->notify (stream->port, V4L2IO_NOTICE_NEW_POOL, NULL);
  playout->has_proposed = FALSE;
  return V4L2IO_OK;
}

/* Before a stop. The first frame that the driver has is on screen; the others
 * never will be, and move from one count to the other. */
static void
write_off_queued (V4l2IoPlayout *playout)
{
  V4l2IoStream *stream = &playout->output.stream;
  guint64 frames = stream->stats.frames;
  guint lost = (MAX (count_queued (stream), 1) - 1) >> playout->splits_fields;

  stream->stats.frames -= MIN (lost, frames);
  stream->stats.dropped += MIN (lost, frames);
}

static V4l2IoResult
recover (V4l2IoPlayout *playout, GError **error)
{
  v4l2io_output_unstage (&playout->output);
  gst_clear_buffer (&playout->last);
  write_off_queued (playout);
  return v4l2io_stream_recover (&playout->output.stream, error);
}

V4l2IoResult
v4l2io_playout_set_caps (V4l2IoPlayout *playout, GstCaps *caps, GError **error)
{
  V4l2IoResult result = V4L2IO_OK;

  if (playout->caps && gst_caps_is_equal (playout->caps, caps) &&
      !playout->output.stream.stale)
    return V4L2IO_OK;
  if (playout->output.stream.streaming)
    play_out (&playout->output, NULL);

  gst_caps_replace (&playout->caps, caps);
  playout->has_proposed = FALSE;
  playout->caps_due = 0;
  playout->output.stream.stale = TRUE;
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
  V4l2IoStream *stream = &playout->output.stream;
  const V4l2IoConfig *config = &stream->config;

  if (G_UNLIKELY (!stream->streaming)) {
    v4l2io_sequence_start (&playout->sequence, config->period,
        config->format.field == V4L2_FIELD_ALTERNATE, config->bottom_first,
        FALSE);
    playout->driver_runs = FALSE;
  }
  return v4l2io_output_submit (&playout->output, timestamp, error);
}

static V4l2IoResult
stage (V4l2IoPlayout *playout, GstBuffer *buffer, const gchar *must_copy,
    GError **error)
{
  V4l2IoOutput *output = &playout->output;
  V4l2IoStream *stream = &output->stream;
  V4l2IoLines lines = V4L2IO_LINES_SAME;
  V4l2IoResult result = V4L2IO_OK;

  if (output->staged.slots && output->staged.slots != stream->slots)
    v4l2io_output_unstage (output);
  if (output->staged.source == buffer)
    return V4L2IO_OK;

  /* A frame that was staged but came too late. The driver has no way to forget
   * a prepared buffer, so that one is shown after all. */
  if (output->staged.prepared)
    result = submit (playout, v4l2io_now (), error);
  if (result == V4L2IO_INTERRUPTED || result == V4L2IO_FAILED)
    return result;
  v4l2io_output_unstage (output);

  /* Asking for the buffer that the driver is showing would be a wasted call. */
  if (stream->streaming &&
      v4l2io_output_reclaim (output,
          v4l2io_slots_queue (stream->slots)->file ? 0 : 1, error) != V4L2IO_OK)
    return V4L2IO_FAILED;
  if (playout->splits_fields)
    lines = !playout->next_field == !stream->config.bottom_first
        ? V4L2IO_LINES_TOP
        : V4L2IO_LINES_BOTTOM;
  return v4l2io_output_stage (output, buffer, lines, must_copy, error);
}

static V4l2IoResult
send (V4l2IoPlayout *playout, GstBuffer *buffer, GstClockTime timestamp,
    const gchar *must_copy, GError **error)
{
  V4l2IoStream *stream = &playout->output.stream;

  do {
    V4l2IoResult result = stage (playout, buffer, must_copy, error);

    if (result == V4L2IO_OK)
      result = submit (playout,
          timestamp + playout->next_field * stream->config.period, error);
    if (result != V4L2IO_OK)
      return result;
    playout->next_field = playout->splits_fields && !playout->next_field;
  } while (playout->next_field);

  /* Nothing comes back from these, so a frame that was taken is a good one. */
  if (stream->port->device->shared_ring ||
      v4l2io_slots_queue (stream->slots)->file) {
    stream->failures = 0;
    return v4l2io_output_reclaim (&playout->output, 0, error);
  }
  gst_buffer_replace (&playout->last, must_copy ? NULL : buffer);
  return V4L2IO_OK;
}

V4l2IoResult
v4l2io_playout_prepare (
    V4l2IoPlayout *playout, GstBuffer *buffer, GError **error)
{
  V4l2IoResult result = get_ready (playout, error);

  /* A ring's readers may still be at the buffer that this would fill. */
  if (result == V4L2IO_OK && !playout->output.stream.port->device->shared_ring)
    result = stage (playout, buffer, NULL, error);
  if (result == V4L2IO_FAILED)
    result = recover (playout, error);
  return result == V4L2IO_FAILED ? result : V4L2IO_OK;
}

V4l2IoResult
v4l2io_playout_render (V4l2IoPlayout *playout, GstBuffer *buffer,
    GstClockTime timestamp, GError **error)
{
  V4l2IoStats *stats = &playout->output.stream.stats;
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
    return play_out (&playout->output, error);
  return result == V4L2IO_INTERRUPTED &&
          !(playout->output.stream.port->attention & V4L2IO_FLUSHING)
      ? V4L2IO_OK
      : result;
}

V4l2IoResult
v4l2io_playout_drain (V4l2IoPlayout *playout, gboolean release, GError **error)
{
  V4l2IoOutput *output = &playout->output;
  V4l2IoStream *stream = &output->stream;
  V4l2IoResult result =
      stream->streaming ? play_out (output, error) : V4L2IO_OK;

  /* The driver has no way to forget a prepared buffer, but for a stop. */
  if (result == V4L2IO_OK && output->staged.prepared &&
      output->staged.slots == stream->slots &&
      count_queued (stream) < output->depth) {
    result = submit (playout, v4l2io_now (), error);
    if (result == V4L2IO_OK)
      result = play_out (output, error);
  }
  if (result == V4L2IO_OK && !output->staged.prepared)
    v4l2io_output_unstage (output);

  /* A driver that has returned nothing may be waiting for a second buffer. */
  if (result == V4L2IO_OK && count_queued (stream) > 0 &&
      count_queued (stream) < output->depth &&
      (!playout->driver_runs || (release && stream->method->import)))
    result = repeat_last (playout,
        "the last frame was repeated, for the driver to let go of it", error);

  /* Only a stop gets upstream's memory back from a driver that has stalled. */
  if (result == V4L2IO_OK && release && count_queued (stream) > 1 &&
      stream->method->import) {
    v4l2io_output_unstage (output);
    write_off_queued (playout);
    v4l2io_stream_stop (stream);
  }

  if (result == V4L2IO_FAILED)
    result = recover (playout, error);
  if (result != V4L2IO_INTERRUPTED && (release || count_queued (stream) == 0))
    gst_clear_buffer (&playout->last);
  return result == V4L2IO_AGAIN ? V4L2IO_OK : result;
}
