/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/pool.h"

/* Slots that are never given to upstream, so that a frame can always be copied:
 * one for the driver to keep, and one to displace it with. */
#define RESERVED_FOR_COPIES 2

/* Makes the pool take a slot's buffer for its own. */
#define ACQUIRE_FLAG_ADOPT GST_BUFFER_POOL_ACQUIRE_FLAG_LAST
/* The caller is v4l2io_spare_pool_get(), with SpareParams. */
#define ACQUIRE_FLAG_SPARE (GST_BUFFER_POOL_ACQUIRE_FLAG_LAST << 1)

typedef struct
{
  GstBufferPoolAcquireParams parent;
  GstBuffer *buffer;
} AdoptParams;

struct _GstV4l2IoPool
{
  GstBufferPool parent;
  V4l2IoSlots *slots;

  /* For upstream. */
  V4l2IoPicture picture;
  V4l2IoLayout layout;
  gboolean is_plain;
  gboolean offers_slots;
  const gchar **options; /* or NULL */
};

G_DEFINE_TYPE (GstV4l2IoPool, gst_v4l2io_pool, GST_TYPE_BUFFER_POOL);
#define PARENT GST_BUFFER_POOL_CLASS (gst_v4l2io_pool_parent_class)

static GQuark system_memory_quark;

void
v4l2io_set_video_meta (GstBuffer *buffer, const V4l2IoPicture *picture,
    const V4l2IoLayout *layout, gboolean pooled)
{
  if (picture->format == GST_VIDEO_FORMAT_UNKNOWN)
    return;

  GstVideoMeta *meta =
      (GstVideoMeta *) gst_buffer_get_meta (buffer, GST_VIDEO_META_API_TYPE);
  if (!meta) {
    gsize offsets[GST_VIDEO_MAX_PLANES] = { 0 };
    gint strides[GST_VIDEO_MAX_PLANES] = { 0 };

    meta = gst_buffer_add_video_meta_full (buffer, 0, picture->format,
        picture->width, picture->height, layout->n_planes, offsets, strides);
    if (pooled)
      GST_META_FLAG_SET (meta, GST_META_FLAG_POOLED);
  }

  meta->format = picture->format;
  meta->width = picture->width;
  meta->height = picture->height;
  meta->n_planes = layout->n_planes;

  gsize start = 0;
  for (guint i = 0; i < layout->n_planes; i++) {
    if (layout->planes[i].memory > 0)
      start += gst_buffer_peek_memory (buffer, i - 1)->size;
    meta->offset[i] = start + layout->planes[i].offset;
    meta->stride[i] = v4l2io_layout_meta_stride (&layout->planes[i]);
  }
}

static const gchar **
get_options (GstBufferPool *pool)
{
  static const gchar *options[] = { GST_BUFFER_POOL_OPTION_VIDEO_META, NULL };

  return GST_V4L2IO_POOL (pool)->options ? GST_V4L2IO_POOL (pool)->options
                                         : options;
}

static gboolean
set_config (GstBufferPool *pool, GstStructure *config)
{
  GstV4l2IoPool *self = GST_V4L2IO_POOL (pool);
  g_autoptr (GstStructure) unbounded = gst_structure_copy (config);
  GstCaps *caps;
  guint size;

  if (!gst_buffer_pool_config_get_params (config, &caps, &size, NULL, NULL))
    return FALSE;

  gboolean has_meta = self->picture.format != GST_VIDEO_FORMAT_UNKNOWN &&
      gst_buffer_pool_config_has_option (
          config, GST_BUFFER_POOL_OPTION_VIDEO_META);
  self->offers_slots = has_meta ||
      (self->is_plain && self->layout.n_memories == 1 &&
          size <= self->layout.sizes[0]);

  /* The base class manages only the system memory, which is made on demand. */
  gst_buffer_pool_config_set_params (unbounded, caps, size, 0, 0);
  return PARENT->set_config (pool, unbounded);
}

static GstFlowReturn
alloc_buffer (
    GstBufferPool *pool, GstBuffer **buffer, GstBufferPoolAcquireParams *params)
{
  GstFlowReturn flow = PARENT->alloc_buffer (pool, buffer, params);

  if (flow == GST_FLOW_OK)
    gst_mini_object_set_qdata (
        GST_MINI_OBJECT_CAST (*buffer), system_memory_quark, pool, NULL);
  return flow;
}

static GstBuffer *
acquire_slot (GstV4l2IoPool *self)
{
  V4l2IoSlotCounts counts = v4l2io_slots_count (self->slots);
  V4l2IoSlot *slot = NULL;

  if (self->offers_slots &&
      counts.outstanding + RESERVED_FOR_COPIES < counts.limit)
    slot = v4l2io_slots_claim (self->slots, NULL, NULL);
  if (!slot)
    return NULL;

  GstBuffer *buffer = v4l2io_slot_acquire (slot);
  for (guint i = 0; i < self->layout.n_memories; i++) {
    GstMemory *memory = gst_buffer_peek_memory (buffer, i);
    memory->size = MIN (memory->size, self->layout.sizes[i]);
  }
  v4l2io_set_video_meta (buffer, &self->picture, &self->layout, TRUE);
  return buffer;
}

static GstFlowReturn
acquire_buffer (
    GstBufferPool *pool, GstBuffer **buffer, GstBufferPoolAcquireParams *params)
{
  if (params && (params->flags & ACQUIRE_FLAG_ADOPT)) {
    *buffer = ((AdoptParams *) params)->buffer;
    return GST_FLOW_OK;
  }
  if (GST_BUFFER_POOL_IS_FLUSHING (pool))
    return GST_FLOW_FLUSHING;

  *buffer = acquire_slot (GST_V4L2IO_POOL (pool));
  if (*buffer)
    return GST_FLOW_OK;
  /* A camera cannot capture into system memory, and asks again later. */
  return params && (params->flags & ACQUIRE_FLAG_SPARE)
      ? GST_FLOW_EOS
      : PARENT->acquire_buffer (pool, buffer, params);
}

static void
release_buffer (GstBufferPool *pool, GstBuffer *buffer)
{
  if (v4l2io_slots_release (((GstV4l2IoPool *) pool)->slots, buffer))
    return;

  /* A slot whose memory is shared comes back with the last user of that. */
  if (gst_mini_object_get_qdata (
          GST_MINI_OBJECT_CAST (buffer), system_memory_quark))
    PARENT->release_buffer (pool, buffer);
  else
    gst_buffer_unref (buffer);
}

static void
finalize (GObject *object)
{
  v4l2io_slots_unref (GST_V4L2IO_POOL (object)->slots);
  G_OBJECT_CLASS (gst_v4l2io_pool_parent_class)->finalize (object);
}

static void
gst_v4l2io_pool_class_init (GstV4l2IoPoolClass *klass)
{
  GstBufferPoolClass *pool_class = GST_BUFFER_POOL_CLASS (klass);

  G_OBJECT_CLASS (klass)->finalize = finalize;
  pool_class->get_options = get_options;
  pool_class->set_config = set_config;
  pool_class->alloc_buffer = alloc_buffer;
  pool_class->acquire_buffer = acquire_buffer;
  pool_class->release_buffer = release_buffer;
  system_memory_quark = g_quark_from_static_string ("v4l2io-system-memory");
}

static void
gst_v4l2io_pool_init (G_GNUC_UNUSED GstV4l2IoPool *self)
{
}

static GstV4l2IoPool *
create (V4l2IoSlots *slots)
{
  GstV4l2IoPool *self =
      gst_object_ref_sink (g_object_new (gst_v4l2io_pool_get_type (), NULL));

  self->slots = v4l2io_slots_ref (slots);
  return self;
}

GstV4l2IoPool *
gst_v4l2io_pool_new (V4l2IoSlots *slots)
{
  GstV4l2IoPool *self = create (slots);

  gst_buffer_pool_set_config (
      &self->parent, gst_buffer_pool_get_config (&self->parent));
  gst_buffer_pool_set_active (&self->parent, TRUE);
  return self;
}

GstBuffer *
gst_v4l2io_pool_acquire_slot (GstV4l2IoPool *self, V4l2IoSlot *slot)
{
  AdoptParams params = { { .flags = ACQUIRE_FLAG_ADOPT },
    v4l2io_slot_acquire (slot) };
  GstBuffer *buffer = NULL;

  gst_buffer_pool_acquire_buffer (&self->parent, &buffer, &params.parent);
  return buffer;
}

GstBufferPool *
gst_v4l2io_pool_new_for_upstream (V4l2IoSlots *slots,
    const V4l2IoPicture *picture, const V4l2IoLayout *layout, gboolean is_plain,
    const gchar **options)
{
  GstV4l2IoPool *self = create (slots);

  self->picture = *picture;
  self->layout = *layout;
  self->is_plain = is_plain;
  self->options = options;
  return &self->parent;
}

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
} SpareParams;

static GstFlowReturn
spare_alloc_buffer (
    GstBufferPool *pool, GstBuffer **result, GstBufferPoolAcquireParams *params)
{
  GstV4l2IoSparePool *self = GST_V4L2IO_SPARE_POOL (pool);
  GError **error = params && (params->flags & ACQUIRE_FLAG_SPARE)
      ? ((SpareParams *) params)->error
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
spare_reset_buffer (GstBufferPool *pool, GstBuffer *buffer)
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
  GST_BUFFER_POOL_CLASS (klass)->alloc_buffer = spare_alloc_buffer;
  GST_BUFFER_POOL_CLASS (klass)->reset_buffer = spare_reset_buffer;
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
  SpareParams params = { { .flags = GST_BUFFER_POOL_ACQUIRE_FLAG_DONTWAIT },
    error };
  GstBuffer *buffer = NULL;

  if (GST_IS_V4L2IO_SPARE_POOL (pool) || GST_IS_V4L2IO_POOL (pool))
    params.parent.flags |= ACQUIRE_FLAG_SPARE;
  return gst_buffer_pool_acquire_buffer (pool, &buffer, &params.parent) ==
          GST_FLOW_OK
      ? buffer
      : NULL;
}

gboolean
v4l2io_pool_is_alive (GstBufferPool *pool)
{
  return gst_buffer_pool_is_active (pool) &&
      (!GST_IS_V4L2IO_POOL (pool) ||
          v4l2io_slots_count (GST_V4L2IO_POOL (pool)->slots).limit > 0);
}

void
v4l2io_pool_clear (GstBufferPool **pool)
{
  if (*pool)
    gst_buffer_pool_set_active (*pool, FALSE);
  gst_clear_object (pool);
}
