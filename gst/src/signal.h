/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Follows the signal on a capture's input: its loss, its return, and a change
 * of its timings or standard. */
#pragma once

#include "core/reconnect.h"

typedef struct
{
  V4l2IoQueue *queue;
  V4l2IoRecovery *recovery;
  GstClockTime check_at; /* when to look at the signal; 0 for never */
  gboolean lost;
  gboolean was_pending;
  gboolean differed; /* the signal was not the one that is set, at last sight */
} V4l2IoSignalWatch;

/* Before a negotiation. TRUE while there is no signal to take the size from. */
gboolean v4l2io_signal_watch_is_pending (V4l2IoSignalWatch *watch);

/* Before STREAMON. FALSE if the source has changed, and that must wait. */
gboolean v4l2io_signal_watch_start (V4l2IoSignalWatch *watch, GstClockTime now);

/* Whether an error comes of a lost signal. If so, the stream is stopped, to be
 * tried again for as long as that lasts. */
gboolean v4l2io_signal_watch_handle_error (V4l2IoSignalWatch *watch, gint code);

/* Before each wait: lowers its @deadline. FALSE if the stream has been stopped
 * because the source has changed. */
gboolean v4l2io_signal_watch_check (
    V4l2IoSignalWatch *watch, GstClockTime now, GstClockTime *deadline);

/* After V4L2_EVENT_SOURCE_CHANGE. It may stop the stream. */
void v4l2io_signal_watch_source_changed (V4l2IoSignalWatch *watch);
