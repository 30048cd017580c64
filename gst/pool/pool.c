/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "pool/pool.h"

/* Slots that are never lent upstream, so that a frame can always be copied: one
 * for the driver to keep, and one to displace it with. */
#define RESERVED_FOR_COPIES 2

/* Makes the pool take a slot's buffer for its own. */
#define ACQUIRE_FLAG_ADOPT GST_BUFFER_POOL_ACQUIRE_FLAG_LAST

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
  gboolean may_lend;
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
  if (G_UNLIKELY (!meta)) {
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
get_options (G_GNUC_UNUSED GstBufferPool *pool)
{
  static const gchar *options[] = { GST_BUFFER_POOL_OPTION_VIDEO_META, NULL };

  return options;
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
  self->may_lend = has_meta ||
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
lend_upstream (GstV4l2IoPool *self)
{
  V4l2IoSlotCounts counts = v4l2io_slots_count (self->slots);
  V4l2IoSlot *slot = NULL;

  if (self->may_lend && counts.lent + RESERVED_FOR_COPIES < counts.limit)
    slot = v4l2io_slots_claim (self->slots, NULL, NULL);
  if (!slot)
    return NULL;

  GstBuffer *buffer = v4l2io_slot_lend (slot);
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

  *buffer = lend_upstream (GST_V4L2IO_POOL (pool));
  return *buffer ? GST_FLOW_OK : PARENT->acquire_buffer (pool, buffer, params);
}

/* A slot's buffer keeps GST_BUFFER_FLAG_TAG_MEMORY, which tells it from system
 * memory here and makes the base class leave its sizes alone. */
static void
reset_buffer (GstBufferPool *pool, GstBuffer *buffer)
{
  gboolean untouched =
      GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_TAG_MEMORY);
  gpointer state = NULL;
  GstMeta *meta;

  while (untouched && (meta = gst_buffer_iterate_meta (buffer, &state)))
    untouched = GST_META_FLAG_IS_SET (meta, GST_META_FLAG_POOLED);
  if (G_UNLIKELY (!untouched)) {
    PARENT->reset_buffer (pool, buffer);
    return;
  }
  GST_BUFFER_FLAGS (buffer) = GST_BUFFER_FLAG_TAG_MEMORY;
  buffer->pts = buffer->dts = buffer->duration = GST_CLOCK_TIME_NONE;
  buffer->offset = buffer->offset_end = GST_BUFFER_OFFSET_NONE;
}

static void
release_buffer (GstBufferPool *pool, GstBuffer *buffer)
{
  if (G_LIKELY (
          v4l2io_slots_take_back (((GstV4l2IoPool *) pool)->slots, buffer)))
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
  pool_class->reset_buffer = reset_buffer;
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

/* Stands in for a captured buffer's dispose function. The buffer stays acquired
 * while it shuttles between the driver and the pipeline, since a round through
 * the base class would be a twentieth of a frame's whole cost. */
static V4L2IO_FRAME_PATH gboolean
recycle (GstMiniObject *object)
{
  GstBuffer *buffer = GST_BUFFER_CAST (object);
  GstBufferPool *pool = buffer->pool;

  if (!pool)
    return TRUE;
  gst_buffer_ref (buffer);
  reset_buffer (pool, buffer);
  if (G_UNLIKELY (
          !v4l2io_slots_take_back (((GstV4l2IoPool *) pool)->slots, buffer)))
    gst_buffer_pool_release_buffer (pool, buffer);
  return FALSE;
}

GstBuffer *
gst_v4l2io_pool_lend (GstV4l2IoPool *self, V4l2IoSlot *slot)
{
  GstBuffer *buffer = v4l2io_slot_lend (slot);

  if (G_UNLIKELY (!buffer->pool)) {
    AdoptParams params = { { .flags = ACQUIRE_FLAG_ADOPT }, buffer };

    gst_buffer_pool_acquire_buffer (&self->parent, &buffer, &params.parent);
    /* An output's buffers change between this pool and upstream's. */
    if (!V4L2_TYPE_IS_OUTPUT (v4l2io_slots_queue (self->slots)->format.type))
      GST_MINI_OBJECT_CAST (buffer)->dispose = recycle;
  }
  return buffer;
}

GstBufferPool *
gst_v4l2io_pool_new_for_upstream (V4l2IoSlots *slots,
    const V4l2IoPicture *picture, const V4l2IoLayout *layout, gboolean is_plain)
{
  GstV4l2IoPool *self = create (slots);

  self->picture = *picture;
  self->layout = *layout;
  self->is_plain = is_plain;
  return &self->parent;
}
