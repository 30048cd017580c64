/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Gives each dequeued frame its capture time and its place in the sequence. */
#pragma once

#include "core/capture.h"
#include "core/queue.h"
#include "video/timestamp.h"

typedef struct
{
  V4l2IoQueue *queue;
  V4l2IoClock clock;
  V4l2IoSequence sequence;
  V4l2IoEstimate estimate;
  V4l2IoSmoother smoother;
  V4l2IoRateMeter meter;
  V4l2IoSteadyRun steady; /* only behind a media graph */
  V4l2IoRate rate; /* of the caps, at the last start */
  gboolean has_warned; /* of that rate */
  gboolean had_timestamp;
  guint logged_clocks; /* a bit for each V4l2IoTimestampClock */
  GstClockTime frame_time;
} V4l2IoFrameTiming;

typedef struct
{
  GstClockTime time; /* on the monotonic clock */
  /* What PTS is made of. Both alternate fields bear the time of their frame, as
   * GStreamer has it: deinterlace adds a field's duration to the second. */
  GstClockTime frame_time;
  V4l2IoTimestampClock clock; /* that the driver's stamp is on */
  guint64 offset;
  guint64 lost; /* just before this frame */
} V4l2IoFrameTime;

/* For each STREAMON. With @count_pause, the time since the last frame is loss.
 */
void v4l2io_frame_timing_start (
    V4l2IoFrameTiming *timing, GstClockTime now, gboolean count_pause);

/* For every frame, whether it is delivered or not. */
V4l2IoFrameTime v4l2io_frame_timing_step (V4l2IoFrameTiming *timing,
    const V4l2IoFrame *frame, GstClockTime now, gboolean waited);
