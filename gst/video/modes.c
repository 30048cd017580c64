/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/modes.h"

#define DEFAULT_WIDTH 1920
#define DEFAULT_HEIGHT 1080
#define USABLE_RATE 23
#define FULL_RATE 29
#define FASTEST_DEFAULT 60.5

static V4l2IoRate
rate_from_value (const GValue *value)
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

static void
init_rate_range (GValue *value, V4l2IoRate low, V4l2IoRate high)
{
  if (gst_util_fraction_compare (low.n, low.d, high.n, high.d) < 0) {
    g_value_init (value, GST_TYPE_FRACTION_RANGE);
    gst_value_set_fraction_range_full (value, low.n, low.d, high.n, high.d);
  } else {
    g_value_init (value, GST_TYPE_FRACTION);
    gst_value_set_fraction (value, high.n, high.d);
  }
}

/* The caps value for an array of V4l2IoIntervals: any rate if it is empty. */
static void
init_rates (GValue *rates, GArray *intervals)
{
  if (!intervals || intervals->len == 0) {
    init_rate_range (rates, (V4l2IoRate){ 0, 1 }, (V4l2IoRate){ G_MAXINT, 1 });
    return;
  }

  if (intervals->len > 1)
    gst_value_list_init (rates, intervals->len);
  for (guint i = 0; i < intervals->len; i++) {
    const V4l2IoIntervals *range =
        &g_array_index (intervals, V4l2IoIntervals, i);
    GValue item = G_VALUE_INIT;

    init_rate_range (intervals->len > 1 ? &item : rates,
        v4l2io_rate_from_interval (range->max),
        v4l2io_rate_from_interval (range->min));
    if (intervals->len > 1)
      gst_value_list_append_and_take_value (rates, &item);
  }
}

/* The nearest among @rates that stands for @rate, or else @rate. */
static V4l2IoRate
find_matching_rate (const GValue *rates, V4l2IoRate rate)
{
  V4l2IoRate found = rate;
  gdouble least = G_MAXDOUBLE;

  for (guint i = 0; i < count_items (rates); i++) {
    if (!GST_VALUE_HOLDS_FRACTION (get_item (rates, i)))
      continue;

    V4l2IoRate own = rate_from_value (get_item (rates, i));
    gdouble distance =
        ABS (v4l2io_rate_to_double (own) - v4l2io_rate_to_double (rate));
    if (distance < least && v4l2io_rate_stands_for (own, rate)) {
      found = own;
      least = distance;
    }
  }
  return found;
}

/* Adds to @rates those of @peer that match one of them. Any rate can be called
 * variable, which is 0/1. */
static void
add_matching_rates (GValue *rates, const GValue *peer)
{
  for (guint i = 0; i < count_items (peer); i++) {
    const GValue *item = get_item (peer, i);
    if (!GST_VALUE_HOLDS_FRACTION (item))
      continue;

    V4l2IoRate wanted = rate_from_value (item);
    V4l2IoRate own = find_matching_rate (rates, wanted);
    if (wanted.n == 0 ? !gst_value_intersect (NULL, rates, item)
                      : own.n != wanted.n || own.d != wanted.d) {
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
  V4l2IoRate low = rate_from_value (gst_value_get_fraction_range_min (range));
  V4l2IoRate high = rate_from_value (gst_value_get_fraction_range_max (range));

  if (v4l2io_rate_to_double (rate) < v4l2io_rate_to_double (low))
    return low;
  return v4l2io_rate_to_double (rate) > v4l2io_rate_to_double (high) ? high
                                                                     : rate;
}

/* Of single rates, the fastest up to 60 a second; of a range, the one nearest
 * to @usual. */
static V4l2IoRate
best_rate (const GValue *rates, V4l2IoRate usual)
{
  V4l2IoRate best = usual;
  gdouble best_score = -G_MAXDOUBLE;

  for (guint i = 0; i < count_items (rates); i++) {
    const GValue *item = get_item (rates, i);
    V4l2IoRate rate = GST_VALUE_HOLDS_FRACTION (item)
        ? rate_from_value (item)
        : nearest_in_range (item, usual);
    gdouble score = v4l2io_rate_to_double (rate) <= FASTEST_DEFAULT
        ? v4l2io_rate_to_double (rate)
        : -v4l2io_rate_to_double (rate);

    if (score > best_score) {
      best = rate;
      best_score = score;
    }
  }
  return best;
}

static void
mode_clear (gpointer data)
{
  V4l2IoMode *mode = data;

  g_value_unset (&mode->width);
  g_value_unset (&mode->height);
  g_value_unset (&mode->rates);
}

GArray *
v4l2io_modes_new (void)
{
  GArray *modes = g_array_new (FALSE, FALSE, sizeof (V4l2IoMode));

  g_array_set_clear_func (modes, mode_clear);
  return modes;
}

static void
init_dimension (GValue *value, guint min, guint max, guint step)
{
  if (min >= max) {
    g_value_set_int (g_value_init (value, G_TYPE_INT), (gint) min);
    return;
  }
  /* A GstIntRange counts its steps from zero. */
  gst_value_set_int_range_step (g_value_init (value, GST_TYPE_INT_RANGE),
      (gint) min, (gint) max,
      min % step == 0 && max % step == 0 ? (gint) step : 1);
}

void
v4l2io_modes_add (
    GArray *modes, const struct v4l2_frmsize_stepwise *size, GArray *intervals)
{
  V4l2IoMode mode = { 0 };

  init_dimension (
      &mode.width, size->min_width, size->max_width, size->step_width);
  init_dimension (
      &mode.height, size->min_height, size->max_height, size->step_height);
  init_rates (&mode.rates, intervals);
  g_array_append_val (modes, mode);
}

static void
copy_value (GValue *to, const GValue *from)
{
  g_value_copy (from, g_value_init (to, G_VALUE_TYPE (from)));
}

void
v4l2io_modes_to_caps (
    GArray *modes, GstCaps *format, GstCaps *peer, GstCaps *caps)
{
  for (guint i = 0; i < modes->len; i++) {
    const V4l2IoMode *mode = &g_array_index (modes, V4l2IoMode, i);
    GstCaps *one = gst_caps_copy (format);
    GstStructure *s = gst_caps_get_structure (one, 0);
    GValue rates = G_VALUE_INIT;

    copy_value (&rates, &mode->rates);
    for (guint p = 0; peer && p < gst_caps_get_size (peer); p++) {
      const GValue *named = gst_structure_get_value (
          gst_caps_get_structure (peer, p), "framerate");
      if (named)
        add_matching_rates (&rates, named);
    }
    gst_structure_set_value (s, "width", &mode->width);
    gst_structure_set_value (s, "height", &mode->height);
    gst_structure_take_value (s, "framerate", &rates);
    gst_caps_append (caps, one);
  }
}

static void
candidate_clear (gpointer data)
{
  gst_structure_free (((V4l2IoCandidate *) data)->wanted);
}

GArray *
v4l2io_candidates_new (void)
{
  GArray *candidates = g_array_new (FALSE, FALSE, sizeof (V4l2IoCandidate));

  g_array_set_clear_func (candidates, candidate_clear);
  return candidates;
}

static gboolean
narrow (GValue *result, const GValue *offered, const GValue *wanted)
{
  if (wanted)
    return gst_value_intersect (result, offered, wanted);
  copy_value (result, offered);
  return TRUE;
}

static gint
nearest (const GValue *value, gint target)
{
  if (G_VALUE_HOLDS_INT (value))
    return g_value_get_int (value);
  if (GST_VALUE_HOLDS_INT_RANGE (value))
    return CLAMP (target - target % gst_value_get_int_range_step (value),
        gst_value_get_int_range_min (value),
        gst_value_get_int_range_max (value));
  return 0;
}

/* 0 if the two have nothing in common. */
static gint
pick_dimension (const GValue *offered, const GValue *wanted, gint target)
{
  g_auto (GValue) common = G_VALUE_INIT;
  gint best = 0;

  if (!narrow (&common, offered, wanted))
    return 0;
  for (guint i = 0; i < count_items (&common); i++) {
    gint value = nearest (get_item (&common, i), target);

    if (best == 0 || ABS (value - target) < ABS (best - target))
      best = value;
  }
  return best;
}

static gboolean
is_range (const GValue *value)
{
  return value && GST_VALUE_HOLDS_INT_RANGE (value);
}

/* If the peer's ranges make a scaled picture smaller, it keeps its aspect
 * ratio. */
static void
pick_size (V4l2IoCandidate *c, const V4l2IoMode *mode,
    const GstStructure *wanted, gint width, gint height)
{
  const GValue *widths = gst_structure_get_value (wanted, "width"),
               *heights = gst_structure_get_value (wanted, "height");
  gint own_width = pick_dimension (&mode->width, NULL, width),
       own_height = pick_dimension (&mode->height, NULL, height);

  c->width = pick_dimension (&mode->width, widths, width);
  c->height = pick_dimension (&mode->height, heights, height);
  if (!is_range (widths) || !is_range (heights) || !c->width || !c->height ||
      !own_width || !own_height ||
      (c->width >= own_width && c->height >= own_height))
    return;
  if (c->width * own_height < c->height * own_width)
    c->height = pick_dimension (&mode->height, heights,
        GST_ROUND_UP_2 (c->width * own_height / own_width));
  else
    c->width = pick_dimension (&mode->width, widths,
        GST_ROUND_UP_2 (c->height * own_width / own_height));
}

static gboolean
is_distorted (const V4l2IoCandidate *c, gint width, gint height)
{
  gint own = c->width * height, signal = c->height * width;

  return ABS (own - signal) > signal / 32;
}

static gboolean
pick_rate (V4l2IoCandidate *candidate, const V4l2IoMode *mode,
    const GValue *wanted, V4l2IoRate present)
{
  g_auto (GValue) offered = G_VALUE_INIT;
  g_auto (GValue) common = G_VALUE_INIT;
  gboolean enumerated = !GST_VALUE_HOLDS_FRACTION_RANGE (&mode->rates) ||
      gst_value_get_fraction_numerator (
          gst_value_get_fraction_range_min (&mode->rates)) > 0;

  copy_value (&offered, &mode->rates);
  if (wanted)
    add_matching_rates (&offered, wanted);
  if (!narrow (&common, &offered, wanted))
    return FALSE;

  if (enumerated && present.n < (gint64) USABLE_RATE * present.d)
    present = (V4l2IoRate){ 30, 1 };
  candidate->rate = best_rate (&common, present);
  candidate->device_rate = candidate->rate.n == 0 && enumerated
      ? best_rate (&mode->rates, present)
      : find_matching_rate (&mode->rates, candidate->rate);
  return TRUE;
}

static gboolean
is_current (const V4l2IoCandidate *candidate, const GstStructure *wanted,
    const GstStructure *current)
{
  return current && gst_structure_can_intersect (wanted, current) &&
      gst_structure_get_value (current, "width") &&
      candidate->width ==
      g_value_get_int (gst_structure_get_value (current, "width")) &&
      candidate->height ==
      g_value_get_int (gst_structure_get_value (current, "height"));
}

/* Nothing decodes a compressed format that has no caps of its own, such as the
 * Raspberry Pi 5's PC1R. */
static gint
rank_kind (const V4l2IoFormatInfo *info)
{
  if (v4l2io_format_info_is_coded (info))
    return info->name ? 1 : 3;
  return info->kind == V4L2IO_KIND_RAW ? 0 : 2;
}

static gboolean
is_grey (const V4l2IoFormatInfo *info)
{
  return info->kind == V4L2IO_KIND_RAW &&
      GST_VIDEO_FORMAT_INFO_IS_GRAY (
          gst_video_format_get_info (v4l2io_format_info_video_format (info)));
}

static void
score (V4l2IoCandidate *c, const GstStructure *wanted, guint peer_index,
    const GstStructure *current, gint64 target_area, gboolean any_size)
{
  gint64 area = (gint64) c->width * c->height;
  gint64 millihertz = (gint64) c->rate.n * 1000 / c->rate.d;
  gboolean asked =
      gst_structure_has_field_typed (wanted, "framerate", GST_TYPE_FRACTION);
  gboolean usable =
      asked || c->rate.n == 0 || millihertz >= (gint64) USABLE_RATE * 1000;

  /* Webcams have sizes that just fit USB at 24 or 25 frames a second. A little
   * more area is not worth that. */
  if (any_size && c->rate.n > 0 && millihertz < (gint64) FULL_RATE * 1000 &&
      area <= target_area)
    area = area * 2 / 3;
  /* A thermal camera adds lines of telemetry to its raw data. */
  if (any_size && area <= target_area && is_grey (&c->info))
    area = area * 7 / 8;

  c->score[V4L2IO_SCORE_USABLE_RATE] = usable ? G_MININT64 : -millihertz;
  c->score[V4L2IO_SCORE_PEER_ORDER] = peer_index;
  c->score[V4L2IO_SCORE_VARIANT] =
      is_current (c, wanted, current) ? -1 : (gint64) c->variant;
  c->score[V4L2IO_SCORE_KIND] = rank_kind (&c->info);
  /* Up to the target, larger is better; anything beyond it comes after. */
  c->score[V4L2IO_SCORE_SIZE] = area <= target_area ? target_area - area : area;
  c->score[V4L2IO_SCORE_FORMAT] = v4l2io_format_info_rank (&c->info);
  c->score[V4L2IO_SCORE_RATE] = -millihertz;
}

void
v4l2io_candidates_add (GArray *candidates, const V4l2IoFormatInfo *info,
    guint variant, const GstStructure *wanted, guint peer_index, GArray *modes,
    const V4l2IoPreference *preference)
{
  const GstStructure *current = preference->current
      ? gst_caps_get_structure (preference->current, 0)
      : NULL;
  gint width = preference->width ? (gint) preference->width : DEFAULT_WIDTH;
  gint height = preference->height ? (gint) preference->height : DEFAULT_HEIGHT;

  for (guint i = 0; i < modes->len; i++) {
    const V4l2IoMode *mode = &g_array_index (modes, V4l2IoMode, i);
    V4l2IoCandidate candidate = { .info = *info, .variant = variant };

    pick_size (&candidate, mode, wanted, width, height);
    if (!candidate.width || !candidate.height ||
        !pick_rate (&candidate, mode,
            gst_structure_get_value (wanted, "framerate"), preference->rate))
      continue;

    score (&candidate, wanted, peer_index, current, (gint64) width * height,
        preference->width == 0);
    candidate.score[V4L2IO_SCORE_GRAPH_FORMAT] = !(preference->graph_formats &&
        candidate.width == width && candidate.height == height &&
        v4l2io_formats_find (preference->graph_formats, info->fourcc));
    candidate.score[V4L2IO_SCORE_SHAPE] =
        preference->is_square && is_distorted (&candidate, width, height);
    candidate.wanted = gst_structure_copy (wanted);
    g_array_append_val (candidates, candidate);
  }
}

static gint
compare_candidates (gconstpointer a, gconstpointer b)
{
  const V4l2IoCandidate *left = a, *right = b;

  for (guint i = 0; i < G_N_ELEMENTS (left->score); i++) {
    if (left->score[i] != right->score[i])
      return left->score[i] < right->score[i] ? -1 : 1;
  }
  return 0;
}

void
v4l2io_candidates_sort (GArray *candidates)
{
  g_array_sort (candidates, compare_candidates);
}
