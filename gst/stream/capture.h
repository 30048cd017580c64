/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A capture queue: its buffers (supply.c), and its frames as GstBuffers
 * (capture.c). It knows nothing of time. */
#pragma once

#include "stream/demand.h"
#include "stream/stream.h"

typedef struct
{
  V4l2IoStream stream;
  V4l2IoDemand demand;
  guint reserve; /* buffers that the driver should never be short of */
  guint initial; /* the size of the allocation before it grew */
  guint calm_frames; /* in a row with buffers to spare */
  guint32 last_field;
} V4l2IoCapture;

typedef struct
{
  V4l2IoTaken taken;
  GstBuffer *buffer;
  guint32 field;
  gboolean empty;
  gboolean damaged; /* flagged, short, empty, or with impossible sizes */
  gboolean pooled; /* the buffer is of a pool of ours */
} V4l2IoFrame;

void v4l2io_frame_clear (V4l2IoFrame *frame);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoFrame, v4l2io_frame_clear)

/* Notes downstream's answer. If the buffers do not suit it, and @may_release,
 * they are given up. */
void v4l2io_capture_set_demand (
    V4l2IoCapture *capture, GstQuery *query, gboolean may_release);

/* Each does nothing if it is done already. */
gboolean v4l2io_capture_allocate (V4l2IoCapture *capture, GError **error);
gboolean v4l2io_capture_start (V4l2IoCapture *capture, GError **error);

/* Queues foreign memory, which no release brings back by itself. */
gboolean v4l2io_capture_refill (V4l2IoCapture *capture, GError **error);

/* Waits for a frame or an event, and returns the poll() events. */
guint v4l2io_capture_wait (V4l2IoCapture *capture, GstClockTime deadline);

/* OK, AGAIN, END or FAILED. It initializes the frame in any case, and clearing
 * that gives it back. */
V4l2IoResult v4l2io_capture_take (
    V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error);

/* Readies a frame for downstream, as a copy if it must be. */
gboolean v4l2io_capture_finish (
    V4l2IoCapture *capture, V4l2IoFrame *frame, GError **error);
