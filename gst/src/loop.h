/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The streaming thread of a live source: its frames, each with its time and its
 * place in the sequence, through pauses, errors and unplugging. */
#pragma once

#include "src/control-watch.h"
#include "src/filler.h"
#include "src/signal.h"
#include "src/stall.h"

typedef struct
{
  GstBuffer *buffer; /* complete but for its PTS */
  GstClockTime time; /* of capture, on the monotonic clock */
  guint64 lost; /* by the driver, just before it */
} V4l2IoTimedFrame;

/* All of it is the streaming thread's. */
typedef struct
{
  V4l2IoQueue *queue;
  V4l2IoRecovery recovery;
  V4l2IoSignalWatch signal;
  V4l2IoStallWatch stall;
  V4l2IoControlWatch controls;
  V4l2IoFrameTiming timing;
  V4l2IoFiller filler;
  V4l2IoDecimator decimator;
  gboolean discont;
  gboolean is_odd; /* the number of fields from the last DISCONT on */
  gboolean has_timecodes;
  gboolean ended; /* the driver has flagged its last buffer */
  gboolean is_behind; /* the last frame was passed over for a newer one */
  GstClockTime least_age; /* what the driver takes to deliver a frame */
  /* Frames that the driver had no buffer for, because we did not dequeue, are
   * skipped and not dropped. This many more frames may show such a gap. */
  guint expected_gaps;
  guint to_skip; /* buffers that skip-frames has yet to discard */
  guint stale; /* frames from before a pause that the driver may still have */
  guint64 lost; /* since the last frame that was delivered */
  V4l2IoTimedFrame pushed; /* without its buffer; a time of 0 once measured */
} V4l2IoLoop;

/* For each start. The filler must be cleared after a stop. */
void v4l2io_loop_init (V4l2IoLoop *loop, V4l2IoQueue *queue);

/* Whether a negotiation must wait for a receiver's signal, which has the size.
 * v4l2io_loop_next() then waits, and asks for one. */
gboolean v4l2io_loop_lacks_signal (V4l2IoLoop *loop);

/* Blocks. Never returns AGAIN. ABSENT comes once each V4L2IO_RETRY_PERIOD while
 * there is neither a device nor filler. */
V4l2IoResult v4l2io_loop_next (
    V4l2IoLoop *loop, V4l2IoTimedFrame *frame, GError **error);
