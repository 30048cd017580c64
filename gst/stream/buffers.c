/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/buffers.h"

#include "stream/stream-private.h"

/* The automatic bound on a queue's memory. */
#define MAX_AUTOMATIC_BYTES (512u << 20)
/* A slot keeps the memory that it imported last alive. */
#define MAX_AUTOMATIC_IMPORTS 64
#define MAX_DRIVER_MINIMUM 64

guint
v4l2io_stream_driver_minimum (V4l2IoStream *stream)
{
  gint minimum = 0;

  v4l2io_control_get_int (v4l2io_stream_device (stream),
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
  guint max = v4l2io_stream_options (stream)->max_buffers;

  if (!v4l2io_queue_can_grow (
          v4l2io_stream_device (stream), stream->config.format.type))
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

/* A driver fills no more of foreign memory than its format says. */
static gboolean
format_holds_picture (const V4l2IoConfig *config)
{
  for (guint i = 0; i < config->format.n_planes; i++) {
    if (config->format.planes[i].size &&
        config->format.planes[i].size < config->layout.needed[i])
      return FALSE;
  }
  return TRUE;
}

gboolean
v4l2io_stream_allocate (V4l2IoStream *stream, const V4l2IoMethod *method,
    guint count, V4l2IoCacheHints cache, GError **error)
{
  const V4l2IoOptions *options = v4l2io_stream_options (stream);
  V4l2IoDevice *device = v4l2io_stream_device (stream);
  V4l2IoSlotsParams params = { .method = method,
    .returns_at_once = !v4l2io_stream_handover (stream)->returns_buffers,
    .reuses_buffers =
        !stream->output && v4l2io_stream_handover (stream)->reuses_buffers,
    .on_demand = stream->on_demand,
    /* On demand, it is the feeding thread that waits for a free buffer. */
    .waiter =
        stream->on_demand ? v4l2io_port_waiter (stream->port) : stream->waiter,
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
  if (method->wrap
          ? !v4l2io_slots_hold (stream->slots, stream->config.layout.needed)
          : !stream->output && !format_holds_picture (&stream->config)) {
    v4l2io_stream_release (stream);
    return v4l2io_fail (error, V4L2IO_BAD_REPLY,
        _ ("The buffers of %s are too small for its format."), device->path);
  }

  guint granted = v4l2io_slots_count (stream->slots).total;
  GST_INFO_OBJECT (v4l2io_stream_owner (stream), "%u of %u buffers, %s",
      granted, params.count, method->name);
  stream->pool = gst_v4l2io_pool_new (stream->slots);
  stream->stats.buffers = granted;
  stream->stats.io_mode = method->name;
  return TRUE;
}

void
v4l2io_stream_set_on_demand (V4l2IoStream *stream)
{
  stream->on_demand = TRUE;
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

GstBufferPool *
v4l2io_stream_spare (const V4l2IoStream *stream)
{
  return stream->spare;
}

gboolean
v4l2io_stream_spare_is_peers (const V4l2IoStream *stream)
{
  return stream->spare_is_peers;
}

void
v4l2io_stream_set_spare (V4l2IoStream *stream, GstBufferPool *pool)
{
  v4l2io_pool_clear (&stream->spare);
  stream->spare = pool ? gst_object_ref (pool) : NULL;
  stream->spare_is_peers = pool != NULL;
}

GstBuffer *
v4l2io_stream_lend (V4l2IoStream *stream, V4l2IoSlot *slot)
{
  return gst_v4l2io_pool_lend (stream->pool, slot);
}

GstBufferPool *
v4l2io_stream_copies (V4l2IoStream *stream)
{
  const V4l2IoConfig *config = &stream->config;
  const V4l2IoMethod *like =
      v4l2io_method_for_copies (config->variant & V4L2IO_VARIANT_DMABUF);

  if (!stream->copies)
    stream->copies = v4l2io_spare_pool_new (
        like->allocate[0], config->plain.sizes, config->plain.n_memories, 0);
  return stream->copies;
}
