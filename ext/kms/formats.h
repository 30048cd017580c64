/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* DRM formats and modifiers, and where ADDFB2 finds the planes of a frame. */
#pragma once

#include "video/layout.h"

typedef struct
{
  guint32 fourcc; /* 0 if there is no DRM format */
  guint64 modifier;
} V4l2IoDrmFormat;

V4l2IoDrmFormat v4l2io_drm_format (const V4l2IoFormatInfo *pixels);
/* IN_FORMATS lists Broadcom's modifiers without their parameter. */
gboolean v4l2io_drm_formats_match (V4l2IoDrmFormat a, V4l2IoDrmFormat b);

/* The formats whose layout is known, best first, and NULL after the last. */
const V4l2IoFormatInfo *v4l2io_drm_known_format (guint index);
/* Any other, which only DMA_DRM caps can name. Its frames cannot be copied. */
V4l2IoFormatInfo v4l2io_drm_opaque_format (V4l2IoDrmFormat format);
#define V4L2IO_IS_DRM_OPAQUE(pixels) \
  ((pixels)->kind == V4L2IO_KIND_OPAQUE && (pixels)->fourcc == 0)

typedef struct
{
  V4l2IoDrmFormat format;
  guint width;
  guint height;
  guint n_planes;
  struct
  {
    guint memory;
    gsize offset; /* from the start of that memory's payload */
    guint32 pitch;
  } planes[V4L2IO_MAX_PLANES];
} V4l2IoDrmLayout;

V4l2IoDrmLayout v4l2io_drm_layout (const V4l2IoFormatInfo *pixels,
    const V4l2IoLayout *layout, guint width, guint height);

/* Fills in the planes of a tiled or compressed frame, which only its video meta
 * describes. @layout has the format and the size. FALSE if the meta is missing
 * or points outside the buffer. */
gboolean v4l2io_drm_layout_from_meta (
    V4l2IoDrmLayout *layout, GstBuffer *buffer);

/* For memory:DMABuf caps before GStreamer 1.24, which state no modifier: that
 * of a VA surface, or DRM_FORMAT_MOD_INVALID if its allocator does not tell.
 * Other memory is linear. */
guint64 v4l2io_drm_implicit_modifier (GstBuffer *buffer);
/* Whether an element upstream of @pad has a VA display. */
gboolean v4l2io_upstream_uses_va (GstPad *pad);
