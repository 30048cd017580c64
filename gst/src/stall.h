/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Notices a capture that delivers no frame for the timeout, says why, and
 * restarts it if on-stall asks for that. */
#pragma once

#include "core/queue.h"
#include "core/reconnect.h"

typedef struct
{
  /*< private >*/
  V4l2IoQueue *capture;
  V4l2IoQueue *queue;
  V4l2IoRecovery *recovery;
  GstClockTime waiting_since; /* 0 when a frame has just been delivered */
  gboolean stalled;
  guint64 corrupted_before; /* the count when the wait began */

  GstClockTime silent_since; /* as far as the device is to blame */
  GstClockTime
      grow_at; /* when to give the driver another buffer; 0 for never */
  gboolean starved; /* at some time since then */
  gboolean starting; /* no frame has followed STREAMON yet */
  GstClockTime slowest_start;
  guint restarts; /* since the stream last ran well */
  guint good_frames; /* in a row, each within the timeout */
} V4l2IoStallWatch;

void v4l2io_stall_watch_init (
    V4l2IoStallWatch *watch, V4l2IoQueue *capture, V4l2IoRecovery *recovery);

/* After STREAMON. */
void v4l2io_stall_watch_start (V4l2IoStallWatch *watch);

/* Before each wait for a frame. Returns its deadline, or 0 if the stream has
 * been stopped for a restart. */
GstClockTime v4l2io_stall_watch_tick (
    V4l2IoStallWatch *watch, GstClockTime now);
/* Whether there was a tick since the last frame. */
gboolean v4l2io_stall_watch_is_waiting (const V4l2IoStallWatch *watch);

void v4l2io_stall_watch_delivered (V4l2IoStallWatch *watch, GstClockTime now);
/* The time up to now does not count. */
void v4l2io_stall_watch_reset (V4l2IoStallWatch *watch);
