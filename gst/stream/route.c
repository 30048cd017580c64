/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Gets a frame into a slot of an output queue: it is in one already, or it is
 * imported, or it is copied. In auto mode the queue follows upstream's memory.
 */
#include <string.h>

#include "mapping/bitstream.h"
#include "mapping/fields.h"
#include "pool/dmabufmemory.h"
#include "stream/metas.h"
#include "stream/output.h"
#include "stream/video.h"

/* One on screen, one next, and one against jitter. */
#define DEPTH 3
/* Slots to ask for when none can be added later. */
#define FIXED_SLOTS 8
#define FIXED_IMPORT_SLOTS 16
/* Changing the method restarts the queue, so a stray frame does not do it. */
#define STREAK_TO_SWITCH 4

#define IMPORT v4l2io_method (V4L2IO_IO_DMABUF_IMPORT)

static gboolean
allocate_with (V4l2IoOutput *output, const V4l2IoMethod *method, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  V4l2IoDevice *device = stream->port->device;
  guint count = output->depth + 1;

  /* Readers take a ring down to the size that they ask for, usually four. */
  if (!device->shared_ring && method->memory != V4L2IO_MEMORY_READWRITE &&
      !v4l2io_queue_can_grow (device, stream->config.format.type))
    count = MAX (count, method->import ? FIXED_IMPORT_SLOTS : FIXED_SLOTS);
  return v4l2io_stream_allocate (
      stream, method, count, V4L2IO_CACHE_CPU, error);
}

/* The method that the options ask for. For auto, the driver's own memory. */
static gboolean
allocate (V4l2IoOutput *output, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  V4l2IoDevice *device = stream->port->device;
  V4l2IoIoMode mode = v4l2io_stream_mode (stream);
  g_autoptr (GError) local = NULL;

  if (mode != V4L2IO_IO_AUTO)
    return allocate_with (output, v4l2io_method (mode), error);
  if (!(device->caps & V4L2_CAP_STREAMING))
    return allocate_with (output, v4l2io_method (V4L2IO_IO_RW), error);
  if (stream->config.layout.n_planes > 0 && !device->shared_ring &&
      allocate_with (output, v4l2io_method (V4L2IO_IO_DMABUF), NULL))
    return TRUE;
  if (allocate_with (output, v4l2io_method (V4L2IO_IO_MMAP), &local) ||
      (local->code == V4L2IO_UNSUPPORTED &&
          allocate_with (output, v4l2io_method (V4L2IO_IO_USERPTR), NULL)))
    return TRUE;
  g_propagate_error (error, g_steal_pointer (&local));
  return FALSE;
}

gboolean
v4l2io_output_configure (V4l2IoOutput *output, GError **error)
{
  V4l2IoStream *stream = &output->stream;

  v4l2io_output_unstage (output);
  output->source = stream->config.plain;
  output->left = output->top = output->streak = 0;
  output->refusal.reason = NULL;
  output->peer_pool.pool = NULL;
  output->has_sent = stream->streaming;
  output->depth = MAX (DEPTH, v4l2io_stream_driver_minimum (stream) + 1);
  return stream->slots || allocate (output, error);
}

static void
make_key (const V4l2IoOutput *output, GstBuffer *buffer, V4l2IoRefusal *refusal)
{
  GstMemory *memory = gst_buffer_peek_memory (buffer, 0);
  GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);
  gsize *key = memset (refusal->key, 0, sizeof refusal->key);

  *key++ = memory->allocator ? G_OBJECT_TYPE (memory->allocator) : 0;
  *key++ = output->source.n_planes ? memory->offset ^ memory->maxsize << 1 : 0;
  for (guint i = 0; meta && i < MIN (meta->n_planes, V4L2IO_MAX_PLANES); i++) {
    *key++ = meta->offset[i];
    *key++ = meta->stride[i];
  }
}

/* Remembers, so that the driver is not asked again for each frame. */
static const gchar *
refuse (V4l2IoOutput *output, GstBuffer *buffer, const gchar *reason)
{
  make_key (output, buffer, &output->refusal);
  return output->refusal.reason = reason;
}

static const gchar *
known_refusal (V4l2IoOutput *output, GstBuffer *buffer)
{
  V4l2IoRefusal now;

  if (G_LIKELY (!output->refusal.reason))
    return NULL;
  make_key (output, buffer, &now);
  return memcmp (now.key, output->refusal.key, sizeof now.key) == 0
      ? output->refusal.reason
      : NULL;
}

gboolean
v4l2io_output_refuse (V4l2IoOutput *output, gint code)
{
  V4l2IoStaged *staged = &output->staged;
  V4l2IoStream *stream = &output->stream;

  if (!staged->imported || v4l2io_slots_queue (stream->slots)->file ||
      (code != EINVAL && code != EFAULT && code != ENOMEM))
    return FALSE;
  if (!staged->copy_reason) {
    refuse (output, staged->source, "the driver refuses upstream's memory");
    return TRUE;
  }
  if (output->contiguous)
    return FALSE;
  output->contiguous = TRUE;
  v4l2io_pool_clear (&stream->spare);
  return TRUE;
}

/* Starts the queue anew. @method is NULL for that of the options. */
static V4l2IoResult
rebuild (V4l2IoOutput *output, const V4l2IoMethod *method,
    const V4l2IoFormat *format, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  V4l2IoResult result = output->quiesce (output, error);

  if (result != V4L2IO_OK)
    return result;
  output->streak = 0;
  v4l2io_stream_release (stream);
  if (format && !v4l2io_video_adopt_layout (stream, format, error))
    return V4L2IO_FAILED;
  if (method && allocate_with (output, method, NULL))
    return V4L2IO_OK;
  if (!allocate (output, error))
    return V4L2IO_FAILED;
  stream->port->notify (stream->port, V4L2IO_NOTICE_NEW_POOL, NULL);
  return V4L2IO_OK;
}

static gboolean
is_time_to_switch (V4l2IoOutput *output)
{
  return !output->has_sent || ++output->streak >= STREAK_TO_SWITCH;
}

/* The method to import a frame with, or NULL with the reason. */
static const V4l2IoMethod *
choose_import (V4l2IoOutput *output, GstBuffer *buffer, const gchar **reason)
{
  V4l2IoStream *stream = &output->stream;
  const V4l2IoMethod *method = stream->method->import ? stream->method : NULL;
  gboolean is_dmabuf =
      gst_is_dmabuf_memory (gst_buffer_peek_memory (buffer, 0));

  *reason = "the I/O mode does not import";
  if (!method && v4l2io_stream_mode (stream) == V4L2IO_IO_AUTO) {
    if (stream->port->device->shared_ring)
      *reason = "a loopback device has only its own buffers";
    else if (stream->config.layout.n_planes == 0)
      *reason = "coded frames and data are not imported";
    else if (is_dmabuf &&
        !(v4l2io_slots_queue (stream->slots)->capabilities &
            V4L2_BUF_CAP_SUPPORTS_DMABUF))
      *reason = "the driver does not import dmabufs";
    else
      method = IMPORT;
  }
  if (!method)
    return NULL;

  if (method->is_dmabuf && !is_dmabuf)
    *reason = "upstream's memory is neither a dmabuf nor from our pool";
  else if (!(*reason = known_refusal (output, buffer)) &&
      method->memory != V4L2IO_MEMORY_READWRITE)
    *reason =
        v4l2io_peer_pool_check (&output->peer_pool, buffer, output->depth);
  return *reason ? NULL : method;
}

static V4l2IoResult
claim (V4l2IoOutput *output, V4l2IoImport *imports, gboolean *is_new,
    GError **error)
{
  V4l2IoStream *stream = &output->stream;

  while (!(output->staged.slot =
               v4l2io_slots_claim (stream->slots, imports, is_new))) {
    V4l2IoSlotCounts counts = v4l2io_slots_count (stream->slots);

    /* There is a free slot, but it cannot be told from the memory it had. */
    if (imports && counts.queued < counts.total)
      return V4L2IO_AGAIN;
    if (counts.queued == 0 && counts.lent == counts.total) {
      v4l2io_set_error (error, ENOBUFS,
          _ ("All %u buffers of %s are held upstream. Raise max-buffers."),
          counts.total, stream->port->device->path);
      return V4L2IO_FAILED;
    }

    V4l2IoResult result = counts.queued
        ? v4l2io_output_wait (output, V4L2IO_FOREVER, error)
        : V4L2IO_OK;
    if (result != V4L2IO_OK && result != V4L2IO_AGAIN)
      return result;
  }
  output->staged.slots = v4l2io_slots_ref (stream->slots);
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
stage_import (V4l2IoOutput *output, GstBuffer *frame,
    const V4l2IoLayout *layout, const gchar **reason, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  const V4l2IoQueue *queue = v4l2io_slots_queue (stream->slots);
  V4l2IoImport imports[V4L2IO_MAX_PLANES] = { 0 };
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoResult result = V4L2IO_AGAIN;

  *reason =
      v4l2io_layout_matches (layout, &stream->config.layout, memories, starts)
      ? NULL
      : "the driver does not take upstream's layout";
  for (guint i = 0; !*reason && i < queue->format.n_planes; i++) {
    /* videobuf2 ends a written picture only at the driver's buffer size. */
    gsize size = queue->file && layout->n_planes && !queue->device->shared_ring
        ? queue->format.planes[i].size
        : payload (&stream->config.layout, frame, i);

    *reason = stream->method->import (queue, i,
        gst_buffer_peek_memory (frame, memories[i]), starts[i], size,
        &imports[i]);
  }

  if (!*reason)
    result = claim (output, imports, &output->staged.prepared, error);
  if (!*reason && result == V4L2IO_AGAIN)
    *reason = "the memory is at an address that the driver has pinned";
  v4l2io_imports_clear (imports, queue->format.n_planes);
  if (result == V4L2IO_OK) {
    output->staged.frame = gst_buffer_ref (frame);
    output->staged.imported = TRUE;
  }
  return result;
}

static V4l2IoResult
try_import (V4l2IoOutput *output, GstBuffer *buffer, const V4l2IoLayout *layout,
    const gchar **reason, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  const V4l2IoMethod *method = choose_import (output, buffer, reason);
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoFormat format;

  if (!method)
    return V4L2IO_AGAIN;

  gboolean matches =
      v4l2io_layout_matches (layout, &stream->config.layout, memories, starts);
  if (G_UNLIKELY (!matches || method != stream->method)) {
    *reason = "upstream's memory has just changed";
    if (!is_time_to_switch (output))
      return V4L2IO_END;
    if (!matches &&
        (stream->port->device->shared_ring ||
            !v4l2io_video_find_layout (stream, layout, &format))) {
      *reason =
          refuse (output, buffer, "the driver does not take upstream's layout");
      return V4L2IO_AGAIN;
    }

    V4l2IoResult result =
        rebuild (output, method, matches ? NULL : &format, error);
    if (result != V4L2IO_OK)
      return result;
    if (stream->method != method) {
      *reason = refuse (output, buffer, "the driver does not import dmabufs");
      return V4L2IO_AGAIN;
    }
  }

  V4l2IoResult result = stage_import (output, buffer, layout, reason, error);
  if (result == V4L2IO_OK)
    output->streak = 0;
  else if (result == V4L2IO_AGAIN && method->is_dmabuf && layout->n_planes)
    refuse (output, buffer, *reason);
  return result;
}

static void
stage_own (V4l2IoOutput *output, V4l2IoSlot *slot, GstBuffer *frame)
{
  const V4l2IoLayout *layout = &output->stream.config.layout;

  output->staged.slot = slot;
  output->staged.frame = gst_buffer_ref (frame);
  for (guint i = 0; i < layout->n_memories; i++)
    output->staged.buffer.planes[i].used = MIN (
        payload (layout, frame, i), gst_buffer_peek_memory (frame, i)->maxsize);
}

static gboolean
try_lent (V4l2IoOutput *output, GstBuffer *buffer, const V4l2IoLayout *layout)
{
  V4l2IoStream *stream = &output->stream;
  V4l2IoSlot *slot = stream->method->wrap
      ? v4l2io_slots_find_lent (stream->slots, buffer)
      : NULL;
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];

  if (!slot ||
      !v4l2io_layout_matches (layout, &stream->config.layout, memories, starts))
    return FALSE;
  for (guint i = 0; i < stream->config.layout.n_memories; i++) {
    if (memories[i] != i || starts[i] != 0 ||
        gst_buffer_peek_memory (buffer, i)->offset != 0)
      return FALSE;
  }
  stage_own (output, slot, buffer);
  output->staged.slots = v4l2io_slots_ref (stream->slots);
  output->streak = 0;
  return TRUE;
}

static GstBuffer *
get_spare (V4l2IoOutput *output, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  V4l2IoAllocateFunc allocate_memory =
      stream->method->allocate[output->contiguous];

  if (!stream->spare)
    v4l2io_stream_make_spare (stream,
        allocate_memory ? allocate_memory : stream->method->allocate[0], 0);
  return v4l2io_spare_pool_get (stream->spare, error);
}

/* Finds memory of ours for a copy. @stay rules out a change of method that is
 * not forced. */
static V4l2IoResult
get_target (
    V4l2IoOutput *output, gboolean stay, GstBuffer **target, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  gboolean may_leave =
      stream->method == IMPORT && v4l2io_stream_mode (stream) == V4L2IO_IO_AUTO;
  V4l2IoResult result = V4L2IO_OK;

  if (stream->method->import &&
      !(may_leave && !stay && is_time_to_switch (output))) {
    *target = get_spare (output, may_leave ? NULL : error);
    if (*target || !may_leave)
      return *target ? V4L2IO_OK : V4L2IO_FAILED;
  }
  if (may_leave)
    result = rebuild (output, NULL, NULL, error);
  if (result == V4L2IO_OK && stream->method->import)
    return (*target = get_spare (output, error)) ? V4L2IO_OK : V4L2IO_FAILED;
  if (result == V4L2IO_OK)
    result = claim (output, NULL, NULL, error);
  if (result == V4L2IO_OK)
    *target = gst_v4l2io_pool_lend (stream->pool, output->staged.slot);
  return result;
}

static V4l2IoResult
stage_copy (V4l2IoOutput *output, GstBuffer *buffer, const V4l2IoLayout *layout,
    V4l2IoLines lines, gboolean stay, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  g_autoptr (GstBuffer) target = NULL;
  V4l2IoResult result = get_target (output, stay, &target, error);
  const V4l2IoLayout *own = &stream->config.layout;
  const gchar *refusal;

  if (result != V4L2IO_OK)
    return result;

  for (guint i = 0; own->n_memories > 1 && i < own->n_memories; i++)
    gst_buffer_peek_memory (target, i)->size =
        MIN (own->sizes[i], gst_buffer_peek_memory (target, i)->size);
  gsize room = gst_buffer_get_size (target);
  if (!v4l2io_copy_frame (target, own, buffer, layout, lines)) {
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("A frame of %zu bytes cannot be read, or does not fit the buffers "
           "of %s, which have %zu."),
        gst_buffer_get_size (buffer), stream->port->device->path, room);
    return V4L2IO_FAILED;
  }

  if (stream->method->wrap) {
    stage_own (output, output->staged.slot, target);
    /* The cache is cleaned now, and not when the frame is due. */
    output->staged.prepared =
        v4l2io_slots_queue (stream->slots)->memory_flags != 0;
    return V4L2IO_OK;
  }

  result = stage_import (output, target, own, &refusal, error);
  if (result != V4L2IO_AGAIN)
    return result;
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot import a buffer: %s. Use io-mode=auto."),
      stream->port->device->path, refusal);
  return V4L2IO_FAILED;
}

static void
describe (V4l2IoOutput *output, GstBuffer *buffer, V4l2IoLines lines)
{
  const V4l2IoConfig *config = &output->stream.config;
  V4l2IoBuffer *b = &output->staged.buffer;

  if (lines == V4L2IO_LINES_TOP || lines == V4L2IO_LINES_BOTTOM)
    b->field = lines == V4L2IO_LINES_TOP ? V4L2_FIELD_TOP : V4L2_FIELD_BOTTOM;
  else if (v4l2io_type_is_video (config->format.type))
    b->field = v4l2io_field_from_flags (
        config->format.field, GST_BUFFER_FLAGS (buffer), output->last_field);
  /* GStreamer does not say which kind of predicted frame it is. */
  if (v4l2io_pixels_are_coded (&config->pixels))
    b->flags |= GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_DELTA_UNIT)
        ? V4L2_BUF_FLAG_PFRAME
        : V4L2_BUF_FLAG_KEYFRAME;
  v4l2io_metas_get_timecode (buffer, b);
}

/* Where the picture lies. A buffer whose planes straddle its memories is
 * replaced by one with a single memory. */
static gboolean
locate (V4l2IoOutput *output, GstBuffer **buffer, V4l2IoLayout *layout,
    GError **error)
{
  const V4l2IoStream *stream = &output->stream;
  GstVideoCropMeta *crop = gst_buffer_get_video_crop_meta (*buffer);
  guint left = output->left, top = output->top;

  /* Without a wider picture around it, a crop meta is a hint for display. */
  GstVideoMeta *meta =
      G_UNLIKELY (crop) ? gst_buffer_get_video_meta (*buffer) : NULL;
  if (meta &&
      (meta->width > stream->config.picture.width + left ||
          meta->height > stream->config.picture.height + top)) {
    left += crop->x;
    top += crop->y;
  }

  gboolean found = v4l2io_layout_from_buffer (layout, &output->source, *buffer);
  if (G_UNLIKELY (!found && gst_buffer_n_memory (*buffer) > 1)) {
    GstMemory *all = gst_buffer_get_all_memory (*buffer);

    *buffer = gst_buffer_make_writable (*buffer);
    if (all)
      gst_buffer_replace_all_memory (*buffer, all);
    found = v4l2io_layout_from_buffer (layout, &output->source, *buffer);
  }
  return (found &&
             v4l2io_layout_shift (layout, &stream->config.pixels, left, top)) ||
      v4l2io_fail (error, V4L2IO_UNSUPPORTED,
          _ ("A buffer of %zu bytes for %s does not hold the picture that its "
             "caps describe."),
          gst_buffer_get_size (*buffer), stream->port->device->path);
}

static V4l2IoResult
route (V4l2IoOutput *output, GstBuffer *source, V4l2IoLines lines,
    const gchar *must_copy, GError **error)
{
  g_autoptr (GstBuffer) buffer = gst_buffer_ref (source);
  V4l2IoResult result = V4L2IO_END;
  const gchar *reason = must_copy;
  V4l2IoLayout layout;

  if (!locate (output, &buffer, &layout, error))
    return V4L2IO_FAILED;

  if (lines == V4L2IO_LINES_SAME && layout.n_planes)
    lines = v4l2io_field_lines (output->stream.config.format.field, TRUE);
  if (lines != V4L2IO_LINES_SAME)
    reason = "the driver takes the fields one after the other";

  if (!reason && try_lent (output, buffer, &layout))
    return V4L2IO_OK;
  if (!reason && v4l2io_slots_own_memory (output->stream.slots, buffer))
    reason = "the frame's buffer is queued already";
  if (!reason)
    result = try_import (output, buffer, &layout, &reason, error);
  if (result != V4L2IO_AGAIN && result != V4L2IO_END)
    return result;

  output->staged.copy_reason = reason;
  return stage_copy (
      output, buffer, &layout, lines, result == V4L2IO_END, error);
}

V4l2IoResult
v4l2io_output_stage (V4l2IoOutput *output, GstBuffer *buffer, V4l2IoLines lines,
    const gchar *must_copy, GError **error)
{
  V4l2IoStream *stream = &output->stream;
  V4l2IoStaged *staged = &output->staged;

  /* A bytesused of 0 would mean the whole buffer. */
  if (gst_buffer_get_size (buffer) == 0)
    return V4L2IO_OK;
  if (!stream->slots && !allocate (output, error))
    return V4L2IO_FAILED;

  for (;;) {
    V4l2IoResult result = route (output, buffer, lines, must_copy, error);
    if (result != V4L2IO_OK) {
      v4l2io_output_unstage (output);
      return result;
    }

    staged->source = gst_buffer_ref (buffer);
    describe (output, buffer, lines);
    /* New memory is pinned or attached now, and not when the frame is due. */
    gint code = staged->prepared
        ? v4l2io_slot_prepare (staged->slot, &staged->buffer)
        : ENOTTY;
    staged->prepared = code == 0;
    if (code == 0 || code == ENOTTY || !v4l2io_output_refuse (output, code))
      return V4L2IO_OK;
    v4l2io_output_unstage (output);
  }
}
