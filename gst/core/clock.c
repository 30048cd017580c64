/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/clock.h"

#include "v4l2/waiter.h"

#define GST_CAT_DEFAULT v4l2io_debug

#define MAX_SAMPLES 3
#define GOOD_SAMPLE (20 * GST_USECOND)

static gboolean
is_monotonic (GstClock *clock)
{
  GstClockTime internal, external, numerator, denominator;
  g_autoptr (GstClock) master = gst_clock_get_master (clock);
  GstClockType type;

  /* Audio and network clocks are subclasses with a time of their own. */
  if (G_OBJECT_TYPE (clock) != GST_TYPE_SYSTEM_CLOCK || master)
    return FALSE;
  g_object_get (clock, "clock-type", &type, NULL);
  gst_clock_get_calibration (
      clock, &internal, &external, &numerator, &denominator);
  return type == GST_CLOCK_TYPE_MONOTONIC && internal == external &&
      numerator == denominator;
}

/* Reads the clock between two monotonic readings, again if it was preempted. */
static GstClockTimeDiff
measure_offset (GstClock *clock)
{
  GstClockTime narrowest = GST_CLOCK_TIME_NONE;
  GstClockTimeDiff offset = 0;

  for (guint i = 0; i < MAX_SAMPLES && narrowest > GOOD_SAMPLE; i++) {
    GstClockTime before = v4l2io_now ();
    GstClockTime time = gst_clock_get_time (clock);
    GstClockTime span = v4l2io_now () - before;

    if (span < narrowest) {
      narrowest = span;
      offset = GST_CLOCK_DIFF (before + span / 2, time);
    }
  }
  return offset;
}

gboolean
v4l2io_timebase_sample (V4l2IoTimebase *timebase, GstElement *element)
{
  GST_OBJECT_LOCK (element);
  gboolean changed = element->clock != timebase->clock;
  if (changed)
    gst_object_replace (
        (GstObject **) &timebase->clock, GST_OBJECT_CAST (element->clock));
  timebase->base_time = element->base_time;
  GST_OBJECT_UNLOCK (element);

  if (changed) {
    timebase->is_monotonic = timebase->clock && is_monotonic (timebase->clock);
    GST_INFO_OBJECT (element, "clock %" GST_PTR_FORMAT " %s", timebase->clock,
        timebase->is_monotonic
            ? "is the kernel's monotonic clock"
            : "is measured against the monotonic clock for each frame");
  }
  if (!timebase->clock)
    return FALSE;
  timebase->offset =
      timebase->is_monotonic ? 0 : measure_offset (timebase->clock);
  return TRUE;
}

void
v4l2io_timebase_clear (V4l2IoTimebase *timebase)
{
  gst_clear_object (&timebase->clock);
  *timebase = (V4l2IoTimebase){ 0 };
}
