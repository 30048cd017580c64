/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/staging.h"

#include "core/allocation.h"
#include "core/caps.h"
#include "core/memory.h"
#include "core/metas.h"
#include "core/output.h"
#include "video/field.h"

#define GST_CAT_DEFAULT v4l2io_debug

/* Changing the method restarts the queue, so a stray frame does not do it. */
#define FRAMES_TO_SWITCH 4

#define IMPORT v4l2io_method (V4L2IO_IO_DMABUF_IMPORT)

typedef struct
{
  V4l2IoQueue *queue;
  gboolean keeps_method; /* the frame is no reason to change it, or the pool */
  gboolean must_copy; /* whatever its memory is */
} Staging;

/* Starts the queue anew. @method is NULL for that of the options. */
static V4l2IoResult
rebuild (V4l2IoQueue *queue, const V4l2IoMethod *method,
    const V4l2IoFormat *format, GError **error)
{
  V4l2IoResult result =
      queue->output.client->quiesce (queue->output.client_data, error);

  if (result != V4L2IO_OK)
    return result;
  GST_INFO_OBJECT (queue->owner, "reallocating, to %s%s",
      method ? "import upstream's memory" : "copy into the driver's buffers",
      format ? " in its own layout" : "");
  queue->output.mismatched_frames = 0;
  v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
  if (format && !v4l2io_video_adopt_layout (queue, format, error))
    return V4L2IO_FAILED;
  if (method && v4l2io_output_allocate_with (queue, method, NULL))
    return V4L2IO_OK;
  if (!v4l2io_output_allocate (queue, error))
    return V4L2IO_FAILED;
  queue->node->notify (queue->node, V4L2IO_NOTICE_NEW_POOL, NULL);
  return V4L2IO_OK;
}

static gboolean
is_time_to_switch (V4l2IoQueue *queue)
{
  return !queue->output.has_sent ||
      ++queue->output.mismatched_frames >= FRAMES_TO_SWITCH;
}

static V4l2IoResult
claim (
    V4l2IoQueue *queue, V4l2IoImport *imports, gboolean *is_new, GError **error)
{
  while (!(queue->output.staged.slot =
               v4l2io_slots_claim (queue->slots, imports, is_new))) {
    V4l2IoSlotCounts counts = v4l2io_slots_count (queue->slots);

    /* There is a free slot, but it cannot be told from the memory it had. */
    if (imports && counts.queued < counts.total)
      return V4L2IO_AGAIN;
    if (counts.queued == 0 && counts.outstanding == counts.total) {
      v4l2io_set_error (error, ENOBUFS,
          _ ("All %u buffers of %s are held upstream. Raise max-buffers."),
          counts.total, queue->node->device->path);
      return V4L2IO_FAILED;
    }

    V4l2IoResult result = counts.queued
        ? v4l2io_output_wait (queue, V4L2IO_FOREVER, error)
        : V4L2IO_OK;
    if (result != V4L2IO_OK && result != V4L2IO_AGAIN)
      return result;
  }
  return V4L2IO_OK;
}

static gsize
payload (const V4l2IoLayout *layout, GstBuffer *frame, guint plane)
{
  return layout->n_planes ? layout->sizes[plane]
                          : gst_buffer_peek_memory (frame, plane)->size;
}

/* AGAIN, with the reason, if the frame cannot be imported. */
static V4l2IoResult
stage_import (V4l2IoQueue *queue, GstBuffer *frame, const V4l2IoLayout *layout,
    const gchar **reason, GError **error)
{
  const V4l2IoAllocation *allocation = v4l2io_slots_allocation (queue->slots);
  V4l2IoImport imports[V4L2IO_MAX_PLANES] = { 0 };
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoResult result = V4L2IO_AGAIN;

  *reason =
      v4l2io_layout_matches (layout, &queue->config.layout, memories, starts)
      ? NULL
      : "the driver does not take upstream's layout";
  for (guint i = 0; !*reason && i < allocation->format.n_planes; i++) {
    /* videobuf2 ends a written picture only at the driver's buffer size. */
    gsize size = allocation->file && layout->n_planes &&
            v4l2io_queue_policy (queue)->takes_sizes
        ? allocation->format.planes[i].size
        : payload (&queue->config.layout, frame, i);

    *reason = queue->method->import (allocation, i,
        gst_buffer_peek_memory (frame, memories[i]), starts[i], size,
        &imports[i]);
  }

  if (!*reason)
    result = claim (queue, imports, &queue->output.staged.prepared, error);
  if (!*reason && result == V4L2IO_AGAIN)
    *reason = "the memory is at an address that the driver has pinned";
  v4l2io_imports_clear (imports, allocation->format.n_planes);
  if (result == V4L2IO_OK) {
    queue->output.staged.frame = gst_buffer_ref (frame);
    queue->output.staged.imported = TRUE;
  }
  return result;
}

/* The method to import a frame with, or NULL with its copy_reason. */
static const V4l2IoMethod *
choose_method (V4l2IoQueue *queue, V4l2IoInputFrame *frame)
{
  const V4l2IoMethod *method = queue->method->import ? queue->method : IMPORT;
  const gchar *reason = NULL;

  if (method != queue->method) {
    if (v4l2io_queue_mode (queue) != V4L2IO_IO_AUTO)
      reason = "the I/O mode does not import";
    else if (v4l2io_queue_policy (queue)->import_refusal)
      reason = v4l2io_queue_policy (queue)->import_refusal;
    else if (queue->config.layout.n_planes == 0)
      reason = "coded frames and data are not imported";
    else if (gst_is_dmabuf_memory (gst_buffer_peek_memory (frame->buffer, 0)) &&
        !(v4l2io_slots_allocation (queue->slots)->capabilities &
            V4L2_BUF_CAP_SUPPORTS_DMABUF))
      reason = "the driver does not import dmabufs";
  }
  /* write() holds no buffer. */
  if (!reason)
    reason = v4l2io_importer_check (&queue->output.importer, frame,
        method->is_dmabuf,
        method->memory == V4L2IO_MEMORY_READWRITE ? 0 : queue->output.depth);
  frame->copy_reason = reason;
  return reason ? NULL : method;
}

static V4l2IoResult
refuse (V4l2IoQueue *queue, V4l2IoInputFrame *frame, const gchar *reason)
{
  frame->copy_reason = v4l2io_importer_refuse (&queue->output.importer,
      frame->buffer, frame->layout.n_planes > 0, reason);
  return V4L2IO_AGAIN;
}

/* Has the queue take @frame's @layout with @method. AGAIN if it does not. */
static V4l2IoResult
follow_upstream (Staging *staging, V4l2IoInputFrame *frame,
    const V4l2IoLayout *layout, const V4l2IoMethod *method, GError **error)
{
  V4l2IoQueue *queue = staging->queue;
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoFormat format;
  gboolean matches =
      v4l2io_layout_matches (layout, &queue->config.layout, memories, starts);

  if (matches && method == queue->method)
    return V4L2IO_OK;
  /* No more will come of memory that an output has given up, and the way back
   * from importing it would restart an encoder. */
  if (v4l2io_memory_is_abandoned (gst_buffer_peek_memory (frame->buffer, 0)) ||
      !is_time_to_switch (queue)) {
    frame->copy_reason = "upstream's memory has just changed";
    staging->keeps_method = TRUE;
    return V4L2IO_AGAIN;
  }
  if (!matches &&
      (!v4l2io_queue_policy (queue)->takes_sizes ||
          !v4l2io_video_find_layout (queue, layout, &format)))
    return refuse (queue, frame, "the driver does not take upstream's layout");

  V4l2IoResult result =
      rebuild (queue, method, matches ? NULL : &format, error);
  return result == V4L2IO_OK && queue->method != method
      ? refuse (queue, frame, "the driver does not import dmabufs")
      : result;
}

static void
stage_own (V4l2IoQueue *queue, V4l2IoSlot *slot, GstBuffer *frame)
{
  const V4l2IoLayout *layout = &queue->config.layout;

  queue->output.staged.slot = slot;
  queue->output.staged.frame = gst_buffer_ref (frame);
  for (guint i = 0; i < layout->n_memories; i++)
    queue->output.staged.buffer.planes[i].used = MIN (
        payload (layout, frame, i), gst_buffer_peek_memory (frame, i)->maxsize);
}

static gboolean
try_own_slot (V4l2IoQueue *queue, GstBuffer *buffer, const V4l2IoLayout *layout)
{
  V4l2IoSlot *slot = queue->method->wrap
      ? v4l2io_slots_find_acquired (queue->slots, buffer)
      : NULL;
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];

  if (!slot ||
      !v4l2io_layout_matches (layout, &queue->config.layout, memories, starts))
    return FALSE;
  for (guint i = 0; i < queue->config.layout.n_memories; i++) {
    if (memories[i] != i || starts[i] != 0 ||
        gst_buffer_peek_memory (buffer, i)->offset != 0)
      return FALSE;
  }
  stage_own (queue, slot, buffer);
  queue->output.mismatched_frames = 0;
  return TRUE;
}

static V4l2IoResult
import (gpointer data, V4l2IoInputFrame *frame, GError **error)
{
  V4l2IoQueue *queue = ((Staging *) data)->queue;

  if (try_own_slot (queue, frame->buffer, &frame->layout))
    return V4L2IO_OK;
  if (v4l2io_slots_own_memory (queue->slots, frame->buffer)) {
    frame->copy_reason = "the frame's buffer is queued already";
    ((Staging *) data)->keeps_method = TRUE;
    return V4L2IO_AGAIN;
  }

  const V4l2IoMethod *method = choose_method (queue, frame);
  if (!method)
    return V4L2IO_AGAIN;

  V4l2IoLayout layout = method->is_dmabuf
      ? v4l2io_input_frame_dmabuf_layout (frame)
      : frame->layout;
  V4l2IoResult result = follow_upstream (data, frame, &layout, method, error);
  if (result != V4L2IO_OK)
    return result;

  result =
      stage_import (queue, frame->buffer, &layout, &frame->copy_reason, error);
  if (result == V4L2IO_OK)
    queue->output.mismatched_frames = 0;
  else if (result == V4L2IO_AGAIN && method->is_dmabuf &&
      frame->layout.n_planes)
    refuse (queue, frame, frame->copy_reason);
  return result;
}

/* Memory of ours that the method can import: from a CMA heap if the device
 * needs that and there is one. */
static GstBuffer *
get_spare (V4l2IoQueue *queue, GError **error)
{
  const V4l2IoAllocateFunc *allocate = queue->method->allocate;

  if (!queue->spare && queue->dma.is_contiguous && allocate[1]) {
    v4l2io_queue_make_spare (queue, allocate[1], 0);

    GstBuffer *buffer = v4l2io_spare_pool_get (queue->spare, NULL);
    if (buffer)
      return buffer;
    v4l2io_queue_set_spare (queue, NULL);
  }
  if (!queue->spare)
    v4l2io_queue_make_spare (queue, allocate[0], 0);
  return v4l2io_spare_pool_get (queue->spare, error);
}

/* Finds memory of ours for a copy. @stay rules out a change of method that is
 * not forced. */
static V4l2IoResult
get_target (
    V4l2IoQueue *queue, gboolean stay, GstBuffer **target, GError **error)
{
  gboolean may_leave =
      queue->method == IMPORT && v4l2io_queue_mode (queue) == V4L2IO_IO_AUTO;
  V4l2IoResult result = V4L2IO_OK;

  if (queue->method->import &&
      !(may_leave && !stay && is_time_to_switch (queue))) {
    *target = get_spare (queue, may_leave ? NULL : error);
    if (*target || !may_leave)
      return *target ? V4L2IO_OK : V4L2IO_FAILED;
  }
  if (may_leave)
    result = rebuild (queue, NULL, NULL, error);
  if (result == V4L2IO_OK && queue->method->import)
    return (*target = get_spare (queue, error)) ? V4L2IO_OK : V4L2IO_FAILED;
  if (result == V4L2IO_OK)
    result = claim (queue, NULL, NULL, error);
  if (result == V4L2IO_OK)
    *target =
        gst_v4l2io_pool_acquire_slot (queue->pool, queue->output.staged.slot);
  return result;
}

static V4l2IoResult
copy (gpointer data, const V4l2IoInputFrame *frame, GError **error)
{
  const Staging *staging = data;
  V4l2IoQueue *queue = staging->queue;
  g_autoptr (GstBuffer) target = NULL;
  V4l2IoResult result =
      get_target (queue, staging->keeps_method, &target, error);
  const V4l2IoLayout *own = &queue->config.layout;
  const gchar *refusal;

  if (result != V4L2IO_OK)
    return result;
  if (!staging->keeps_method && !staging->must_copy && queue->method->wrap &&
      queue->method->is_dmabuf &&
      gst_is_dmabuf_memory (gst_buffer_peek_memory (frame->buffer, 0)))
    v4l2io_importer_offer_pool (&queue->output.importer, queue->node);

  for (guint i = 0; own->n_memories > 1 && i < own->n_memories; i++)
    gst_buffer_peek_memory (target, i)->size =
        MIN (own->sizes[i], gst_buffer_peek_memory (target, i)->size);
  gsize room = gst_buffer_get_size (target);
  if (!v4l2io_copy_frame (
          target, own, frame->buffer, &frame->layout, frame->lines)) {
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("A frame of %zu bytes cannot be read, or does not fit the buffers "
           "of %s, which have %zu."),
        gst_buffer_get_size (frame->buffer), queue->node->device->path, room);
    return V4L2IO_FAILED;
  }

  if (queue->method->wrap) {
    stage_own (queue, queue->output.staged.slot, target);
    /* The cache is cleaned now, and not when the frame is due. */
    queue->output.staged.prepared =
        v4l2io_slots_allocation (queue->slots)->memory_flags != 0;
    return V4L2IO_OK;
  }

  result = stage_import (queue, target, own, &refusal, error);
  if (result != V4L2IO_AGAIN)
    return result;
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot import a buffer: %s. Use io-mode=auto."),
      queue->node->device->path, refusal);
  return V4L2IO_FAILED;
}

static void
describe (V4l2IoQueue *queue, GstBuffer *buffer, V4l2IoLines lines)
{
  const V4l2IoConfig *config = &queue->config;
  V4l2IoBuffer *b = &queue->output.staged.buffer;

  if (lines == V4L2IO_LINES_TOP || lines == V4L2IO_LINES_BOTTOM)
    b->field = lines == V4L2IO_LINES_TOP ? V4L2_FIELD_TOP : V4L2_FIELD_BOTTOM;
  else if (v4l2io_type_is_video (config->format.type))
    b->field = v4l2io_field_from_flags (config->format.field,
        GST_BUFFER_FLAGS (buffer), queue->output.last_field);
  /* GStreamer does not say which kind of predicted frame it is. */
  if (v4l2io_format_info_is_coded (&config->pixels))
    b->flags |= GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_DELTA_UNIT)
        ? V4L2_BUF_FLAG_PFRAME
        : V4L2_BUF_FLAG_KEYFRAME;
  v4l2io_metas_get_timecode (buffer, b);
}

static V4l2IoResult
route (V4l2IoQueue *queue, GstBuffer *buffer, V4l2IoLines lines,
    const gchar *must_copy, GError **error)
{
  static const V4l2IoImporterOps ops = { import, copy };
  const V4l2IoConfig *config = &queue->config;
  g_auto (V4l2IoInputFrame)
      frame = { .lines = lines, .copy_reason = must_copy };
  GstVideoCropMeta *crop = gst_buffer_get_video_crop_meta (buffer);
  GstVideoMeta *meta = crop ? gst_buffer_get_video_meta (buffer) : NULL;
  guint left = queue->output.left, top = queue->output.top;

  /* Without a wider picture around it, a crop meta is a hint for display. */
  if (meta &&
      (meta->width > config->picture.width + left ||
          meta->height > config->picture.height + top)) {
    left += crop->x;
    top += crop->y;
  }
  if (!v4l2io_input_frame_locate (&frame, buffer, &config->pixels,
          &queue->output.source, left, top, queue->node->device->path, error))
    return V4L2IO_FAILED;

  if (lines == V4L2IO_LINES_SAME && frame.layout.n_planes)
    frame.lines = v4l2io_field_lines (config->format.field, TRUE);
  if (frame.lines != V4L2IO_LINES_SAME)
    frame.copy_reason = "the driver takes the fields one after the other";
  else if (config->layout.big_endian)
    frame.copy_reason = "big-endian RGB555 is converted";
  return v4l2io_importer_process (&queue->output.importer, &ops,
      &(Staging){ queue, FALSE, frame.copy_reason != NULL }, &frame, error);
}

V4l2IoResult
v4l2io_output_stage (V4l2IoQueue *queue, GstBuffer *buffer, V4l2IoLines lines,
    const gchar *must_copy, GError **error)
{
  V4l2IoStaged *staged = &queue->output.staged;

  /* A bytesused of 0 would mean the whole buffer. */
  if (gst_buffer_get_size (buffer) == 0)
    return V4L2IO_OK;
  if (!queue->slots && !v4l2io_output_allocate (queue, error))
    return V4L2IO_FAILED;

  for (;;) {
    V4l2IoResult result = route (queue, buffer, lines, must_copy, error);
    if (result != V4L2IO_OK) {
      v4l2io_output_unstage (queue);
      return result;
    }

    staged->source = gst_buffer_ref (buffer);
    describe (queue, buffer, lines);
    /* New memory is pinned or attached now, and not when the frame is due. */
    gint code = staged->prepared
        ? v4l2io_slot_prepare (staged->slot, &staged->buffer)
        : ENOTTY;
    staged->prepared = code == 0;
    if (code == 0 || code == ENOTTY || !v4l2io_output_refuse (queue, code))
      return V4L2IO_OK;
    v4l2io_output_unstage (queue);
  }
}
