/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "negotiate/config.h"

#include "device/connector.h"
#include "device/fourcc.h"
#include "mapping/color.h"
#include "mapping/fields.h"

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
v4l2io_video_refuse_layout (V4l2IoStream *stream, GError **error)
{
  const V4l2IoFormat *format = &v4l2io_stream_config (stream)->format;

  return v4l2io_fail (error, V4L2IO_BAD_REPLY,
      _ ("%s reports an impossible layout: %s, %ux%u, %u planes, the first "
         "of %u bytes with lines of %u."),
      v4l2io_stream_path (stream), v4l2io_fourcc_name (format->fourcc).text,
      format->width, format->height, format->n_planes, format->planes[0].size,
      format->planes[0].stride);
}

gboolean
v4l2io_video_describe (V4l2IoStream *stream, const V4l2IoPixels *pixels,
    guint variant, const struct v4l2_rect *visible, GError **error)
{
  V4l2IoConfig *config = v4l2io_stream_edit_config (stream);
  const V4l2IoFormat *format = &config->format;
  gboolean alternate = (variant & V4L2IO_VARIANT_ALTERNATE) != 0;

  config->pixels = *pixels;
  config->variant = variant;
  config->rows = visible->height;
  config->picture = (V4l2IoPicture){ meta_format (pixels, variant),
    visible->width, visible->height << alternate };
  config->bottom_first = v4l2io_field_bottom_first (
      v4l2io_timing_get (v4l2io_port_receiver (v4l2io_stream_port (stream)))
          .std);

  if (!v4l2io_layout_plain (
          &config->plain, pixels, visible->width, visible->height) ||
      !v4l2io_layout_from_format (
          &config->layout, &config->plain, pixels, format) ||
      !v4l2io_layout_shift (
          &config->layout, pixels, visible->left, visible->top))
    return v4l2io_video_refuse_layout (stream, error);

  /* Opaque caps say what the layout is, so it is left as it is. */
  if (config->plain.n_planes == 0 ||
      (pixels->kind == V4L2IO_KIND_OPAQUE &&
          !(variant & V4L2IO_VARIANT_DMABUF))) {
    config->plain = config->layout;
    config->is_plain = TRUE;
  } else {
    config->layout.big_endian = v4l2io_pixels_are_big_endian (pixels, variant);
    config->is_plain = !config->layout.big_endian &&
        v4l2io_layout_is_plain (&config->layout, &config->plain);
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

  return v4l2io_selection_set (v4l2io_stream_device (stream),
             v4l2io_stream_config (stream)->format.type,
             v4l2io_stream_is_output (stream) ? V4L2_SEL_TGT_CROP
                                              : V4L2_SEL_TGT_COMPOSE,
             &rect, NULL) &&
      rect.left == 0 && rect.top == 0 && rect.width == width &&
      rect.height == height;
}
