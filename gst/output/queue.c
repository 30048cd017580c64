/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "output/queue.h"

#include "output/imports.h"
#include "output/output-private.h"

static V4l2IoResult
take_one (V4l2IoOutput *output, guint *queued, GError **error)
{
  V4l2IoTaken taken;
  V4l2IoResult result = v4l2io_stream_take (output->stream, &taken, error);

  if (result != V4L2IO_OK)
    return result == V4L2IO_END ? V4L2IO_AGAIN : result;

  if (output->client->returned)
    output->client->returned (output->client_data, &taken.reply);
  gst_clear_buffer (&taken.frame);
  *queued = taken.queued;
  return V4L2IO_OK;
}

V4l2IoResult
v4l2io_output_reclaim (V4l2IoOutput *output, guint keep, GError **error)
{
  guint queued = v4l2io_stream_queued (output->stream);
  V4l2IoResult result = V4L2IO_OK;

  while (queued > keep && result == V4L2IO_OK)
    result = take_one (output, &queued, error);
  return result == V4L2IO_AGAIN ? V4L2IO_OK : result;
}

/* Returns when to look again. A memory-to-memory device also stops when its
 * results are not taken, so it is watched from that side. */
static GstClockTime
watch_for_stall (V4l2IoOutput *output, GstClockTime now)
{
  V4l2IoPort *port = v4l2io_stream_port (output->stream);
  GstClockTime timeout = v4l2io_port_options (port)->timeout;

  if (output->waiting_since == 0)
    output->waiting_since = now;
  if (timeout == 0 || timeout > G_MAXINT64 || output->stalled ||
      (v4l2io_stream_device (output->stream)->caps & V4L2IO_CAP_M2M))
    return V4L2IO_FOREVER;
  if (now - output->waiting_since < timeout)
    return output->waiting_since + timeout;

  v4l2io_port_warn (port,
      _ ("%s has taken no frame for %.1f s. Check that its output is "
         "connected. Still waiting."),
      v4l2io_stream_path (output->stream), (gdouble) timeout / GST_SECOND);
  output->stalled = TRUE;
  return V4L2IO_FOREVER;
}

V4l2IoResult
v4l2io_output_wait (V4l2IoOutput *output, GstClockTime deadline, GError **error)
{
  V4l2IoStream *stream = output->stream;
  guint before = v4l2io_stream_queued (stream), queued;
  GstClockTime now = v4l2io_now ();
  GstClockTime limit = output->give_up_at ? output->give_up_at : V4L2IO_FOREVER;

  if ((v4l2io_port_attention (v4l2io_stream_port (stream)) &
          (V4L2IO_FLUSHING | V4L2IO_PAUSED)) ||
      now >= limit) {
    output->waiting_since = 0;
    return V4L2IO_INTERRUPTED;
  }

  GstClockTime stall = watch_for_stall (output, now);
  deadline = MIN (deadline, limit);
  guint revents = v4l2io_stream_wait (stream, POLLOUT, MIN (deadline, stall));
  V4l2IoResult result = take_one (output, &queued, error);

  /* The other thread of an m2m device may have taken the buffer first. */
  if (result == V4L2IO_AGAIN && revents &&
      v4l2io_stream_queued (stream) >= before)
    v4l2io_stream_back_off (stream);
  if (result == V4L2IO_OK) {
    output->waiting_since = 0;
    output->stalled = FALSE;
  }
  return result;
}

V4l2IoResult
v4l2io_output_submit (
    V4l2IoOutput *output, GstClockTime timestamp, GError **error)
{
  V4l2IoStream *stream = output->stream;
  V4l2IoStaged *staged = &output->staged;
  V4l2IoSlotCounts counts;

  if (!staged->source)
    return V4L2IO_OK;

  while ((counts = v4l2io_slots_count (v4l2io_stream_slots (stream))).queued >=
      output->depth) {
    V4l2IoResult result = v4l2io_output_wait (output, V4L2IO_FOREVER, error);
    if (result != V4L2IO_OK && result != V4L2IO_AGAIN)
      return result;
  }

  staged->buffer.timestamp = timestamp;
  gint code = v4l2io_slot_submit (staged->slot, &staged->buffer, staged->frame);
  if (G_UNLIKELY (code != 0)) {
    gboolean retry = !staged->prepared && v4l2io_output_refuse (output, code);

    v4l2io_output_unstage (output);
    if (retry)
      return V4L2IO_AGAIN;
    v4l2io_device_explain (v4l2io_stream_device (stream),
        v4l2io_stream_uses_file (stream) ? "write" : "VIDIOC_QBUF", code,
        error);
    return V4L2IO_FAILED;
  }

  const gchar *copy_reason = staged->copy_reason;
  output->last_field = staged->buffer.field;
  output->waiting_since = 0;
  staged->slot = NULL;
  v4l2io_output_unstage (output);
  if (!v4l2io_stream_start (stream, error))
    return V4L2IO_FAILED;

  if (copy_reason)
    v4l2io_stats_count_copy (v4l2io_stream_stats (stream),
        v4l2io_stream_owner (stream), copy_reason);
  v4l2io_stream_stats (stream)->buffers = counts.total;
  output->has_sent = TRUE;
  return V4L2IO_OK;
}

V4l2IoResult
v4l2io_output_wait_down_to (
    V4l2IoOutput *output, guint keep, GstClockTime patience, GError **error)
{
  GstClockTime deadline = v4l2io_now () + patience;
  V4l2IoResult result = v4l2io_output_reclaim (output, keep, error);

  while ((result == V4L2IO_OK || result == V4L2IO_AGAIN) &&
      v4l2io_stream_queued (output->stream) > keep &&
      v4l2io_now () < deadline) {
    result = v4l2io_output_wait (output, deadline, error);
    if (result == V4L2IO_OK)
      deadline = v4l2io_now () + patience;
  }
  output->waiting_since = 0;
  return result == V4L2IO_AGAIN ? V4L2IO_OK : result;
}

void
v4l2io_output_give_up_at (V4l2IoOutput *output, GstClockTime time)
{
  output->give_up_at = time;
}
