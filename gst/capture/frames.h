/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Dequeues a capture queue's frames, checks them, and makes them GstBuffers. */
#pragma once

#include "capture/capture.h"

typedef struct
{
  V4l2IoTaken taken;
  GstBuffer *buffer;
  guint32 field;
  gboolean empty;
  gboolean damaged; /* flagged, short, empty, or with impossible sizes */
  gboolean needs_end_marker; /* a JPEG picture that is whole without it */
  gboolean pooled; /* the buffer is of a pool of ours */
} V4l2IoFrame;

void v4l2io_frame_clear (V4l2IoFrame *frame);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoFrame, v4l2io_frame_clear)

/* Waits for a frame or an event, and returns the poll() events. */
guint v4l2io_capture_wait (V4l2IoCapture *capture, GstClockTime deadline);

/* OK, AGAIN, END or FAILED. It initializes the frame in any case, and clearing
 * that gives it back. */
V4l2IoResult v4l2io_capture_take (
    V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error);

/* Readies a frame for downstream, as a copy if it must be. */
gboolean v4l2io_capture_finish (
    V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error);

/* The same for an allocation on demand, whose owner knows if it @is_starved. */
gboolean v4l2io_capture_finish_on_demand (V4l2IoCapture *capture,
    V4l2IoFrame *frame, gboolean is_starved, GError **error);
