/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/formats.h"

#include <gst/allocators/allocators.h>

#define ROW(code, kind, name, drm, bits) \
  { \
    code, V4L2IO_KIND_##kind, name, drm, bits \
  }
#define RAW(fourcc, name, drm) ROW (V4L2_PIX_FMT_##fourcc, RAW, name, drm, 0)
/* For a code that the headers of Linux 6.1 lack. */
#define NEW_RAW(code, name, drm) ROW (code, RAW, name, drm, 0)
#define OPAQUE(fourcc, like, drm) \
  ROW (V4L2_PIX_FMT_##fourcc, OPAQUE, like, drm, 0)
#define CODED(fourcc, kind, caps) \
  ROW (V4L2_PIX_FMT_##fourcc, kind, caps, NULL, 0)
#define ONE_BAYER(fourcc, name, bits) \
  ROW (V4L2_PIX_FMT_##fourcc, BAYER, name, NULL, bits)
#define BAYER(depth, suffix, bits) \
  ONE_BAYER (SBGGR##depth, "bggr" suffix, bits), \
      ONE_BAYER (SGBRG##depth, "gbrg" suffix, bits), \
      ONE_BAYER (SGRBG##depth, "grbg" suffix, bits), \
      ONE_BAYER (SRGGB##depth, "rggb" suffix, bits)

/* Of two rows with the same caps, the first that the device has is taken. Of
 * two with the same fourcc, the first describes it and the last is preferred.
 */
static const V4l2IoFormatInfo all_formats[] = {
  RAW (YUYV, "YUY2", "YUYV"),
  RAW (UYVY, "UYVY", "UYVY"),
  RAW (NV12, "NV12", "NV12"),
  RAW (NV12M, "NV12", "NV12"),
  RAW (YUV420, "I420", "YU12"),
  RAW (YUV420M, "I420", "YU12"),
  RAW (YVU420, "YV12", "YV12"),
  RAW (YVU420M, "YV12", "YV12"),
  RAW (NV21, "NV21", "NV21"),
  RAW (NV21M, "NV21", "NV21"),
  RAW (YVYU, "YVYU", "YVYU"),
  RAW (VYUY, "VYUY", "VYUY"),
  RAW (NV16, "NV16", "NV16"),
  RAW (NV16M, "NV16", "NV16"),
  RAW (NV61, "NV61", "NV61"),
  RAW (NV61M, "NV61", "NV61"),
  RAW (YUV422P, "Y42B", "YU16"),
  RAW (YUV422M, "Y42B", "YU16"),
  RAW (NV24, "NV24", "NV24"),
  RAW (YUV444M, "Y444", "YU24"),
  RAW (XBGR32, "BGRx", "XR24"),
  RAW (BGR32, "BGRx", "XR24"),
  RAW (ABGR32, "BGRA", "AR24"),
  RAW (RGBX32, "RGBx", "XB24"),
  RAW (RGBA32, "RGBA", "AB24"),
  RAW (XRGB32, "xRGB", "BX24"),
  RAW (RGB32, "xRGB", "BX24"),
  RAW (ARGB32, "ARGB", "BA24"),
  RAW (BGRX32, "xBGR", "RX24"),
  RAW (BGRA32, "ABGR", "RA24"),
  RAW (RGB24, "RGB", "BG24"),
  RAW (BGR24, "BGR", "RG24"),
  RAW (P010, "P010_10LE", "P010"),
  NEW_RAW (v4l2_fourcc ('P', '0', '1', '2'), "P012_LE", "P012"),
  NEW_RAW (v4l2_fourcc ('P', 'M', '1', '2'), "P012_LE", "P012"),
  NEW_RAW (v4l2_fourcc ('Y', '2', '1', '0'), "Y210", "Y210"),
  NEW_RAW (v4l2_fourcc ('Y', '2', '1', '2'), "Y212_LE", "Y212"),
  NEW_RAW (v4l2_fourcc ('N', 'V', '1', '5'), "NV12_10LE40", "NV15"),
  NEW_RAW (v4l2_fourcc ('A', 'R', '3', '0'), "BGR10A2_LE", "AR30"),
  RAW (YUV24, "v308", NULL),
  RAW (AYUV32, "AYUV", NULL),
  RAW (VUYA32, "VUYA", "AYUV"),
  RAW (RGB565, "RGB16", "RG16"),
  RAW (XRGB555, "RGB15", "XR15"),
  RAW (RGB555, "RGB15", "XR15"),
  RAW (XBGR555, "BGR15", "XB15"),
  /* See v4l2io_format_info_is_big_endian(). */
  RAW (XRGB555X, "BGR15", "XR15_BE"),
  RAW (RGB555X, "BGR15", "XR15_BE"),
  RAW (YUV411P, "Y41B", "YU11"),
  RAW (YUV410, "YUV9", "YUV9"),
  RAW (YVU410, "YVU9", "YVU9"),
  RAW (NV12MT, "NV12_64Z32", "NV12:0x0400000000000001"),
  RAW (MM21, "NV12_16L32S", "NV12:0x0b00000000000001"),
  RAW (NV12_32L32, "NV12_32L32", "NV12:0x0900000000000001"),
  RAW (NV12_4L4, "NV12_4L4", "NV12:0x0600000000000001"),
  RAW (NV12M_8L128, "NV12_8L128", NULL),
  NEW_RAW (v4l2_fourcc ('A', 'T', '1', '2'), "NV12_8L128", NULL),
  RAW (NV12M_10BE_8L128, "NV12_10BE_8L128", NULL),
  NEW_RAW (v4l2_fourcc_be ('A', 'X', '1', '2'), "NV12_10BE_8L128", NULL),
  RAW (GREY, "GRAY8", "R8  "),
  RAW (Y16, "GRAY16_LE", "R16 "),
  RAW (Y14, "GRAY16_LE", NULL),
  RAW (Y12, "GRAY16_LE", "R12 "),
  RAW (Y10, "GRAY16_LE", "R10 "),
  RAW (Y10, "GRAY10_LE16", NULL),
  RAW (Z16, "GRAY16_LE", "R16 "),
  RAW (Y16_BE, "GRAY16_BE", "R16 _BE"),

  CODED (MJPEG, JPEG, "image/jpeg"),
  CODED (JPEG, JPEG, "image/jpeg"),
  /* Its markers are not those of plain JPEG, so it is not checked as such. */
  CODED (PJPG, INTRA, "image/jpeg"),
  CODED (H264, INTER, "video/x-h264, stream-format=byte-stream, alignment=au"),
  CODED (H264_NO_SC, INTER, "video/x-h264, stream-format=avc, alignment=au"),
  CODED (HEVC, INTER, "video/x-h265, stream-format=byte-stream, alignment=au"),
  CODED (VP9, INTER, "video/x-vp9"),
  CODED (VP8, INTER, "video/x-vp8"),
  CODED (AV1, INTER, "video/x-av1, stream-format=obu-stream, alignment=tu"),
  CODED (MPEG4, INTER, "video/mpeg, mpegversion=4, systemstream=false"),
  CODED (XVID, INTER, "video/mpeg, mpegversion=4, systemstream=false"),
  CODED (MPEG2, INTER, "video/mpeg, mpegversion=2"),
  CODED (MPEG1, INTER, "video/mpeg, mpegversion=1"),
  CODED (H263, INTER, "video/x-h263, variant=itu"),
  CODED (VC1_ANNEX_G, INTER, "video/x-wmv, wmvversion=3, format=WVC1"),
  CODED (VC1_ANNEX_L, INTER, "video/x-wmv, wmvversion=3, format=WMV3"),
  CODED (FWHT, INTER, "video/x-fwht"),
  CODED (MPEG, SYSTEM, "video/mpegts, systemstream=true"),
  CODED (DV, SYSTEM, "video/x-dv, systemstream=true"),
  CODED (SN9C10X, INTRA, "video/x-sonix"),
  CODED (PWC1, INTRA, "video/x-pwc1"),
  CODED (PWC2, INTRA, "video/x-pwc2"),

  BAYER (8, "", 8),
  BAYER (10, "10le", 16),
  BAYER (12, "12le", 16),
  BAYER (14, "14le", 16),
  BAYER (16, "16le", 16),
  BAYER (10P, "10p", 10),
  BAYER (12P, "12p", 12),
  BAYER (14P, "14p", 14),

  /* DRM has a name for these, and GstVideoFormat has none. */
  OPAQUE (RGB332, "GRAY8", "RGB8"),
  OPAQUE (ARGB555, "RGB15", "AR15"),
  OPAQUE (ARGB555X, "RGB15", "AR15_BE"),
  OPAQUE (RGB565X, "RGB16", "RG16_BE"),
  OPAQUE (Y4, "GRAY8", "R4  "),
  OPAQUE (UV8, "GRAY16_LE", "GR88"),
  OPAQUE (NV42, "NV24", "NV42"),
  OPAQUE (NV12MT_16X16, "NV12", "NV12:0x0400000000000002"),
};

const V4l2IoFormatInfo *
v4l2io_format_info_table (guint *count)
{
  static V4l2IoFormatInfo table[G_N_ELEMENTS (all_formats)];
  static gsize length;

  if (g_once_init_enter (&length)) {
    gsize n = 0;

    for (guint i = 0; i < G_N_ELEMENTS (all_formats); i++) {
      if (all_formats[i].kind != V4L2IO_KIND_RAW ||
          v4l2io_format_info_video_format (&all_formats[i]) !=
              GST_VIDEO_FORMAT_UNKNOWN)
        table[n++] = all_formats[i];
    }
    g_once_init_leave (&length, n);
  }
  *count = length;
  return table;
}

guint
v4l2io_format_info_rank (const V4l2IoFormatInfo *info)
{
  guint count, i = 0;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  while (i < count && table[i].fourcc != info->fourcc)
    i++;
  return i;
}

V4l2IoFormatInfo
v4l2io_format_info_describe (guint32 fourcc, gboolean compressed)
{
  V4l2IoFormatInfo unknown = { fourcc,
    compressed ? V4L2IO_KIND_INTER : V4L2IO_KIND_OPAQUE, NULL, NULL, 0 };
  guint count, rank = v4l2io_format_info_rank (&unknown);
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  return rank < count ? table[rank] : unknown;
}

const V4l2IoFormatInfo *
v4l2io_format_info_preferred (const V4l2IoFormatInfo *info)
{
  guint count, next = v4l2io_format_info_rank (info) + 1;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  return next < count && table[next].fourcc == info->fourcc ? &table[next]
                                                            : NULL;
}

guint
v4l2io_format_info_low_bits (const V4l2IoFormatInfo *info)
{
  if (v4l2io_format_info_video_format (info) != GST_VIDEO_FORMAT_GRAY16_LE)
    return 0;
  switch (info->fourcc) {
    case V4L2_PIX_FMT_Y10:
      return 10;
    case V4L2_PIX_FMT_Y12:
      return 12;
    case V4L2_PIX_FMT_Y14:
      return 14;
    default:
      return 0;
  }
}

GstVideoFormat
v4l2io_format_info_video_format (const V4l2IoFormatInfo *info)
{
  if (!info->name ||
      (info->kind != V4L2IO_KIND_RAW && info->kind != V4L2IO_KIND_OPAQUE))
    return GST_VIDEO_FORMAT_UNKNOWN;
  return gst_video_format_from_string (info->name);
}

gboolean
v4l2io_format_info_is_big_endian (const V4l2IoFormatInfo *info, guint variant)
{
  return (info->fourcc == V4L2_PIX_FMT_XRGB555X ||
             info->fourcc == V4L2_PIX_FMT_RGB555X) &&
      !((variant & V4L2IO_VARIANT_DMABUF) && v4l2io_have_drm_caps ());
}

gboolean
v4l2io_have_drm_caps (void)
{
  guint major, minor, micro, nano;

  gst_version (&major, &minor, &micro, &nano);
  return major > 1 || minor >= 24;
}

static GstStructure *
make_structure (const V4l2IoFormatInfo *info, guint variant)
{
  if ((variant & V4L2IO_VARIANT_DMABUF) && v4l2io_have_drm_caps ()) {
    if (!info->drm_format)
      return NULL;
    return gst_structure_new ("video/x-raw", "format", G_TYPE_STRING, "DMA_DRM",
        "drm-format", G_TYPE_STRING, info->drm_format, NULL);
  }
  if (info->kind == V4L2IO_KIND_RAW)
    return gst_structure_new (
        "video/x-raw", "format", G_TYPE_STRING, info->name, NULL);
  if (variant & V4L2IO_VARIANT_DMABUF)
    return NULL;
  if (info->kind == V4L2IO_KIND_BAYER)
    return variant ? NULL
                   : gst_structure_new ("video/x-bayer", "format",
                         G_TYPE_STRING, info->name, NULL);
  if (info->kind == V4L2IO_KIND_OPAQUE || !info->name)
    return variant
        ? NULL
        : gst_structure_new (V4L2IO_OPAQUE_CAPS, "format", G_TYPE_STRING,
              v4l2io_fourcc_name (info->fourcc).text, NULL);
  return variant ? NULL : gst_structure_new_from_string (info->name);
}

GstCaps *
v4l2io_format_info_to_caps (const V4l2IoFormatInfo *info, guint variant)
{
  GstStructure *s = make_structure (info, variant);
  GstCapsFeatures *features = NULL;

  if (!s)
    return NULL;

  if (variant != V4L2IO_VARIANT_PLAIN)
    features = gst_caps_features_new_empty ();
  if (variant & V4L2IO_VARIANT_DMABUF)
    gst_caps_features_add (features, GST_CAPS_FEATURE_MEMORY_DMABUF);
  if (variant & V4L2IO_VARIANT_ALTERNATE) {
    gst_caps_features_add (features, GST_CAPS_FEATURE_FORMAT_INTERLACED);
    gst_structure_set (s, "interlace-mode", G_TYPE_STRING, "alternate", NULL);
  }

  GstCaps *caps = gst_caps_new_empty ();
  gst_caps_append_structure_full (caps, s, features);
  return caps;
}

/* Appends @one, or merges it into the last structure if only the format
 * differs. */
static void
append_merged (GstCaps *caps, GstCaps *one)
{
  GstStructure *s = gst_caps_get_structure (one, 0);
  const gchar *key =
      gst_structure_has_field (s, "drm-format") ? "drm-format" : "format";
  guint last = gst_caps_get_size (caps);

  if (last-- > 0 && gst_structure_has_field (s, key) &&
      gst_structure_has_name (
          gst_caps_get_structure (caps, last), gst_structure_get_name (s)) &&
      gst_caps_features_is_equal (
          gst_caps_get_features (caps, last), gst_caps_get_features (one, 0))) {
    GstStructure *into = gst_caps_get_structure (caps, last);
    GValue merged = G_VALUE_INIT;

    gst_value_list_merge (&merged, gst_structure_get_value (into, key),
        gst_structure_get_value (s, key));
    gst_structure_take_value (into, key, &merged);
  } else if (!gst_caps_is_subset (one, caps)) {
    gst_caps_append (caps, gst_caps_copy (one));
  }
}

GstCaps *
v4l2io_template_caps (gboolean with_coded)
{
  GstCaps *caps = gst_caps_new_empty ();
  guint count;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  for (guint variant = 0; variant < V4L2IO_N_VARIANTS; variant++) {
    for (guint i = 0; i < count; i++) {
      gboolean coded = v4l2io_format_info_is_coded (&table[i]);
      g_autoptr (GstCaps) one = v4l2io_format_info_to_caps (&table[i], variant);

      if (!one || (coded && !with_coded) ||
          (table[i].kind == V4L2IO_KIND_OPAQUE && !variant))
        continue;
      if (!coded)
        gst_caps_set_simple (one, "width", GST_TYPE_INT_RANGE, 1,
            V4L2IO_MAX_DIMENSION, "height", GST_TYPE_INT_RANGE, 1,
            V4L2IO_MAX_DIMENSION, "framerate", GST_TYPE_FRACTION_RANGE, 0, 1,
            G_MAXINT, 1, NULL);
      append_merged (caps, one);
    }
    if (variant == V4L2IO_VARIANT_PLAIN)
      gst_caps_append_structure (
          caps, gst_structure_new_empty (V4L2IO_OPAQUE_CAPS));
  }
  return caps;
}

static gboolean
is_raw_frames (
    GstCapsFeatures *features, GstStructure *s, G_GNUC_UNUSED gpointer data)
{
  return gst_structure_has_name (s, "video/x-raw") &&
      !gst_caps_features_contains (
          features, GST_CAPS_FEATURE_FORMAT_INTERLACED);
}

GstCaps *
v4l2io_raw_template_caps (void)
{
  GstCaps *caps = v4l2io_template_caps (FALSE);

  gst_caps_filter_and_map_in_place (caps, is_raw_frames, NULL);
  return caps;
}
