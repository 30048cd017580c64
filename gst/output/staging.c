/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "output/staging.h"

#include "mapping/fields.h"
#include "negotiate/peer-layout.h"
#include "output/allocation.h"
#include "output/imports.h"
#include "output/output-private.h"
#include "output/queue.h"
#include "pool/dmabufmemory.h"
#include "stream/buffers.h"
#include "stream/metas.h"

/* Changing the method restarts the queue, so a stray frame does not do it. */
#define STREAK_TO_SWITCH 4

#define IMPORT v4l2io_method (V4L2IO_IO_DMABUF_IMPORT)

/* Starts the queue anew. @method is NULL for that of the options. */
static V4l2IoResult
rebuild (V4l2IoOutput *output, const V4l2IoMethod *method,
    const V4l2IoFormat *format, GError **error)
{
  V4l2IoStream *stream = output->stream;
  V4l2IoResult result = output->client->quiesce (output->client_data, error);

  if (result != V4L2IO_OK)
    return result;
  output->streak = 0;
  v4l2io_stream_release (stream);
  if (format && !v4l2io_video_adopt_layout (stream, format, error))
    return V4L2IO_FAILED;
  if (method && v4l2io_output_allocate_with (output, method, NULL))
    return V4L2IO_OK;
  if (!v4l2io_output_allocate (output, error))
    return V4L2IO_FAILED;
  v4l2io_port_post (v4l2io_stream_port (stream), V4L2IO_NOTICE_NEW_POOL, NULL);
  return V4L2IO_OK;
}

static gboolean
is_time_to_switch (V4l2IoOutput *output)
{
  return !output->has_sent || ++output->streak >= STREAK_TO_SWITCH;
}

static V4l2IoResult
claim (V4l2IoOutput *output, V4l2IoImport *imports, gboolean *is_new,
    GError **error)
{
  V4l2IoStream *stream = output->stream;

  while (!(output->staged.slot = v4l2io_slots_claim (
               v4l2io_stream_slots (stream), imports, is_new))) {
    V4l2IoSlotCounts counts = v4l2io_slots_count (v4l2io_stream_slots (stream));

    /* There is a free slot, but it cannot be told from the memory it had. */
    if (imports && counts.queued < counts.total)
      return V4L2IO_AGAIN;
    if (counts.queued == 0 && counts.lent == counts.total) {
      v4l2io_set_error (error, ENOBUFS,
          _ ("All %u buffers of %s are held upstream. Raise max-buffers."),
          counts.total, v4l2io_stream_path (stream));
      return V4L2IO_FAILED;
    }

    V4l2IoResult result = counts.queued
        ? v4l2io_output_wait (output, V4L2IO_FOREVER, error)
        : V4L2IO_OK;
    if (result != V4L2IO_OK && result != V4L2IO_AGAIN)
      return result;
  }
  output->staged.slots = v4l2io_slots_ref (v4l2io_stream_slots (stream));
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
  V4l2IoStream *stream = output->stream;
  const V4l2IoQueue *queue = v4l2io_slots_queue (v4l2io_stream_slots (stream));
  V4l2IoImport imports[V4L2IO_MAX_PLANES] = { 0 };
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoResult result = V4L2IO_AGAIN;

  *reason =
      v4l2io_layout_matches (layout, &output->config->layout, memories, starts)
      ? NULL
      : "the driver does not take upstream's layout";
  for (guint i = 0; !*reason && i < queue->format.n_planes; i++) {
    /* videobuf2 ends a written picture only at the driver's buffer size. */
    gsize size = queue->file && layout->n_planes &&
            v4l2io_stream_handover (stream)->takes_sizes
        ? queue->format.planes[i].size
        : payload (&output->config->layout, frame, i);

    *reason = v4l2io_stream_method (stream)->import (queue, i,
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
  V4l2IoStream *stream = output->stream;
  const V4l2IoMethod *method =
      v4l2io_output_choose_import (output, buffer, reason);
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoFormat format;

  if (!method)
    return V4L2IO_AGAIN;

  gboolean matches =
      v4l2io_layout_matches (layout, &output->config->layout, memories, starts);
  if (G_UNLIKELY (!matches || method != v4l2io_stream_method (stream))) {
    *reason = "upstream's memory has just changed";
    /* No more will come of memory that an output has given up, and the way back
     * from importing it would restart an encoder. */
    if (v4l2io_memory_is_abandoned (gst_buffer_peek_memory (buffer, 0)) ||
        !is_time_to_switch (output))
      return V4L2IO_END;
    if (!matches &&
        (!v4l2io_stream_handover (stream)->takes_sizes ||
            !v4l2io_video_find_layout (stream, layout, &format))) {
      *reason = v4l2io_output_note_refusal (
          output, buffer, "the driver does not take upstream's layout");
      return V4L2IO_AGAIN;
    }

    V4l2IoResult result =
        rebuild (output, method, matches ? NULL : &format, error);
    if (result != V4L2IO_OK)
      return result;
    if (v4l2io_stream_method (stream) != method) {
      *reason = v4l2io_output_note_refusal (
          output, buffer, "the driver does not import dmabufs");
      return V4L2IO_AGAIN;
    }
  }

  V4l2IoResult result = stage_import (output, buffer, layout, reason, error);
  if (result == V4L2IO_OK)
    output->streak = 0;
  else if (result == V4L2IO_AGAIN && method->is_dmabuf && layout->n_planes)
    v4l2io_output_note_refusal (output, buffer, *reason);
  return result;
}

static void
stage_own (V4l2IoOutput *output, V4l2IoSlot *slot, GstBuffer *frame)
{
  const V4l2IoLayout *layout = &output->config->layout;

  output->staged.slot = slot;
  output->staged.frame = gst_buffer_ref (frame);
  for (guint i = 0; i < layout->n_memories; i++)
    output->staged.buffer.planes[i].used = MIN (
        payload (layout, frame, i), gst_buffer_peek_memory (frame, i)->maxsize);
}

static gboolean
try_lent (V4l2IoOutput *output, GstBuffer *buffer, const V4l2IoLayout *layout)
{
  V4l2IoStream *stream = output->stream;
  V4l2IoSlot *slot = v4l2io_stream_method (stream)->wrap
      ? v4l2io_slots_find_lent (v4l2io_stream_slots (stream), buffer)
      : NULL;
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];

  if (!slot ||
      !v4l2io_layout_matches (
          layout, &output->config->layout, memories, starts))
    return FALSE;
  for (guint i = 0; i < output->config->layout.n_memories; i++) {
    if (memories[i] != i || starts[i] != 0 ||
        gst_buffer_peek_memory (buffer, i)->offset != 0)
      return FALSE;
  }
  stage_own (output, slot, buffer);
  output->staged.slots = v4l2io_slots_ref (v4l2io_stream_slots (stream));
  output->streak = 0;
  return TRUE;
}

/* Finds memory of ours for a copy. @stay rules out a change of method that is
 * not forced. */
static V4l2IoResult
get_target (
    V4l2IoOutput *output, gboolean stay, GstBuffer **target, GError **error)
{
  V4l2IoStream *stream = output->stream;
  gboolean may_leave = v4l2io_stream_method (stream) == IMPORT &&
      v4l2io_stream_mode (stream) == V4L2IO_IO_AUTO;
  V4l2IoResult result = V4L2IO_OK;

  if (v4l2io_stream_method (stream)->import &&
      !(may_leave && !stay && is_time_to_switch (output))) {
    *target = v4l2io_output_get_spare (output, may_leave ? NULL : error);
    if (*target || !may_leave)
      return *target ? V4L2IO_OK : V4L2IO_FAILED;
  }
  if (may_leave)
    result = rebuild (output, NULL, NULL, error);
  if (result == V4L2IO_OK && v4l2io_stream_method (stream)->import)
    return (*target = v4l2io_output_get_spare (output, error)) ? V4L2IO_OK
                                                               : V4L2IO_FAILED;
  if (result == V4L2IO_OK)
    result = claim (output, NULL, NULL, error);
  if (result == V4L2IO_OK)
    *target = v4l2io_stream_lend (stream, output->staged.slot);
  return result;
}

static V4l2IoResult
stage_copy (V4l2IoOutput *output, GstBuffer *buffer, const V4l2IoLayout *layout,
    V4l2IoLines lines, gboolean stay, GError **error)
{
  V4l2IoStream *stream = output->stream;
  g_autoptr (GstBuffer) target = NULL;
  V4l2IoResult result = get_target (output, stay, &target, error);
  const V4l2IoLayout *own = &output->config->layout;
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
        gst_buffer_get_size (buffer), v4l2io_stream_path (stream), room);
    return V4L2IO_FAILED;
  }

  if (v4l2io_stream_method (stream)->wrap) {
    stage_own (output, output->staged.slot, target);
    /* The cache is cleaned now, and not when the frame is due. */
    output->staged.prepared =
        v4l2io_slots_queue (v4l2io_stream_slots (stream))->memory_flags != 0;
    return V4L2IO_OK;
  }

  result = stage_import (output, target, own, &refusal, error);
  if (result != V4L2IO_AGAIN)
    return result;
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot import a buffer: %s. Use io-mode=auto."),
      v4l2io_stream_path (stream), refusal);
  return V4L2IO_FAILED;
}

static void
describe (V4l2IoOutput *output, GstBuffer *buffer, V4l2IoLines lines)
{
  const V4l2IoConfig *config = output->config;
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
  V4l2IoStream *stream = output->stream;
  GstVideoCropMeta *crop = gst_buffer_get_video_crop_meta (*buffer);
  guint left = output->left, top = output->top;

  /* Without a wider picture around it, a crop meta is a hint for display. */
  GstVideoMeta *meta =
      G_UNLIKELY (crop) ? gst_buffer_get_video_meta (*buffer) : NULL;
  if (meta &&
      (meta->width > output->config->picture.width + left ||
          meta->height > output->config->picture.height + top)) {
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
             v4l2io_layout_shift (
                 layout, &output->config->pixels, left, top)) ||
      v4l2io_fail (error, V4L2IO_UNSUPPORTED,
          _ ("A buffer of %zu bytes for %s does not hold the picture that its "
             "caps describe."),
          gst_buffer_get_size (*buffer), v4l2io_stream_path (stream));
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
    lines = v4l2io_field_lines (output->config->format.field, TRUE);
  if (lines != V4L2IO_LINES_SAME)
    reason = "the driver takes the fields one after the other";
  else if (output->config->layout.big_endian)
    reason = "big-endian RGB555 is converted";

  if (!reason && try_lent (output, buffer, &layout))
    return V4L2IO_OK;
  if (!reason &&
      v4l2io_slots_own_memory (v4l2io_stream_slots (output->stream), buffer))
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
  V4l2IoStream *stream = output->stream;
  V4l2IoStaged *staged = &output->staged;

  /* A bytesused of 0 would mean the whole buffer. */
  if (gst_buffer_get_size (buffer) == 0)
    return V4L2IO_OK;
  if (!v4l2io_stream_slots (stream) && !v4l2io_output_allocate (output, error))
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

void
v4l2io_output_set_source (
    V4l2IoOutput *output, const V4l2IoLayout *source, guint left, guint top)
{
  output->source = *source;
  output->left = left;
  output->top = top;
}

void
v4l2io_output_unstage_outdated (V4l2IoOutput *output)
{
  if (output->staged.slots &&
      output->staged.slots != v4l2io_stream_slots (output->stream))
    v4l2io_output_unstage (output);
}

GstBuffer *
v4l2io_output_staged (const V4l2IoOutput *output)
{
  return output->staged.source;
}

gboolean
v4l2io_output_is_prepared (const V4l2IoOutput *output)
{
  return output->staged.prepared;
}
