/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/formats.h"

#include <drm_fourcc.h>

#define SAND_COLUMN_BYTES 128
/* Three samples of 10 bits in four bytes. Old headers lack DRM_FORMAT_P030. */
#define FORMAT_P030 fourcc_code ('P', '0', '3', '0')

/* Displays take these too, and V4L2 has no fourcc for them. */
static const V4l2IoFormatInfo display_formats[] = {
  { 0, V4L2IO_KIND_RAW, "P016_LE", "P016", 0 },
  { 0, V4L2IO_KIND_RAW, "RGB10A2_LE", "AB30", 0 },
  { 0, V4L2IO_KIND_RAW, "BGR16", "BG16", 0 },
};

V4l2IoDrmFormat
v4l2io_drm_format (const V4l2IoFormatInfo *pixels)
{
  const gchar *name = pixels->drm_format;

  /* No display takes the big-endian formats, whose names have a suffix. */
  if (!name || (name[4] != '\0' && name[4] != ':'))
    return (V4l2IoDrmFormat){ 0, 0 };
  return (V4l2IoDrmFormat){ GST_STR_FOURCC (name),
    name[4] ? g_ascii_strtoull (name + 5, NULL, 16) : DRM_FORMAT_MOD_LINEAR };
}

static guint64
without_parameter (guint64 modifier)
{
  return modifier >> 56 == DRM_FORMAT_MOD_VENDOR_BROADCOM
      ? fourcc_mod_broadcom_mod (modifier)
      : modifier;
}

gboolean
v4l2io_drm_formats_match (V4l2IoDrmFormat a, V4l2IoDrmFormat b)
{
  return a.fourcc == b.fourcc &&
      without_parameter (a.modifier) == without_parameter (b.modifier);
}

const V4l2IoFormatInfo *
v4l2io_drm_known_format (guint index)
{
  guint count;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  if (index < count)
    return &table[index];
  return index - count < G_N_ELEMENTS (display_formats)
      ? &display_formats[index - count]
      : NULL;
}

V4l2IoFormatInfo
v4l2io_drm_opaque_format (V4l2IoDrmFormat format)
{
  g_autoptr (GString) text = g_string_new (NULL);
  /* The name gives only the defaults of the caps. What has no linear form is
   * YUV, of mostly 10 bits. */
  const gchar *name = "P010_10LE";
  const V4l2IoFormatInfo *known;

  for (guint i = 0; (known = v4l2io_drm_known_format (i)); i++) {
    if (v4l2io_drm_format (known).fourcc == format.fourcc) {
      name = known->name;
      break;
    }
  }
  g_string_printf (
      text, "%" GST_FOURCC_FORMAT, GST_FOURCC_ARGS (format.fourcc));
  if (format.modifier != DRM_FORMAT_MOD_LINEAR)
    g_string_append_printf (
        text, ":0x%016" G_GINT64_MODIFIER "x", format.modifier);
  return (V4l2IoFormatInfo){ 0, V4L2IO_KIND_OPAQUE, name,
    g_intern_string (text->str), 0 };
}

V4l2IoDrmLayout
v4l2io_drm_layout (const V4l2IoFormatInfo *pixels, const V4l2IoLayout *layout,
    guint width, guint height)
{
  V4l2IoDrmLayout result = { .format = v4l2io_drm_format (pixels),
    .width = width,
    .height = height,
    .n_planes = layout->n_planes };

  for (guint i = 0; i < layout->n_planes; i++) {
    result.planes[i].memory = layout->planes[i].memory;
    result.planes[i].offset = layout->planes[i].offset;
    result.planes[i].pitch = v4l2io_layout_bytes_per_line (layout, pixels, i);
  }
  return result;
}

/* SAND128 has columns of 128 bytes. vc4_plane_mode_set() ignores the pitch and
 * reads their height in lines from the modifier, which in caps has none. The
 * Raspberry Pi's HEVC decoder has two layouts:
 *
 *   NC12  Each column has its luma and then its chroma, and bytesperline is the
 *         height of both.
 *   Nc12  Each plane has its own columns. No one height fits both, so the Pi's
 *         kernel takes a parameter of 0 to mean the framebuffer's height. */
static gboolean
describe_columns (V4l2IoDrmLayout *layout, GstBuffer *buffer)
{
  guint pixels = layout->format.fourcc == FORMAT_P030 ? 96 : SAND_COLUMN_BYTES;
  guint pitch = (layout->width + pixels - 1) / pixels * SAND_COLUMN_BYTES;
  gsize luma = layout->planes[0].offset, chroma = layout->planes[1].offset;
  gsize size = gst_buffer_peek_memory (buffer, layout->planes[0].memory)->size;
  gboolean is_one_memory = layout->planes[0].memory == layout->planes[1].memory;
  guint stride = layout->planes[0].pitch;

  if (layout->n_planes != 2 || (is_one_memory && chroma <= luma))
    return FALSE;
  layout->planes[0].pitch = layout->planes[1].pitch = pitch;

  gsize lines = ((is_one_memory ? chroma : size) - luma) / pitch;
  if (lines >= layout->height) {
    /* The decoder's heights are multiples of 8, and memory may be longer. */
    layout->height = MAX (GST_ROUND_DOWN_8 (lines), layout->height);
    return TRUE;
  }

  gsize luma_lines = (chroma - luma) / SAND_COLUMN_BYTES;
  gsize least = luma_lines * 3 / 2, most = (size - luma) / pitch;
  layout->format.modifier = DRM_FORMAT_MOD_BROADCOM_SAND128_COL_HEIGHT (
      stride >= least && stride <= most ? stride : least);
  return is_one_memory && luma_lines >= layout->height && least <= most;
}

gboolean
v4l2io_drm_layout_from_meta (V4l2IoDrmLayout *layout, GstBuffer *buffer)
{
  const GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);
  guint length;

  if (!meta || meta->n_planes < 1 || meta->n_planes > V4L2IO_MAX_PLANES)
    return FALSE;
  layout->n_planes = meta->n_planes;
  for (guint i = 0; i < meta->n_planes; i++) {
    layout->planes[i].pitch = meta->stride[i];
    if (meta->offset[i] >= gst_buffer_get_size (buffer) ||
        !gst_buffer_find_memory (buffer, meta->offset[i], 1,
            &layout->planes[i].memory, &length, &layout->planes[i].offset))
      return FALSE;
  }
  return layout->format.modifier != DRM_FORMAT_MOD_BROADCOM_SAND128 ||
      describe_columns (layout, buffer);
}

/* The va plugin notes the modifier on each memory. gstreamer-vaapi does not. */
guint64
v4l2io_drm_implicit_modifier (GstBuffer *buffer)
{
  GstMemory *memory = gst_buffer_peek_memory (buffer, 0);

  if (memory->parent)
    memory = memory->parent;

  const guint64 *modifier = gst_mini_object_get_qdata (
      GST_MINI_OBJECT (memory), g_quark_from_static_string ("DRMModifier"));
  if (modifier)
    return *modifier;
  return memory->allocator &&
          g_str_has_prefix (G_OBJECT_TYPE_NAME (memory->allocator), "GstVa")
      ? DRM_FORMAT_MOD_INVALID
      : DRM_FORMAT_MOD_LINEAR;
}

gboolean
v4l2io_upstream_uses_va (GstPad *pad)
{
  static const gchar *const contexts[] = { "gst.va.display.handle",
    "gst.vaapi.Display" };

  for (guint i = 0; i < G_N_ELEMENTS (contexts); i++) {
    g_autoptr (GstQuery) query = gst_query_new_context (contexts[i]);

    if (gst_pad_peer_query (pad, query))
      return TRUE;
  }
  return FALSE;
}
