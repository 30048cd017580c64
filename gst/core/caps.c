/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/caps.h"

#include "core/queue.h"
#include "v4l2/connector.h"
#include "v4l2/format.h"
#include "video/color.h"
#include "video/field.h"

static struct v4l2_fract
choose_aspect (const gchar *text, V4l2IoDevice *device, guint32 type)
{
  g_auto (GValue) value = G_VALUE_INIT;

  if (text &&
      gst_value_deserialize (g_value_init (&value, GST_TYPE_FRACTION), text) &&
      gst_value_get_fraction_numerator (&value) > 0)
    return (struct v4l2_fract){ gst_value_get_fraction_numerator (&value),
      gst_value_get_fraction_denominator (&value) };
  return v4l2io_pixel_aspect (device, type);
}

static V4l2IoProbeParams
choose_params (V4l2IoQueue *queue, guint32 type)
{
  V4l2IoNode *node = queue->node;
  V4l2IoDevice *device = node->device;

  g_mutex_lock (&node->lock);
  V4l2IoOptions options = node->settings.options;
  g_autofree gchar *fourcc = g_strdup (node->settings.pixel_format);
  g_autofree gchar *aspect = g_strdup (node->settings.pixel_aspect_ratio);
  g_mutex_unlock (&node->lock);

  V4l2IoIoMode mode =
      queue->is_output ? options.output_mode : options.capture_mode;
  V4l2IoProbeParams params = {
    .only_fourcc = v4l2io_fourcc_parse (fourcc),
    .dmabuf = v4l2io_device_may_share (device) &&
        (mode == V4L2IO_IO_AUTO || v4l2io_method (mode)->is_dmabuf),
    .uncompressed = (device->caps & V4L2IO_CAP_M2M) != 0,
    .path = options.configure_links ? node->path : NULL,
    .narrows = queue->is_output &&
        v4l2io_buffer_policy_for (device, TRUE)->keeps_format,
  };

  if (options.force_aspect_ratio)
    params.aspect = choose_aspect (aspect, device, type);
  /* A text that is no fourcc matches no format. */
  if (!params.only_fourcc && fourcc && *fourcc)
    params.only_fourcc = G_MAXUINT32;
  return params;
}

V4l2IoFormatProbe *
v4l2io_queue_probe (V4l2IoQueue *queue)
{
  V4l2IoDevice *device = queue->node->device;
  guint generation = queue->node->generation;

  if (queue->probe && queue->probe_generation == generation &&
      !v4l2io_probe_is_outdated (queue->probe))
    return queue->probe;

  guint32 type = v4l2io_device_video_type (device, queue->is_output);
  V4l2IoProbeParams params = choose_params (queue, type);

  /* A device whose format we have fixed would list no other, though it takes
   * them when it is opened again. */
  if (!queue->probe || !queue->has_fixed_format ||
      !v4l2io_probe_has_params (queue->probe, &params)) {
    g_clear_pointer (&queue->probe, v4l2io_probe_free);
    queue->probe = v4l2io_probe_new (device, type, &params);
  }
  queue->probe_generation = generation;
  return queue->probe;
}

GstCaps *
v4l2io_queue_query_caps (V4l2IoQueue *queue, GstCaps *filter)
{
  V4L2IO_NODE_USED (queue->node);
  V4L2IO_LOCKED (&queue->probe_lock);

  return queue->node->device
      ? v4l2io_probe_caps (v4l2io_queue_probe (queue), filter)
      : NULL;
}

static GstVideoFormat
meta_format (const V4l2IoFormatInfo *pixels, guint variant)
{
  if (pixels->kind == V4L2IO_KIND_RAW)
    return v4l2io_format_info_video_format (pixels);
  /* The format is looked up by name, as 1.22's headers lack it. */
  return variant & V4L2IO_VARIANT_DMABUF
      ? gst_video_format_from_string ("DMA_DRM")
      : GST_VIDEO_FORMAT_UNKNOWN;
}

gboolean
v4l2io_video_refuse_layout (V4l2IoQueue *queue, GError **error)
{
  const V4l2IoFormat *format = &queue->config.format;

  return v4l2io_fail (error, V4L2IO_BAD_REPLY,
      _ ("%s reports an impossible layout: %s, %ux%u, %u planes, the first "
         "of %u bytes with lines of %u."),
      queue->node->device->path, v4l2io_fourcc_name (format->fourcc).text,
      format->width, format->height, format->n_planes, format->planes[0].size,
      format->planes[0].stride);
}

gboolean
v4l2io_video_describe (V4l2IoQueue *queue, const V4l2IoFormatInfo *pixels,
    guint variant, const struct v4l2_rect *visible, GError **error)
{
  V4l2IoConfig *config = &queue->config;
  const V4l2IoFormat *format = &config->format;
  gboolean alternate = (variant & V4L2IO_VARIANT_ALTERNATE) != 0;

  config->pixels = *pixels;
  config->variant = variant;
  config->rows = visible->height;
  config->picture = (V4l2IoPicture){ meta_format (pixels, variant),
    visible->width, visible->height << alternate };
  config->bottom_first = v4l2io_field_bottom_first (
      v4l2io_timing_get (v4l2io_node_receiver (queue->node)).std);

  if (!v4l2io_layout_plain (
          &config->plain, pixels, visible->width, visible->height) ||
      !v4l2io_layout_from_format (
          &config->layout, &config->plain, pixels, format) ||
      !v4l2io_layout_shift (
          &config->layout, pixels, visible->left, visible->top))
    return v4l2io_video_refuse_layout (queue, error);

  /* Opaque caps say what the layout is, so it is left as it is. */
  if (config->plain.n_planes == 0 ||
      (pixels->kind == V4L2IO_KIND_OPAQUE &&
          !(variant & V4L2IO_VARIANT_DMABUF))) {
    config->plain = config->layout;
    config->is_plain = TRUE;
  } else {
    config->layout.big_endian =
        v4l2io_format_info_is_big_endian (pixels, variant);
    config->is_plain = !config->layout.big_endian &&
        v4l2io_layout_is_plain (&config->layout, &config->plain);
  }
  return TRUE;
}

GstCaps *
v4l2io_video_to_caps (const V4l2IoConfig *config)
{
  GstCaps *caps = v4l2io_format_info_to_caps (&config->pixels, config->variant);
  GstStructure *s = gst_caps_get_structure (caps, 0);
  GstVideoColorimetry colorimetry;

  if (config->pixels.kind == V4L2IO_KIND_SYSTEM)
    return caps;

  gst_structure_set (s, "width", G_TYPE_INT, config->picture.width, "height",
      G_TYPE_INT, config->picture.height, "framerate", GST_TYPE_FRACTION,
      config->rate.n, MAX (config->rate.d, 1), NULL);
  v4l2io_field_to_caps (config->format.field, config->bottom_first, s);

  if (gst_structure_has_name (s, V4L2IO_OPAQUE_CAPS)) {
    gst_structure_set (s, "stride", G_TYPE_INT,
        MIN (config->format.planes[0].stride, G_MAXINT), NULL);
  } else if (config->pixels.kind != V4L2IO_KIND_BAYER &&
      v4l2io_color_to_colorimetry (
          &config->format.color, &config->pixels, &colorimetry)) {
    g_autofree gchar *name = gst_video_colorimetry_to_string (&colorimetry);
    gst_structure_set (s, "colorimetry", G_TYPE_STRING, name, NULL);
  }
  return caps;
}

gboolean
v4l2io_video_select (V4l2IoQueue *queue, guint width, guint height)
{
  struct v4l2_rect rect = { 0, 0, width, height };

  return v4l2io_selection_set (queue->node->device, queue->config.format.type,
             queue->is_output ? V4L2_SEL_TGT_CROP : V4L2_SEL_TGT_COMPOSE, &rect,
             NULL) &&
      rect.left == 0 && rect.top == 0 && rect.width == width &&
      rect.height == height;
}

/* The height at which the second plane of a contiguous format would lie where
 * @wanted has it. */
static guint
padded_height (const V4l2IoLayout *wanted, guint rows)
{
  const V4l2IoLayoutPlane *first = &wanted->planes[0],
                          *second = &wanted->planes[1];

  if (wanted->n_planes < 2 || first->tile_size ||
      second->memory != first->memory || second->offset <= first->offset)
    return rows;
  return CLAMP ((second->offset - first->offset) / first->stride, rows,
      V4L2IO_MAX_DIMENSION);
}

static gboolean
try_layout (V4l2IoQueue *queue, const V4l2IoFormatInfo *pixels, guint height,
    const V4l2IoLayout *wanted, V4l2IoFormat *format)
{
  const V4l2IoConfig *config = &queue->config;
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoLayout layout;

  *format = queue->requested;
  format->fourcc = pixels->fourcc;
  format->height = height;
  format->n_planes = wanted->n_planes;
  for (guint i = 0; i < wanted->n_planes; i++) {
    format->planes[i].stride = v4l2io_layout_bytes_per_line (wanted, pixels, i);
    format->planes[i].size = 0;
  }

  V4l2IoFormat reply = *format;
  return v4l2io_format_try (queue->node->device, &reply, NULL) &&
      reply.fourcc == pixels->fourcc && reply.width == config->format.width &&
      reply.field == config->format.field &&
      v4l2io_layout_from_format (&layout, &config->plain, pixels, &reply) &&
      v4l2io_layout_matches (wanted, &layout, memories, starts);
}

static GArray *
list_alike (V4l2IoQueue *queue)
{
  V4L2IO_LOCKED (&queue->probe_lock);
  return v4l2io_probe_alike (v4l2io_queue_probe (queue), &queue->config.pixels);
}

gboolean
v4l2io_video_find_layout (
    V4l2IoQueue *queue, const V4l2IoLayout *wanted, V4l2IoFormat *format)
{
  const V4l2IoConfig *config = &queue->config;
  guint height = padded_height (wanted, config->rows);
  struct v4l2_rect rect;

  if (wanted->n_planes == 0 || config->layout.big_endian ||
      !queue->requested.fourcc)
    return FALSE;

  g_autoptr (GArray) alike = list_alike (queue);
  for (guint i = 0; i < alike->len; i++) {
    if (try_layout (queue, &g_array_index (alike, V4l2IoFormatInfo, i),
            config->rows, wanted, format))
      return TRUE;
  }
  /* Lines of padding below the picture take a selection to hide them. */
  return height != config->rows &&
      v4l2io_selection_get (queue->node->device, config->format.type,
          queue->is_output ? V4L2_SEL_TGT_CROP : V4L2_SEL_TGT_COMPOSE, &rect) &&
      try_layout (queue, &config->pixels, height, wanted, format);
}

static gboolean
set_layout (V4l2IoQueue *queue, V4l2IoFormat format,
    const struct v4l2_rect *visible, GError **error)
{
  V4l2IoFormatInfo pixels = format.fourcc == queue->config.pixels.fourcc
      ? queue->config.pixels
      : v4l2io_format_info_describe (format.fourcc, FALSE);

  if (!v4l2io_queue_set_format (queue, &format, error))
    return FALSE;
  if ((format.width != visible->width || format.height != visible->height) &&
      !v4l2io_video_select (queue, visible->width, visible->height))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s cannot select %ux%u of its %ux%u picture."),
        queue->node->device->path, visible->width, visible->height,
        format.width, format.height);
  return v4l2io_video_describe (
      queue, &pixels, queue->config.variant, visible, error);
}

gboolean
v4l2io_video_adopt_layout (
    V4l2IoQueue *queue, const V4l2IoFormat *format, GError **error)
{
  struct v4l2_rect visible = { 0, 0, queue->config.picture.width,
    queue->config.rows };
  struct v4l2_fract interval;
  V4l2IoFormat before = queue->requested;
  gboolean has_interval =
      v4l2io_interval_get (queue->node->device, format->type, &interval);
  gboolean usable = set_layout (queue, *format, &visible, NULL) ||
      set_layout (queue, before, &visible, error);

  /* Setting a format may reset the rate. */
  if (has_interval)
    v4l2io_interval_set (queue->node->device, format->type, &interval);
  return usable;
}
