/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Notices a capture that delivers no frame for the timeout, says why, and
 * restarts it if on-stall asks for that. */
#pragma once

#include "core/reconnect.h"

typedef struct
{
  V4l2IoQueue *queue;
  V4l2IoRecovery *recovery;
  V4l2IoWatchdog no_frame; /* for the warning */
  V4l2IoWatchdog restart; /* counts only the time that the device is at fault */
  V4l2IoWatchdog grow; /* a driver may need more buffers to start */
  V4l2IoWatchdog grown; /* and it may stop when it gets more */
  GstClockTime grow_timeout; /* 0 for never */
  guint64 corrupted_before; /* the count when the wait began */
  gboolean was_starved; /* at some time since @restart started */
  gboolean starting; /* no frame has followed STREAMON yet */
  GstClockTime slowest_start;
  guint restarts; /* since the stream last ran well */
  guint good_frames; /* in a row, each within the timeout */
} V4l2IoStallWatch;

void v4l2io_stall_watch_init (
    V4l2IoStallWatch *watch, V4l2IoQueue *queue, V4l2IoRecovery *recovery);
/* After STREAMON. */
void v4l2io_stall_watch_start (V4l2IoStallWatch *watch);
/* Before each wait for a frame: lowers its @deadline. FALSE if the stream has
 * been stopped for a restart. */
gboolean v4l2io_stall_watch_check (
    V4l2IoStallWatch *watch, GstClockTime now, GstClockTime *deadline);
void v4l2io_stall_watch_delivered (V4l2IoStallWatch *watch, GstClockTime now);
