/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The streaming thread of a live source: its frames, each with its time and its
 * place in the sequence, through pauses, errors and unplugging. */
#pragma once

#include "core/queue.h"

typedef struct _V4l2IoLoop V4l2IoLoop;

typedef struct
{
  GstBuffer *buffer; /* complete but for its PTS */
  GstClockTime time; /* of capture, on the monotonic clock */
  guint64 lost; /* by the driver, just before it */
} V4l2IoTimedFrame;

V4l2IoLoop *v4l2io_loop_new (V4l2IoNode *node);
void v4l2io_loop_free (V4l2IoLoop *loop);
V4l2IoQueue *v4l2io_loop_capture (const V4l2IoLoop *loop);

/* Forgets all about an earlier run. */
void v4l2io_loop_reset (V4l2IoLoop *loop);

/* The caps that downstream has, which are those of filler frames. */
void v4l2io_loop_set_caps (V4l2IoLoop *loop, GstCaps *caps);
/* From any thread: how long after its time downstream may take a frame. */
void v4l2io_loop_set_latency (V4l2IoLoop *loop, GstClockTime latency);

/* Whether a negotiation must wait for a receiver's signal, which has the size.
 * v4l2io_loop_next() then waits, and asks for one. */
gboolean v4l2io_loop_lacks_signal (V4l2IoLoop *loop);

/* Blocks. Never returns AGAIN. ABSENT comes once each V4L2IO_RETRY_PERIOD while
 * there is neither a device nor filler. */
V4l2IoResult v4l2io_loop_next (
    V4l2IoLoop *loop, V4l2IoTimedFrame *frame, GError **error);

/* v4l2io_recovery_handle() for an error of the element's own calls. */
V4l2IoResult v4l2io_loop_recover (V4l2IoLoop *loop, GError **error);
