/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "pool/sparepool.h"

G_DECLARE_FINAL_TYPE (GstV4l2IoSparePool, gst_v4l2io_spare_pool, GST,
    V4L2IO_SPARE_POOL, GstBufferPool)

struct _GstV4l2IoSparePool
{
  GstBufferPool parent;
  V4l2IoAllocateFunc allocate;
  gsize sizes[V4L2IO_MAX_PLANES];
  guint n_sizes;
};

G_DEFINE_TYPE (GstV4l2IoSparePool, gst_v4l2io_spare_pool, GST_TYPE_BUFFER_POOL);

typedef struct
{
  GstBufferPoolAcquireParams parent;
  GError **error;
} ErrorParams;

#define ACQUIRE_FLAG_ERROR GST_BUFFER_POOL_ACQUIRE_FLAG_LAST

static GstFlowReturn
alloc_buffer (
    GstBufferPool *pool, GstBuffer **result, GstBufferPoolAcquireParams *params)
{
  GstV4l2IoSparePool *self = GST_V4L2IO_SPARE_POOL (pool);
  GError **error = params && (params->flags & ACQUIRE_FLAG_ERROR)
      ? ((ErrorParams *) params)->error
      : NULL;
  g_autoptr (GstBuffer) buffer = gst_buffer_new ();

  for (guint i = 0; i < self->n_sizes; i++) {
    GstMemory *memory = self->allocate (self->sizes[i], error);

    if (!memory)
      return GST_FLOW_ERROR;
    gst_buffer_append_memory (buffer, memory);
  }
  *result = g_steal_pointer (&buffer);
  return GST_FLOW_OK;
}

/* The base class can restore the size of a single memory only. */
static void
reset_buffer (GstBufferPool *pool, GstBuffer *buffer)
{
  GstV4l2IoSparePool *self = GST_V4L2IO_SPARE_POOL (pool);

  for (guint i = 0; i < self->n_sizes &&
       !GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_TAG_MEMORY);
       i++) {
    GstMemory *memory = gst_buffer_peek_memory (buffer, i);

    /* Memory that is still in use elsewhere must not be filled again. */
    if (GST_MINI_OBJECT_REFCOUNT_VALUE (memory) == 1)
      gst_memory_resize (memory, -(gssize) memory->offset, self->sizes[i]);
    else
      GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_TAG_MEMORY);
  }
  GST_BUFFER_POOL_CLASS (gst_v4l2io_spare_pool_parent_class)
      ->reset_buffer (pool, buffer);
}

static void
gst_v4l2io_spare_pool_class_init (GstV4l2IoSparePoolClass *klass)
{
  GST_BUFFER_POOL_CLASS (klass)->alloc_buffer = alloc_buffer;
  GST_BUFFER_POOL_CLASS (klass)->reset_buffer = reset_buffer;
}

static void
gst_v4l2io_spare_pool_init (G_GNUC_UNUSED GstV4l2IoSparePool *self)
{
}

GstBufferPool *
v4l2io_spare_pool_new (V4l2IoAllocateFunc allocate, const gsize *sizes,
    guint n_sizes, guint max_buffers)
{
  GstV4l2IoSparePool *self = gst_object_ref_sink (
      g_object_new (gst_v4l2io_spare_pool_get_type (), NULL));
  GstStructure *config = gst_buffer_pool_get_config (&self->parent);
  gsize size = 0;

  self->allocate = allocate;
  self->n_sizes = n_sizes;
  for (guint i = 0; i < n_sizes; i++) {
    self->sizes[i] = sizes[i];
    size += sizes[i];
  }
  gst_buffer_pool_config_set_params (config, NULL, size, 0, max_buffers);
  gst_buffer_pool_set_config (&self->parent, config);
  gst_buffer_pool_set_active (&self->parent, TRUE);
  return &self->parent;
}

GstBuffer *
v4l2io_spare_pool_get (GstBufferPool *pool, GError **error)
{
  ErrorParams params = { { .flags = GST_BUFFER_POOL_ACQUIRE_FLAG_DONTWAIT },
    error };
  GstBuffer *buffer = NULL;

  if (GST_IS_V4L2IO_SPARE_POOL (pool))
    params.parent.flags |= ACQUIRE_FLAG_ERROR;
  return gst_buffer_pool_acquire_buffer (pool, &buffer, &params.parent) ==
          GST_FLOW_OK
      ? buffer
      : NULL;
}

const gchar *
v4l2io_peer_pool_check (V4l2IoPeerPool *seen, GstBuffer *buffer, guint held)
{
  if (buffer->pool && buffer->pool != seen->pool) {
    g_autoptr (GstStructure) config = gst_buffer_pool_get_config (buffer->pool);

    seen->pool = buffer->pool;
    gst_buffer_pool_config_get_params (
        config, NULL, NULL, NULL, &seen->max_buffers);
  }
  if (G_LIKELY (
          !buffer->pool || seen->max_buffers == 0 || seen->max_buffers > held))
    return NULL;

  g_autofree gchar *reason =
      g_strdup_printf ("upstream's pool has %u buffers, and importing needs %u",
          seen->max_buffers, held + 1);
  return g_intern_string (reason);
}

void
v4l2io_pool_clear (GstBufferPool **pool)
{
  if (*pool)
    gst_buffer_pool_set_active (*pool, FALSE);
  gst_clear_object (pool);
}
