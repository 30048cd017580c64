/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* V4L2 pixel formats and their caps. */
#pragma once

#include <gst/video/video.h>

#include "v4l2/format.h"

#define V4L2IO_OPAQUE_CAPS "video/x-v4l2"

typedef enum
{
  V4L2IO_KIND_RAW,
  V4L2IO_KIND_BAYER,
  V4L2IO_KIND_OPAQUE, /* uncompressed, and named by its fourcc */
  /* The rest have a payload of any size. */
  V4L2IO_KIND_JPEG,
  V4L2IO_KIND_INTRA, /* each frame can be decoded alone */
  V4L2IO_KIND_INTER, /* frames depend on others */
  V4L2IO_KIND_SYSTEM, /* a multiplexed stream */
} V4l2IoKind;

typedef struct
{
  guint32 fourcc;
  V4l2IoKind kind;
  /* Raw and Bayer: the caps format. Opaque: a raw format whose planes have the
   * same shape, or NULL. Coded: the caps, or NULL if there are none. */
  const gchar *name;
  const gchar *drm_format; /* as in DMA_DRM caps, or NULL */
  guint bits; /* per pixel, for Bayer */
} V4l2IoFormatInfo;

/* The known formats, in the order in which they are preferred. */
const V4l2IoFormatInfo *v4l2io_format_info_table (guint *count);
guint v4l2io_format_info_rank (const V4l2IoFormatInfo *info);

/* Describes any fourcc. @compressed gives the kind of one not in the table. */
V4l2IoFormatInfo v4l2io_format_info_describe (
    guint32 fourcc, gboolean compressed);

/* The same fourcc under a better name, if this GStreamer has one; or NULL. */
const V4l2IoFormatInfo *v4l2io_format_info_preferred (
    const V4l2IoFormatInfo *info);
/* For grey whose values fill only the low bits of GRAY16_LE: how many. Else 0.
 */
guint v4l2io_format_info_low_bits (const V4l2IoFormatInfo *info);

static inline gboolean
v4l2io_format_info_is_coded (const V4l2IoFormatInfo *info)
{
  return info->kind >= V4L2IO_KIND_JPEG;
}

/* The format that gives the planes their shape, or UNKNOWN. */
GstVideoFormat v4l2io_format_info_video_format (const V4l2IoFormatInfo *info);

/* The ways in which caps can name one format. */
typedef enum
{
  V4L2IO_VARIANT_PLAIN = 0,
  V4L2IO_VARIANT_ALTERNATE = 1 << 0,
  V4L2IO_VARIANT_DMABUF = 1 << 1,
  V4L2IO_N_VARIANTS = 1 << 2,
} V4l2IoVariant;

/* One structure without size and rate, or NULL if there is no such variant. */
GstCaps *v4l2io_format_info_to_caps (
    const V4l2IoFormatInfo *info, guint variant);

/* GStreamer has no name for big-endian RGB555 outside DMA_DRM caps. It is
 * offered as BGR15, as the stock elements do, and a copy converts it. */
gboolean v4l2io_format_info_is_big_endian (
    const V4l2IoFormatInfo *info, guint variant);

/* DMA_DRM caps exist from GStreamer 1.24. This asks the running library. */
gboolean v4l2io_have_drm_caps (void);

/* Pad template caps: every format, or only the uncompressed ones. */
GstCaps *v4l2io_template_caps (gboolean with_coded);
/* Only video/x-raw in whole frames. */
GstCaps *v4l2io_raw_template_caps (void);
