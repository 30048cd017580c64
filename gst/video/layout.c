/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/layout.h"

#include <string.h>

static void
update_needed (V4l2IoLayout *layout)
{
  memset (layout->needed, 0, sizeof layout->needed);
  for (guint i = 0; i < layout->n_planes; i++) {
    const V4l2IoLayoutPlane *plane = &layout->planes[i];

    if (plane->memory < V4L2IO_MAX_PLANES)
      layout->needed[plane->memory] = MAX (layout->needed[plane->memory],
          plane->offset + v4l2io_layout_plane_extent (plane));
  }
}

static const GstVideoFormatInfo *
video_format_info (const V4l2IoFormatInfo *info)
{
  GstVideoFormat format = v4l2io_format_info_video_format (info);

  return format == GST_VIDEO_FORMAT_UNKNOWN
      ? NULL
      : gst_video_format_get_info (format);
}

static gint
first_component (const GstVideoFormatInfo *finfo, guint plane)
{
  gint components[GST_VIDEO_MAX_COMPONENTS];

  gst_video_format_info_component (finfo, plane, components);
  return components[0];
}

/* Packed 4:2:2 holds whole pairs of pixels. */
static gboolean
packs_pairs (const GstVideoFormatInfo *finfo)
{
  return finfo->n_planes == 1 && finfo->w_sub[1];
}

/* Rows of a plane for a picture of some height. */
static guint
count_rows (const GstVideoFormatInfo *finfo, guint plane, guint height)
{
  if (!finfo)
    return height;

  guint rows = GST_VIDEO_FORMAT_INFO_SCALE_HEIGHT (
      finfo, first_component (finfo, plane), (gint) height);
  if (!GST_VIDEO_FORMAT_INFO_IS_TILED (finfo))
    return rows;
  return (rows + GST_VIDEO_FORMAT_INFO_TILE_HEIGHT (finfo, plane) - 1) /
      GST_VIDEO_FORMAT_INFO_TILE_HEIGHT (finfo, plane);
}

static V4l2IoLayoutPlane
plain_plane (const GstVideoInfo *video_info, guint index)
{
  const GstVideoFormatInfo *finfo = video_info->finfo;
  gint component = first_component (finfo, index);
  V4l2IoLayoutPlane plane = { 0, video_info->offset[index],
    video_info->stride[index], video_info->stride[index],
    count_rows (finfo, index, video_info->height), 0 };

  if (GST_VIDEO_FORMAT_INFO_IS_TILED (finfo)) {
    plane.tile_size = GST_VIDEO_FORMAT_INFO_TILE_SIZE (finfo, index);
    plane.stride = plane.row_bytes =
        (gsize) GST_VIDEO_TILE_X_TILES (video_info->stride[index]) *
        plane.tile_size;
  } else if (finfo->pixel_stride[component] > 0) {
    gint width = packs_pairs (finfo) ? GST_ROUND_UP_2 (video_info->width)
                                     : video_info->width;

    plane.row_bytes =
        (gsize) GST_VIDEO_FORMAT_INFO_SCALE_WIDTH (finfo, component, width) *
        finfo->pixel_stride[component];
  }
  return plane;
}

gboolean
v4l2io_layout_plain (V4l2IoLayout *layout, const V4l2IoFormatInfo *info,
    guint width, guint height)
{
  const GstVideoFormatInfo *finfo = video_format_info (info);
  GstVideoInfo video_info;

  *layout = (V4l2IoLayout){ .n_memories = 1 };
  if (!finfo && info->kind != V4L2IO_KIND_BAYER)
    return TRUE;
  if (width == 0 || height == 0 || MAX (width, height) > V4L2IO_MAX_DIMENSION)
    return FALSE;

  if (finfo) {
    if (!gst_video_info_set_format (&video_info, finfo->format, width, height))
      return FALSE;
    layout->n_planes = finfo->n_planes;
    layout->sizes[0] = video_info.size;
    for (guint i = 0; i < layout->n_planes; i++)
      layout->planes[i] = plain_plane (&video_info, i);
  } else {
    /* bayer2rgb rounds the width, and not the stride, up to four. */
    gsize row_bytes = ((gsize) width * info->bits + 7) / 8;
    gsize stride = (gsize) GST_ROUND_UP_4 (width) * info->bits / 8;

    layout->n_planes = 1;
    layout->planes[0] =
        (V4l2IoLayoutPlane){ 0, 0, stride, row_bytes, height, 0 };
    layout->sizes[0] = stride * height;
  }
  update_needed (layout);
  return layout->sizes[0] <= V4L2IO_MAX_PLANE_SIZE;
}

static guint64
plane_stride (
    const GstVideoFormatInfo *finfo, const V4l2IoFormat *format, guint plane)
{
  guint64 stride = format->planes[format->n_planes > 1 ? plane : 0].stride;

  if (!finfo)
    return stride;
  if (GST_VIDEO_FORMAT_INFO_IS_TILED (finfo))
    return stride / GST_VIDEO_FORMAT_INFO_TILE_STRIDE (finfo, plane) *
        GST_VIDEO_FORMAT_INFO_TILE_SIZE (finfo, plane);
  if (format->n_planes > 1 || stride > V4L2IO_MAX_PLANE_SIZE / 4)
    return stride;
  return gst_video_format_info_extrapolate_stride (
      finfo, (gint) plane, (gint) stride);
}

static gboolean
place_planes (V4l2IoLayout *layout, const GstVideoFormatInfo *finfo,
    const V4l2IoFormat *format, gboolean tight)
{
  guint64 ends[V4L2IO_MAX_PLANES] = { 0 };

  for (guint i = 0; i < layout->n_planes; i++) {
    V4l2IoLayoutPlane *plane = &layout->planes[i];
    guint memory = format->n_planes > 1 ? i : 0;
    guint64 stride = tight ? plane->row_bytes : plane_stride (finfo, format, i);
    guint rows = count_rows (finfo, i, format->height);

    if (stride < plane->row_bytes || rows < plane->rows ||
        ends[memory] + stride * (plane->rows - 1) + plane->row_bytes >
            format->planes[memory].size)
      return FALSE;
    plane->memory = memory;
    plane->offset = ends[memory];
    plane->stride = stride;
    ends[memory] += stride * rows;
    layout->sizes[memory] = MIN (ends[memory], format->planes[memory].size);
  }
  update_needed (layout);
  return TRUE;
}

gboolean
v4l2io_layout_from_format (V4l2IoLayout *layout, const V4l2IoLayout *plain,
    const V4l2IoFormatInfo *info, const V4l2IoFormat *format)
{
  const GstVideoFormatInfo *finfo = video_format_info (info);

  *layout = *plain;
  layout->n_memories = format->n_planes;
  if (plain->n_planes > 0)
    return (format->n_planes == 1 || format->n_planes == plain->n_planes) &&
        (place_planes (layout, finfo, format, FALSE) ||
            place_planes (layout, finfo, format, TRUE));

  for (guint i = 0; i < format->n_planes; i++)
    layout->sizes[i] = format->planes[i].size;
  /* All that is known of an opaque picture is the size of its first plane. */
  layout->needed[0] = 1;
  if (!v4l2io_format_info_is_coded (info))
    layout->needed[0] = MAX (1,
        MIN ((guint64) format->planes[0].stride * format->height,
            layout->sizes[0]));
  return layout->sizes[0] > 0;
}

gboolean
v4l2io_layout_shift (
    V4l2IoLayout *layout, const V4l2IoFormatInfo *info, guint left, guint top)
{
  const GstVideoFormatInfo *finfo = video_format_info (info);

  if (left == 0 && top == 0)
    return TRUE;
  if (!finfo || GST_VIDEO_FORMAT_INFO_IS_TILED (finfo) ||
      finfo->pixel_stride[0] == 0)
    return FALSE;

  /* Starting inside a pair of packed 4:2:2 pixels would swap Cb and Cr. */
  if (packs_pairs (finfo))
    left = GST_ROUND_DOWN_2 (left);

  for (guint i = 0; i < layout->n_planes; i++) {
    gint component = first_component (finfo, i);
    guint64 distance =
        (guint64) (top >> finfo->h_sub[component]) * layout->planes[i].stride +
        (guint64) (left >> finfo->w_sub[component]) *
            finfo->pixel_stride[component];

    /* More than that could wrap a 32-bit offset back into the buffer. */
    if (distance > V4L2IO_MAX_PLANE_SIZE)
      return FALSE;
    layout->planes[i].offset += distance;
  }
  update_needed (layout);
  for (guint i = 0; i < V4L2IO_MAX_PLANES; i++) {
    if (layout->needed[i] > layout->sizes[i])
      return FALSE;
  }
  return TRUE;
}

gboolean
v4l2io_layout_from_buffer (
    V4l2IoLayout *layout, const V4l2IoLayout *plain, GstBuffer *buffer)
{
  GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);

  *layout = *plain;
  layout->n_memories = gst_buffer_n_memory (buffer);
  for (guint i = 0; i < MIN (layout->n_memories, V4L2IO_MAX_PLANES); i++)
    layout->sizes[i] = gst_buffer_peek_memory (buffer, i)->size;
  if (meta && meta->n_planes < plain->n_planes)
    return FALSE;

  for (guint i = 0; i < plain->n_planes; i++) {
    V4l2IoLayoutPlane *plane = &layout->planes[i];

    if (meta) {
      guint64 stride = plane->tile_size
          ? (guint64) GST_VIDEO_TILE_X_TILES (meta->stride[i]) *
              plane->tile_size
          : (guint) meta->stride[i];

      if (stride < plane->row_bytes ||
          stride * plane->rows > V4L2IO_MAX_PLANE_SIZE)
        return FALSE;
      plane->offset = meta->offset[i];
      plane->stride = stride;
    }

    gsize size = 0;
    for (plane->memory = 0; plane->memory < layout->n_memories;
         plane->memory++) {
      size = gst_buffer_peek_memory (buffer, plane->memory)->size;
      if (plane->offset < size)
        break;
      plane->offset -= size;
    }
    if (plane->memory == layout->n_memories ||
        v4l2io_layout_plane_extent (plane) > size - plane->offset)
      return FALSE;
  }
  return layout->n_memories > 0;
}

gboolean
v4l2io_layout_is_plain (const V4l2IoLayout *layout, const V4l2IoLayout *plain)
{
  gsize total = 0;

  for (guint i = 0; i < layout->n_planes; i++) {
    const V4l2IoLayoutPlane *plane = &layout->planes[i];
    gsize start = layout->n_memories > 1 ? total : 0;

    if (plane->stride != plain->planes[i].stride ||
        start + plane->offset != plain->planes[i].offset)
      return FALSE;
    total = start + layout->sizes[plane->memory];
  }
  return total >= plain->sizes[0];
}

gboolean
v4l2io_layout_matches (const V4l2IoLayout *have, const V4l2IoLayout *want,
    guint *memories, gsize *starts)
{
  if (have->big_endian != want->big_endian)
    return FALSE;
  if (want->n_planes == 0) {
    for (guint i = 0; i < want->n_memories; i++) {
      memories[i] = i;
      starts[i] = 0;
    }
    return have->n_memories == want->n_memories;
  }

  for (guint i = 0; i < want->n_planes; i++) {
    const V4l2IoLayoutPlane *h = &have->planes[i], *w = &want->planes[i];

    if (h->stride != w->stride || h->offset < w->offset)
      return FALSE;
    if (i == 0 || w->memory != want->planes[i - 1].memory) {
      memories[w->memory] = h->memory;
      starts[w->memory] = h->offset - w->offset;
    } else if (h->memory != memories[w->memory] ||
        h->offset != starts[w->memory] + w->offset) {
      return FALSE;
    }
  }
  return TRUE;
}

gint
v4l2io_layout_meta_stride (const V4l2IoLayoutPlane *plane)
{
  return (gint) (plane->tile_size
          ? GST_VIDEO_TILE_MAKE_STRIDE (
                plane->stride / plane->tile_size, plane->rows)
          : plane->stride);
}

guint32
v4l2io_layout_bytes_per_line (
    const V4l2IoLayout *layout, const V4l2IoFormatInfo *info, guint plane)
{
  const V4l2IoLayoutPlane *p = &layout->planes[plane];

  return p->tile_size ? p->stride / p->tile_size *
          GST_VIDEO_FORMAT_INFO_TILE_STRIDE (video_format_info (info), plane)
                      : p->stride;
}
