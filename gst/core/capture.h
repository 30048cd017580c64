/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Keeps a capture queue's buffers queued, and makes GstBuffers of frames. */
#pragma once

#include "core/queue.h"

/* The most buffers that a driver is taken to need for starting. */
#define V4L2IO_MAX_MIN_QUEUED 8

/* Has the driver get @count buffers, now or at its start, within the limits. */
gboolean v4l2io_capture_ensure_queued (
    V4l2IoQueue *queue, guint count, GError **error);

/* Queues foreign memory, which no release brings back by itself. */
gboolean v4l2io_capture_refill (V4l2IoQueue *queue, GError **error);

/* Whether the driver runs short because the owner of downstream's pool has
 * stopped or lost its device. The queue then needs a new allocation. */
gboolean v4l2io_capture_has_lost_pool (V4l2IoQueue *queue);

/* Queues one more buffer for a driver that delivers nothing. FALSE at the
 * limit, or if it has delivered with that many before. */
gboolean v4l2io_capture_grow (V4l2IoQueue *queue);

/* Whether the driver is short of buffers because downstream has them. */
gboolean v4l2io_capture_is_starved (V4l2IoQueue *queue);

typedef struct
{
  V4l2IoDequeued dequeued;
  GstBuffer *buffer;
  guint32 field;
  gboolean empty;
  gboolean damaged; /* flagged, short, empty, or with impossible sizes */
  gboolean needs_end_marker; /* a JPEG picture that is whole without it */
  gboolean pooled; /* the buffer is of a pool of ours */
} V4l2IoFrame;

void v4l2io_frame_clear (V4l2IoFrame *frame);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoFrame, v4l2io_frame_clear)

/* Whether it can be decoded only after an earlier frame. */
gboolean v4l2io_frame_is_delta (
    const V4l2IoFrame *frame, const V4l2IoConfig *config);

/* Whether a frame can be dequeued now. Any thread may ask. */
gboolean v4l2io_capture_is_ready (V4l2IoQueue *queue);
/* Waits for a frame or an event, and returns the poll() events. */
guint v4l2io_capture_wait (V4l2IoQueue *queue, GstClockTime deadline);

/* OK, AGAIN, END or FAILED. @frame must be zeroed, and clearing it gives it
 * back. */
V4l2IoResult v4l2io_capture_dqbuf (
    V4l2IoQueue *queue, V4l2IoFrame *frame, GError **error);
/* The same with v4l2io_slots_take_done(). */
gboolean v4l2io_capture_take_done (V4l2IoQueue *queue, V4l2IoFrame *frame);

/* What the caller knows of the driver's need for a frame's buffer. */
typedef enum
{
  V4L2IO_SHORTAGE_UNKNOWN, /* the pool is resized, and else the frame copied */
  V4L2IO_SHORTAGE_NONE,
  V4L2IO_SHORTAGE_KNOWN, /* the frame is copied */
} V4l2IoShortage;

/* Readies a frame for downstream, as a copy if it must be. */
gboolean v4l2io_capture_finish (V4l2IoQueue *queue, V4l2IoFrame *frame,
    V4l2IoShortage shortage, GError **error);
