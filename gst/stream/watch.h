/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Watches over a live capture: its input's signal, stalls, and its frame rate.
 * All that it finds are warnings, but for a change of the source. */
#pragma once

#include "mapping/clock.h"
#include "stream/stream.h"

typedef struct
{
  GstClockTime waiting_since; /* 0 when a frame has just been delivered */
  gboolean stalled;
  guint64 corrupted_before; /* the count when the wait began */

  GstClockTime check_at; /* when to look at the signal; 0 for never */
  gboolean signal_lost;
  gboolean differed; /* the signal was not the one that is set, at last sight */

  V4l2IoRateMeter meter;
  gboolean rate_reported;
} V4l2IoWatch;

/* Before STREAMON. FALSE if the source has changed, and that must wait. */
gboolean v4l2io_watch_start (
    V4l2IoWatch *watch, V4l2IoStream *stream, GstClockTime now);

/* Whether an error comes of a lost signal. If so, the stream is stopped, to be
 * tried again for as long as that lasts. */
gboolean v4l2io_watch_excuse (
    V4l2IoWatch *watch, V4l2IoStream *stream, gint code);

/* Before each wait. Returns its deadline, or 0 if the stream has been stopped
 * because the source has changed. */
GstClockTime v4l2io_watch_tick (
    V4l2IoWatch *watch, V4l2IoStream *stream, GstClockTime now);

/* After POLLPRI. FALSE if there was no event of interest. */
gboolean v4l2io_watch_events (V4l2IoWatch *watch, V4l2IoStream *stream);

/* For each frame with a true stamp, @periods after the one before. */
void v4l2io_watch_rate (V4l2IoWatch *watch, V4l2IoStream *stream,
    GstClockTime time, guint64 periods);

void v4l2io_watch_delivered (V4l2IoWatch *watch, V4l2IoStream *stream);
