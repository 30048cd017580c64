/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Frame rates: matching those that devices round, and decimating to a lower
 * one. */
#pragma once

#include "v4l2/format.h"

typedef struct
{
  gint n;
  gint d;
} V4l2IoRate;

static inline gdouble
v4l2io_rate_to_double (V4l2IoRate rate)
{
  return (gdouble) rate.n / rate.d;
}

/* 0/1 for an interval of 0/0. */
V4l2IoRate v4l2io_rate_from_interval (struct v4l2_fract interval);

/* 7013/117 and 60000/1001 are the same rate; 30 and 30000/1001 are not. */
gboolean v4l2io_rates_match (V4l2IoRate a, V4l2IoRate b);
/* The same, and a @device rate that no standard has also stands for those near
 * it, as 120.101 does for 120. */
gboolean v4l2io_rate_stands_for (V4l2IoRate device, V4l2IoRate wanted);

/* 0 for a rate of 0. */
GstClockTime v4l2io_rate_period (V4l2IoRate rate);

/* The share of frames to keep, for @wanted of the @sent frames a second. Within
 * the relative @tolerance it is all or every nth: every second frame of 59.94
 * makes a smoother 30 than the exact share. Above 1, too few are sent. */
gdouble v4l2io_decimator_share (
    gdouble wanted, gdouble sent, gdouble tolerance);

typedef struct
{
  gboolean started;
  guint64 first; /* the number that counting began with */
  guint64 last; /* of the frame that was kept last */
} V4l2IoDecimator;

/* Whether to keep the frame with @number, for a @share below 1. Both fields of
 * a frame have its number. If the frame that is due is lost, the next is kept.
 */
gboolean v4l2io_decimator_keeps (
    V4l2IoDecimator *decimator, guint64 number, gdouble share);
