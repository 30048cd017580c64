/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/caps.h"

#include <drm_fourcc.h>
#include <gst/allocators/allocators.h>

#include "kms/modes.h"

static gboolean
supports (GPtrArray *planes, V4l2IoDrmFormat format, gboolean scaled)
{
  for (guint i = 0; format.fourcc && i < planes->len; i++) {
    const V4l2IoKmsPlane *plane = planes->pdata[i];

    if ((plane->scales || !scaled) && v4l2io_kms_plane_supports (plane, format))
      return TRUE;
  }
  return FALSE;
}

typedef struct
{
  V4l2IoFormatInfo info;
  V4l2IoDrmFormat drm;
} Format;

#define FORMAT(formats, i) (&g_array_index (formats, Format, i))

static gboolean
contains (GArray *formats, V4l2IoDrmFormat format)
{
  for (guint i = 0; i < formats->len; i++) {
    if (v4l2io_drm_formats_match (FORMAT (formats, i)->drm, format))
      return TRUE;
  }
  return FALSE;
}

/* The known ones, and then the rest of IN_FORMATS if caps can name those. */
static GArray *
list_formats (GPtrArray *planes)
{
  GArray *formats = g_array_new (FALSE, FALSE, sizeof (Format));
  const V4l2IoFormatInfo *known;

  for (guint i = 0; (known = v4l2io_drm_known_format (i)); i++) {
    Format format = { *known, v4l2io_drm_format (known) };

    if (supports (planes, format.drm, FALSE))
      g_array_append_val (formats, format);
  }
  for (guint i = 0; i < planes->len && v4l2io_have_drm_caps (); i++) {
    GArray *own = ((const V4l2IoKmsPlane *) planes->pdata[i])->formats;

    for (guint n = 0; n < own->len; n++) {
      V4l2IoDrmFormat drm = g_array_index (own, V4l2IoDrmFormat, n);

      if (!(drm.fourcc & DRM_FORMAT_BIG_ENDIAN) &&
          drm.modifier != DRM_FORMAT_MOD_INVALID && !contains (formats, drm))
        g_array_append_vals (
            formats, &(Format){ v4l2io_drm_opaque_format (drm), drm }, 1);
    }
  }
  return formats;
}

/* With any drm-format. */
static GstCaps *
new_drm_caps (void)
{
  return gst_caps_from_string (
      "video/x-raw(" GST_CAPS_FEATURE_MEMORY_DMABUF "), format=DMA_DRM");
}

/* Those that are shown @scaled, or else the others. Intel has over a hundred
 * opaque ones, so they share a structure. */
static GstCaps *
make_format_caps (GArray *formats, GPtrArray *planes, gboolean can_scale,
    gboolean scaled, guint last_variant)
{
  GstCaps *caps = gst_caps_new_empty ();
  g_auto (GValue) opaque = G_VALUE_INIT;

  g_value_init (&opaque, GST_TYPE_LIST);
  for (guint variant = 0; variant <= last_variant;
       variant += V4L2IO_VARIANT_DMABUF) {
    for (guint i = 0; i < formats->len; i++) {
      const Format *format = FORMAT (formats, i);
      GValue name = G_VALUE_INIT;
      GstCaps *one;

      if ((!variant && format->info.kind != V4L2IO_KIND_RAW) ||
          (can_scale && supports (planes, format->drm, TRUE)) != scaled)
        continue;
      if (V4L2IO_IS_DRM_OPAQUE (&format->info)) {
        g_value_set_string (
            g_value_init (&name, G_TYPE_STRING), format->info.drm_format);
        gst_value_list_append_and_take_value (&opaque, &name);
      } else if ((one = v4l2io_format_info_to_caps (&format->info, variant))) {
        caps = gst_caps_merge (caps, one);
      }
    }
  }
  if (gst_value_list_get_size (&opaque) > 0) {
    GstCaps *rest = new_drm_caps ();

    gst_caps_set_value (rest, "drm-format", &opaque);
    gst_caps_append (caps, rest);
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

/* @sizes has the least size as its corner, and the greatest as its size.
 * @pixel is the pixel aspect ratio, or NULL for any. */
static void
append_sized (GstCaps *caps, GstCaps *formats, GstVideoRectangle sizes,
    const V4l2IoRate *pixel)
{
  GstCaps *sized = gst_caps_copy (formats);

  set_side (sized, "width", sizes.x, sizes.w);
  set_side (sized, "height", sizes.y, sizes.h);
  if (pixel)
    gst_caps_set_simple (sized, "pixel-aspect-ratio", GST_TYPE_FRACTION,
        pixel->n, pixel->d, NULL);
  gst_caps_append (caps, sized);
}

GstCaps *
v4l2io_display_template_caps (void)
{
  GstCaps *caps = v4l2io_raw_template_caps ();
  g_autoptr (GstCaps) more =
      v4l2io_have_drm_caps () ? new_drm_caps () : gst_caps_new_empty ();
  const V4l2IoFormatInfo *known;

  for (guint i = 0; (known = v4l2io_drm_known_format (i)); i++) {
    if (known->fourcc)
      continue;
    gst_caps_append (more, v4l2io_format_info_to_caps (known, 0));
    if (!v4l2io_have_drm_caps ())
      gst_caps_append (
          more, v4l2io_format_info_to_caps (known, V4L2IO_VARIANT_DMABUF));
  }
  append_sized (caps, more,
      (GstVideoRectangle){ 1, 1, V4L2IO_MAX_DIMENSION, V4L2IO_MAX_DIMENSION },
      NULL);
  return caps;
}

GstCaps *
v4l2io_display_caps (const V4l2IoPlaneSelect *select,
    const V4l2IoKmsConfig *config, gboolean with_dmabuf)
{
  const drmModeRes *limits = select->display->resources;
  g_auto (V4l2IoPlaneChoice) choice =
      v4l2io_plane_select_choice (select, config);
  g_autoptr (GArray) formats = list_formats (choice.planes);
  guint variant = with_dmabuf ? V4L2IO_VARIANT_DMABUF : V4L2IO_VARIANT_PLAIN;
  g_autoptr (GstCaps) scaled = make_format_caps (
      formats, choice.planes, config->can_scale, TRUE, variant);
  g_autoptr (GstCaps) unscaled = make_format_caps (
      formats, choice.planes, config->can_scale, FALSE, variant);
  GstCaps *caps = gst_caps_new_empty ();
  GstVideoRectangle any = { CLAMP (limits->min_width, 1, 64),
    CLAMP (limits->min_height, 1, 64),
    CLAMP (limits->max_width, 65, V4L2IO_MAX_DIMENSION),
    CLAMP (limits->max_height, 65, V4L2IO_MAX_DIMENSION) };
  GstVideoRectangle area = config->area.w > 0
      ? config->area
      : (GstVideoRectangle){ 0, 0, choice.mode.hdisplay, choice.mode.vdisplay };
  V4l2IoRate pixel =
      v4l2io_mode_pixel_shape (select->display->modes, &choice.mode);

  if (V4L2IO_IS_QUARTER_TURN (choice.rotation)) {
    area = v4l2io_rectangle_transpose (area);
    pixel = (V4l2IoRate){ pixel.d, pixel.n };
  }

  gint width = CLAMP (area.w, any.x, any.w);
  gint height = CLAMP (area.h, any.y, any.h);
  GstVideoRectangle fitting = { any.x, any.y, width, height };
  gboolean mode_follows = config->force_modesetting && !config->mode;

  /* A plane that scales takes the picture as it is. */
  append_sized (caps, scaled, any, NULL);
  /* Otherwise it is shown pixel for pixel, so these should have the shape of
   * the display's, and fill the area or at least fit into it. */
  append_sized (caps, unscaled,
      (GstVideoRectangle){ width, height, width, height }, &pixel);
  append_sized (caps, unscaled, mode_follows ? any : fitting, &pixel);
  if (!mode_follows)
    append_sized (caps, unscaled, fitting, NULL);
  append_sized (caps, unscaled, any, NULL);
  return caps;
}

gboolean
v4l2io_display_find_format (const V4l2IoPlaneSelect *select, GstCaps *caps,
    V4l2IoFormatInfo *pixels, GError **error)
{
  g_auto (V4l2IoPlaneChoice) choice =
      v4l2io_plane_select_choice (select, &(V4l2IoKmsConfig){ 0 });
  g_autoptr (GArray) formats = list_formats (choice.planes);
  g_autoptr (GString) names = g_string_new (NULL);
  const gchar *last = NULL;

  for (guint i = 0; i < formats->len; i++) {
    const V4l2IoFormatInfo *info = &FORMAT (formats, i)->info;
    g_autoptr (GstCaps) plain =
        v4l2io_format_info_to_caps (info, V4L2IO_VARIANT_PLAIN);
    g_autoptr (GstCaps) dmabuf =
        v4l2io_format_info_to_caps (info, V4L2IO_VARIANT_DMABUF);

    if (gst_caps_can_intersect (caps, plain) ||
        (dmabuf && gst_caps_can_intersect (caps, dmabuf))) {
      *pixels = *info;
      return TRUE;
    }
    if (info->kind == V4L2IO_KIND_RAW && g_strcmp0 (last, info->name) != 0)
      g_string_append_printf (
          names, "%s%s", names->len ? ", " : "", last = info->name);
  }

  g_autoptr (GstCaps) first = gst_caps_fixate (gst_caps_copy_nth (caps, 0));
  const GstStructure *s = gst_caps_get_structure (first, 0);
  const gchar *format = gst_structure_get_string (
      s, gst_structure_has_field (s, "drm-format") ? "drm-format" : "format");
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("No plane of %s supports the format %s. Add videoconvert, or choose "
         "one that they take: %s."),
      select->display->card->path, format ? format : gst_structure_get_name (s),
      names->len ? names->str : _ ("none"));
}
