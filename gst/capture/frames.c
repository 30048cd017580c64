/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "capture/frames.h"

#include "capture/capture-private.h"
#include "capture/supply.h"
#include "mapping/bitstream.h"
#include "mapping/fields.h"
#include "stream/buffers.h"
#include "stream/metas.h"

/* A foreign pool does not say when it has a buffer again. */
#define REFILL_PERIOD (4 * GST_MSECOND)

#define STARVED "downstream holds all the buffers that the driver grants"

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
  V4l2IoStream *stream = capture->stream;
  guint events = POLLPRI;

  /* Drivers answer POLLERR at once if they have no buffer to fill. */
  if (G_LIKELY (v4l2io_stream_is_streaming (stream) &&
          v4l2io_stream_queued (stream) > 0))
    events |= POLLIN;
  else if (v4l2io_stream_spare (stream))
    deadline = MIN (deadline, v4l2io_now () + REFILL_PERIOD);
  return v4l2io_stream_wait (stream, events, deadline);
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

/* Cuts the frame to its picture. */
static void
check_jpeg (V4l2IoCapture *capture, V4l2IoFrame *frame)
{
  GstMemory *memory = gst_buffer_peek_memory (frame->buffer, 0);
  GstMapInfo map;

  if (!gst_memory_map (memory, &map, GST_MAP_READ))
    return;

  V4l2IoJpegVerdict verdict =
      v4l2io_jpeg_check (&capture->jpeg, map.data, map.size);
  gst_memory_unmap (memory, &map);
  memory->size = verdict.size;
  frame->damaged = verdict.damaged;
  frame->needs_end_marker = verdict.needs_marker;

  if (G_UNLIKELY (verdict.doubted && !capture->jpeg_doubted))
    v4l2io_port_warn (v4l2io_stream_port (capture->stream),
        _ ("None of the first %u JPEG frames of %s is whole, so the rest are "
           "delivered unchecked. If the picture is damaged, try a smaller size "
           "or another USB port."),
        V4L2IO_JPEG_MAX_FAILURES, v4l2io_stream_path (capture->stream));
  capture->jpeg_doubted = verdict.doubted;
}

static void
add_end_marker (GstBuffer *buffer)
{
  static const guint8 marker[] = { 0xff, 0xd9 };
  GstMemory *memory = gst_buffer_peek_memory (buffer, 0);
  gsize size = memory->size;

  if (memory->offset + size + sizeof marker <= memory->maxsize) {
    memory->size += sizeof marker;
    if (gst_buffer_fill (buffer, size, marker, sizeof marker) == sizeof marker)
      return;
    memory->size = size;
  }
  gst_buffer_append_memory (buffer,
      gst_memory_new_wrapped (GST_MEMORY_FLAG_READONLY, (gpointer) marker,
          sizeof marker, 0, sizeof marker, NULL, NULL));
}

V4l2IoResult
v4l2io_capture_take (V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error)
{
  V4l2IoStream *stream = capture->stream;
  V4l2IoResult result = v4l2io_stream_take (stream, &frame->taken, error);

  if (result != V4L2IO_OK) {
    frame->buffer = NULL;
    frame->taken.controls = NULL;
    return result;
  }

  frame->buffer = frame->taken.slot
      ? v4l2io_stream_lend (stream, frame->taken.slot)
      : frame->taken.frame;
  frame->needs_end_marker = FALSE;
  frame->pooled = !v4l2io_stream_spare_is_peers (stream);
  frame->damaged = (frame->taken.reply.flags & V4L2_BUF_FLAG_ERROR) != 0;
  frame->field = capture->last_field =
      v4l2io_field_of_buffer (capture->config->format.field,
          frame->taken.reply.field, capture->last_field);
  trim (capture->config, frame);
  if (capture->config->pixels.kind == V4L2IO_KIND_JPEG && !frame->damaged)
    check_jpeg (capture, frame);
  return V4L2IO_OK;
}

static gboolean
copy_out (V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error)
{
  V4l2IoStream *stream = capture->stream;
  const V4l2IoConfig *config = capture->config;

  /* A payload may be larger than the format says, if the buffer is. */
  gsize size = gst_buffer_get_size (frame->buffer);
  g_autoptr (GstBuffer) copy =
      config->plain.n_planes == 0 && size > config->plain.sizes[0]
      ? gst_buffer_new_allocate (NULL, size, NULL)
      : v4l2io_spare_pool_get (v4l2io_stream_copies (stream), error);
  if (!copy)
    return FALSE;
  if (!v4l2io_copy_frame (copy, &config->plain, frame->buffer, &config->layout,
          v4l2io_field_lines (frame->field, FALSE)))
    return v4l2io_fail (error, EIO, _ ("A buffer of %s cannot be read."),
        v4l2io_stream_path (stream));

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

/* Without a reason, the frame goes downstream in memory that other programs
 * read too, so an element that draws on it must make its own copy. */
static G_GNUC_NO_INLINE const gchar *
share_reused_buffer (V4l2IoCapture *capture, const V4l2IoFrame *frame)
{
  V4l2IoStream *stream = capture->stream;
  const gchar *reason = v4l2io_stream_handover (stream)->copy_reason;

  if (!v4l2io_stream_method (stream)->wrap)
    return NULL;
  if (reason)
    return reason;
  /* Parsers keep such frames, and rely on what they have checked. */
  if (capture->config->layout.n_planes == 0)
    return "a loopback device's coded frames are not shared";
  if (!frame->taken.slot)
    return "the loopback device has reused a buffer that downstream holds";
  /* Whatever on-starvation says: no frame is waited for without a buffer. */
  if (frame->taken.queued == 0)
    return STARVED;

  for (guint i = 0; i < capture->config->format.n_planes; i++)
    GST_MINI_OBJECT_FLAG_SET (
        gst_buffer_peek_memory (frame->buffer, i), GST_MEMORY_FLAG_READONLY);
  return NULL;
}

static const gchar *
reason_to_copy (V4l2IoCapture *capture, const V4l2IoFrame *frame)
{
  const V4l2IoConfig *config = capture->config;

  if (G_UNLIKELY (
          V4L2_FIELD_IS_SEQUENTIAL (frame->field) && config->layout.n_planes))
    return "sequential fields are woven into a frame";
  if (G_UNLIKELY (!config->is_plain)) {
    if (config->layout.big_endian)
      return "big-endian RGB555 is converted";
    if (!capture->demand.video_meta ||
        config->picture.format == GST_VIDEO_FORMAT_UNKNOWN)
      return "downstream cannot take the driver's layout";
  }
  return G_UNLIKELY (v4l2io_stream_handover (capture->stream)->reuses_buffers)
      ? share_reused_buffer (capture, frame)
      : NULL;
}

/* With a @reason, the frame has been copied for it. */
static inline void
describe (V4l2IoCapture *capture, V4l2IoFrame *frame, const gchar *reason)
{
  V4l2IoStream *stream = capture->stream;
  const V4l2IoConfig *config = capture->config;

  if (G_UNLIKELY (reason))
    v4l2io_stats_count_copy (
        capture->stats, v4l2io_stream_owner (stream), reason);

  if (G_UNLIKELY (frame->needs_end_marker))
    add_end_marker (frame->buffer);
  v4l2io_set_video_meta (frame->buffer, &config->picture,
      reason ? &config->plain : &config->layout, frame->pooled);
  GST_BUFFER_FLAGS (frame->buffer) |=
      v4l2io_field_to_flags (
          config->format.field, frame->field, config->bottom_first) |
      (frame->damaged ? GST_BUFFER_FLAG_CORRUPTED : 0) |
      (is_delta (config, frame) ? GST_BUFFER_FLAG_DELTA_UNIT : 0);
  if (G_UNLIKELY (frame->taken.controls))
    v4l2io_metas_add_controls (frame->buffer, frame->taken.controls);
  capture->stats->frames++;
}

gboolean
v4l2io_capture_finish (
    V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error)
{
  const gchar *reason = reason_to_copy (capture, frame);

  if (G_UNLIKELY (reason)) {
    if (!copy_out (capture, frame, error))
      return FALSE;
  } else if (G_UNLIKELY (v4l2io_capture_balance (capture, &frame->taken)) &&
      copy_out (capture, frame, NULL)) {
    reason = STARVED;
  }
  describe (capture, frame, reason);
  return TRUE;
}

gboolean
v4l2io_capture_finish_on_demand (V4l2IoCapture *capture, V4l2IoFrame *frame,
    gboolean is_starved, GError **error)
{
  const gchar *reason = is_starved ? STARVED : reason_to_copy (capture, frame);

  if (reason && !copy_out (capture, frame, error))
    return FALSE;
  describe (capture, frame, reason);
  return TRUE;
}
