/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/config.h"

#include "v4l2/controls.h"

/* GStreamer turns clockwise, and DRM counter-clockwise. */
static const struct
{
  const gchar *tag;
  guint rotation;
} orientations[] = {
  [GST_VIDEO_ORIENTATION_IDENTITY] = { "rotate-0", 0 },
  [GST_VIDEO_ORIENTATION_90R] = { "rotate-90", DRM_MODE_ROTATE_270 },
  [GST_VIDEO_ORIENTATION_180] = { "rotate-180", DRM_MODE_ROTATE_180 },
  [GST_VIDEO_ORIENTATION_90L] = { "rotate-270", DRM_MODE_ROTATE_90 },
  [GST_VIDEO_ORIENTATION_HORIZ] = { "flip-rotate-0",
      DRM_MODE_ROTATE_0 | DRM_MODE_REFLECT_X },
  [GST_VIDEO_ORIENTATION_VERT] = { "flip-rotate-180",
      DRM_MODE_ROTATE_0 | DRM_MODE_REFLECT_Y },
  [GST_VIDEO_ORIENTATION_UL_LR] = { "flip-rotate-270",
      DRM_MODE_ROTATE_90 | DRM_MODE_REFLECT_X },
  [GST_VIDEO_ORIENTATION_UR_LL] = { "flip-rotate-90",
      DRM_MODE_ROTATE_270 | DRM_MODE_REFLECT_X },
};

gboolean
v4l2io_orientation_from_tags (
    const GstTagList *tags, GstVideoOrientationMethod *method)
{
  const gchar *tag = NULL;

  gst_tag_list_peek_string_index (tags, GST_TAG_IMAGE_ORIENTATION, 0, &tag);
  for (guint i = 0; tag && i < G_N_ELEMENTS (orientations); i++) {
    if (g_str_equal (tag, orientations[i].tag)) {
      *method = i;
      return TRUE;
    }
  }
  return FALSE;
}

/* A number or the name of a bit. 0 if it is no value of the rotation property,
 * which must have exactly one angle. */
static guint
parse_rotation (const GValue *value)
{
  static const gchar *const bits[] = { "rotate_0", "rotate_90", "rotate_180",
    "rotate_270", "reflect_x", "reflect_y" };
  g_auto (GValue) number = G_VALUE_INIT;
  gint64 rotation = 0;

  if (G_VALUE_HOLDS_STRING (value) && g_value_get_string (value)) {
    g_autofree gchar *name = v4l2io_control_name (g_value_get_string (value));

    for (guint i = 0; i < G_N_ELEMENTS (bits); i++)
      rotation |= g_str_equal (name, bits[i]) << i;
  } else if (g_value_transform (value, g_value_init (&number, G_TYPE_INT64))) {
    rotation = g_value_get_int64 (&number);
  }
  if (rotation <= 0 || rotation >= 1 << G_N_ELEMENTS (bits))
    return 0;

  guint angle = rotation & DRM_MODE_ROTATE_MASK;
  return angle & (angle - 1) ? 0 : rotation | (angle ? 0 : DRM_MODE_ROTATE_0);
}

/* The placement depends on a rotation among the plane's properties, so that is
 * taken out of them. A bad one stays, and gets a warning. */
static void
take_rotation (V4l2IoKmsConfig *config)
{
  GstStructure *properties = config->plane_properties;

  for (gint i = 0; properties && i < gst_structure_n_fields (properties); i++) {
    const gchar *name = gst_structure_nth_field_name (properties, i);
    guint rotation = g_ascii_strcasecmp (name, "rotation") == 0
        ? parse_rotation (gst_structure_get_value (properties, name))
        : 0;

    if (rotation) {
      config->rotation = rotation;
      gst_structure_remove_field (properties, name);
      return;
    }
  }
}

static GstStructure *
copy_structure (const GstStructure *structure)
{
  return structure ? gst_structure_copy (structure) : NULL;
}

void
v4l2io_kms_config_read (V4l2IoKmsConfig *config, V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);
  const V4l2IoDisplaySettings *settings = &node->settings.display;
  const struct v4l2_rect *r = &settings->render_rectangle;
  guint method = settings->rotate_method == GST_VIDEO_ORIENTATION_AUTO
      ? settings->tagged_method
      : settings->rotate_method;

  v4l2io_kms_config_clear (config);
  config->area = r->width && r->height ? (GstVideoRectangle){ r->left, r->top,
    (gint) r->width, (gint) r->height }
                                       : (GstVideoRectangle){ 0, 0, 0, 0 };
  config->rotation =
      method < G_N_ELEMENTS (orientations) ? orientations[method].rotation : 0;
  config->can_scale = settings->can_scale;
  config->force_modesetting = settings->force_modesetting;
  config->mode = g_strdup (settings->mode);
  config->connector_properties =
      copy_structure (settings->connector_properties);
  config->plane_properties = copy_structure (settings->plane_properties);
  take_rotation (config);
}

void
v4l2io_kms_config_clear (V4l2IoKmsConfig *config)
{
  g_clear_pointer (&config->mode, g_free);
  gst_clear_structure (&config->connector_properties);
  gst_clear_structure (&config->plane_properties);
}
