/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/encoding.h"

#include "core/controls.h"
#include "core/node.h"

typedef struct
{
  const gchar *field;
  guint32 control;
  GPtrArray *names; /* by the control's value */
} Menu;

static gboolean
is_allowed (const Menu *menu, gint value, const GstStructure *allowed)
{
  const GValue *wanted = gst_structure_get_value (allowed, menu->field);
  g_auto (GValue) name = G_VALUE_INIT;

  if (value < 0 || (guint) value >= menu->names->len)
    return FALSE;
  g_value_set_static_string (
      g_value_init (&name, G_TYPE_STRING), menu->names->pdata[value]);
  return !wanted || gst_value_intersect (NULL, wanted, &name);
}

/* Sets the first value from @lowest up, or else from there down, that is
 * allowed and that the driver takes. With @keep, the present one will do if it
 * is allowed. */
static gboolean
set_menu (V4l2IoDevice *device, const Menu *menu, gboolean keep, gint lowest,
    const GstStructure *allowed, GstStructure *caps, GError **error)
{
  gint value;

  if (!menu->control || !v4l2io_control_get_int (device, menu->control, &value))
    return TRUE;

  gboolean done = keep && is_allowed (menu, value, allowed);
  gint count = (gint) menu->names->len;
  for (gint step = 0; !done && step < count; step++) {
    gint i = lowest + step < count ? lowest + step : count - 1 - step;

    done = is_allowed (menu, i, allowed) &&
        v4l2io_control_set_int (device, menu->control, i);
    value = done ? i : value;
  }

  if (done || is_allowed (menu, value, allowed)) {
    gst_structure_set (
        caps, menu->field, G_TYPE_STRING, menu->names->pdata[value], NULL);
    return TRUE;
  }
  if (!gst_structure_has_field (allowed, menu->field))
    return TRUE;

  g_autofree gchar *wanted =
      gst_value_serialize (gst_structure_get_value (allowed, menu->field));
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot encode this video with %s %s. Change the caps."),
      device->path, menu->field, wanted);
}

/* The driver's own bitrate gives way to a level that was asked for. */
static void
fit_bitrate (V4l2IoNode *node, const V4l2IoCodec *codec, const gchar *level,
    gint bitrate)
{
  for (guint i = 0; level && codec->levels && codec->levels[i].name; i++) {
    gint most = (gint) codec->levels[i].kilobits * 1000;

    if (g_str_equal (codec->levels[i].name, level) && most > 0 &&
        bitrate > most &&
        !v4l2io_node_user_has_set (node, V4L2_CID_MPEG_VIDEO_BITRATE))
      v4l2io_control_set_int (node->device, V4L2_CID_MPEG_VIDEO_BITRATE, most);
  }
}

gboolean
v4l2io_codec_set_profile (V4l2IoNode *node, const V4l2IoCodec *codec,
    const V4l2IoConfig *video, const GstStructure *allowed, GstStructure *caps,
    GError **error)
{
  g_autoptr (GPtrArray) profiles = g_ptr_array_new ();
  g_autoptr (GPtrArray) levels = g_ptr_array_new ();
  Menu profile = { "profile", codec->profile_control, profiles },
       level = { "level", codec->level_control, levels };
  gint bitrate = 0;

  v4l2io_control_get_int (node->device, V4L2_CID_MPEG_VIDEO_BITRATE, &bitrate);

  gint lowest = v4l2io_codec_level (codec, video->picture.width,
      video->picture.height, video->rate, MAX (bitrate, 0));

  for (guint i = 0; codec->profiles && codec->profiles[i]; i++)
    g_ptr_array_add (profiles, (gpointer) codec->profiles[i]);
  for (guint i = 0; codec->levels && codec->levels[i].name; i++)
    g_ptr_array_add (levels, (gpointer) codec->levels[i].name);

  gboolean done =
      set_menu (node->device, &profile, TRUE, 0, allowed, caps, error) &&
      set_menu (node->device, &level,
          v4l2io_node_user_has_set (node, level.control),
          lowest < 0 ? (gint) levels->len : lowest, allowed, caps, error);
  if (done)
    fit_bitrate (
        node, codec, gst_structure_get_string (caps, "level"), bitrate);
  return done;
}

void
v4l2io_codec_set_encoding (V4l2IoNode *node)
{
  /* One result for each frame, so that its timestamp finds it. */
  v4l2io_control_set_int (node->device, V4L2_CID_MPEG_VIDEO_HEADER_MODE,
      V4L2_MPEG_VIDEO_HEADER_MODE_JOINED_WITH_1ST_FRAME);

  /* Without rate control, the quantizer is constant and a bitrate ignored. */
  if (v4l2io_node_user_has_set (node, V4L2_CID_MPEG_VIDEO_BITRATE) &&
      !v4l2io_node_user_has_set (node, V4L2_CID_MPEG_VIDEO_FRAME_RC_ENABLE))
    v4l2io_control_set_int (
        node->device, V4L2_CID_MPEG_VIDEO_FRAME_RC_ENABLE, 1);
}
