/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/padder.h"

void
v4l2io_padder_clear (V4l2IoPadder *padder)
{
  g_clear_pointer (&padder->converter, gst_video_converter_free);
}

static GstVideoInfo
resized (const GstVideoInfo *info, GstVideoRectangle size)
{
  GstVideoInfo result;

  gst_video_info_set_format (
      &result, GST_VIDEO_INFO_FORMAT (info), size.w, size.h);
  result.colorimetry = info->colorimetry;
  result.chroma_site = info->chroma_site;
  return result;
}

void
v4l2io_padder_configure (V4l2IoPadder *padder, const GstVideoInfo *info,
    GstVideoRectangle from, GstVideoRectangle to, const V4l2IoPlacement *p)
{
  if (padder->converter && padder->from.width == from.w &&
      padder->from.height == from.h && padder->to.width == to.w &&
      padder->to.height == to.h &&
      memcmp (&padder->placement, p, sizeof *p) == 0)
    return;

  v4l2io_padder_clear (padder);
  padder->from = resized (info, from);
  padder->to = resized (info, to);
  padder->placement = *p;
#define OPTION(name, value) GST_VIDEO_CONVERTER_OPT_##name, G_TYPE_INT, value
  padder->converter = gst_video_converter_new (&padder->from, &padder->to,
      gst_structure_new ("options", OPTION (SRC_X, p->source.x),
          OPTION (SRC_Y, p->source.y), OPTION (SRC_WIDTH, p->source.w),
          OPTION (SRC_HEIGHT, p->source.h), OPTION (DEST_X, p->target.x),
          OPTION (DEST_Y, p->target.y), OPTION (DEST_WIDTH, p->target.w),
          OPTION (DEST_HEIGHT, p->target.h), NULL));
#undef OPTION
}

gboolean
v4l2io_padder_copy (V4l2IoPadder *padder, GstBuffer *to, GstBuffer *from)
{
  const GstVideoMeta *meta = gst_buffer_get_video_meta (from);
  GstVideoFrame in, out;

  if (!padder->converter ||
      (meta &&
          (meta->format != GST_VIDEO_INFO_FORMAT (&padder->from) ||
              meta->width < (guint) padder->from.width ||
              meta->height < (guint) padder->from.height)) ||
      !gst_video_frame_map (&in, &padder->from, from, GST_MAP_READ))
    return FALSE;

  gboolean mapped = gst_video_frame_map (&out, &padder->to, to, GST_MAP_WRITE);
  if (mapped) {
    gst_video_converter_frame (padder->converter, &in, &out);
    gst_video_frame_unmap (&out);
  }
  gst_video_frame_unmap (&in);
  return mapped;
}
