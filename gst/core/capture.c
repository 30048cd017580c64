/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/capture.h"

#include "core/metas.h"

#include "video/codecs.h"
#include "video/field.h"

/* Frames with buffers to spare before the first is removed. */
#define SHRINK_AFTER_FRAMES 60
/* A foreign pool does not say when it has a buffer again. */
#define REFILL_PERIOD (4 * GST_MSECOND)

#define STARVED "downstream holds all the buffers that the driver grants"

#define FRAME_TYPES \
  (V4L2_BUF_FLAG_KEYFRAME | V4L2_BUF_FLAG_PFRAME | V4L2_BUF_FLAG_BFRAME)

static gboolean
queue_foreign (
    V4l2IoQueue *queue, GstBuffer *buffer, gboolean *queued, GError **error)
{
  const V4l2IoAllocation *allocation = v4l2io_slots_allocation (queue->slots);
  V4l2IoImport imports[V4L2IO_MAX_PLANES] = { 0 };
  V4l2IoBuffer empty = { 0 };
  const gchar *refusal =
      gst_buffer_n_memory (buffer) == allocation->format.n_planes
      ? NULL
      : "it has another number of planes";

  for (guint i = 0; !refusal && i < allocation->format.n_planes; i++)
    refusal = queue->method->import (
        allocation, i, gst_buffer_peek_memory (buffer, i), 0, 0, &imports[i]);

  V4l2IoSlot *slot =
      refusal ? NULL : v4l2io_slots_claim (queue->slots, imports, NULL);
  v4l2io_imports_clear (imports, allocation->format.n_planes);
  *queued = slot != NULL;
  if (refusal)
    return v4l2io_fail (error, EINVAL,
        _ ("%s cannot capture into a buffer: %s."), allocation->device->path,
        refusal);

  gint code = slot ? v4l2io_slot_submit (slot, &empty, buffer) : 0;
  if (code != 0)
    v4l2io_slot_unclaim (slot);
  return code == 0 || v4l2io_queue_explain_qbuf (queue, code, error);
}

static gboolean
queue_spares (V4l2IoQueue *queue, guint least, GError **error)
{
  gboolean queued = TRUE;

  /* read() fills one buffer at a time; the driver has its own behind it. */
  guint target = v4l2io_queue_uses_file (queue)
      ? 1
      : MAX (MAX (least, queue->capture.reserve + queue->capture.backlog + 1),
            queue->capture.initial -
                CLAMP (queue->capture.downstream.min_buffers, 1,
                    queue->capture.initial));
  for (guint n = v4l2io_queue_queued (queue); queued && n < target; n++) {
    g_autoptr (GError) local = NULL;
    g_autoptr (GstBuffer) buffer = v4l2io_spare_pool_get (queue->spare, &local);

    /* Memory that runs out later is a starvation like any other. */
    if (!buffer && local && !v4l2io_queue_is_streaming (queue) && n == 0)
      return v4l2io_propagate (error, &local);
    if (!buffer)
      break;
    if (!queue_foreign (queue, buffer, &queued, error))
      return FALSE;
  }
  return TRUE;
}

gboolean
v4l2io_capture_refill (V4l2IoQueue *queue, GError **error)
{
  return !queue->spare || queue_spares (queue, 0, error);
}

gboolean
v4l2io_capture_has_lost_pool (V4l2IoQueue *queue)
{
  if (!queue->spare_is_peers ||
      v4l2io_queue_queued (queue) >= queue->capture.reserve ||
      v4l2io_pool_is_alive (queue->spare))
    return FALSE;
  GST_INFO_OBJECT (queue->owner, "downstream's pool has no buffers any more");
  return TRUE;
}

gboolean
v4l2io_capture_ensure_queued (V4l2IoQueue *queue, guint count, GError **error)
{
  V4l2IoSlots *slots = queue->slots;
  V4l2IoSlotCounts counts = v4l2io_slots_count (slots);

  if (queue->spare)
    return queue_spares (queue, count, error);
  if (queue->node->options.on_starvation == V4L2IO_STARVATION_DROP ||
      v4l2io_queue_policy (queue)->capture_count)
    return TRUE;
  while (counts.total - counts.outstanding < count && v4l2io_slots_grow (slots))
    queue->stats.buffers = ++counts.total;
  return TRUE;
}

gboolean
v4l2io_capture_grow (V4l2IoQueue *queue)
{
  guint queued = v4l2io_queue_queued (queue);

  if (queued >= V4L2IO_MAX_MIN_QUEUED ||
      (queue->capture.sufficient && queued >= queue->capture.sufficient))
    return FALSE;
  v4l2io_capture_ensure_queued (queue, queued + 1, NULL);
  return v4l2io_queue_queued (queue) > queued;
}

/* Many drivers finish a buffer only when they have the next. */
static guint
fewest_queued (V4l2IoQueue *queue, guint total, guint outstanding)
{
  return v4l2io_queue_uses_file (queue) || total <= outstanding
      ? 1
      : MIN (total - outstanding, queue->capture.reserve);
}

gboolean
v4l2io_capture_is_starved (V4l2IoQueue *queue)
{
  V4l2IoSlotCounts counts = v4l2io_slots_count (queue->slots);

  return counts.queued < fewest_queued (queue, counts.total, 1);
}

/* After a dequeue: grows or shrinks the allocation. Returns whether the driver
 * is starving even so, and must have this frame's buffer back. */
static gboolean
resize_pool (V4l2IoQueue *queue, const V4l2IoDequeued *dequeued)
{
  guint queued = dequeued->queued, total = dequeued->total;

  queue->stats.buffers = total;
  if (queued >= queue->capture.reserve) {
    gboolean spare = total > queue->capture.initial &&
        queued > queue->capture.reserve + queue->capture.backlog + 1;

    queue->capture.surplus_frames =
        spare ? queue->capture.surplus_frames + 1 : 0;
    if (queue->capture.surplus_frames >= SHRINK_AFTER_FRAMES && !queue->spare)
      v4l2io_slots_shrink (queue->slots);
    return FALSE;
  }

  queue->capture.surplus_frames = 0;
  if (queue->node->options.on_starvation == V4L2IO_STARVATION_DROP)
    return FALSE;
  if (queue->spare) {
    v4l2io_capture_refill (queue, NULL);
    queued = v4l2io_queue_queued (queue);
  }
  /* A coded frame is copied instead, as it fills a small part of its buffer. */
  while (!queue->spare &&
      !v4l2io_format_info_is_coded (&queue->config.pixels) &&
      queued < queue->capture.reserve && v4l2io_slots_grow (queue->slots)) {
    queued++;
    queue->stats.buffers = ++total;
  }
  /* A sink releases one frame only when it gets the next, so downstream may
   * have two, unless the driver has said that it needs more than one. */
  return queued <
      fewest_queued (queue, total, queue->capture.stated > 1 ? 1 : 2);
}

void
v4l2io_frame_clear (V4l2IoFrame *frame)
{
  gst_clear_buffer (&frame->buffer);
  g_clear_pointer (&frame->dequeued.controls, g_array_unref);
}

gboolean
v4l2io_capture_is_ready (V4l2IoQueue *queue)
{
  struct pollfd ready = { queue->node->device->fd, POLLIN, 0 };

  return poll (&ready, 1, 0) > 0 && ready.revents == POLLIN;
}

guint
v4l2io_capture_wait (V4l2IoQueue *queue, GstClockTime deadline)
{
  guint events = POLLPRI;

  /* Drivers answer POLLERR at once if they have no buffer to fill. */
  if (v4l2io_queue_is_streaming (queue) && v4l2io_queue_queued (queue) > 0)
    events |= POLLIN;
  else if (queue->spare)
    deadline = MIN (deadline, v4l2io_now () + REFILL_PERIOD);
  return v4l2io_waiter_wait (
      queue->waiter, queue->node->device->fd, events, deadline);
}

/* Cuts each memory to its payload. A picture keeps its full size even if the
 * driver says that it is short, so that it can always be mapped. */
static void
trim (const V4l2IoConfig *config, V4l2IoFrame *frame)
{
  const V4l2IoLayout *layout = &config->layout;

  frame->empty = TRUE;
  for (guint i = 0; i < config->format.n_planes; i++) {
    const V4l2IoPlane *plane = &frame->dequeued.vbuf.planes[i];
    GstMemory *memory = gst_buffer_peek_memory (frame->buffer, i);
    gsize room = MIN (plane->length, memory->maxsize - memory->offset);
    gsize offset = plane->data_offset, used = plane->used;

    if (used > room || offset > used || layout->needed[i] > room - offset) {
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
check_jpeg (V4l2IoQueue *queue, V4l2IoFrame *frame)
{
  GstMemory *memory = gst_buffer_peek_memory (frame->buffer, 0);
  GstMapInfo map;

  if (!gst_memory_map (memory, &map, GST_MAP_READ))
    return;

  V4l2IoJpegResult result =
      v4l2io_jpeg_check (&queue->capture.jpeg, map.data, map.size);
  gst_memory_unmap (memory, &map);
  memory->size = result.size;
  frame->damaged = result.damaged;
  frame->needs_end_marker = result.needs_marker;

  if (v4l2io_check_began_bypass (&queue->capture.jpeg.record))
    v4l2io_node_warn (queue->node,
        _ ("None of the first %u JPEG frames of %s is whole, so the rest are "
           "delivered unchecked. If the picture is damaged, try a smaller size "
           "or another USB port."),
        V4L2IO_CHECK_MAX_FAILURES, queue->node->device->path);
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

/* Whether the driver's flag condemns a frame that has its whole payload. Some
 * USB cameras set the error bit in every frame, and uvcvideo copies it to the
 * frame's metadata. */
static gboolean
check_error_flag (V4l2IoQueue *queue, const V4l2IoFrame *frame)
{
  V4l2IoNode *node = queue->node;
  gboolean is_flagged = (frame->dequeued.vbuf.flags & V4L2_BUF_FLAG_ERROR) != 0;

  if ((node->device->caps & V4L2IO_CAP_M2M) ||
      node->options.on_corrupt == V4L2IO_CORRUPT_FLAG)
    return is_flagged;

  gboolean is_damaged =
      v4l2io_check_note (&queue->capture.error_flags, is_flagged);
  if (v4l2io_check_began_bypass (&queue->capture.error_flags))
    v4l2io_node_warn (node,
        _ ("%s has flagged each of its first %u frames as faulty, so the flag "
           "is ignored. If the picture is damaged, try a smaller size or "
           "another USB port."),
        node->device->path, V4L2IO_CHECK_MAX_FAILURES);
  return is_damaged;
}

/* Fills @frame in from its dequeued buffer. */
static void
make_frame (V4l2IoQueue *queue, V4l2IoFrame *frame)
{
  if (!queue->capture.sufficient ||
      frame->dequeued.queued < queue->capture.sufficient)
    queue->capture.sufficient = frame->dequeued.queued + 1;
  frame->buffer = frame->dequeued.slot
      ? gst_v4l2io_pool_acquire_slot (queue->pool, frame->dequeued.slot)
      : frame->dequeued.frame;

  frame->pooled = !queue->spare_is_peers;
  frame->field = queue->capture.last_field =
      v4l2io_field_of_buffer (queue->config.format.field,
          frame->dequeued.vbuf.field, queue->capture.last_field);
  trim (&queue->config, frame);
  frame->damaged = frame->damaged || check_error_flag (queue, frame);
  if (queue->config.pixels.kind == V4L2IO_KIND_JPEG && !frame->damaged)
    check_jpeg (queue, frame);
}

V4l2IoResult
v4l2io_capture_dqbuf (V4l2IoQueue *queue, V4l2IoFrame *frame, GError **error)
{
  V4l2IoResult result = v4l2io_queue_dqbuf (queue, &frame->dequeued, error);

  if (result == V4L2IO_OK)
    make_frame (queue, frame);
  return result;
}

gboolean
v4l2io_capture_take_done (V4l2IoQueue *queue, V4l2IoFrame *frame)
{
  if (!v4l2io_slots_take_done (queue->slots, &frame->dequeued))
    return FALSE;
  make_frame (queue, frame);
  return TRUE;
}

/* The pool for copies of frames. */
static GstBufferPool *
get_copy_pool (V4l2IoQueue *queue)
{
  const V4l2IoConfig *config = &queue->config;
  const V4l2IoMethod *like =
      v4l2io_method_for_copies (config->variant & V4L2IO_VARIANT_DMABUF);

  if (!queue->copies)
    queue->copies = v4l2io_spare_pool_new (
        like->allocate[0], config->plain.sizes, config->plain.n_memories, 0);
  return queue->copies;
}

static gboolean
copy_out (V4l2IoQueue *queue, V4l2IoFrame *frame, GError **error)
{
  const V4l2IoConfig *config = &queue->config;

  /* A payload may be larger than the format says, if the buffer is. */
  gsize size = gst_buffer_get_size (frame->buffer);
  g_autoptr (GstBuffer) copy = config->plain.n_planes == 0 && size > 0 &&
          (size > config->plain.sizes[0] ||
              v4l2io_format_info_is_coded (&config->pixels))
      ? gst_buffer_new_allocate (NULL, size, NULL)
      : v4l2io_spare_pool_get (get_copy_pool (queue), error);
  if (!copy)
    return FALSE;
  if (!v4l2io_copy_frame (copy, &config->plain, frame->buffer, &config->layout,
          v4l2io_field_lines (frame->field, FALSE)))
    return v4l2io_fail (error, EIO, _ ("A buffer of %s cannot be read."),
        queue->node->device->path);

  gst_buffer_replace (&frame->buffer, copy);
  frame->pooled = TRUE;
  return TRUE;
}

static gboolean
is_coded_delta (const V4l2IoFrame *frame, const V4l2IoConfig *config)
{
  guint32 flags = frame->dequeued.vbuf.flags;
  GstMapInfo map;

  if (flags & FRAME_TYPES)
    return !(flags & V4L2_BUF_FLAG_KEYFRAME);
  if (!gst_buffer_map (frame->buffer, &map, GST_MAP_READ))
    return FALSE;

  gboolean delta =
      v4l2io_bitstream_is_delta (config->format.fourcc, map.data, map.size);
  gst_buffer_unmap (frame->buffer, &map);
  return delta;
}

gboolean
v4l2io_frame_is_delta (const V4l2IoFrame *frame, const V4l2IoConfig *config)
{
  return config->pixels.kind >= V4L2IO_KIND_INTER &&
      is_coded_delta (frame, config);
}

/* Without a reason, the frame goes downstream in memory that other programs
 * read too, so an element that draws on it must make its own copy. */
static const gchar *
share_reused_buffer (V4l2IoQueue *queue, const V4l2IoFrame *frame)
{
  const gchar *reason = v4l2io_queue_policy (queue)->copy_reason;

  if (!queue->method->wrap)
    return NULL;
  if (reason)
    return reason;
  /* Parsers keep such frames, and rely on what they have checked. */
  if (queue->config.layout.n_planes == 0)
    return "a loopback device's coded frames are not shared";
  if (!frame->dequeued.slot)
    return "the loopback device has reused a buffer that downstream holds";
  /* Whatever on-starvation says: no frame is waited for without a buffer. */
  if (frame->dequeued.queued == 0)
    return STARVED;

  for (guint i = 0; i < queue->config.format.n_planes; i++)
    GST_MINI_OBJECT_FLAG_SET (
        gst_buffer_peek_memory (frame->buffer, i), GST_MEMORY_FLAG_READONLY);
  return NULL;
}

static const gchar *
reason_to_copy (V4l2IoQueue *queue, const V4l2IoFrame *frame)
{
  const V4l2IoConfig *config = &queue->config;

  if (V4L2_FIELD_IS_SEQUENTIAL (frame->field) && config->layout.n_planes)
    return "sequential fields are woven into a frame";
  if (!config->is_plain) {
    if (config->layout.big_endian)
      return "big-endian RGB555 is converted";
    if (!queue->capture.downstream.video_meta ||
        config->picture.format == GST_VIDEO_FORMAT_UNKNOWN)
      return "downstream cannot take the driver's layout";
  }
  return v4l2io_queue_policy (queue)->reuses_buffers
      ? share_reused_buffer (queue, frame)
      : NULL;
}

/* With a @reason, the frame has been copied for it. */
static void
describe (V4l2IoQueue *queue, V4l2IoFrame *frame, const gchar *reason)
{
  const V4l2IoConfig *config = &queue->config;

  if (reason)
    v4l2io_stats_count_copy (&queue->stats, queue->owner, reason);

  if (frame->needs_end_marker)
    add_end_marker (frame->buffer);
  v4l2io_set_video_meta (frame->buffer, &config->picture,
      reason ? &config->plain : &config->layout, frame->pooled);
  GST_BUFFER_FLAGS (frame->buffer) |=
      v4l2io_field_to_flags (
          config->format.field, frame->field, config->bottom_first) |
      (frame->damaged ? GST_BUFFER_FLAG_CORRUPTED : 0) |
      (v4l2io_frame_is_delta (frame, config) ? GST_BUFFER_FLAG_DELTA_UNIT : 0);
  if (frame->dequeued.controls)
    v4l2io_metas_add_controls (frame->buffer, frame->dequeued.controls);
  queue->stats.frames++;
}

gboolean
v4l2io_capture_finish (V4l2IoQueue *queue, V4l2IoFrame *frame,
    V4l2IoShortage shortage, GError **error)
{
  const gchar *reason = shortage == V4L2IO_SHORTAGE_KNOWN
      ? STARVED
      : reason_to_copy (queue, frame);

  if (reason) {
    if (!copy_out (queue, frame, error))
      return FALSE;
  } else if (shortage == V4L2IO_SHORTAGE_UNKNOWN &&
      resize_pool (queue, &frame->dequeued) && copy_out (queue, frame, NULL)) {
    reason = STARVED;
  }
  describe (queue, frame, reason);
  return TRUE;
}
