/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/video.h"

#include "device/fourcc.h"
#include "mapping/color.h"
#include "mapping/fields.h"

static struct v4l2_fract
choose_aspect (V4l2IoPort *port, guint32 type)
{
  g_auto (GValue) value = G_VALUE_INIT;
  const gchar *text = port->settings.pixel_aspect_ratio;

  if (!port->settings.options.force_aspect_ratio)
    return (struct v4l2_fract){ 0, 0 };
  if (text &&
      gst_value_deserialize (g_value_init (&value, GST_TYPE_FRACTION), text) &&
      gst_value_get_fraction_numerator (&value) > 0)
    return (struct v4l2_fract){ gst_value_get_fraction_numerator (&value),
      gst_value_get_fraction_denominator (&value) };
  return v4l2io_pixel_aspect (port->device, type);
}

V4l2IoOffers *
v4l2io_video_offers (V4l2IoStream *stream)
{
  V4l2IoPort *port = stream->port;
  V4l2IoDevice *device = port->device;

  if (stream->offers_generation != port->generation)
    g_clear_pointer (&stream->offers, v4l2io_offers_free);
  if (stream->offers || !device)
    return stream->offers;

  guint32 type = v4l2io_device_video_type (device, stream->output);
  V4l2IoIoMode mode = stream->output ? port->settings.options.output_mode
                                     : port->settings.options.capture_mode;
  V4l2IoOffersParams params = {
    .only_fourcc = v4l2io_fourcc_parse (port->settings.pixel_format),
    .aspect = choose_aspect (port, type),
    .dmabuf = (device->caps & V4L2_CAP_STREAMING) && !device->shared_ring &&
        (mode == V4L2IO_IO_AUTO || v4l2io_method (mode)->is_dmabuf),
    .uncompressed = (device->caps & V4L2IO_CAP_M2M) != 0,
  };

  /* A text that is no fourcc matches no format. */
  if (!params.only_fourcc && port->settings.pixel_format &&
      *port->settings.pixel_format)
    params.only_fourcc = G_MAXUINT32;
  stream->offers = v4l2io_offers_new (device, type, &params);
  stream->offers_generation = port->generation;
  return stream->offers;
}

GstCaps *
v4l2io_video_query_caps (V4l2IoStream *stream, GstCaps *filter)
{
  V4L2IO_PORT_LOCKED (stream->port);
  V4l2IoOffers *offers = v4l2io_video_offers (stream);

  return offers ? v4l2io_offers_caps (offers, filter) : NULL;
}

static GstVideoFormat
meta_format (const V4l2IoPixels *pixels, guint variant)
{
  if (pixels->kind == V4L2IO_KIND_RAW)
    return v4l2io_pixels_video_format (pixels);
  /* The format is looked up by name, as 1.22's headers lack it. */
  return variant & V4L2IO_VARIANT_DMABUF
      ? gst_video_format_from_string ("DMA_DRM")
      : GST_VIDEO_FORMAT_UNKNOWN;
}

gboolean
v4l2io_video_describe (V4l2IoStream *stream, const V4l2IoPixels *pixels,
    guint variant, const struct v4l2_rect *visible, GError **error)
{
  V4l2IoConfig *config = &stream->config;
  const V4l2IoFormat *format = &config->format;
  gboolean alternate = (variant & V4L2IO_VARIANT_ALTERNATE) != 0;

  config->pixels = *pixels;
  config->variant = variant;
  config->rows = visible->height;
  config->picture = (V4l2IoPicture){ meta_format (pixels, variant),
    visible->width, visible->height << alternate };
  config->bottom_first =
      v4l2io_field_bottom_first (v4l2io_timing_get (stream->port->device).std);

  if (!v4l2io_layout_plain (
          &config->plain, pixels, visible->width, visible->height) ||
      !v4l2io_layout_from_format (
          &config->layout, &config->plain, pixels, format) ||
      !v4l2io_layout_shift (
          &config->layout, pixels, visible->left, visible->top))
    return v4l2io_fail (error, V4L2IO_BAD_REPLY,
        _ ("%s reports an impossible layout: %s, %ux%u, %u planes, the first "
           "of %u bytes with lines of %u."),
        stream->port->device->path, v4l2io_fourcc_name (format->fourcc).text,
        format->width, format->height, format->n_planes, format->planes[0].size,
        format->planes[0].stride);

  /* Opaque caps say what the layout is, so it is left as it is. */
  if (config->plain.n_planes == 0 ||
      (pixels->kind == V4L2IO_KIND_OPAQUE &&
          !(variant & V4L2IO_VARIANT_DMABUF))) {
    config->plain = config->layout;
    config->is_plain = TRUE;
  } else {
    config->is_plain = v4l2io_layout_is_plain (&config->layout, &config->plain);
  }
  return TRUE;
}

GstCaps *
v4l2io_video_to_caps (const V4l2IoConfig *config)
{
  GstCaps *caps = v4l2io_pixels_to_caps (&config->pixels, config->variant);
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
v4l2io_video_select (V4l2IoStream *stream, guint width, guint height)
{
  struct v4l2_rect rect = { 0, 0, width, height };

  return v4l2io_selection_set (stream->port->device, stream->config.format.type,
             stream->output ? V4L2_SEL_TGT_CROP : V4L2_SEL_TGT_COMPOSE, &rect,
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
try_layout (V4l2IoStream *stream, const V4l2IoPixels *pixels, guint height,
    const V4l2IoLayout *wanted, V4l2IoFormat *format)
{
  const V4l2IoConfig *config = &stream->config;
  guint memories[V4L2IO_MAX_PLANES];
  gsize starts[V4L2IO_MAX_PLANES];
  V4l2IoLayout layout;

  *format = stream->requested;
  format->fourcc = pixels->fourcc;
  format->height = height;
  format->n_planes = wanted->n_planes;
  for (guint i = 0; i < wanted->n_planes; i++) {
    format->planes[i].stride = v4l2io_layout_bytes_per_line (wanted, pixels, i);
    format->planes[i].size = 0;
  }

  V4l2IoFormat reply = *format;
  return v4l2io_format_try (stream->port->device, &reply, NULL) &&
      reply.fourcc == pixels->fourcc && reply.width == config->format.width &&
      reply.field == config->format.field &&
      v4l2io_layout_from_format (&layout, &config->plain, pixels, &reply) &&
      v4l2io_layout_matches (wanted, &layout, memories, starts);
}

gboolean
v4l2io_video_find_layout (
    V4l2IoStream *stream, const V4l2IoLayout *wanted, V4l2IoFormat *format)
{
  const V4l2IoConfig *config = &stream->config;
  guint height = padded_height (wanted, config->rows);
  struct v4l2_rect rect;

  if (wanted->n_planes == 0 || !stream->requested.fourcc)
    return FALSE;

  g_mutex_lock (&stream->port->lock);
  g_autoptr (GArray) alike =
      v4l2io_offers_alike (v4l2io_video_offers (stream), &config->pixels);
  g_mutex_unlock (&stream->port->lock);

  for (guint i = 0; i < alike->len; i++) {
    if (try_layout (stream, &g_array_index (alike, V4l2IoPixels, i),
            config->rows, wanted, format))
      return TRUE;
  }
  /* Lines of padding below the picture take a selection to hide them. */
  return height != config->rows &&
      v4l2io_selection_get (stream->port->device, config->format.type,
          stream->output ? V4L2_SEL_TGT_CROP : V4L2_SEL_TGT_COMPOSE, &rect) &&
      try_layout (stream, &config->pixels, height, wanted, format);
}

static gboolean
set_layout (V4l2IoStream *stream, V4l2IoFormat format,
    const struct v4l2_rect *visible, GError **error)
{
  V4l2IoPixels pixels = v4l2io_pixels_describe (format.fourcc, FALSE);

  if (!v4l2io_stream_set_format (stream, &format, error))
    return FALSE;
  if ((format.width != visible->width || format.height != visible->height) &&
      !v4l2io_video_select (stream, visible->width, visible->height))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s cannot select %ux%u of its %ux%u picture."),
        stream->port->device->path, visible->width, visible->height,
        format.width, format.height);
  return v4l2io_video_describe (
      stream, &pixels, stream->config.variant, visible, error);
}

gboolean
v4l2io_video_adopt_layout (
    V4l2IoStream *stream, const V4l2IoFormat *format, GError **error)
{
  struct v4l2_rect visible = { 0, 0, stream->config.picture.width,
    stream->config.rows };
  struct v4l2_fract interval;
  V4l2IoFormat before = stream->requested;
  gboolean has_interval =
      v4l2io_interval_get (stream->port->device, format->type, &interval);
  gboolean usable = set_layout (stream, *format, &visible, NULL) ||
      set_layout (stream, before, &visible, error);

  /* Setting a format may reset the rate. */
  if (has_interval)
    v4l2io_interval_set (stream->port->device, format->type, &interval);
  return usable;
}
