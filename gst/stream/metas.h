/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The metas that carry the rest of a v4l2_buffer. On a buffer of our own pools
 * they stay from frame to frame (@pooled), so that nothing is allocated. */
#pragma once

#include "device/controls.h"
#include "device/queue.h"
#include "mapping/clock.h"

/* Custom metas, for gst_buffer_get_custom_meta(). */
#define V4L2IO_TIMECODE_META "GstV4l2IoTimecodeMeta"
#define V4L2IO_CONTROLS_META "GstV4l2IoControlsMeta"

void v4l2io_metas_register (void);

/* The driver's own stamp. @clock is the one it was found to be on. */
void v4l2io_metas_set_stamp (GstBuffer *buffer, const V4l2IoBuffer *reply,
    V4l2IoStampClock clock, gboolean pooled);

void v4l2io_metas_set_timecode (
    GstBuffer *buffer, const V4l2IoBuffer *reply, gboolean pooled);
/* Sets the timecode and its flag, if the buffer has one. */
void v4l2io_metas_get_timecode (GstBuffer *buffer, V4l2IoBuffer *to);

void v4l2io_metas_add_controls (GstBuffer *buffer, GArray *controls);
