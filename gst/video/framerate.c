/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/framerate.h"

/* A third of what separates 30 from 29.97. */
#define TOLERANCE 0.0003
#define FASTEST_DEFAULT 60.5

static gdouble
as_double (V4l2IoRate rate)
{
  return (gdouble) rate.n / rate.d;
}

static V4l2IoRate
from_value (const GValue *value)
{
  return (V4l2IoRate){ gst_value_get_fraction_numerator (value),
    gst_value_get_fraction_denominator (value) };
}

/* A value that is not a list counts as a list of one. */
static guint
count_items (const GValue *value)
{
  return GST_VALUE_HOLDS_LIST (value) ? gst_value_list_get_size (value) : 1;
}

static const GValue *
get_item (const GValue *value, guint index)
{
  return GST_VALUE_HOLDS_LIST (value) ? gst_value_list_get_value (value, index)
                                      : value;
}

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
  return ABS (as_double (a) - as_double (b)) <= TOLERANCE * as_double (a);
}

GstClockTime
v4l2io_rate_period (V4l2IoRate rate)
{
  return rate.n > 0 ? gst_util_uint64_scale_int (GST_SECOND, rate.d, rate.n)
                    : 0;
}

static void
init_range (GValue *value, V4l2IoRate low, V4l2IoRate high)
{
  if (gst_util_fraction_compare (low.n, low.d, high.n, high.d) < 0) {
    g_value_init (value, GST_TYPE_FRACTION_RANGE);
    gst_value_set_fraction_range_full (value, low.n, low.d, high.n, high.d);
  } else {
    g_value_init (value, GST_TYPE_FRACTION);
    gst_value_set_fraction (value, high.n, high.d);
  }
}

void
v4l2io_rates_from_intervals (GValue *rates, GArray *intervals)
{
  if (!intervals || intervals->len == 0) {
    init_range (rates, (V4l2IoRate){ 0, 1 }, (V4l2IoRate){ G_MAXINT, 1 });
    return;
  }

  if (intervals->len > 1)
    gst_value_list_init (rates, intervals->len);
  for (guint i = 0; i < intervals->len; i++) {
    const V4l2IoIntervals *range =
        &g_array_index (intervals, V4l2IoIntervals, i);
    GValue item = G_VALUE_INIT;

    init_range (intervals->len > 1 ? &item : rates,
        v4l2io_rate_from_interval (range->max),
        v4l2io_rate_from_interval (range->min));
    if (intervals->len > 1)
      gst_value_list_append_and_take_value (rates, &item);
  }
}

V4l2IoRate
v4l2io_rates_find_match (const GValue *rates, V4l2IoRate rate)
{
  V4l2IoRate found = rate;

  for (guint i = 0; i < count_items (rates); i++) {
    const GValue *item = get_item (rates, i);

    if (GST_VALUE_HOLDS_FRACTION (item) &&
        v4l2io_rates_match (from_value (item), rate)) {
      found = from_value (item);
      if (found.n == rate.n && found.d == rate.d)
        break;
    }
  }
  return found;
}

void
v4l2io_rates_add_matches (GValue *rates, const GValue *peer)
{
  for (guint i = 0; i < count_items (peer); i++) {
    const GValue *item = get_item (peer, i);
    if (!GST_VALUE_HOLDS_FRACTION (item))
      continue;

    V4l2IoRate wanted = from_value (item);
    V4l2IoRate own = v4l2io_rates_find_match (rates, wanted);
    if (own.n != wanted.n || own.d != wanted.d) {
      GValue merged = G_VALUE_INIT;

      gst_value_list_merge (&merged, rates, item);
      g_value_unset (rates);
      *rates = merged;
    }
  }
}

static V4l2IoRate
nearest_in_range (const GValue *range, V4l2IoRate rate)
{
  V4l2IoRate low = from_value (gst_value_get_fraction_range_min (range));
  V4l2IoRate high = from_value (gst_value_get_fraction_range_max (range));

  if (as_double (rate) < as_double (low))
    return low;
  return as_double (rate) > as_double (high) ? high : rate;
}

V4l2IoRate
v4l2io_rates_pick (const GValue *rates, V4l2IoRate usual)
{
  V4l2IoRate best = usual;
  gdouble best_score = -G_MAXDOUBLE;

  for (guint i = 0; i < count_items (rates); i++) {
    const GValue *item = get_item (rates, i);
    V4l2IoRate rate = GST_VALUE_HOLDS_FRACTION (item)
        ? from_value (item)
        : nearest_in_range (item, usual);
    gdouble score = as_double (rate) <= FASTEST_DEFAULT ? as_double (rate)
                                                        : -as_double (rate);

    if (score > best_score) {
      best = rate;
      best_score = score;
    }
  }
  return best;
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
