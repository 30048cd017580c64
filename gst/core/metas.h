/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The metas that carry the rest of a v4l2_buffer. On a buffer of our own pools
 * they stay from frame to frame (@pooled), so that nothing is allocated. */
#pragma once

#include <gst/video/video.h>

#include "v4l2/buffer.h"
#include "v4l2/compat.h"
#include "v4l2/controls.h"
#include "video/timestamp.h"

/* FALSE if the driver's timecode is not a valid one. */
gboolean v4l2io_timecode_to_gst (const struct v4l2_timecode *from,
    gboolean interlaced, GstVideoTimeCode *to);

/* FALSE for a rate that V4L2 has no timecode type for. */
gboolean v4l2io_timecode_from_gst (
    const GstVideoTimeCode *from, struct v4l2_timecode *to);

/* Custom metas, for gst_buffer_get_custom_meta(). */
#define V4L2IO_TIMECODE_META "GstV4l2IoTimecodeMeta"
#define V4L2IO_CONTROLS_META "GstV4l2IoControlsMeta"
#define V4L2IO_FRAME_META "GstV4l2IoFrameMeta"

void v4l2io_metas_register (void);

/* The driver's own stamp. @clock is the one it was found to be on. */
void v4l2io_metas_set_timestamp (GstBuffer *buffer, const V4l2IoBuffer *vbuf,
    V4l2IoTimestampClock clock, gboolean pooled);

void v4l2io_metas_set_timecode (
    GstBuffer *buffer, const V4l2IoBuffer *vbuf, gboolean pooled);
/* Sets the timecode and its flag, if the buffer has one. */
void v4l2io_metas_get_timecode (GstBuffer *buffer, V4l2IoBuffer *to);

void v4l2io_metas_add_controls (GstBuffer *buffer, GArray *controls);
/* Its sequence number is the buffer's offset. */
void v4l2io_metas_add_frame (
    GstBuffer *buffer, const V4l2IoBuffer *vbuf, guint32 fourcc);
