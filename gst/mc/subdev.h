/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The ioctls on the pads of a sub-device, and media bus codes. */
#pragma once

#include "v4l2/format.h"

typedef struct v4l2_mbus_framefmt V4l2IoBusFormat;

/* One stream on a pad. Without a sub-device, every call fails. */
typedef struct
{
  V4l2IoDevice *subdev;
  guint32 index;
  guint32 stream;
} V4l2IoPad;

/* Setting leaves the driver's reply. Trying changes only what this open file
 * sees in later tries. */
gboolean v4l2io_pad_get_format (const V4l2IoPad *pad, V4l2IoBusFormat *format);
gboolean v4l2io_pad_set_format (const V4l2IoPad *pad, V4l2IoBusFormat *format);
gboolean v4l2io_pad_try_format (const V4l2IoPad *pad, V4l2IoBusFormat *format);

gboolean v4l2io_pad_get_selection (
    const V4l2IoPad *pad, guint32 target, struct v4l2_rect *rect);
gboolean v4l2io_pad_set_selection (
    const V4l2IoPad *pad, guint32 target, struct v4l2_rect *rect);

/* Of guint32. With @tried, those that the last tries allow. */
GArray *v4l2io_pad_list_codes (const V4l2IoPad *pad, gboolean tried);
/* Of struct v4l2_frmsize_stepwise. */
GArray *v4l2io_pad_list_sizes (const V4l2IoPad *pad, guint32 code);

gboolean v4l2io_pad_get_interval (
    const V4l2IoPad *pad, struct v4l2_fract *interval);
gboolean v4l2io_pad_set_interval (
    const V4l2IoPad *pad, struct v4l2_fract interval);
/* The highest rate listed for @format, or 0. */
gdouble v4l2io_pad_top_rate (
    const V4l2IoPad *pad, const V4l2IoBusFormat *format);

typedef struct
{
  V4l2IoPad sink;
  V4l2IoPad source;
} V4l2IoRoute;

/* The active V4l2IoRoute entries, or NULL if the table cannot be read. */
GArray *v4l2io_subdev_list_routes (V4l2IoDevice *subdev);
gboolean v4l2io_subdev_is_read_only (V4l2IoDevice *subdev);

/* The 16-bit code that a receiver may make of Bayer data; else @code. */
guint32 v4l2io_bus_unpacked (guint32 code);
/* Image processors list every Bayer code, and pass only the one they get. */
gboolean v4l2io_bus_may_convert (guint32 from, guint32 to);
/* Whether both are RGB, or YUV, or Bayer data. */
gboolean v4l2io_bus_is_same_kind (guint32 a, guint32 b);

/* The struct v4l2_fmtdesc entries that a capture node makes of @code. */
GArray *v4l2io_bus_list_formats (V4l2IoDevice *node, guint32 code);
gboolean v4l2io_bus_feeds (V4l2IoDevice *node, guint32 code, guint32 fourcc);
