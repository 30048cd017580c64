/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A timeout for something that makes no progress. It has no thread or timer of
 * its own: its one thread checks it before each wait. */
#pragma once

#include "v4l2/waiter.h"

typedef struct
{
  GstObject *owner;
  const gchar *awaited; /* for the log */
  GstClockTime since; /* the first check after a reset; 0 before that */
  gboolean expired;
} V4l2IoWatchdog;

#define V4L2IO_WATCHDOG(owner, awaited) \
  ((V4l2IoWatchdog){ owner, awaited, 0, FALSE })

/* The time up to now does not count. The next check starts the timeout again,
 * unless it has expired. */
static inline void
v4l2io_watchdog_restart (V4l2IoWatchdog *watchdog)
{
  watchdog->since = 0;
}

/* For progress: the same, and it can expire again. */
static inline void
v4l2io_watchdog_reset (V4l2IoWatchdog *watchdog)
{
  watchdog->since = 0;
  watchdog->expired = FALSE;
}

/* TRUE once, when @timeout has passed since the watchdog started, which is
 * logged. Until then it lowers @deadline, the end of the caller's next wait, to
 * that time. A @timeout of 0, or above G_MAXINT64, never expires. */
gboolean v4l2io_watchdog_check (V4l2IoWatchdog *watchdog, GstClockTime now,
    GstClockTime timeout, GstClockTime *deadline);
