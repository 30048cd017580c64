/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/limits.h"

#include "v4l2/controls.h"

/* Drivers give the least coded size, which a picture need not fill. */
#define MAX_LEAST_SIDE 64

static void
add_sizes (V4l2IoDevice *device, const V4l2IoCodec *codec, GstCaps *caps)
{
  g_autoptr (GArray) sizes = v4l2io_list_sizes (device, codec->fourccs[0]);
  struct v4l2_frmsize_stepwise all = { .min_width = MAX_LEAST_SIDE,
    .min_height = MAX_LEAST_SIDE };

  for (guint i = 0; i < sizes->len; i++) {
    const struct v4l2_frmsize_stepwise *size =
        &g_array_index (sizes, struct v4l2_frmsize_stepwise, i);

    all.min_width = MIN (all.min_width, size->min_width);
    all.min_height = MIN (all.min_height, size->min_height);
    all.max_width = MAX (all.max_width, size->max_width);
    all.max_height = MAX (all.max_height, size->max_height);
  }
  if (all.min_width < all.max_width && all.min_height < all.max_height)
    gst_caps_set_simple (caps, "width", GST_TYPE_INT_RANGE, all.min_width,
        all.max_width, "height", GST_TYPE_INT_RANGE, all.min_height,
        all.max_height, NULL);
}

/* A bit for each item of a menu; 0 if the device lacks it. */
static guint64
read_menu (V4l2IoDevice *device, guint32 id)
{
  V4l2IoControl control;
  guint64 items = 0;

  if (!id || !v4l2io_control_query (device, id, &control))
    return 0;
  for (gint64 i = MAX (control.info.minimum, 0);
       i <= MIN (control.info.maximum, 63); i++) {
    g_autofree gchar *item = v4l2io_control_menu_item (device, &control, i);

    items |= (guint64) (item != NULL) << i;
  }
  return items;
}

static void
append_name (GValue *list, const gchar *name)
{
  GValue value = G_VALUE_INIT;

  g_value_set_static_string (g_value_init (&value, G_TYPE_STRING), name);
  gst_value_list_append_and_take_value (list, &value);
}

static void
append_if_covered (
    GValue *list, const V4l2IoCodec *codec, guint64 items, const gchar *name)
{
  for (guint i = 0; codec->profiles[i]; i++) {
    if ((items >> i & 1) &&
        v4l2io_codec_profile_covers (codec, codec->profiles[i], name)) {
      append_name (list, name);
      return;
    }
  }
}

GstCaps *
v4l2io_decoder_limits (V4l2IoDevice *device, const V4l2IoCodec *codec)
{
  GstCaps *caps = gst_caps_from_string (codec->caps);
  guint64 profile_items = read_menu (device, codec->profile_control);
  guint64 level_items = read_menu (device, codec->level_control);
  g_auto (GValue) profiles = G_VALUE_INIT;
  g_auto (GValue) levels = G_VALUE_INIT;

  add_sizes (device, codec, caps);

  g_value_init (&profiles, GST_TYPE_LIST);
  for (guint i = 0; profile_items && codec->profiles[i]; i++)
    append_if_covered (&profiles, codec, profile_items, codec->profiles[i]);
  /* The menu has no item for it. */
  if (profile_items)
    append_if_covered (&profiles, codec, profile_items, "progressive-high");
  if (gst_value_list_get_size (&profiles))
    gst_caps_set_value (caps, "profile", &profiles);

  /* A level holds those below it. */
  g_value_init (&levels, GST_TYPE_LIST);
  for (guint i = 0; level_items >> i && codec->levels[i].name; i++)
    append_name (&levels, codec->levels[i].name);
  if (gst_value_list_get_size (&levels))
    gst_caps_set_value (caps, "level", &levels);
  return caps;
}
