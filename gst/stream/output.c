/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/output.h"

#include "pool/dmabufmemory.h"

void
v4l2io_output_unstage (V4l2IoOutput *output)
{
  V4l2IoStaged *staged = &output->staged;

  if (staged->slot && staged->imported)
    v4l2io_slot_unclaim (staged->slot);
  gst_clear_buffer (&staged->frame);
  gst_clear_buffer (&staged->source);
  g_clear_pointer (&staged->slots, v4l2io_slots_unref);
  *staged = (V4l2IoStaged){ 0 };
}

void
v4l2io_output_reset (V4l2IoOutput *output)
{
  v4l2io_output_unstage (output);
  v4l2io_stream_reset (&output->stream);
  output->contiguous = output->stalled = FALSE;
  output->waiting_since = 0;
}

void
v4l2io_output_propose (V4l2IoOutput *output, GstQuery *query)
{
  V4l2IoStream *stream = &output->stream;
  const V4l2IoConfig *config = &stream->config;
  V4l2IoIoMode mode = v4l2io_stream_mode (stream);
  g_autoptr (GstBufferPool) pool = NULL;
  GstCaps *caps;
  gboolean wanted;

  gst_query_parse_allocation (query, &caps, &wanted);
  if (config->picture.format != GST_VIDEO_FORMAT_UNKNOWN)
    gst_query_add_allocation_meta (query, GST_VIDEO_META_API_TYPE, NULL);
  if (!stream->slots || !caps || !config->caps ||
      !gst_caps_is_equal (caps, config->caps))
    return;

  /* A ring's readers would see a frame while upstream is drawing it. */
  gboolean lendable = stream->method->wrap &&
      !stream->port->device->shared_ring && config->layout.n_planes > 0 &&
      output->source.planes[0].rows == config->plain.planes[0].rows &&
      !V4L2_FIELD_IS_SEQUENTIAL (config->format.field);
  if (wanted && lendable &&
      (stream->method->is_dmabuf ||
          !(config->variant & V4L2IO_VARIANT_DMABUF))) {
    pool = gst_v4l2io_pool_new_for_upstream (
        stream->slots, &config->picture, &config->layout, config->is_plain);

    GstStructure *pool_config = gst_buffer_pool_get_config (pool);
    gst_buffer_pool_config_set_params (
        pool_config, caps, output->source.sizes[0], 0, 0);
    gst_buffer_pool_set_config (pool, pool_config);
  }
  if (config->layout.n_planes > 0)
    gst_query_add_allocation_pool (query, pool, output->source.sizes[0],
        stream->port->device->shared_ring ? 1 : output->depth, 0);

  if (mode == V4L2IO_IO_DMABUF_IMPORT ||
      (mode == V4L2IO_IO_AUTO &&
          (v4l2io_slots_queue (stream->slots)->capabilities &
              V4L2_BUF_CAP_SUPPORTS_DMABUF)))
    v4l2io_dmabuf_propose (query);
}

static V4l2IoResult
take_one (V4l2IoOutput *output, guint *queued, GError **error)
{
  V4l2IoTaken taken;
  V4l2IoResult result = v4l2io_stream_take (&output->stream, &taken, error);

  if (result != V4L2IO_OK)
    return result == V4L2IO_END ? V4L2IO_AGAIN : result;

  if (output->returned)
    output->returned (output, &taken.reply);
  gst_clear_buffer (&taken.frame);
  *queued = taken.queued;
  return V4L2IO_OK;
}

V4l2IoResult
v4l2io_output_reclaim (V4l2IoOutput *output, guint keep, GError **error)
{
  guint queued =
      output->stream.slots ? v4l2io_slots_queued (output->stream.slots) : 0;
  V4l2IoResult result = V4L2IO_OK;

  while (queued > keep && result == V4L2IO_OK)
    result = take_one (output, &queued, error);
  return result == V4L2IO_AGAIN ? V4L2IO_OK : result;
}

/* Returns when to look again. */
static GstClockTime
watch_for_stall (V4l2IoOutput *output, GstClockTime now)
{
  V4l2IoPort *port = output->stream.port;
  GstClockTime timeout = port->options.timeout;

  if (output->waiting_since == 0)
    output->waiting_since = now;
  if (timeout == 0 || timeout > G_MAXINT64 || output->stalled)
    return V4L2IO_FOREVER;
  if (now - output->waiting_since < timeout)
    return output->waiting_since + timeout;

  v4l2io_port_warn (port,
      _ ("%s has taken no frame for %.1f s. Check that its output is "
         "connected. Still waiting."),
      port->device->path, (gdouble) timeout / GST_SECOND);
  output->stalled = TRUE;
  return V4L2IO_FOREVER;
}

V4l2IoResult
v4l2io_output_wait (V4l2IoOutput *output, GstClockTime deadline, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  guint before = v4l2io_slots_queued (stream->slots), queued;
  GstClockTime now = v4l2io_now ();
  GstClockTime limit = output->give_up_at ? output->give_up_at : V4L2IO_FOREVER;

  if ((stream->port->attention & (V4L2IO_FLUSHING | V4L2IO_PAUSED)) ||
      now >= limit) {
    output->waiting_since = 0;
    return V4L2IO_INTERRUPTED;
  }

  GstClockTime stall = watch_for_stall (output, now);
  deadline = MIN (deadline, limit);
  guint revents = v4l2io_waiter_wait (
      stream->waiter, stream->port->device->fd, POLLOUT, MIN (deadline, stall));
  V4l2IoResult result = take_one (output, &queued, error);

  /* The other thread of an m2m device may have taken the buffer first. */
  if (result == V4L2IO_AGAIN && revents &&
      v4l2io_slots_queued (stream->slots) >= before)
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
  V4l2IoStream *stream = &output->stream;
  V4l2IoStaged *staged = &output->staged;
  V4l2IoSlotCounts counts;

  if (!staged->source)
    return V4L2IO_OK;

  while (
      (counts = v4l2io_slots_count (stream->slots)).queued >= output->depth) {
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
    v4l2io_device_explain (stream->port->device,
        v4l2io_slots_queue (stream->slots)->file ? "write" : "VIDIOC_QBUF",
        code, error);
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
    v4l2io_stats_count_copy (&stream->stats, stream->port->owner, copy_reason);
  stream->stats.buffers = counts.total;
  output->has_sent = TRUE;
  return V4L2IO_OK;
}
