/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/metas.h"

#include "core/control-values.h"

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

/* NULL where GStreamer has no custom metas. */
static const GstMetaInfo *timecode_info;
/* By whether the clock is the real-time one, then by start of exposure. */
static GstCaps *references[2][2];

void
v4l2io_metas_register (void)
{
  static const gchar *no_tags[] = { NULL };

  if (references[0][0])
    return;
  timecode_info = gst_meta_register_custom (
      V4L2IO_TIMECODE_META, no_tags, NULL, NULL, NULL);
  gst_meta_register_custom (V4L2IO_CONTROLS_META, no_tags, NULL, NULL, NULL);
  gst_meta_register_custom (V4L2IO_FRAME_META, no_tags, NULL, NULL, NULL);

  for (guint i = 0; i < 4; i++) {
    GstCaps *caps = gst_caps_new_simple (
        i / 2 ? "timestamp/x-unix" : "timestamp/x-system-monotonic", "source",
        G_TYPE_STRING, i % 2 ? "start-of-exposure" : "end-of-frame", NULL);

    GST_MINI_OBJECT_FLAG_SET (caps, GST_MINI_OBJECT_FLAG_MAY_BE_LEAKED);
    references[i / 2][i % 2] = caps;
  }
}

static void
keep (gpointer meta, gboolean pooled)
{
  if (pooled)
    GST_META_FLAG_SET (meta, GST_META_FLAG_POOLED);
}

void
v4l2io_metas_set_timestamp (GstBuffer *buffer, const V4l2IoBuffer *vbuf,
    V4l2IoTimestampClock clock, gboolean pooled)
{
  GstReferenceTimestampMeta *meta =
      (GstReferenceTimestampMeta *) gst_buffer_get_meta (
          buffer, GST_REFERENCE_TIMESTAMP_META_API_TYPE);
  gboolean declared = (vbuf->flags & V4L2_BUF_FLAG_TIMESTAMP_MASK) ==
      V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
  gboolean exposure = (vbuf->flags & V4L2_BUF_FLAG_TSTAMP_SRC_MASK) ==
      V4L2_BUF_FLAG_TSTAMP_SRC_SOE;
  GstCaps *reference = references[clock == V4L2IO_TIMESTAMP_REALTIME][exposure];

  if (clock == V4L2IO_TIMESTAMP_UNUSABLE && !(declared && vbuf->timestamp)) {
    if (meta)
      gst_buffer_remove_meta (buffer, &meta->parent);
  } else if (!meta) {
    keep (gst_buffer_add_reference_timestamp_meta (
              buffer, reference, vbuf->timestamp, GST_CLOCK_TIME_NONE),
        pooled);
  } else {
    meta->timestamp = vbuf->timestamp;
    if (meta->reference != reference)
      gst_caps_replace (&meta->reference, reference);
  }
}

static GstMeta *
get_timecode_extra (GstBuffer *buffer)
{
  return timecode_info ? gst_buffer_get_meta (buffer, timecode_info->api)
                       : NULL;
}

void
v4l2io_metas_set_timecode (
    GstBuffer *buffer, const V4l2IoBuffer *vbuf, gboolean pooled)
{
  GstVideoTimeCodeMeta *meta = gst_buffer_get_video_time_code_meta (buffer);
  GstMeta *extra = get_timecode_extra (buffer);
  GstVideoTimeCode code;

  if (!(vbuf->flags & V4L2_BUF_FLAG_TIMECODE) ||
      !v4l2io_timecode_to_gst (&vbuf->timecode,
          GST_BUFFER_FLAG_IS_SET (buffer, GST_VIDEO_BUFFER_FLAG_INTERLACED),
          &code)) {
    if (meta)
      gst_buffer_remove_meta (buffer, &meta->meta);
    if (extra)
      gst_buffer_remove_meta (buffer, extra);
    return;
  }

  if (meta) {
    gst_video_time_code_clear (&meta->tc);
    meta->tc = code;
  } else {
    keep (gst_buffer_add_video_time_code_meta (buffer, &code), pooled);
  }
  if (!timecode_info)
    return;
  if (!extra) {
    extra = gst_buffer_add_meta (buffer, timecode_info, NULL);
    keep (extra, pooled);
  }
  gst_structure_set (gst_custom_meta_get_structure ((GstCustomMeta *) extra),
      "user-bits", G_TYPE_UINT, GST_READ_UINT32_BE (vbuf->timecode.userbits),
      "flags", G_TYPE_UINT, vbuf->timecode.flags, NULL);
}

void
v4l2io_metas_get_timecode (GstBuffer *buffer, V4l2IoBuffer *to)
{
  GstVideoTimeCodeMeta *meta = gst_buffer_get_video_time_code_meta (buffer);
  guint bits = 0, flags = 0;

  if (!meta || !v4l2io_timecode_from_gst (&meta->tc, &to->timecode))
    return;

  GstCustomMeta *extra = (GstCustomMeta *) get_timecode_extra (buffer);
  if (extra) {
    gst_structure_get_uint (
        gst_custom_meta_get_structure (extra), "user-bits", &bits);
    gst_structure_get_uint (
        gst_custom_meta_get_structure (extra), "flags", &flags);
  }
  GST_WRITE_UINT32_BE (to->timecode.userbits, bits);
  to->timecode.flags |= flags & ~V4L2_TC_FLAG_DROPFRAME;
  to->flags |= V4L2_BUF_FLAG_TIMECODE;
}

void
v4l2io_metas_add_controls (GstBuffer *buffer, GArray *controls)
{
  GstCustomMeta *meta =
      gst_buffer_add_custom_meta (buffer, V4L2IO_CONTROLS_META);

  if (meta)
    v4l2io_controls_to_structure (
        controls, gst_custom_meta_get_structure (meta));
}

void
v4l2io_metas_add_frame (
    GstBuffer *buffer, const V4l2IoBuffer *vbuf, guint32 fourcc)
{
  GstCustomMeta *meta = gst_buffer_add_custom_meta (buffer, V4L2IO_FRAME_META);

  if (meta)
    gst_structure_set (gst_custom_meta_get_structure (meta), "sequence",
        G_TYPE_UINT64, GST_BUFFER_OFFSET (buffer), "flags", G_TYPE_UINT,
        vbuf->flags, "pixel-format", G_TYPE_STRING,
        fourcc ? v4l2io_fourcc_name (fourcc).text : "", NULL);
}
