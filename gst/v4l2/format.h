/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Formats, frame intervals and selections. V4l2IoFormat covers the
 * single-planar and the multi-planar API, and the non-video buffer types. */
#pragma once

#include "v4l2/device.h"
#include "v4l2/fourcc.h"

#define V4L2IO_MAX_DIMENSION 32768
#define V4L2IO_MAX_PLANE_SIZE (1u << 30)

typedef struct
{
  guint32 colorspace;
  guint32 xfer_func;
  guint32 ycbcr_enc;
  guint32 quantization;
} V4l2IoColor;

typedef struct
{
  guint32 type;
  guint32 fourcc;
  guint32 width;
  guint32 height;
  guint32 field;
  guint32 flags;
  V4l2IoColor color;
  guint n_planes;
  struct
  {
    guint32 stride;
    guint32 size;
  } planes[V4L2IO_MAX_PLANES];
  /* The driver's last reply. For a non-video type it is the request too. */
  struct v4l2_format raw;
} V4l2IoFormat;

gboolean v4l2io_type_is_video (guint32 type);

/* Each leaves the driver's reply in @format, once its limits are checked. */
gboolean v4l2io_format_get (
    V4l2IoDevice *device, guint32 type, V4l2IoFormat *format, GError **error);
gboolean v4l2io_format_try (
    V4l2IoDevice *device, V4l2IoFormat *format, GError **error);
gboolean v4l2io_format_set (
    V4l2IoDevice *device, V4l2IoFormat *format, GError **error);

gboolean v4l2io_format_equal (const V4l2IoFormat *a, const V4l2IoFormat *b);

typedef struct
{
  struct v4l2_fract min;
  struct v4l2_fract max;
} V4l2IoIntervals;

/* Arrays of struct v4l2_fmtdesc, v4l2_frmsize_stepwise and V4l2IoIntervals,
 * without invalid or repeated entries. A discrete entry is a range of one
 * value. @mbus_code may be 0 for all. */
GArray *v4l2io_list_formats (
    V4l2IoDevice *device, guint32 type, guint32 mbus_code);
GArray *v4l2io_list_sizes (V4l2IoDevice *device, guint32 fourcc);
GArray *v4l2io_list_intervals (
    V4l2IoDevice *device, guint32 fourcc, guint32 width, guint32 height);

/* The entry of a v4l2io_list_formats() array, or NULL. */
const struct v4l2_fmtdesc *v4l2io_formats_find (
    GArray *formats, guint32 fourcc);

/* Whether both terms are positive and fit a gint. */
gboolean v4l2io_fract_is_valid (struct v4l2_fract f);

/* FALSE if the driver has no usable interval. Setting leaves its reply. */
gboolean v4l2io_interval_get (
    V4l2IoDevice *device, guint32 type, struct v4l2_fract *interval);
gboolean v4l2io_interval_set (
    V4l2IoDevice *device, guint32 type, struct v4l2_fract *interval);

/* Whether it has a size, and is within the limits. */
gboolean v4l2io_rect_is_valid (const struct v4l2_rect *r);

gboolean v4l2io_selection_get (
    V4l2IoDevice *device, guint32 type, guint32 target, struct v4l2_rect *rect);
gboolean v4l2io_selection_set (V4l2IoDevice *device, guint32 type,
    guint32 target, struct v4l2_rect *rect, GError **error);

/* Sets a selection that the driver has, unless it is @rect already. */
void v4l2io_selection_reset (V4l2IoDevice *device, guint32 type, guint32 target,
    const struct v4l2_rect *rect);

/* A pixel's width to its height, 0/0 if the driver does not say. */
struct v4l2_fract v4l2io_pixel_aspect (V4l2IoDevice *device, guint32 type);
