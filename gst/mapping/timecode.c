/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mapping/timecode.h"

static const guint rates[] = {
  [V4L2_TC_TYPE_24FPS] = 24,
  [V4L2_TC_TYPE_25FPS] = 25,
  [V4L2_TC_TYPE_30FPS] = 30,
  [V4L2_TC_TYPE_50FPS] = 50,
  [V4L2_TC_TYPE_60FPS] = 60,
};

gboolean
v4l2io_timecode_to_gst (
    const struct v4l2_timecode *from, gboolean interlaced, GstVideoTimeCode *to)
{
  if (from->type >= G_N_ELEMENTS (rates) || rates[from->type] == 0)
    return FALSE;

  guint rate = rates[from->type];
  gboolean drop = (from->flags & V4L2_TC_FLAG_DROPFRAME) && rate % 30 == 0;
  guint flags = (drop ? GST_VIDEO_TIME_CODE_FLAGS_DROP_FRAME : 0) |
      (interlaced ? GST_VIDEO_TIME_CODE_FLAGS_INTERLACED : 0);

  gst_video_time_code_init (to, drop ? rate * 1000 : rate, drop ? 1001 : 1,
      NULL, flags, from->hours, from->minutes, from->seconds, from->frames, 0);
  return gst_video_time_code_is_valid (to);
}

gboolean
v4l2io_timecode_from_gst (
    const GstVideoTimeCode *from, struct v4l2_timecode *to)
{
  guint rate = from->config.fps_d
      ? (from->config.fps_n + from->config.fps_d / 2) / from->config.fps_d
      : 0;

  for (guint type = 0; rate && type < G_N_ELEMENTS (rates); type++) {
    if (rates[type] != rate)
      continue;
    *to = (struct v4l2_timecode){
      .type = type,
      .flags = from->config.flags & GST_VIDEO_TIME_CODE_FLAGS_DROP_FRAME
          ? V4L2_TC_FLAG_DROPFRAME
          : 0,
      .frames = from->frames,
      .seconds = from->seconds,
      .minutes = from->minutes,
      .hours = from->hours,
    };
    return TRUE;
  }
  return FALSE;
}
