/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/modes.h"

/* VESA's modes are up to 0.6% off their nominal rates. */
#define MULTIPLE_TOLERANCE 0.01

typedef struct
{
  gint width;
  gint height;
  gboolean interlaced;
  gdouble refresh; /* 0 for any */
} Pattern;

static gboolean
is_interlaced (const drmModeModeInfo *mode)
{
  return (mode->flags & DRM_MODE_FLAG_INTERLACE) != 0;
}

/* An interlaced mode has a vblank for each field. */
GstClockTime
v4l2io_mode_period (const drmModeModeInfo *mode)
{
  return mode->clock
      ? gst_util_uint64_scale ((guint64) mode->htotal * mode->vtotal,
            GST_MSECOND, (guint64) mode->clock * (is_interlaced (mode) ? 2 : 1))
      : 0;
}

static gdouble
refresh_rate (const drmModeModeInfo *mode)
{
  GstClockTime period = v4l2io_mode_period (mode);

  return period ? (gdouble) GST_SECOND / (gdouble) period : mode->vrefresh;
}

/* From the nearest whole multiple of @rate, as a share of that. */
static gdouble
distance_to_multiple (const drmModeModeInfo *mode, V4l2IoRate rate)
{
  if (rate.n <= 0 || rate.d <= 0)
    return 1;

  gdouble ratio = refresh_rate (mode) / v4l2io_rate_to_double (rate);
  gdouble multiple = MAX ((gdouble) (gint64) (ratio + 0.5), 1);
  return ABS (ratio / multiple - 1);
}

gboolean
v4l2io_mode_is_multiple (const drmModeModeInfo *mode, V4l2IoRate rate)
{
  return distance_to_multiple (mode, rate) < MULTIPLE_TOLERANCE;
}

/* The least is best. A multiple of the video's rate comes first, then the rate
 * nearest to 60 Hz or to a faster video's, and then the more exact multiple. */
static gdouble
cost (const drmModeModeInfo *mode, const Pattern *pattern, V4l2IoRate rate)
{
  gint wanted = MAX (rate.n / MAX (rate.d, 1), 60);
  gdouble distance =
      ABS ((gint) (refresh_rate (mode) + 0.5) - (gdouble) wanted);

  if (pattern->refresh > 0)
    return ABS (refresh_rate (mode) - pattern->refresh);
  return v4l2io_mode_is_multiple (mode, rate)
      ? distance + distance_to_multiple (mode, rate)
      : distance + G_MAXINT;
}

/* A whole number is a rounded rate: 60 also matches 59.94, but not vice versa.
 */
static gboolean
matches (const drmModeModeInfo *mode, const Pattern *pattern)
{
  gdouble tolerance = pattern->refresh == (gint) pattern->refresh ? 0.5 : 0.02;

  return mode->hdisplay == pattern->width &&
      mode->vdisplay == pattern->height &&
      is_interlaced (mode) == pattern->interlaced &&
      (pattern->refresh == 0 ||
          ABS (refresh_rate (mode) - pattern->refresh) <= tolerance);
}

static const drmModeModeInfo *
find (
    const drmModeConnector *connector, const Pattern *pattern, V4l2IoRate rate)
{
  const drmModeModeInfo *best = NULL;

  for (gint i = 0; i < connector->count_modes; i++) {
    const drmModeModeInfo *mode = &connector->modes[i];

    if (matches (mode, pattern) &&
        (!best || cost (mode, pattern, rate) < cost (best, pattern, rate)))
      best = mode;
  }
  return best;
}

const drmModeModeInfo *
v4l2io_mode_find (
    const drmModeConnector *connector, gint width, gint height, V4l2IoRate rate)
{
  return find (connector, &(Pattern){ width, height, FALSE, 0 }, rate);
}

/* A name that is not understood matches no mode. */
static Pattern
parse (const gchar *name)
{
  g_auto (GStrv) parts = g_regex_split_simple (
      "^(\\d{1,5})x(\\d{1,5})([ip]?)(?:@([1-9]\\d{0,3}(?:\\.\\d+)?))?$", name,
      G_REGEX_RAW, 0);

  if (g_strv_length (parts) < 5)
    return (Pattern){ -1, -1, FALSE, 0 };
  return (Pattern){ (gint) g_ascii_strtoll (parts[1], NULL, 10),
    (gint) g_ascii_strtoll (parts[2], NULL, 10), *parts[3] == 'i',
    g_ascii_strtod (parts[4], NULL) };
}

gboolean
v4l2io_mode_has_name (const drmModeModeInfo *mode, const gchar *name)
{
  Pattern pattern = parse (name);

  return matches (mode, &pattern);
}

static gchar *
list_modes (const drmModeConnector *connector)
{
  g_autoptr (GPtrArray) names = g_ptr_array_new_with_free_func (g_free);

  for (gint i = 0; i < connector->count_modes; i++) {
    const drmModeModeInfo *mode = &connector->modes[i];
    guint hundredths = (guint) (refresh_rate (mode) * 100 + 0.5);
    g_autofree gchar *name = g_strdup_printf ("%ux%u%s@%u.%02u", mode->hdisplay,
        mode->vdisplay, is_interlaced (mode) ? "i" : "", hundredths / 100,
        hundredths % 100);

    if (hundredths % 100 == 0)
      *strchr (name, '.') = '\0';
    if (!g_ptr_array_find_with_equal_func (names, name, g_str_equal, NULL))
      g_ptr_array_add (names, g_steal_pointer (&name));
  }
  g_ptr_array_add (names, NULL);
  return g_strjoinv (", ", (gchar **) names->pdata);
}

const drmModeModeInfo *
v4l2io_mode_find_named (const drmModeConnector *connector, const gchar *name,
    V4l2IoRate rate, const gchar *card, GError **error)
{
  Pattern pattern = parse (name);
  const drmModeModeInfo *mode = find (connector, &pattern, rate);
  g_autofree gchar *names = mode ? NULL : list_modes (connector);

  if (!mode)
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("The display on %s has no mode \"%s\". It has: %s."), card, name,
        names);
  return mode;
}

/* An EDID may give the size in whole centimetres, and a panel that is mounted
 * on its side may exchange width and height. The usual shapes, such as 16/15
 * and 64/45, are multiples of 1/45. */
V4l2IoRate
v4l2io_mode_pixel_shape (
    const drmModeConnector *connector, const drmModeModeInfo *mode)
{
  guint64 height = (guint64) connector->mmHeight * mode->hdisplay;
  guint64 n = height ? gst_util_uint64_scale_round (
                           connector->mmWidth, 45ull * mode->vdisplay, height)
                     : 0;

  return n < 30 || n > 68 || (n >= 43 && n <= 47)
      ? (V4l2IoRate){ 1, 1 }
      : (V4l2IoRate){ (gint) n, 45 };
}
