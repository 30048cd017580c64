/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/capture.h"

#include "mapping/bitstream.h"
#include "mapping/fields.h"
#include "stream/metas.h"

/* Frames with buffers to spare before the first is given back. */
#define CALM_FRAMES 60
/* A foreign pool does not say when it has a buffer again. */
#define REFILL_PERIOD (4 * GST_MSECOND)

#define FRAME_TYPES \
  (V4L2_BUF_FLAG_KEYFRAME | V4L2_BUF_FLAG_PFRAME | V4L2_BUF_FLAG_BFRAME)

void
v4l2io_frame_clear (V4l2IoFrame *frame)
{
  gst_clear_buffer (&frame->buffer);
  g_clear_pointer (&frame->taken.controls, g_array_unref);
}

guint
v4l2io_capture_wait (V4l2IoCapture *capture, GstClockTime deadline)
{
  V4l2IoStream *stream = &capture->stream;
  guint events = POLLPRI;

  /* Drivers answer POLLERR at once if they have no buffer to fill. */
  if (G_LIKELY (stream->streaming && v4l2io_slots_queued (stream->slots) > 0))
    events |= POLLIN;
  else if (stream->spare)
    deadline = MIN (deadline, v4l2io_now () + REFILL_PERIOD);
  return v4l2io_waiter_wait (
      stream->waiter, stream->port->device->fd, events, deadline);
}

/* Cuts each memory to its payload. A picture keeps its full size even if the
 * driver says that it is short, so that it can always be mapped. */
static void
trim (const V4l2IoConfig *config, V4l2IoFrame *frame)
{
  const V4l2IoLayout *layout = &config->layout;

  frame->empty = TRUE;
  for (guint i = 0; i < config->format.n_planes; i++) {
    const V4l2IoPlane *plane = &frame->taken.reply.planes[i];
    GstMemory *memory = gst_buffer_peek_memory (frame->buffer, i);
    gsize room = MIN (plane->length, memory->maxsize - memory->offset);
    gsize offset = plane->data_offset, used = plane->used;

    if (G_UNLIKELY (used > room || offset > used ||
            layout->needed[i] > room - offset)) {
      frame->damaged = TRUE;
      offset = 0;
      used = MIN (used, room);
    }
    frame->damaged |= used - offset < layout->needed[i];
    frame->empty &= used == offset;

    memory->offset += offset;
    memory->size = layout->n_planes ? MIN (layout->sizes[i], room - offset)
                                    : used - offset;
  }
}

static gboolean
is_whole_jpeg (GstBuffer *buffer)
{
  GstMemory *memory = gst_buffer_peek_memory (buffer, 0);
  GstMapInfo map;

  if (!gst_memory_map (memory, &map, GST_MAP_READ))
    return TRUE;

  gboolean whole = v4l2io_jpeg_is_whole (map.data, map.size);
  gst_memory_unmap (memory, &map);
  return whole;
}

V4l2IoResult
v4l2io_capture_take (V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error)
{
  V4l2IoStream *stream = &capture->stream;
  V4l2IoResult result = v4l2io_stream_take (stream, &frame->taken, error);

  if (result != V4L2IO_OK) {
    frame->buffer = NULL;
    frame->taken.controls = NULL;
    return result;
  }

  frame->buffer = frame->taken.slot
      ? gst_v4l2io_pool_lend (stream->pool, frame->taken.slot)
      : frame->taken.frame;
  frame->pooled = !stream->spare_is_peers;
  frame->damaged = (frame->taken.reply.flags & V4L2_BUF_FLAG_ERROR) != 0;
  frame->field = capture->last_field =
      v4l2io_field_of_buffer (stream->config.format.field,
          frame->taken.reply.field, capture->last_field);
  trim (&stream->config, frame);
  if (stream->config.pixels.kind == V4L2IO_KIND_JPEG && !frame->damaged)
    frame->damaged = !is_whole_jpeg (frame->buffer);
  return V4L2IO_OK;
}

/* Grows or shrinks the allocation. Returns whether the driver is starving even
 * so, and must have this frame's buffer back. */
static gboolean
balance (V4l2IoCapture *capture, const V4l2IoTaken *taken)
{
  V4l2IoStream *stream = &capture->stream;
  guint queued = taken->queued, total = taken->total;

  if (G_UNLIKELY (stream->stats.buffers != total))
    stream->stats.buffers = total;

  if (G_LIKELY (queued >= capture->reserve)) {
    gboolean spare = total > capture->initial && queued > capture->reserve + 1;

    capture->calm_frames = spare ? capture->calm_frames + 1 : 0;
    if (G_UNLIKELY (capture->calm_frames >= CALM_FRAMES && !stream->spare))
      v4l2io_slots_shrink (stream->slots);
    return FALSE;
  }

  capture->calm_frames = 0;
  if (stream->port->options.on_starvation == V4L2IO_STARVATION_DROP)
    return FALSE;
  if (stream->spare) {
    v4l2io_capture_refill (capture, NULL);
    queued = v4l2io_slots_queued (stream->slots);
  }
  while (!stream->spare && queued < capture->reserve &&
      v4l2io_slots_grow (stream->slots)) {
    queued++;
    stream->stats.buffers = ++total;
  }
  return queued < (v4l2io_slots_queue (stream->slots)->file
                          ? 1
                          : CLAMP (total - 1, 1, capture->reserve));
}

static gboolean
copy_out (V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error)
{
  V4l2IoStream *stream = &capture->stream;
  const V4l2IoConfig *config = &stream->config;

  if (!stream->copies) {
    V4l2IoIoMode like = config->variant & V4L2IO_VARIANT_DMABUF
        ? V4L2IO_IO_DMABUF_IMPORT
        : V4L2IO_IO_USERPTR;

    stream->copies = v4l2io_spare_pool_new (v4l2io_method (like)->allocate[0],
        config->plain.sizes, config->plain.n_memories, 0);
  }

  /* A payload may be larger than the format says, if the buffer is. */
  gsize size = gst_buffer_get_size (frame->buffer);
  g_autoptr (GstBuffer) copy =
      config->plain.n_planes == 0 && size > config->plain.sizes[0]
      ? gst_buffer_new_allocate (NULL, size, NULL)
      : v4l2io_spare_pool_get (stream->copies, error);
  if (!copy)
    return FALSE;
  if (!v4l2io_copy_frame (copy, &config->plain, frame->buffer, &config->layout,
          v4l2io_field_lines (frame->field, FALSE)))
    return v4l2io_fail (error, EIO, _ ("A buffer of %s cannot be read."),
        stream->port->device->path);

  gst_buffer_replace (&frame->buffer, copy);
  frame->pooled = TRUE;
  return TRUE;
}

static gboolean
is_delta (const V4l2IoConfig *config, const V4l2IoFrame *frame)
{
  guint32 flags = frame->taken.reply.flags;
  GstMapInfo map;

  if (config->pixels.kind != V4L2IO_KIND_INTER &&
      config->pixels.kind != V4L2IO_KIND_SYSTEM)
    return FALSE;
  if (flags & FRAME_TYPES)
    return !(flags & V4L2_BUF_FLAG_KEYFRAME);
  if (!gst_buffer_map (frame->buffer, &map, GST_MAP_READ))
    return FALSE;

  gboolean delta =
      v4l2io_bitstream_is_delta (config->format.fourcc, map.data, map.size);
  gst_buffer_unmap (frame->buffer, &map);
  return delta;
}

static const gchar *
reason_to_copy (V4l2IoCapture *capture, const V4l2IoFrame *frame)
{
  const V4l2IoConfig *config = &capture->stream.config;

  if (G_UNLIKELY (
          V4L2_FIELD_IS_SEQUENTIAL (frame->field) && config->layout.n_planes))
    return "sequential fields are woven into a frame";
  if (G_UNLIKELY (!config->is_plain &&
          !(capture->demand.video_meta &&
              config->picture.format != GST_VIDEO_FORMAT_UNKNOWN)))
    return "downstream cannot take the driver's layout";
  if (G_UNLIKELY (
          capture->stream.port->device->shared_ring && frame->taken.slot))
    return "the loopback device's writer reuses its buffers at any time";
  return NULL;
}

gboolean
v4l2io_capture_finish (
    V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error)
{
  V4l2IoStream *stream = &capture->stream;
  const V4l2IoConfig *config = &stream->config;
  const gchar *reason = reason_to_copy (capture, frame);

  if (G_UNLIKELY (reason)) {
    if (!copy_out (capture, frame, error))
      return FALSE;
  } else if (G_UNLIKELY (balance (capture, &frame->taken)) &&
      copy_out (capture, frame, NULL)) {
    reason = "downstream holds all the buffers that the driver grants";
  }
  if (G_UNLIKELY (reason))
    v4l2io_stats_count_copy (&stream->stats, stream->port->owner, reason);

  v4l2io_set_video_meta (frame->buffer, &config->picture,
      reason ? &config->plain : &config->layout, frame->pooled);
  GST_BUFFER_FLAGS (frame->buffer) |=
      v4l2io_field_to_flags (
          config->format.field, frame->field, config->bottom_first) |
      (frame->damaged ? GST_BUFFER_FLAG_CORRUPTED : 0) |
      (is_delta (config, frame) ? GST_BUFFER_FLAG_DELTA_UNIT : 0);
  if (G_UNLIKELY (frame->taken.controls))
    v4l2io_metas_add_controls (frame->buffer, frame->taken.controls);
  stream->stats.frames++;
  return TRUE;
}
