/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/negotiate-error.h"

#include "core/caps.h"
#include "v4l2/device.h"

#define MAX_CAPS_TEXT 300
#define MAX_NAMES 48

static gboolean
are_comparable (GstCaps *own, guint i, GstCaps *wanted, guint j)
{
  GstCapsFeatures *features = gst_caps_get_features (wanted, j);

  return gst_structure_has_name (gst_caps_get_structure (own, i),
             gst_structure_get_name (gst_caps_get_structure (wanted, j))) &&
      (gst_caps_features_is_any (features) ||
          gst_caps_features_is_equal (
              features, gst_caps_get_features (own, i)));
}

static GstStructure *
compare (const GstStructure *own, const GstStructure *wanted)
{
  GstStructure *difference = gst_structure_new_empty ("difference");

  for (gint i = 0; i < gst_structure_n_fields (own); i++) {
    const gchar *name = gst_structure_nth_field_name (own, i);
    const GValue *value = gst_structure_get_value (own, name),
                 *other = gst_structure_get_value (wanted, name);

    if (other && !gst_value_intersect (NULL, value, other))
      gst_structure_set_value (difference, name, value);
  }
  return difference;
}

/* Returns a structure of those fields with the values of @own, or NULL if no
 * two structures have the same media type and features. */
static GstStructure *
find_difference (GstCaps *own, GstCaps *wanted)
{
  GstStructure *nearest = NULL;

  for (guint j = 0; j < gst_caps_get_size (wanted); j++) {
    for (guint i = 0; i < gst_caps_get_size (own); i++) {
      g_autoptr (GstStructure) difference = are_comparable (own, i, wanted, j)
          ? compare (gst_caps_get_structure (own, i),
                gst_caps_get_structure (wanted, j))
          : NULL;

      if (difference &&
          (!nearest ||
              gst_structure_n_fields (difference) <
                  gst_structure_n_fields (nearest))) {
        gst_clear_structure (&nearest);
        nearest = g_steal_pointer (&difference);
      }
    }
  }
  return nearest;
}

static gchar *
caps_text (GstCaps *caps)
{
  g_autofree gchar *text = gst_caps_to_string (caps);

  return g_utf8_strlen (text, -1) > MAX_CAPS_TEXT
      ? g_strdup_printf ("%.*s...", MAX_CAPS_TEXT, text)
      : g_steal_pointer (&text);
}

static const gchar *
remedy_for (const gchar *field)
{
  static const gchar *const remedies[][2] = { { "format", "videoconvert" },
    { "colorimetry", "videoconvert" }, { "width", "videoscale" },
    { "height", "videoscale" }, { "pixel-aspect-ratio", "videoscale" },
    { "framerate", "videorate" } };

  for (guint i = 0; i < G_N_ELEMENTS (remedies); i++) {
    if (g_str_equal (field, remedies[i][0]))
      return remedies[i][1];
  }
  return NULL;
}

/* A sentence with a space before it, or "" if there is nothing to compare. */
static gchar *
name_difference (GstCaps *own, GstCaps *peer)
{
  g_autoptr (GstStructure) difference = find_difference (own, peer);
  g_autoptr (GString) fields = g_string_new (NULL);
  g_autoptr (GString) remedies = g_string_new (NULL);

  for (gint i = 0; difference && i < gst_structure_n_fields (difference); i++) {
    const gchar *name = gst_structure_nth_field_name (difference, i);
    const gchar *remedy =
        gst_structure_has_name (gst_caps_get_structure (peer, 0), "video/x-raw")
        ? remedy_for (name)
        : NULL;
    g_autofree gchar *value =
        gst_value_serialize (gst_structure_get_value (difference, name));

    g_string_append_printf (fields, "%s%s=%s", i ? ", " : "", name, value);
    if (remedy && !strstr (remedies->str, remedy))
      g_string_append_printf (
          remedies, "%s%s", remedies->len ? " ! " : "", remedy);
  }
  g_string_replace (fields, "(fraction)", "", 0);
  if (remedies->len)
    return g_strdup_printf (_ (" It has %s: change the caps, or add %s."),
        fields->str, remedies->str);
  return fields->len
      ? g_strdup_printf (_ (" It has %s: change the caps."), fields->str)
      : g_strdup ("");
}

gboolean
v4l2io_video_explain_mismatch (
    V4l2IoQueue *queue, GstCaps *peer, GstCaps *answer, GError **error)
{
  g_autofree gchar *wanted = caps_text (peer);
  g_autofree gchar *got = caps_text (answer);

  if (queue->is_output &&
      v4l2io_loopback_explain_format (queue->node->device, got, error))
    return FALSE;
  g_autofree gchar *difference = name_difference (answer, peer);
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("%s was asked for %s, and answered with %s.%s"),
      queue->node->device->path, wanted, got, difference);
}

/* The sizes and rates that @peer wants of raw video, as @media_type. */
static GstCaps *
as_coded (GstCaps *peer, const gchar *media_type)
{
  static const gchar *const fields[] = { "width", "height", "framerate" };
  GstCaps *caps = gst_caps_new_empty ();

  for (guint i = 0; i < gst_caps_get_size (peer); i++) {
    const GstStructure *raw = gst_caps_get_structure (peer, i);
    if (!gst_structure_has_name (raw, "video/x-raw"))
      continue;

    GstStructure *coded = gst_structure_new_empty (media_type);
    for (guint f = 0; f < G_N_ELEMENTS (fields); f++) {
      if (gst_structure_has_field (raw, fields[f]))
        gst_structure_set_value (
            coded, fields[f], gst_structure_get_value (raw, fields[f]));
    }
    caps = gst_caps_merge_structure (caps, coded);
  }
  return caps;
}

static GArray *
find_as (V4l2IoFormatProbe *probe, GstCaps *peer, const gchar *media_type)
{
  g_autoptr (GstCaps) caps = as_coded (peer, media_type);

  return v4l2io_probe_choose (
      probe, caps, &(V4l2IoPreference){ .rate = { 30, 1 } }, 0);
}

/* USB has no room for large raw frames at the full rate, so cameras have those
 * modes compressed only. Returns a sentence as above, or NULL if that is not
 * the trouble. */
static gchar *
suggest_decoder (V4l2IoFormatProbe *probe, GstCaps *peer)
{
  static const gchar *const ways[][3] = { { "MJPEG", "image/jpeg", "jpegdec" },
    { "H.264", "video/x-h264", "decodebin" } };
  g_autoptr (GArray) raw = find_as (probe, peer, "video/x-raw");

  for (guint i = 0; raw->len == 0 && i < G_N_ELEMENTS (ways); i++) {
    g_autoptr (GArray) coded = find_as (probe, peer, ways[i][1]);
    if (coded->len == 0)
      continue;

    const V4l2IoCandidate *best = &g_array_index (coded, V4l2IoCandidate, 0);
    return g_strdup_printf (_ (" It has that mode only as %s. Use "
                               "\"%s,width=%d,height=%d,framerate=%d/%d ! %s ! "
                               "videoconvert\" in place of the raw caps."),
        ways[i][0], ways[i][1], best->width, best->height, best->rate.n,
        best->rate.d, ways[i][2]);
  }
  return NULL;
}

static gchar *
advise (V4l2IoQueue *queue, GstCaps *peer)
{
  V4l2IoFormatProbe *probe = v4l2io_queue_probe (queue);
  gchar *decoder = queue->is_output ? NULL : suggest_decoder (probe, peer);
  g_autoptr (GstCaps) own = decoder ? NULL : v4l2io_probe_caps (probe, NULL);

  return decoder ? decoder : name_difference (own, peer);
}

static void
add_names (GPtrArray *names, const GValue *value)
{
  gboolean list = GST_VALUE_HOLDS_LIST (value);

  for (guint i = 0; i < (list ? gst_value_list_get_size (value) : 1); i++) {
    const GValue *name = list ? gst_value_list_get_value (value, i) : value;

    if (G_VALUE_HOLDS_STRING (name) && g_value_get_string (name) &&
        names->len < MAX_NAMES &&
        !g_ptr_array_find_with_equal_func (
            names, g_value_get_string (name), g_str_equal, NULL))
      g_ptr_array_add (names, (gpointer) g_value_get_string (name));
  }
}

/* A peer with a choice of raw formats is an element, such as a display, and not
 * a caps filter. TRUE, with the error, if the camera has none of them. */
static gboolean
explain_no_common_format (V4l2IoQueue *queue, GstCaps *peer, GError **error)
{
  V4l2IoFormatProbe *probe = v4l2io_queue_probe (queue);
  g_autoptr (GPtrArray) names = g_ptr_array_new ();
  g_autoptr (GstCaps) formats = gst_caps_new_empty ();

  for (guint i = 0; i < gst_caps_get_size (peer); i++) {
    const GstStructure *s = gst_caps_get_structure (peer, i);
    const GValue *format = gst_structure_get_value (s, "format");

    if (!gst_structure_has_name (s, "video/x-raw") || !format)
      return FALSE;
    if (g_strcmp0 (gst_structure_get_string (s, "format"), "DMA_DRM") == 0)
      continue;
    add_names (names, format);

    GstStructure *bare = gst_structure_new_empty ("video/x-raw");
    gst_structure_set_value (bare, "format", format);
    formats = gst_caps_merge_structure (formats, bare);
  }

  g_autoptr (GstCaps) common = v4l2io_probe_caps (probe, formats);
  if (names->len < 2 || !gst_caps_is_empty (common))
    return FALSE;

  static const gchar *const remedies[][2] = { { "video/x-raw", "videoconvert" },
    { "image/jpeg", "jpegdec ! videoconvert" },
    { "video/x-bayer", "bayer2rgb ! videoconvert" } };
  const gchar *remedy = "decodebin ! videoconvert";
  for (guint i = G_N_ELEMENTS (remedies); i-- > 0;) {
    g_autoptr (GstCaps) kind = gst_caps_new_empty_simple (remedies[i][0]);
    g_autoptr (GstCaps) own = v4l2io_probe_caps (probe, kind);

    if (!gst_caps_is_empty (own))
      remedy = remedies[i][1];
  }

  g_autofree gchar *offered = v4l2io_probe_describe (probe, formats);
  g_ptr_array_add (names, NULL);
  g_autofree gchar *taken = g_strjoinv (", ", (gchar **) names->pdata);
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("Add %s after %s: the next element has no format in common with it. "
         "That takes only %s, and the device has %s."),
      remedy, queue->node->device->path, taken, offered);
  return TRUE;
}

/* TRUE, with the error, if a receiver takes only its signal's pixel format, and
 * that is not among those of @peer, or is not @only. */
static gboolean
explain_signal_format (
    V4l2IoQueue *queue, GstCaps *peer, const gchar *only, GError **error)
{
  guint32 fourcc = v4l2io_probe_signal_format (v4l2io_queue_probe (queue));

  if (!fourcc)
    return FALSE;

  V4l2IoFormatInfo pixels = v4l2io_format_info_describe (fourcc, FALSE);
  g_autoptr (GstCaps) caps =
      v4l2io_format_info_to_caps (&pixels, V4L2IO_VARIANT_PLAIN);
  if (gst_caps_can_intersect (caps, peer) &&
      (!only || !*only || v4l2io_fourcc_parse (only) == fourcc))
    return FALSE;
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("%s delivers only the format of its signal, which is %s now. Accept "
         "that format, and add videoconvert to get another."),
      queue->node->device->path,
      pixels.name ? pixels.name : v4l2io_fourcc_name (fourcc).text);
  return TRUE;
}

gboolean
v4l2io_video_explain_refusal (V4l2IoQueue *queue, GstCaps *peer, GError **error)
{
  g_autofree gchar *wanted = caps_text (peer);
  V4L2IO_NODE_USED (queue->node);
  V4L2IO_LOCKED (&queue->probe_lock);
  const V4l2IoDevice *device = queue->node->device;

  g_mutex_lock (&queue->node->lock);
  g_autofree gchar *spec = g_strdup (queue->node->settings.device);
  g_autofree gchar *only = g_strdup (queue->node->settings.pixel_format);
  g_mutex_unlock (&queue->node->lock);

  if (!device)
    return v4l2io_fail (error, ENODEV, _ ("%s is disconnected."), spec);

  g_autofree gchar *offered =
      v4l2io_probe_describe (v4l2io_queue_probe (queue), peer);

  if (gst_caps_is_empty (peer))
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("The elements after %s have no format in common. Change the caps, "
           "or add a converter."),
        device->path);
  if (explain_signal_format (queue, peer, only, error))
    return FALSE;
  if (offered && !queue->is_output &&
      explain_no_common_format (queue, peer, error))
    return FALSE;
  if (offered) {
    g_autofree gchar *advice = advise (queue, peer);

    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s does not support %s.%s It offers %s."), device->path, wanted,
        advice, offered);
  }
  if (only && *only)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s has no pixel format \"%s\". v4l2-ctl --list-formats shows those "
           "it has."),
        device->path, only);
  if (v4l2io_loopback_explain_direction (device, FALSE, error))
    return FALSE;
  return v4l2io_fail (
      error, V4L2IO_BAD_REPLY, _ ("%s offers no format."), device->path);
}
