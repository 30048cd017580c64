/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/watchdog.h"

#define GST_CAT_DEFAULT v4l2io_debug

gboolean
v4l2io_watchdog_check (V4l2IoWatchdog *watchdog, GstClockTime now,
    GstClockTime timeout, GstClockTime *deadline)
{
  if (watchdog->since == 0)
    watchdog->since = now;
  if (watchdog->expired || timeout == 0 || timeout > G_MAXINT64)
    return FALSE;
  if (now < watchdog->since + timeout) {
    *deadline = MIN (*deadline, watchdog->since + timeout);
    return FALSE;
  }
  GST_INFO_OBJECT (watchdog->owner,
      "timeout of %" GST_TIME_FORMAT " while waiting for %s",
      GST_TIME_ARGS (timeout), watchdog->awaited);
  return watchdog->expired = TRUE;
}
