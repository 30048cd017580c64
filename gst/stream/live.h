/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The frames of a live source, each with its time and its place in the
 * sequence, through pauses, errors and unplugging. */
#pragma once

#include "mapping/sequence.h"
#include "stream/capture.h"
#include "stream/watch.h"

typedef struct
{
  V4l2IoCapture capture;
  V4l2IoClock clock;
  V4l2IoSequence sequence;
  V4l2IoWatch watch;
  GstClockTime now; /* as of the last wait's end */
  gboolean discont;
  gboolean has_timecodes;
  gboolean ended; /* the driver has flagged its last buffer */
  gboolean is_behind; /* the last frame was passed over for a newer one */
  GstClockTime least_age; /* what the driver takes to deliver a frame */
  /* Frames that the driver had no buffer for, because we let it run dry, are
   * skipped and not dropped. This many more frames may show such a gap. */
  guint excused;
  guint stale; /* frames from before a pause that the driver may still have */
  guint64 lost; /* since the last frame that was delivered */
} V4l2IoLive;

typedef struct
{
  GstBuffer *buffer; /* complete but for its PTS */
  GstClockTime time; /* of capture, on the monotonic clock */
  guint64 lost; /* by the driver, just before it */
} V4l2IoLiveFrame;

/* Forgets all about an earlier run. */
void v4l2io_live_reset (V4l2IoLive *live);

/* Blocks. Never returns AGAIN. ABSENT comes once each V4L2IO_RETRY_PERIOD. */
V4l2IoResult v4l2io_live_next (
    V4l2IoLive *live, V4l2IoLiveFrame *frame, GError **error);
