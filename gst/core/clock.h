/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Relates the kernel's monotonic clock to an element's pipeline clock. */
#pragma once

#include <gst/gst.h>

typedef struct
{
  GstClock *clock; /* the one that was last seen */
  gboolean is_monotonic;
  /* Set by each sample. */
  GstClockTimeDiff offset; /* clock time less monotonic time */
  GstClockTime base_time;
} V4l2IoTimebase;

/* FALSE if the element has no clock. The offset is exactly 0 for the monotonic
 * system clock, and is measured for any other. */
gboolean v4l2io_timebase_sample (V4l2IoTimebase *timebase, GstElement *element);
void v4l2io_timebase_clear (V4l2IoTimebase *timebase);
