/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Chooses the I/O method of a capture queue, and keeps it supplied. */
#include <linux/version.h>
#include <string.h>

#include "stream/capture.h"
#include "stream/video.h"

/* One to fill, and one to go on with. */
#define MIN_RESERVE 2
#define MIN_BUFFERS 4

typedef enum
{
  FROM_DRIVER,
  FROM_PEER,
  FROM_US,
  FROM_US_CONTIGUOUS,
} Source;

typedef struct
{
  V4l2IoIoMode mode;
  Source source;
} Plan;

/* The ways to get buffers, best first, ended by the AUTO mode. */
static void
make_plans (V4l2IoCapture *capture, Plan *plan)
{
  const V4l2IoConfig *config = &capture->stream.config;
  const V4l2IoDevice *device = capture->stream.port->device;
  V4l2IoIoMode mode = v4l2io_stream_mode (&capture->stream);
  gboolean dmabuf_caps = (config->variant & V4L2IO_VARIANT_DMABUF) != 0;

  if (mode != V4L2IO_IO_AUTO && v4l2io_method (mode)->wrap) {
    *plan++ = (Plan){ mode, FROM_DRIVER };
  } else if (mode != V4L2IO_IO_AUTO) {
    *plan++ = (Plan){ mode, FROM_PEER };
    *plan++ = (Plan){ mode, FROM_US };
    *plan++ = (Plan){ mode, FROM_US_CONTIGUOUS };
  } else if (!(device->caps & V4L2_CAP_STREAMING)) {
    *plan++ = (Plan){ V4L2IO_IO_RW, FROM_US };
  } else {
    /* Coded frames and data are read by the CPU, which a dmabuf only slows. */
    gboolean shareable = config->layout.n_planes > 0 && !device->shared_ring;

    if (capture->demand.pool_preferred)
      *plan++ = (Plan){ V4L2IO_IO_DMABUF_IMPORT, FROM_PEER };
    if (shareable)
      *plan++ = (Plan){ V4L2IO_IO_DMABUF, FROM_DRIVER };
    if (shareable && capture->demand.device_reader)
      *plan++ = (Plan){ V4L2IO_IO_DMABUF_IMPORT, FROM_PEER };
    if (!dmabuf_caps)
      *plan++ = (Plan){ V4L2IO_IO_MMAP, FROM_DRIVER };
    *plan++ = (Plan){ dmabuf_caps ? V4L2IO_IO_DMABUF_IMPORT : V4L2IO_IO_USERPTR,
      FROM_US };
  }
  *plan = (Plan){ V4L2IO_IO_AUTO, FROM_DRIVER };
}

void
v4l2io_capture_set_demand (
    V4l2IoCapture *capture, GstQuery *query, gboolean may_release)
{
  V4l2IoStream *stream = &capture->stream;
  V4l2IoDemand before = capture->demand;

  v4l2io_demand_parse (&capture->demand, query);
  capture->demand.video_meta |=
      (stream->config.variant & V4L2IO_VARIANT_DMABUF) != 0;
  if (!stream->slots || !may_release)
    return;

  gboolean needs_dmabuf = (stream->config.variant & V4L2IO_VARIANT_DMABUF) &&
      !stream->method->is_dmabuf;
  gboolean pool_is_dead =
      stream->spare_is_peers && !gst_buffer_pool_is_active (stream->spare);
  if (needs_dmabuf || pool_is_dead ||
      before.pool_preferred != capture->demand.pool_preferred ||
      memcmp (&before.alignment, &capture->demand.alignment,
          sizeof before.alignment) != 0)
    v4l2io_stream_release (stream);
}

/* FALSE only if the stream is unusable now. */
static gboolean
offer_layout (V4l2IoStream *stream, const V4l2IoLayout *wanted, gboolean *taken,
    GError **error)
{
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoFormat format;

  if (!v4l2io_layout_matches (
          wanted, &stream->config.layout, memories, starts) &&
      v4l2io_video_find_layout (stream, wanted, &format) &&
      !v4l2io_video_adopt_layout (stream, &format, error))
    return FALSE;
  *taken =
      v4l2io_layout_matches (wanted, &stream->config.layout, memories, starts);
  return TRUE;
}

static gboolean
offer_alignment (V4l2IoCapture *capture, GError **error)
{
  const V4l2IoConfig *config = &capture->stream.config;
  GstVideoAlignment alignment = capture->demand.alignment;
  static const GstVideoAlignment none;
  gboolean taken = FALSE;

  if (config->pixels.kind != V4L2IO_KIND_RAW ||
      config->plain.planes[0].tile_size)
    return TRUE;

  /* With the lines of padding, and failing that with the stride alone. */
  while (!taken && memcmp (&alignment, &none, sizeof none) != 0) {
    GstVideoAlignment scratch = alignment;
    V4l2IoLayout wanted = config->plain;
    GstVideoInfo info;

    if (!gst_video_info_set_format (&info, config->picture.format,
            config->picture.width, config->rows) ||
        !gst_video_info_align (&info, &scratch))
      break;
    for (guint i = 0; i < wanted.n_planes; i++) {
      wanted.planes[i].stride = info.stride[i];
      wanted.planes[i].offset = info.offset[i];
    }
    if (!offer_layout (&capture->stream, &wanted, &taken, error))
      return FALSE;
    if (alignment.padding_bottom == 0)
      break;
    alignment.padding_bottom = 0;
  }
  return TRUE;
}

/* How many buffers foreign memory may come to. */
static guint
spare_bound (V4l2IoCapture *capture, guint count)
{
  const V4l2IoOptions *options = &capture->stream.port->options;

  if (options->on_starvation == V4L2IO_STARVATION_DROP)
    return count;
  return MAX (count,
      options->max_buffers
          ? options->max_buffers
          : v4l2io_stream_automatic_limit (&capture->stream, TRUE));
}

static gboolean
adopt_peer_pool (V4l2IoCapture *capture, guint count, GError **error)
{
  V4l2IoStream *stream = &capture->stream;
  const V4l2IoConfig *config = &stream->config;
  gboolean fits = FALSE;
  V4l2IoLayout layout;
  gsize size = 0;

  for (guint i = 0; i < config->format.n_planes; i++)
    size += config->format.planes[i].size;
  if (!capture->demand.pool ||
      !v4l2io_demand_activate_pool (&capture->demand, config->caps, size, count,
          spare_bound (capture, count)))
    return v4l2io_fail (
        error, ENOENT, "downstream has no pool of %u buffers", count);

  /* The sample goes back before the layout changes, which releases pools. */
  GstBuffer *sample = v4l2io_spare_pool_get (capture->demand.pool, NULL);
  gboolean readable =
      sample && v4l2io_layout_from_buffer (&layout, &config->plain, sample);
  gst_clear_buffer (&sample);

  gboolean usable = !readable || offer_layout (stream, &layout, &fits, error);
  stream->spare = gst_object_ref (capture->demand.pool);
  stream->spare_is_peers = TRUE;
  if (!usable)
    return FALSE;
  for (guint i = 0; fits && i < layout.n_planes; i++)
    fits = layout.planes[i].memory == config->layout.planes[i].memory &&
        layout.planes[i].offset == config->layout.planes[i].offset;
  return (fits && layout.n_memories == config->format.n_planes) ||
      v4l2io_fail (error, ENOENT, "downstream's buffers have another layout");
}

static gboolean
queue_foreign (
    V4l2IoStream *stream, GstBuffer *buffer, gboolean *queued, GError **error)
{
  const V4l2IoQueue *queue = v4l2io_slots_queue (stream->slots);
  V4l2IoImport imports[V4L2IO_MAX_PLANES] = { 0 };
  V4l2IoBuffer empty = { 0 };
  const gchar *refusal = gst_buffer_n_memory (buffer) == queue->format.n_planes
      ? NULL
      : "it has another number of planes";

  for (guint i = 0; !refusal && i < queue->format.n_planes; i++)
    refusal = stream->method->import (
        queue, i, gst_buffer_peek_memory (buffer, i), 0, 0, &imports[i]);

  V4l2IoSlot *slot =
      refusal ? NULL : v4l2io_slots_claim (stream->slots, imports, NULL);
  v4l2io_imports_clear (imports, queue->format.n_planes);
  *queued = slot != NULL;
  if (refusal)
    return v4l2io_fail (error, EINVAL,
        _ ("%s cannot capture into a buffer: %s."), queue->device->path,
        refusal);

  gint code = slot ? v4l2io_slot_submit (slot, &empty, buffer) : 0;
  if (code != 0)
    v4l2io_slot_unclaim (slot);
  return v4l2io_device_check (queue->device, "VIDIOC_QBUF", code, error);
}

gboolean
v4l2io_capture_refill (V4l2IoCapture *capture, GError **error)
{
  V4l2IoStream *stream = &capture->stream;
  gboolean queued = TRUE;

  if (G_LIKELY (!stream->spare))
    return TRUE;

  /* read() fills one buffer at a time; the driver has its own behind it. */
  guint target = v4l2io_slots_queue (stream->slots)->file
      ? 1
      : MAX (capture->reserve + 1,
            capture->initial -
                MIN (capture->initial, capture->demand.min_buffers));
  for (guint n = v4l2io_slots_queued (stream->slots); queued && n < target;
       n++) {
    g_autoptr (GError) local = NULL;
    g_autoptr (GstBuffer) buffer =
        v4l2io_spare_pool_get (stream->spare, &local);

    /* Memory that runs out later is a starvation like any other. */
    if (!buffer && local && !stream->streaming && n == 0) {
      g_propagate_error (error, g_steal_pointer (&local));
      return FALSE;
    }
    if (!buffer)
      break;
    if (!queue_foreign (stream, buffer, &queued, error))
      return FALSE;
  }
  return TRUE;
}

static gboolean
follow_plan (V4l2IoCapture *capture, const Plan *plan, GError **error)
{
  V4l2IoStream *stream = &capture->stream;
  const V4l2IoOptions *options = &stream->port->options;
  const V4l2IoMethod *method = v4l2io_method (plan->mode);
  gboolean by_device = capture->demand.device_reader ||
      (stream->config.variant & V4L2IO_VARIANT_DMABUF);
  guint count = MAX (MAX (MIN_BUFFERS, options->min_buffers),
      capture->demand.min_buffers + capture->reserve + 1);

  /* Asking a ring for few buffers would take the others from its writer. */
  if (stream->port->device->shared_ring)
    count = VIDEO_MAX_FRAME;
  else if (options->max_buffers)
    count = MIN (count,
        MAX (options->max_buffers, v4l2io_stream_driver_minimum (stream)));

  if (plan->source == FROM_PEER && !adopt_peer_pool (capture, count, error))
    return FALSE;
  if (plan->source >= FROM_US) {
    V4l2IoAllocateFunc allocate =
        method->allocate[plan->source == FROM_US_CONTIGUOUS];

    if (!allocate)
      return v4l2io_fail (error, ENOENT, "no such memory");
    v4l2io_stream_make_spare (stream, allocate, spare_bound (capture, count));
  }
  if (!v4l2io_stream_allocate (stream, method, count,
          by_device ? V4L2IO_CACHE_DEVICE : V4L2IO_CACHE_CPU, error))
    return FALSE;

  capture->initial = v4l2io_slots_count (stream->slots).total;
  capture->calm_frames = 0;
  /* Only queueing shows whether the driver takes foreign memory. */
  if (!v4l2io_capture_refill (capture, error))
    return FALSE;
  v4l2io_slots_stop (stream->slots);
  return TRUE;
}

gboolean
v4l2io_capture_allocate (V4l2IoCapture *capture, GError **error)
{
  V4l2IoStream *stream = &capture->stream;
  g_autoptr (GError) first = NULL;
  Plan plans[6];

  if (stream->slots)
    return TRUE;
  if (!offer_alignment (capture, error))
    return FALSE;
  capture->reserve = MAX (MIN_RESERVE, v4l2io_stream_driver_minimum (stream));

  make_plans (capture, plans);
  for (const Plan *plan = plans; plan->mode != V4L2IO_IO_AUTO; plan++) {
    g_autoptr (GError) local = NULL;

    if (follow_plan (capture, plan, &local))
      return TRUE;
    GST_INFO_OBJECT (stream->port->owner, "not %s: %s",
        v4l2io_method (plan->mode)->name, local->message);
    v4l2io_stream_release (stream);

    /* What is wrong with the peer's pool is not the user's concern. */
    gboolean fatal = local->code == EBUSY || local->code == ENODEV;
    if (fatal || (!first && plan->source != FROM_PEER)) {
      g_clear_error (&first);
      first = g_steal_pointer (&local);
    }
    if (fatal)
      break;
  }
  g_propagate_error (error, g_steal_pointer (&first));
  return FALSE;
}

gboolean
v4l2io_capture_start (V4l2IoCapture *capture, GError **error)
{
  V4l2IoStream *stream = &capture->stream;

  if (stream->streaming)
    return TRUE;
  if (!v4l2io_capture_allocate (capture, error))
    return FALSE;

  g_mutex_lock (&stream->port->lock);
  if (stream->port->requests)
    v4l2io_slots_use_requests (stream->slots, stream->port->requests);
  g_mutex_unlock (&stream->port->lock);
  if (!v4l2io_capture_refill (capture, error) ||
      !v4l2io_stream_start (stream, error))
    return FALSE;

  /* Only videobuf2 reports that it can orphan buffers. */
  const V4l2IoQueue *queue = v4l2io_slots_queue (stream->slots);
  if ((queue->capabilities & V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS) &&
      queue->device->version >= KERNEL_VERSION (5, 12, 0))
    v4l2io_waiter_expect (stream->waiter, queue->device->fd, POLLIN | POLLPRI);
  return TRUE;
}
