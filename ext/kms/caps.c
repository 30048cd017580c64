/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/caps.h"

static gboolean
supports (
    V4l2IoDisplay *display, const V4l2IoFormatInfo *pixels, gboolean scaled)
{
  V4l2IoDrmFormat format = v4l2io_drm_format (pixels);

  for (guint i = 0; format.fourcc && i < display->planes->len; i++) {
    const V4l2IoKmsPlane *plane = V4L2IO_PLANE (display, i);

    if ((plane->scales || !scaled) && v4l2io_kms_plane_supports (plane, format))
      return TRUE;
  }
  return FALSE;
}

/* The formats that are shown scaled, or else the others. */
static GstCaps *
list_formats (
    V4l2IoDisplay *display, const V4l2IoKmsConfig *config, gboolean scaled)
{
  GstCaps *caps = gst_caps_new_empty ();
  guint count;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  for (guint variant = 0; variant <= V4L2IO_VARIANT_DMABUF;
       variant += V4L2IO_VARIANT_DMABUF) {
    for (guint i = 0; i < count; i++) {
      GstCaps *one = supports (display, &table[i], FALSE) &&
              (config->can_scale && supports (display, &table[i], TRUE)) ==
                  scaled &&
              (variant || table[i].kind == V4L2IO_KIND_RAW)
          ? v4l2io_format_info_to_caps (&table[i], variant)
          : NULL;

      if (one)
        caps = gst_caps_merge (caps, one);
    }
  }
  return caps;
}

static void
set_side (GstCaps *caps, const gchar *name, gint min, gint max)
{
  if (min < max)
    gst_caps_set_simple (caps, name, GST_TYPE_INT_RANGE, min, max, NULL);
  else
    gst_caps_set_simple (caps, name, G_TYPE_INT, min, NULL);
}

/* @sizes has the least size as its corner, and the greatest as its size. */
static void
append_sized (
    GstCaps *caps, GstCaps *formats, GstVideoRectangle sizes, gboolean square)
{
  GstCaps *sized = gst_caps_copy (formats);

  set_side (sized, "width", sizes.x, sizes.w);
  set_side (sized, "height", sizes.y, sizes.h);
  if (square)
    gst_caps_set_simple (
        sized, "pixel-aspect-ratio", GST_TYPE_FRACTION, 1, 1, NULL);
  gst_caps_append (caps, sized);
}

GstCaps *
v4l2io_display_caps (V4l2IoDisplay *display, const V4l2IoKmsConfig *config)
{
  const drmModeRes *limits = display->resources;
  g_autoptr (GstCaps) scaled = list_formats (display, config, TRUE);
  g_autoptr (GstCaps) unscaled = list_formats (display, config, FALSE);
  GstCaps *caps = gst_caps_new_empty ();
  GstVideoRectangle any = { CLAMP (limits->min_width, 1, 64),
    CLAMP (limits->min_height, 1, 64),
    CLAMP (limits->max_width, 65, V4L2IO_MAX_DIMENSION),
    CLAMP (limits->max_height, 65, V4L2IO_MAX_DIMENSION) };
  gboolean has_area = config->area.w > 0 && config->area.h > 0;
  gint width =
      CLAMP (has_area ? config->area.w : display->mode.hdisplay, any.x, any.w);
  gint height =
      CLAMP (has_area ? config->area.h : display->mode.vdisplay, any.y, any.h);
  GstVideoRectangle fitting = { any.x, any.y, width, height };

  /* A plane that scales takes the picture as it is. */
  append_sized (caps, scaled, any, FALSE);
  /* Otherwise it is shown pixel for pixel, so these should be square, and fill
   * the area or at least fit into it. A forced mode follows the picture. */
  append_sized (caps, unscaled,
      (GstVideoRectangle){ width, height, width, height }, TRUE);
  append_sized (
      caps, unscaled, config->force_modesetting ? any : fitting, TRUE);
  if (!config->force_modesetting)
    append_sized (caps, unscaled, fitting, FALSE);
  append_sized (caps, unscaled, any, FALSE);
  return caps;
}

gboolean
v4l2io_display_find_format (V4l2IoDisplay *display, GstCaps *caps,
    V4l2IoFormatInfo *pixels, GError **error)
{
  g_autoptr (GString) names = g_string_new (NULL);
  const gchar *last = NULL;
  guint count;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  for (guint i = 0; i < count; i++) {
    if (!supports (display, &table[i], FALSE))
      continue;

    g_autoptr (GstCaps) plain =
        v4l2io_format_info_to_caps (&table[i], V4L2IO_VARIANT_PLAIN);
    g_autoptr (GstCaps) dmabuf =
        v4l2io_format_info_to_caps (&table[i], V4L2IO_VARIANT_DMABUF);
    if (gst_caps_can_intersect (caps, plain) ||
        (dmabuf && gst_caps_can_intersect (caps, dmabuf))) {
      *pixels = table[i];
      return TRUE;
    }
    if (table[i].kind == V4L2IO_KIND_RAW &&
        g_strcmp0 (last, table[i].name) != 0)
      g_string_append_printf (
          names, "%s%s", names->len ? ", " : "", last = table[i].name);
  }

  g_autoptr (GstCaps) first = gst_caps_fixate (gst_caps_copy_nth (caps, 0));
  const GstStructure *s = gst_caps_get_structure (first, 0);
  const gchar *format = gst_structure_get_string (
      s, gst_structure_has_field (s, "drm-format") ? "drm-format" : "format");
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("No plane of %s supports the format %s. They take: %s. Choose one of "
         "those, or add videoconvert."),
      display->card->path, format ? format : gst_structure_get_name (s),
      names->len ? names->str : _ ("none"));
}
