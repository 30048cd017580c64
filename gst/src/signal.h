/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Follows the signal on a capture's input: its loss, its return, and a change
 * of its timings or standard. */
#pragma once

#include "core/reconnect.h"

typedef struct
{
  /*< private >*/
  V4l2IoQueue *queue;
  V4l2IoRecovery *recovery;
  GstClockTime check_at; /* when to look at the signal; 0 for never */
  gboolean lost;
  gboolean was_pending;
  gboolean differed; /* the signal was not the one that is set, at last sight */
} V4l2IoSignalWatch;

void v4l2io_signal_watch_init (
    V4l2IoSignalWatch *watch, V4l2IoQueue *queue, V4l2IoRecovery *recovery);

/* Before a negotiation. TRUE while there is no signal to take the size from. */
gboolean v4l2io_signal_watch_is_pending (V4l2IoSignalWatch *watch);

/* Before STREAMON. FALSE if the source has changed, and that must wait. */
gboolean v4l2io_signal_watch_start (V4l2IoSignalWatch *watch, GstClockTime now);

/* Whether an error comes of a lost signal. If so, the stream is stopped, to be
 * tried again for as long as that lasts. */
gboolean v4l2io_signal_watch_handle_error (V4l2IoSignalWatch *watch, gint code);

/* Before each wait. Returns its deadline, or 0 if the stream has been stopped
 * because the source has changed. */
GstClockTime v4l2io_signal_watch_tick (
    V4l2IoSignalWatch *watch, GstClockTime now);

/* After POLLPRI. FALSE if there was no event of interest. */
gboolean v4l2io_signal_watch_events (V4l2IoSignalWatch *watch);

gboolean v4l2io_signal_watch_is_lost (const V4l2IoSignalWatch *watch);
