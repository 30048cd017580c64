/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/importer.h"

#include <string.h>

#include "core/memory.h"
#include "core/pool.h"

#define GST_CAT_DEFAULT v4l2io_debug

void
v4l2io_input_frame_clear (V4l2IoInputFrame *frame)
{
  gst_clear_buffer (&frame->buffer);
}

gboolean
v4l2io_input_frame_locate (V4l2IoInputFrame *frame, GstBuffer *buffer,
    const V4l2IoFormatInfo *pixels, const V4l2IoLayout *plain, guint left,
    guint top, const gchar *device, GError **error)
{
  gboolean found = v4l2io_layout_from_buffer (&frame->layout, plain, buffer);

  frame->buffer = gst_buffer_ref (buffer);
  if (!found && gst_buffer_n_memory (buffer) > 1) {
    GstMemory *all = gst_buffer_get_all_memory (buffer);

    frame->buffer = gst_buffer_make_writable (frame->buffer);
    if (all)
      gst_buffer_replace_all_memory (frame->buffer, all);
    found = v4l2io_layout_from_buffer (&frame->layout, plain, frame->buffer);
  }
  return (found && v4l2io_layout_shift (&frame->layout, pixels, left, top)) ||
      v4l2io_fail (error, V4L2IO_UNSUPPORTED,
          _ ("A buffer of %zu bytes for %s does not hold the picture that its "
             "caps describe."),
          gst_buffer_get_size (buffer), device);
}

V4l2IoLayout
v4l2io_input_frame_dmabuf_layout (const V4l2IoInputFrame *frame)
{
  GstMemory *first = gst_buffer_peek_memory (frame->buffer, 0);
  V4l2IoLayout layout = frame->layout;
  V4l2IoDmabufId whole, part;

  if (layout.n_planes == 0 || layout.n_memories == 1 ||
      !v4l2io_dmabuf_identify (first, &whole))
    return frame->layout;
  for (guint i = 0; i < layout.n_planes; i++) {
    V4l2IoLayoutPlane *plane = &layout.planes[i];
    GstMemory *memory = gst_buffer_peek_memory (frame->buffer, plane->memory);

    if (!v4l2io_dmabuf_identify (memory, &part) || part.inode != whole.inode ||
        memory->offset < first->offset)
      return frame->layout;
    plane->offset += memory->offset - first->offset;
    plane->memory = 0;
  }
  layout.n_memories = 1;
  return layout;
}

const gchar **
v4l2io_importer_pool_options (const V4l2IoImporter *importer)
{
  static const gchar *options[] = { V4L2IO_POOL_OPTION_PREFERRED,
    V4L2IO_POOL_OPTION_DMA, GST_BUFFER_POOL_OPTION_VIDEO_META, NULL };

  return options +
      (importer->prefers_own_pool           ? 0
              : importer->keeps_dma_mapping ? 1
                                            : 2);
}

void
v4l2io_importer_offer_pool (V4l2IoImporter *importer, V4l2IoNode *node)
{
  if (importer->prefers_own_pool)
    return;
  GST_INFO_OBJECT (
      importer->owner, "asking upstream to use the driver's buffers");
  importer->prefers_own_pool = TRUE;
  node->notify (node, V4L2IO_NOTICE_NEW_POOL, NULL);
}

void
v4l2io_importer_reset (V4l2IoImporter *importer)
{
  importer->refusal = NULL;
  importer->pool = NULL;
}

static V4l2IoMemoryKind
kind_of (GstBuffer *buffer, gboolean raw)
{
  const GstMemory *memory = gst_buffer_peek_memory (buffer, 0);
  const GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);
  V4l2IoMemoryKind kind = {
    .allocator = memory->allocator ? G_OBJECT_TYPE (memory->allocator) : 0,
    .pool = buffer->pool ? G_OBJECT_TYPE (buffer->pool) : 0,
    .offset = raw ? memory->offset : 0,
    .maxsize = raw ? memory->maxsize : 0,
  };

  for (guint i = 0; meta && i < MIN (meta->n_planes, V4L2IO_MAX_PLANES); i++) {
    kind.offsets[i] = meta->offset[i];
    kind.strides[i] = meta->stride[i];
  }
  return kind;
}

const gchar *
v4l2io_importer_refuse (V4l2IoImporter *importer, GstBuffer *buffer,
    gboolean raw, const gchar *reason)
{
  if (reason != importer->refusal)
    GST_DEBUG_OBJECT (
        importer->owner, "not trying such memory again, because %s", reason);
  importer->refused = kind_of (buffer, raw);
  return importer->refusal = reason;
}

/* Holding all of a bounded pool's buffers would stop upstream for good. */
static const gchar *
check_pool (V4l2IoImporter *importer, GstBufferPool *pool, guint held)
{
  if (pool != importer->pool) {
    g_autoptr (GstStructure) config = gst_buffer_pool_get_config (pool);

    importer->pool = pool;
    gst_buffer_pool_config_get_params (
        config, NULL, NULL, NULL, &importer->pool_max_buffers);
  }
  if (importer->pool_max_buffers == 0 || importer->pool_max_buffers > held)
    return NULL;

  g_autofree gchar *reason =
      g_strdup_printf ("upstream's pool has %u buffers, and importing needs %u",
          importer->pool_max_buffers, held + 1);
  return g_intern_string (reason);
}

static gboolean
is_filled_by_cpu (GstBuffer *buffer)
{
  V4l2IoDmabufId id;

  for (guint i = 0; i < gst_buffer_n_memory (buffer); i++) {
    if (v4l2io_dmabuf_identify (gst_buffer_peek_memory (buffer, i), &id) &&
        v4l2io_exporter_syncs_only_at_map (id.exporter))
      return TRUE;
  }
  return FALSE;
}

const gchar *
v4l2io_importer_check (V4l2IoImporter *importer, const V4l2IoInputFrame *frame,
    gboolean needs_dmabuf, guint held)
{
  GstBuffer *buffer = frame->buffer;

  if (needs_dmabuf &&
      !gst_is_dmabuf_memory (gst_buffer_peek_memory (buffer, 0)))
    return "upstream's memory is neither a dmabuf nor from our pool";
  if (needs_dmabuf && importer->keeps_dma_mapping && is_filled_by_cpu (buffer))
    return "the device would read stale memory from a dmabuf that the CPU "
           "fills";
  if (importer->refusal) {
    V4l2IoMemoryKind kind = kind_of (buffer, frame->layout.n_planes > 0);

    if (memcmp (&kind, &importer->refused, sizeof kind) == 0)
      return importer->refusal;
  }
  return buffer->pool ? check_pool (importer, buffer->pool, held) : NULL;
}

V4l2IoResult
v4l2io_importer_process (V4l2IoImporter *importer, const V4l2IoImporterOps *ops,
    gpointer data, V4l2IoInputFrame *frame, GError **error)
{
  V4l2IoResult result =
      frame->copy_reason ? V4L2IO_AGAIN : ops->import (data, frame, error);

  if (result == V4L2IO_OK && importer->copy_reason)
    GST_DEBUG_OBJECT (importer->owner, "no longer copying");
  importer->copy_reason = result == V4L2IO_AGAIN ? frame->copy_reason : NULL;
  return result == V4L2IO_AGAIN ? ops->copy (data, frame, error) : result;
}

void
v4l2io_importer_count (V4l2IoImporter *importer)
{
  if (importer->copy_reason)
    v4l2io_stats_count_copy (
        importer->stats, importer->owner, importer->copy_reason);
}
