/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/padder.h"

#include <string.h>

void
v4l2io_padder_clear (V4l2IoPadder *padder)
{
  g_clear_pointer (&padder->converter, gst_video_converter_free);
}

static GstVideoInfo
resized (const GstVideoInfo *info, guint width, guint height)
{
  GstVideoInfo result;

  gst_video_info_set_format (
      &result, GST_VIDEO_INFO_FORMAT (info), width, height);
  result.colorimetry = info->colorimetry;
  result.chroma_site = info->chroma_site;
  return result;
}

static GstStructure *
make_options (const V4l2IoPlacement *p)
{
#define OPTION(name, value) GST_VIDEO_CONVERTER_OPT_##name, G_TYPE_INT, value
  return gst_structure_new ("options", OPTION (SRC_X, p->source.x),
      OPTION (SRC_Y, p->source.y), OPTION (SRC_WIDTH, p->source.w),
      OPTION (SRC_HEIGHT, p->source.h), OPTION (DEST_X, p->target.x),
      OPTION (DEST_Y, p->target.y), OPTION (DEST_WIDTH, p->target.w),
      OPTION (DEST_HEIGHT, p->target.h), NULL);
#undef OPTION
}

gboolean
v4l2io_padder_copy (V4l2IoPadder *padder, const GstVideoInfo *info,
    GstBuffer *to, GstBuffer *from, guint width, guint height,
    const V4l2IoPlacement *placement)
{
  const GstVideoMeta *screen = gst_buffer_get_video_meta (to),
                     *meta = gst_buffer_get_video_meta (from);
  GstVideoFrame in, out;

  if (meta &&
      (meta->format != GST_VIDEO_INFO_FORMAT (info) || meta->width < width ||
          meta->height < height))
    return FALSE;
  if (!padder->converter || padder->from.width != (gint) width ||
      padder->from.height != (gint) height ||
      memcmp (&padder->placement, placement, sizeof *placement) != 0) {
    v4l2io_padder_clear (padder);
    padder->from = resized (info, width, height);
    padder->to = resized (info, screen->width, screen->height);
    padder->placement = *placement;
    padder->converter = gst_video_converter_new (
        &padder->from, &padder->to, make_options (placement));
  }
  if (!padder->converter ||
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
