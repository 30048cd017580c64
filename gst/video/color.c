/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/color.h"

/* Each table is searched from the top, in either direction. */
typedef struct
{
  guint32 v4l2;
  guint32 gst;
} Pair;

static const Pair primaries[] = {
  { V4L2_COLORSPACE_REC709, GST_VIDEO_COLOR_PRIMARIES_BT709 },
  { V4L2_COLORSPACE_SRGB, GST_VIDEO_COLOR_PRIMARIES_BT709 },
  { V4L2_COLORSPACE_JPEG, GST_VIDEO_COLOR_PRIMARIES_BT709 },
  { V4L2_COLORSPACE_SMPTE170M, GST_VIDEO_COLOR_PRIMARIES_SMPTE170M },
  { V4L2_COLORSPACE_SMPTE240M, GST_VIDEO_COLOR_PRIMARIES_SMPTE240M },
  { V4L2_COLORSPACE_470_SYSTEM_M, GST_VIDEO_COLOR_PRIMARIES_BT470M },
  { V4L2_COLORSPACE_470_SYSTEM_BG, GST_VIDEO_COLOR_PRIMARIES_BT470BG },
  { V4L2_COLORSPACE_OPRGB, GST_VIDEO_COLOR_PRIMARIES_ADOBERGB },
  { V4L2_COLORSPACE_BT2020, GST_VIDEO_COLOR_PRIMARIES_BT2020 },
  { V4L2_COLORSPACE_DCI_P3, GST_VIDEO_COLOR_PRIMARIES_SMPTERP431 },
};

static const Pair transfers[] = {
  { V4L2_XFER_FUNC_709, GST_VIDEO_TRANSFER_BT709 },
  { V4L2_XFER_FUNC_709, GST_VIDEO_TRANSFER_BT601 },
  { V4L2_XFER_FUNC_709, GST_VIDEO_TRANSFER_BT2020_10 },
  { V4L2_XFER_FUNC_709, GST_VIDEO_TRANSFER_BT2020_12 },
  { V4L2_XFER_FUNC_SRGB, GST_VIDEO_TRANSFER_SRGB },
  { V4L2_XFER_FUNC_OPRGB, GST_VIDEO_TRANSFER_ADOBERGB },
  { V4L2_XFER_FUNC_SMPTE240M, GST_VIDEO_TRANSFER_SMPTE240M },
  { V4L2_XFER_FUNC_NONE, GST_VIDEO_TRANSFER_GAMMA10 },
  { V4L2_XFER_FUNC_SMPTE2084, GST_VIDEO_TRANSFER_SMPTE2084 },
};

static const Pair matrices[] = {
  { V4L2_YCBCR_ENC_601, GST_VIDEO_COLOR_MATRIX_BT601 },
  { V4L2_YCBCR_ENC_709, GST_VIDEO_COLOR_MATRIX_BT709 },
  { V4L2_YCBCR_ENC_XV601, GST_VIDEO_COLOR_MATRIX_BT601 },
  { V4L2_YCBCR_ENC_XV709, GST_VIDEO_COLOR_MATRIX_BT709 },
  { V4L2_YCBCR_ENC_SYCC, GST_VIDEO_COLOR_MATRIX_BT601 },
  { V4L2_YCBCR_ENC_BT2020, GST_VIDEO_COLOR_MATRIX_BT2020 },
  { V4L2_YCBCR_ENC_BT2020_CONST_LUM, GST_VIDEO_COLOR_MATRIX_BT2020 },
  { V4L2_YCBCR_ENC_SMPTE240M, GST_VIDEO_COLOR_MATRIX_SMPTE240M },
};

static const Pair ranges[] = {
  { V4L2_QUANTIZATION_FULL_RANGE, GST_VIDEO_COLOR_RANGE_0_255 },
  { V4L2_QUANTIZATION_LIM_RANGE, GST_VIDEO_COLOR_RANGE_16_235 },
};

/* 0 is "default" on one side and "unknown" on the other. */
static guint32
translate (const Pair *pairs, guint count, guint32 value, gboolean to_gst)
{
  for (guint i = 0; i < count; i++) {
    if ((to_gst ? pairs[i].v4l2 : pairs[i].gst) == value)
      return to_gst ? pairs[i].gst : pairs[i].v4l2;
  }
  return 0;
}

#define TO_GST(pairs, value) \
  translate (pairs, G_N_ELEMENTS (pairs), value, TRUE)
#define TO_V4L2(pairs, value) \
  translate (pairs, G_N_ELEMENTS (pairs), value, FALSE)

gboolean
v4l2io_color_to_colorimetry (const V4l2IoColor *color,
    const V4l2IoFormatInfo *info, GstVideoColorimetry *colorimetry)
{
  const GstVideoFormatInfo *finfo =
      gst_video_format_get_info (v4l2io_format_info_video_format (info));
  gboolean rgb = GST_VIDEO_FORMAT_INFO_IS_RGB (finfo);
  guint32 space = color->colorspace;
  guint32 xfer =
      color->xfer_func ? color->xfer_func : V4L2_MAP_XFER_FUNC_DEFAULT (space);
  guint32 encoding =
      color->ycbcr_enc ? color->ycbcr_enc : V4L2_MAP_YCBCR_ENC_DEFAULT (space);
  guint32 range = color->quantization;

  if (range == V4L2_QUANTIZATION_DEFAULT)
    range = V4L2_MAP_QUANTIZATION_DEFAULT (
        rgb || info->kind == V4L2IO_KIND_JPEG, space, encoding);

  colorimetry->primaries = TO_GST (primaries, space);
  colorimetry->transfer = TO_GST (transfers, xfer);
  colorimetry->matrix =
      rgb ? GST_VIDEO_COLOR_MATRIX_RGB : TO_GST (matrices, encoding);
  colorimetry->range = TO_GST (ranges, range);

  /* GStreamer has several names for V4L2_XFER_FUNC_709. Its bt601 and bt2020
   * colorimetries match only with their own. */
  if (xfer == V4L2_XFER_FUNC_709 && space == V4L2_COLORSPACE_SMPTE170M)
    colorimetry->transfer = GST_VIDEO_TRANSFER_BT601;
  if (xfer == V4L2_XFER_FUNC_709 && space == V4L2_COLORSPACE_BT2020)
    colorimetry->transfer = GST_VIDEO_TRANSFER_BT2020_12;

  return colorimetry->primaries != GST_VIDEO_COLOR_PRIMARIES_UNKNOWN &&
      colorimetry->matrix != GST_VIDEO_COLOR_MATRIX_UNKNOWN &&
      colorimetry->range != GST_VIDEO_COLOR_RANGE_UNKNOWN;
}

V4l2IoColor
v4l2io_color_from_colorimetry (const GstVideoColorimetry *colorimetry)
{
  V4l2IoColor color = {
    TO_V4L2 (primaries, colorimetry->primaries),
    TO_V4L2 (transfers, colorimetry->transfer),
    TO_V4L2 (matrices, colorimetry->matrix),
    TO_V4L2 (ranges, colorimetry->range),
  };

  if (color.colorspace == V4L2_COLORSPACE_REC709 &&
      color.xfer_func == V4L2_XFER_FUNC_SRGB)
    color.colorspace = V4L2_COLORSPACE_SRGB;
  return color;
}

gboolean
v4l2io_colorimetry_satisfies (
    const GstVideoColorimetry *have, const GstVideoColorimetry *wanted)
{
  return (!wanted->range || wanted->range == have->range) &&
      (!wanted->matrix || wanted->matrix == have->matrix) &&
      (!wanted->primaries ||
          gst_video_color_primaries_is_equivalent (
              wanted->primaries, have->primaries)) &&
      (!wanted->transfer ||
          gst_video_transfer_function_is_equivalent (
              wanted->transfer, 8, have->transfer, 8));
}
