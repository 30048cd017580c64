/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/dumbpool.h"

#include <fcntl.h>

#include "core/memory.h"

G_DECLARE_FINAL_TYPE (GstV4l2IoDumbPool, gst_v4l2io_dumb_pool, GST,
    V4L2IO_DUMB_POOL, GstBufferPool)

struct _GstV4l2IoDumbPool
{
  GstBufferPool parent;
  V4l2IoCard *card;
  V4l2IoPicture picture;
  GstCaps *caps;
  V4l2IoLayout plain;
  V4l2IoLayout pitched; /* as the driver wants it */
  const V4l2IoLayout *layout; /* the one in use */
  const gchar **options;
  guint32 pitch;
  guint size;
};

G_DEFINE_TYPE (GstV4l2IoDumbPool, gst_v4l2io_dumb_pool, GST_TYPE_BUFFER_POOL);

/* Every driver has 32 bits a pixel, so rows are asked for in those. Returns the
 * dmabuf, which needs no handle to live on, or -1. */
static gint
create_dumb (V4l2IoCard *card, gsize row_bytes, gsize rows, guint32 *pitch)
{
  guint32 handle =
      v4l2io_card_create_dumb (card, (row_bytes + 3) / 4, rows, 32, pitch);
  gint fd = -1;

  if (handle)
    V4L2IO_DRM (card, PRIME_HANDLE_TO_FD,
        drmPrimeHandleToFD (card->fd, handle, DRM_CLOEXEC | DRM_RDWR, &fd),
        "handle=%u fd=%d", handle, fd);
  v4l2io_card_close_handle (card, handle);
  return fd;
}

static const gchar **
get_options (GstBufferPool *pool)
{
  return GST_V4L2IO_DUMB_POOL (pool)->options;
}

static gboolean
same_picture (GstCaps *a, GstCaps *b)
{
  static const gchar *const fields[] = { "format", "drm-format", "width",
    "height" };

  for (guint i = 0; i < G_N_ELEMENTS (fields); i++) {
    const GValue *left = gst_structure_get_value (
                     gst_caps_get_structure (a, 0), fields[i]),
                 *right = gst_structure_get_value (
                     gst_caps_get_structure (b, 0), fields[i]);

    if (left && right && gst_value_compare (left, right) != GST_VALUE_EQUAL)
      return FALSE;
  }
  return TRUE;
}

/* A writer that does not read GstVideoMeta gets the layout that it assumes. If
 * the display then refuses that, the frames are copied. */
static gboolean
set_config (GstBufferPool *pool, GstStructure *config)
{
  GstV4l2IoDumbPool *self = GST_V4L2IO_DUMB_POOL (pool);
  guint min, max;
  GstCaps *caps;

  if (!gst_buffer_pool_config_get_params (
          config, &caps, &self->size, &min, &max) ||
      (caps && !same_picture (caps, self->caps)))
    return FALSE;
  self->layout = gst_buffer_pool_config_has_option (
                     config, GST_BUFFER_POOL_OPTION_VIDEO_META)
      ? &self->pitched
      : &self->plain;
  self->size = MAX (self->size, self->layout->sizes[0]);
  gst_buffer_pool_config_set_params (config, caps, self->size, min, max);
  return GST_BUFFER_POOL_CLASS (gst_v4l2io_dumb_pool_parent_class)
      ->set_config (pool, config);
}

static GstFlowReturn
alloc_buffer (GstBufferPool *pool, GstBuffer **buffer,
    G_GNUC_UNUSED GstBufferPoolAcquireParams *params)
{
  GstV4l2IoDumbPool *self = GST_V4L2IO_DUMB_POOL (pool);
  guint32 pitch;
  gint fd = create_dumb (self->card, self->pitch,
      (self->size + self->pitch - 1) / self->pitch, &pitch);

  if (fd < 0)
    return GST_FLOW_ERROR;
  *buffer = gst_buffer_new ();
  gst_buffer_append_memory (*buffer, v4l2io_dmabuf_memory_new (fd, self->size));
  v4l2io_set_video_meta (*buffer, &self->picture, self->layout, TRUE);
  return GST_FLOW_OK;
}

static void
finalize (GObject *object)
{
  v4l2io_card_unref (GST_V4L2IO_DUMB_POOL (object)->card);
  gst_caps_unref (GST_V4L2IO_DUMB_POOL (object)->caps);
  G_OBJECT_CLASS (gst_v4l2io_dumb_pool_parent_class)->finalize (object);
}

static void
gst_v4l2io_dumb_pool_class_init (GstV4l2IoDumbPoolClass *klass)
{
  G_OBJECT_CLASS (klass)->finalize = finalize;
  GST_BUFFER_POOL_CLASS (klass)->get_options = get_options;
  GST_BUFFER_POOL_CLASS (klass)->set_config = set_config;
  GST_BUFFER_POOL_CLASS (klass)->alloc_buffer = alloc_buffer;
}

static void
gst_v4l2io_dumb_pool_init (G_GNUC_UNUSED GstV4l2IoDumbPool *self)
{
}

/* A buffer of one row shows what pitch the driver wants. */
static gboolean
find_layout (GstV4l2IoDumbPool *self, const V4l2IoFormatInfo *pixels)
{
  V4l2IoFormat format = {
    .width = self->picture.width, .height = self->picture.height, .n_planes = 1
  };

  if (!v4l2io_layout_plain (&self->plain, pixels, format.width, format.height))
    return FALSE;

  gint fd = create_dumb (self->card,
      v4l2io_layout_bytes_per_line (&self->plain, pixels, 0), 1, &self->pitch);
  if (fd < 0)
    return FALSE;
  v4l2io_close_fd (&fd);

  format.planes[0].stride = self->pitch;
  format.planes[0].size = V4L2IO_MAX_PLANE_SIZE;
  return self->pitch > 0 &&
      v4l2io_layout_from_format (&self->pitched, &self->plain, pixels, &format);
}

gboolean
v4l2io_is_dumb_pool (GstBufferPool *pool)
{
  return pool && G_OBJECT_TYPE (pool) == gst_v4l2io_dumb_pool_get_type ();
}

GstBufferPool *
v4l2io_dumb_pool_new (V4l2IoCard *card, GstCaps *caps,
    const V4l2IoFormatInfo *pixels, const V4l2IoPicture *picture,
    const gchar **options, V4l2IoLayout *layout)
{
  g_autoptr (GstV4l2IoDumbPool) self = gst_object_ref_sink (
      g_object_new (gst_v4l2io_dumb_pool_get_type (), NULL));

  self->card = v4l2io_card_ref (card);
  self->caps = gst_caps_ref (caps);
  self->picture = *picture;
  self->options = options;
  if (!find_layout (self, pixels))
    return NULL;

  GstStructure *config = gst_buffer_pool_get_config (&self->parent);
  gst_buffer_pool_config_set_params (
      config, caps, self->pitched.sizes[0], 0, 0);
  gst_buffer_pool_config_add_option (config, GST_BUFFER_POOL_OPTION_VIDEO_META);
  gst_buffer_pool_set_config (&self->parent, config);
  if (layout)
    *layout = self->pitched;
  return GST_BUFFER_POOL (g_steal_pointer (&self));
}
