/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Where the lines of a picture lie in memory. */
#pragma once

#include "video/formats.h"

typedef struct
{
  guint memory; /* index of the V4L2 plane or GstMemory */
  gsize offset; /* from the start of that memory's payload */
  gsize stride;
  gsize row_bytes;
  guint rows; /* a row of a tiled format is a row of tiles */
  guint tile_size; /* 0 unless tiled */
} V4l2IoLayoutPlane;

/* From the first visible byte to the end of the last. */
static inline gsize
v4l2io_layout_plane_extent (const V4l2IoLayoutPlane *plane)
{
  return plane->stride * (plane->rows - 1) + plane->row_bytes;
}

typedef struct
{
  guint n_planes; /* 0: the payload has no known structure */
  V4l2IoLayoutPlane planes[V4L2IO_MAX_PLANES];
  guint n_memories;
  gsize sizes[V4L2IO_MAX_PLANES]; /* of each memory, with padding */
  gsize needed[V4L2IO_MAX_PLANES]; /* up to the last visible byte */
  gboolean big_endian; /* see v4l2io_format_info_is_big_endian() */
} V4l2IoLayout;

/* What GStreamer assumes of a buffer without a GstVideoMeta. */
gboolean v4l2io_layout_plain (V4l2IoLayout *layout,
    const V4l2IoFormatInfo *info, guint width, guint height);

/* The driver's layout for the visible picture that @plain describes. If
 * bytesperline is less than a row or does not fit sizeimage, rows are taken to
 * have no padding. FALSE if even that does not fit. */
gboolean v4l2io_layout_from_format (V4l2IoLayout *layout,
    const V4l2IoLayout *plain, const V4l2IoFormatInfo *info,
    const V4l2IoFormat *format);

/* Moves the visible picture's corner to a point of the whole one, or in packed
 * 4:2:2 to the start of the pair that has the point. */
gboolean v4l2io_layout_shift (
    V4l2IoLayout *layout, const V4l2IoFormatInfo *info, guint left, guint top);

/* A buffer's layout, from its GstVideoMeta if it has one. FALSE if a plane does
 * not lie inside a single memory. */
gboolean v4l2io_layout_from_buffer (
    V4l2IoLayout *layout, const V4l2IoLayout *plain, GstBuffer *buffer);

/* Whether the memories, concatenated, have the layout @plain. */
gboolean v4l2io_layout_is_plain (
    const V4l2IoLayout *layout, const V4l2IoLayout *plain);

/* Whether a buffer laid out as @have can be given to a driver that expects
 * @want. If so, V4L2 plane i starts at @starts[i] in GstMemory @memories[i]. */
gboolean v4l2io_layout_matches (const V4l2IoLayout *have,
    const V4l2IoLayout *want, guint *memories, gsize *starts);

/* The stride as GstVideoMeta gives it. */
gint v4l2io_layout_meta_stride (const V4l2IoLayoutPlane *plane);

/* The stride as V4L2 and DRM give it. */
guint32 v4l2io_layout_bytes_per_line (
    const V4l2IoLayout *layout, const V4l2IoFormatInfo *info, guint plane);
