/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/framerate.h"

/* A third of what separates 30 from 29.97. */
#define TOLERANCE 0.0003
/* A camera's clock may give 120.101 for 120. */
#define CLOCK_TOLERANCE 0.0015

V4l2IoRate
v4l2io_rate_from_interval (struct v4l2_fract interval)
{
  if (interval.numerator == 0 || interval.denominator == 0)
    return (V4l2IoRate){ 0, 1 };

  gint common = gst_util_greatest_common_divisor (
      (gint) interval.numerator, (gint) interval.denominator);
  return (V4l2IoRate){ (gint) interval.denominator / common,
    (gint) interval.numerator / common };
}

gboolean
v4l2io_rates_match (V4l2IoRate a, V4l2IoRate b)
{
  return ABS (v4l2io_rate_to_double (a) - v4l2io_rate_to_double (b)) <=
      TOLERANCE * v4l2io_rate_to_double (a);
}

/* A whole number, or 1000/1001 of one. */
static gboolean
is_standard (V4l2IoRate rate)
{
  gdouble exact = v4l2io_rate_to_double (rate);
  gdouble whole = (gdouble) (guint64) (exact * 1.0005 + 0.5);

  return MIN (ABS (exact - whole), ABS (exact - whole / 1.001)) <=
      TOLERANCE * exact;
}

gboolean
v4l2io_rate_stands_for (V4l2IoRate device, V4l2IoRate wanted)
{
  gdouble exact = v4l2io_rate_to_double (device);

  return ABS (exact - v4l2io_rate_to_double (wanted)) <=
      exact * (is_standard (device) ? TOLERANCE : CLOCK_TOLERANCE);
}

GstClockTime
v4l2io_rate_period (V4l2IoRate rate)
{
  return rate.n > 0 ? gst_util_uint64_scale_int (GST_SECOND, rate.d, rate.n)
                    : 0;
}

gdouble
v4l2io_decimator_share (gdouble wanted, gdouble sent, gdouble tolerance)
{
  gdouble share = wanted / sent;
  gdouble step = share > 0 ? (gdouble) (guint64) (1 / share + 0.5) : 0;

  return ABS (share * step - 1) <= tolerance ? 1 / step : share;
}

/* A third of 3 must not come out just below 1. */
#define ROUNDING 1e-6

static guint64
slot (const V4l2IoDecimator *decimator, guint64 number, gdouble share)
{
  return (guint64) ((gdouble) (number - decimator->first) * share + ROUNDING);
}

gboolean
v4l2io_decimator_keeps (
    V4l2IoDecimator *decimator, guint64 number, gdouble share)
{
  if (!decimator->started || number < decimator->last)
    *decimator = (V4l2IoDecimator){ TRUE, number, number };
  if (slot (decimator, number, share) >
      slot (decimator, decimator->last, share))
    decimator->last = number;
  return number == decimator->last;
}
