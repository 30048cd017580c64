/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What ends a thread's sleep: a time, or input on a descriptor. Unlike with a
 * V4l2IoWaiter, another thread can change both without waking the sleeper. */
#pragma once

#include <gst/gst.h>

typedef struct
{
  gint epoll;
  gint timer;
  GstClockTime time; /* on the monotonic clock, or NONE */
  gboolean deaf; /* a descriptor has failed, and would wake it without end */
} V4l2IoAlarm;

gboolean v4l2io_alarm_open (V4l2IoAlarm *alarm, GError **error);
void v4l2io_alarm_close (V4l2IoAlarm *alarm);

/* These three need @lock, the one that the sleeper lets go of. */
void v4l2io_alarm_set (V4l2IoAlarm *alarm, GstClockTime time);
/* Ends one sleep at most. @fd may be closed at any time. FALSE if it cannot be
 * watched. */
gboolean v4l2io_alarm_watch (V4l2IoAlarm *alarm, gint fd);
/* May return early. Once the time has come, it is NONE. */
void v4l2io_alarm_sleep (V4l2IoAlarm *alarm, GMutex *lock);
