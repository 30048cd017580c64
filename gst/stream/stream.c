/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/stream.h"

#include "device/links.h"

/* The automatic bound on a queue's memory. */
#define MAX_AUTOMATIC_BYTES (512u << 20)
/* A slot keeps the memory that it imported last alive. */
#define MAX_AUTOMATIC_IMPORTS 64
#define MAX_DRIVER_MINIMUM 64
#define BACK_OFF (2 * GST_MSECOND)

void
v4l2io_stream_init (V4l2IoStream *stream, V4l2IoPort *port, gboolean output,
    V4l2IoWaiter *waiter)
{
  stream->port = port;
  stream->output = output;
  stream->waiter = waiter;
}

void
v4l2io_stream_clear (V4l2IoStream *stream)
{
  v4l2io_stream_reset (stream);
  g_clear_pointer (&stream->offers, v4l2io_offers_free);
}

static void
reopen (V4l2IoStream *stream)
{
  V4l2IoDevice *device = stream->port->device;

  /* The open file is a memory-to-memory device's whole context. */
  if (!device || (device->caps & V4L2IO_CAP_M2M))
    return;
  GST_DEBUG_OBJECT (stream->port->owner, "reopening %s", device->path);
  v4l2io_device_reopen (device, NULL);
  stream->requested = (V4l2IoFormat){ 0 };
  stream->stale = TRUE;
}

void
v4l2io_stream_stop (V4l2IoStream *stream)
{
  if (!stream->slots)
    return;
  v4l2io_waiter_expect (stream->waiter, -1, 0);
  /* Nothing but closing the file ends read() or write() streaming. */
  if (stream->streaming && v4l2io_slots_queue (stream->slots)->file)
    v4l2io_stream_release (stream);
  else
    v4l2io_slots_stop (stream->slots);
  stream->streaming = FALSE;
}

void
v4l2io_stream_release (V4l2IoStream *stream)
{
  if (stream->slots) {
    gboolean file_in_use =
        stream->streaming && v4l2io_slots_queue (stream->slots)->file;

    v4l2io_waiter_expect (stream->waiter, -1, 0);
    if (!v4l2io_slots_retire (stream->slots) || file_in_use)
      reopen (stream);
  }
  g_clear_pointer (&stream->slots, v4l2io_slots_unref);
  v4l2io_pool_clear ((GstBufferPool **) &stream->pool);
  v4l2io_pool_clear (&stream->spare);
  v4l2io_pool_clear (&stream->copies);
  stream->spare_is_peers = FALSE;
  stream->streaming = FALSE;
}

void
v4l2io_stream_reset (V4l2IoStream *stream)
{
  gboolean wrote_to_ring = stream->output && stream->requested.type &&
      stream->port->device && stream->port->device->shared_ring;

  v4l2io_stream_release (stream);
  if (wrote_to_ring)
    reopen (stream);
  gst_clear_caps (&stream->config.caps);
  gst_clear_caps (&stream->settled_for);
  stream->config = (V4l2IoConfig){ 0 };
  stream->requested = (V4l2IoFormat){ 0 };
  stream->stale = FALSE;
}

gboolean
v4l2io_stream_set_format (
    V4l2IoStream *stream, V4l2IoFormat *format, GError **error)
{
  V4l2IoDevice *device = stream->port->device;
  V4l2IoFormat request = *format;
  g_autoptr (GError) local = NULL;

  v4l2io_stream_stop (stream);
  /* Their kind of memory goes with the caps, even for the same format. */
  v4l2io_pool_clear (&stream->copies);
  if (v4l2io_type_is_video (format->type) &&
      v4l2io_format_equal (format, &stream->requested)) {
    *format = stream->config.format;
    return TRUE;
  }

  /* A ring's format is fixed for as long as its writer has it open. */
  if (device->shared_ring && stream->output && stream->requested.type) {
    v4l2io_stream_release (stream);
    reopen (stream);
  }
  stream->requested = (V4l2IoFormat){ 0 };

  if (!v4l2io_format_set (device, format, &local)) {
    if (!stream->slots || (local->code != EBUSY && local->code != ENOSPC)) {
      g_propagate_error (error, g_steal_pointer (&local));
      return FALSE;
    }
    v4l2io_stream_release (stream);
    if (!v4l2io_format_set (device, format, error))
      return FALSE;
  }

  /* An output's upstream has a pool for the old layout. */
  if (stream->slots &&
      (stream->output || !v4l2io_slots_reformat (stream->slots, format)))
    v4l2io_stream_release (stream);
  stream->requested = request;
  stream->config.format = *format;
  return TRUE;
}

guint
v4l2io_stream_driver_minimum (V4l2IoStream *stream)
{
  gint minimum = 0;

  v4l2io_control_get_int (stream->port->device,
      stream->output ? V4L2_CID_MIN_BUFFERS_FOR_OUTPUT
                     : V4L2_CID_MIN_BUFFERS_FOR_CAPTURE,
      &minimum);
  return CLAMP (minimum, 0, MAX_DRIVER_MINIMUM);
}

guint
v4l2io_stream_automatic_limit (V4l2IoStream *stream, gboolean imported)
{
  const V4l2IoFormat *format = &stream->config.format;
  guint64 size = 1;

  for (guint i = 0; i < format->n_planes; i++)
    size += format->planes[i].size;
  return MIN (MAX_AUTOMATIC_BYTES / size,
      imported ? MAX_AUTOMATIC_IMPORTS : V4L2IO_MAX_BUFFERS);
}

static guint
choose_limit (V4l2IoStream *stream, const V4l2IoMethod *method)
{
  guint max = stream->port->options.max_buffers;

  if (!v4l2io_queue_can_grow (stream->port->device, stream->config.format.type))
    return 0;
  return max ? max
             : v4l2io_stream_automatic_limit (stream, method->import != NULL);
}

/* Skipping cache maintenance is safe only on memory that is coherent, or whose
 * exporter makes up for it in DMA_BUF_IOCTL_SYNC; and videobuf2 cannot take the
 * hint back. So the two choices are never combined, and a plain mapping, which
 * has no such call, never skips. */
static void
apply_cache_hints (V4l2IoSlotsParams *params, V4l2IoCacheHints cache)
{
  if (!params->method->wrap)
    return;
  if (cache == V4L2IO_CACHE_CPU)
    params->memory_flags = V4L2_MEMORY_FLAG_NON_COHERENT;
  else if (cache == V4L2IO_CACHE_DEVICE && params->method->is_dmabuf)
    params->cache_flags =
        V4L2_BUF_FLAG_NO_CACHE_INVALIDATE | V4L2_BUF_FLAG_NO_CACHE_CLEAN;
}

gboolean
v4l2io_stream_allocate (V4l2IoStream *stream, const V4l2IoMethod *method,
    guint count, V4l2IoCacheHints cache, GError **error)
{
  const V4l2IoOptions *options = &stream->port->options;
  V4l2IoDevice *device = stream->port->device;
  V4l2IoSlotsParams params = { .method = method,
    .waiter = stream->waiter,
    .limit = choose_limit (stream, method) };
  g_autoptr (GError) local = NULL;

  if (options->max_buffers && options->min_buffers > options->max_buffers)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s: min-buffers is %u, which is more than max-buffers."),
        device->path, options->min_buffers);

  params.count = MAX (count, options->min_buffers);
  if (options->max_buffers)
    params.count = MIN (params.count,
        MAX (options->max_buffers, v4l2io_stream_driver_minimum (stream)));
  params.frame_size = stream->config.layout.n_planes
      ? stream->config.layout.sizes[0]
      : stream->config.layout.needed[0];
  apply_cache_hints (&params,
      options->cache_hints == V4L2IO_CACHE_AUTO ? cache : options->cache_hints);

  stream->method = method;
  stream->slots =
      v4l2io_slots_new (device, &stream->config.format, &params, &local);
  if (!stream->slots && (local->code == EINVAL || local->code == ENOTTY))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s does not support io-mode=%s. (%s)"), device->path, method->name,
        local->message);
  if (!stream->slots) {
    g_propagate_error (error, g_steal_pointer (&local));
    return FALSE;
  }
  if (method->wrap &&
      !v4l2io_slots_hold (stream->slots, stream->config.layout.needed)) {
    v4l2io_stream_release (stream);
    return v4l2io_fail (error, V4L2IO_BAD_REPLY,
        _ ("The buffers of %s are too small for its format."), device->path);
  }

  guint granted = v4l2io_slots_count (stream->slots).total;
  GST_INFO_OBJECT (stream->port->owner, "%u of %u buffers, %s", granted,
      params.count, method->name);
  stream->pool = gst_v4l2io_pool_new (stream->slots);
  stream->stats.buffers = granted;
  stream->stats.io_mode = method->name;
  return TRUE;
}

void
v4l2io_stream_make_spare (
    V4l2IoStream *stream, V4l2IoAllocateFunc allocate, guint max_buffers)
{
  const V4l2IoFormat *format = &stream->config.format;
  gsize sizes[V4L2IO_MAX_PLANES];

  for (guint i = 0; i < format->n_planes; i++)
    sizes[i] = format->planes[i].size;
  v4l2io_pool_clear (&stream->spare);
  stream->spare =
      v4l2io_spare_pool_new (allocate, sizes, format->n_planes, max_buffers);
  stream->spare_is_peers = FALSE;
}

gboolean
v4l2io_stream_start (V4l2IoStream *stream, GError **error)
{
  V4l2IoDevice *device = stream->port->device;
  g_autoptr (GError) local = NULL, link = NULL;

  if (stream->streaming || v4l2io_slots_start (stream->slots, &local))
    return stream->streaming = TRUE;

  v4l2io_slots_stop (stream->slots);
  /* EPIPE is all that a driver says of a link whose ends differ. */
  if (local->code == EPIPE && (device->caps & V4L2_CAP_IO_MC) &&
      !v4l2io_links_configure (device, &stream->config.format, FALSE, &link))
    g_propagate_error (error, g_steal_pointer (&link));
  else
    g_propagate_error (error, g_steal_pointer (&local));
  return FALSE;
}

V4l2IoResult
v4l2io_stream_take (V4l2IoStream *stream, V4l2IoTaken *taken, GError **error)
{
  const gchar *call;
  gint code = v4l2io_slots_take (stream->slots, taken, &call);

  if (G_LIKELY (code == 0))
    return V4L2IO_OK;
  if (code == EAGAIN)
    return V4L2IO_AGAIN;
  if (code == EPIPE)
    return V4L2IO_END;

  if (code == V4L2IO_BAD_REPLY)
    v4l2io_set_error (error, code,
        _ ("%s handed back a buffer that it did not have."),
        stream->port->device->path);
  else
    v4l2io_device_explain (stream->port->device, call, code, error);
  return V4L2IO_FAILED;
}

gboolean
v4l2io_stream_sleep (V4l2IoStream *stream, GstClockTime deadline)
{
  while (!(stream->port->attention & (V4L2IO_FLUSHING | V4L2IO_PAUSED))) {
    if (v4l2io_now () >= deadline)
      return TRUE;
    v4l2io_waiter_wait (stream->waiter, -1, 0, deadline);
  }
  return FALSE;
}

void
v4l2io_stream_back_off (V4l2IoStream *stream)
{
  v4l2io_stream_sleep (stream, v4l2io_now () + BACK_OFF);
}
