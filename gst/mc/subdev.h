/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The ioctls on the pads of a sub-device, and media bus codes. */
#pragma once

#include "v4l2/describe.h"
#include "v4l2/format.h"

typedef struct v4l2_mbus_framefmt V4l2IoBusFormat;

/* For the log. */
#define V4L2IO_BUS_FORMAT "%s (0x%04x) %ux%u"
#define V4L2IO_BUS_ARGS(bus) \
  GST_STR_NULL (v4l2io_mbus_code_name ((bus).code)), (bus).code, (bus).width, \
      (bus).height

/* One stream on a pad. Without a sub-device, every call fails. */
typedef struct
{
  V4l2IoDevice *subdev;
  guint32 index;
  guint32 stream;
} V4l2IoPad;

/* Each leaves the driver's reply in @format. Trying is S_FMT with
 * V4L2_SUBDEV_FORMAT_TRY, whose state belongs to this open file. */
gboolean v4l2io_pad_get_format (const V4l2IoPad *pad, V4l2IoBusFormat *format);
gboolean v4l2io_pad_set_format (const V4l2IoPad *pad, V4l2IoBusFormat *format);
gboolean v4l2io_pad_try_format (const V4l2IoPad *pad, V4l2IoBusFormat *format);

gboolean v4l2io_pad_get_selection (
    const V4l2IoPad *pad, guint32 target, struct v4l2_rect *rect);
gboolean v4l2io_pad_set_selection (
    const V4l2IoPad *pad, guint32 target, struct v4l2_rect *rect);

/* An array of guint32. With @tried, the codes that the TRY state allows. */
GArray *v4l2io_pad_list_codes (const V4l2IoPad *pad, gboolean tried);
/* Whether a source pad can give @code another colorimetry than the entity gets.
 */
gboolean v4l2io_pad_converts_color (const V4l2IoPad *pad, guint32 code);
/* Of struct v4l2_frmsize_stepwise. */
GArray *v4l2io_pad_list_sizes (const V4l2IoPad *pad, guint32 code);

/* Each searches such an array. */
gboolean v4l2io_codes_have (GArray *codes, guint32 code);
gboolean v4l2io_sizes_have (GArray *sizes, guint width, guint height);

/* How much of a picture's width or height @part spans, whichever is more. */
static inline gdouble
v4l2io_rect_share (const struct v4l2_rect *part, guint width, guint height)
{
  return MAX ((gdouble) part->width / MAX (width, 1),
      (gdouble) part->height / MAX (height, 1));
}

gboolean v4l2io_pad_get_interval (
    const V4l2IoPad *pad, struct v4l2_fract *interval);
gboolean v4l2io_pad_set_interval (
    const V4l2IoPad *pad, struct v4l2_fract interval);
/* Of the rates that are listed for the pad's format, the lowest that is at
 * @least, or else the highest. 0 if none is listed. */
gdouble v4l2io_pad_listed_rate (const V4l2IoPad *pad, gdouble least);

typedef struct
{
  V4l2IoPad sink;
  V4l2IoPad source;
} V4l2IoRoute;

/* The active V4l2IoRoute entries, or NULL if the table cannot be read. */
GArray *v4l2io_subdev_list_routes (V4l2IoDevice *subdev);
gboolean v4l2io_subdev_is_read_only (V4l2IoDevice *subdev);

/* The 16-bit Bayer code that a receiver may unpack @code to, or else @code. */
guint32 v4l2io_bus_unpacked (guint32 code);
/* @code with the Bayer order of @like, if both are Bayer codes. */
guint32 v4l2io_bus_reorder (guint32 code, guint32 like);
/* Whether it is a sensor's unprocessed data. That must not be scaled, although
 * the scalers of rkisp1 and imx8-isi accept any size for it. */
gboolean v4l2io_bus_is_raw (guint32 code);
/* The step of the widths that @code can be cropped to: whole Bayer cells, and
 * on an 8-bit bus whole 32-bit words. stm32-dcmipp accepts any other width, and
 * then writes shorter lines. */
guint v4l2io_bus_crop_step (guint32 code);
/* Whether an entity can turn @from into @to. An ISP such as rkisp1 lists every
 * Bayer code on its source pad, but passes on only the one that it gets. */
gboolean v4l2io_bus_may_convert (guint32 from, guint32 to);
/* Whether both are RGB, or YUV, or Bayer data. */
gboolean v4l2io_bus_is_same_kind (guint32 a, guint32 b);

/* Whether a capture node has a crop rectangle, and so is taken to scale. */
gboolean v4l2io_bus_node_scales (V4l2IoDevice *node);
/* Whether it also lacks V4L2_CAP_IO_MC, as on Rockchip's rkisp. Such a node is
 * the last stage of an ISP: it makes any size and any of its formats from the
 * picture that it gets. */
gboolean v4l2io_bus_node_is_isp (V4l2IoDevice *node);

/* The struct v4l2_fmtdesc entries in which a capture node can store @code, and
 * whether @fourcc is among them. */
GArray *v4l2io_bus_list_formats (V4l2IoDevice *node, guint32 code);
gboolean v4l2io_bus_feeds (V4l2IoDevice *node, guint32 code, guint32 fourcc);
