/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/control-list.h"

#include "core/control-values.h"

static const gchar *
type_name (guint32 type)
{
  static const gchar *const names[] = {
    [V4L2_CTRL_TYPE_INTEGER] = "integer",
    [V4L2_CTRL_TYPE_BOOLEAN] = "boolean",
    [V4L2_CTRL_TYPE_MENU] = "menu",
    [V4L2_CTRL_TYPE_BUTTON] = "button",
    [V4L2_CTRL_TYPE_INTEGER64] = "integer64",
    [V4L2_CTRL_TYPE_STRING] = "string",
    [V4L2_CTRL_TYPE_BITMASK] = "bitmask",
    [V4L2_CTRL_TYPE_INTEGER_MENU] = "integer-menu",
  };

  switch (type) {
    case V4L2_CTRL_TYPE_U8:
      return "u8";
    case V4L2_CTRL_TYPE_U16:
      return "u16";
    case V4L2_CTRL_TYPE_U32:
      return "u32";
    default:
      return type < G_N_ELEMENTS (names) && names[type] ? names[type]
                                                        : "compound";
  }
}

static void
append_text (GValue *array, const gchar *text)
{
  GValue item = G_VALUE_INIT;

  g_value_set_string (g_value_init (&item, G_TYPE_STRING), text);
  gst_value_array_append_and_take_value (array, &item);
}

static void
add_flags (GstStructure *s, guint32 flags)
{
  static const struct
  {
    guint32 flag;
    const gchar *name;
  } names[] = {
    { V4L2_CTRL_FLAG_GRABBED, "grabbed" },
    { V4L2_CTRL_FLAG_READ_ONLY, "read-only" },
    { V4L2_CTRL_FLAG_UPDATE, "update" },
    { V4L2_CTRL_FLAG_INACTIVE, "inactive" },
    { V4L2_CTRL_FLAG_SLIDER, "slider" },
    { V4L2_CTRL_FLAG_WRITE_ONLY, "write-only" },
    { V4L2_CTRL_FLAG_VOLATILE, "volatile" },
    { V4L2_CTRL_FLAG_HAS_PAYLOAD, "has-payload" },
    { V4L2_CTRL_FLAG_EXECUTE_ON_WRITE, "execute-on-write" },
    { V4L2_CTRL_FLAG_MODIFY_LAYOUT, "modify-layout" },
    { V4L2_CTRL_FLAG_DYNAMIC_ARRAY, "dynamic-array" },
  };
  GValue array = G_VALUE_INIT;

  g_value_init (&array, GST_TYPE_ARRAY);
  for (guint i = 0; i < G_N_ELEMENTS (names); i++) {
    if (flags & names[i].flag)
      append_text (&array, names[i].name);
  }
  gst_structure_take_value (s, "flags", &array);
}

static void
add_menu (GstStructure *s, V4l2IoDevice *device, const V4l2IoControl *control)
{
  GValue labels = G_VALUE_INIT, values = G_VALUE_INIT;
  g_autofree gchar *label = NULL;

  g_value_init (&labels, GST_TYPE_ARRAY);
  g_value_init (&values, GST_TYPE_ARRAY);
  for (gint64 i = -1; v4l2io_control_next_item (device, control, &i, &label);) {
    append_text (&labels, label);
    v4l2io_value_append_number (&values, i);
  }
  gst_structure_take_value (s, "menu", &labels);
  gst_structure_take_value (s, "menu-values", &values);
}

static void
add_dimensions (GstStructure *s, const struct v4l2_query_ext_ctrl *info)
{
  GValue array = G_VALUE_INIT;

  g_value_init (&array, GST_TYPE_ARRAY);
  for (guint i = 0; i < MIN (info->nr_of_dims, V4L2_CTRL_MAX_DIMS); i++)
    v4l2io_value_append_number (&array, info->dims[i]);
  gst_structure_take_value (s, "dimensions", &array);
}

static void
add_value (GstStructure *s, V4l2IoDevice *device,
    const struct v4l2_query_ext_ctrl *info)
{
  g_auto (V4l2IoControl) control = { .info = *info };
  GValue value = G_VALUE_INIT;

  if ((info->flags & V4L2_CTRL_FLAG_WRITE_ONLY) ||
      info->type == V4L2_CTRL_TYPE_BUTTON ||
      v4l2io_control_max_size (info) > V4L2IO_MAX_LISTED_VALUE ||
      !v4l2io_control_read (device, &control, V4L2IO_NO_REQUEST, NULL))
    return;
  if (control.payload)
    v4l2io_control_payload_to_value (&control, &value);
  else
    g_value_set_int64 (g_value_init (&value, G_TYPE_INT64), control.number);
  gst_structure_take_value (s, "value", &value);
}

GstStructure *
v4l2io_control_describe (const gchar *structure_name, V4l2IoDevice *device,
    const V4l2IoControl *control)
{
  const struct v4l2_query_ext_ctrl *info = &control->info;
  g_autofree gchar *name = v4l2io_control_name (info->name);
  g_autofree gchar *label =
      v4l2io_driver_text ((const guint8 *) info->name, sizeof info->name);
  GstStructure *s = gst_structure_new (structure_name, "name", G_TYPE_STRING,
      name, "label", G_TYPE_STRING, label, "id", G_TYPE_UINT, info->id,
      "device", G_TYPE_STRING, device->path, "type", G_TYPE_STRING,
      type_name (info->type), "min", G_TYPE_INT64, (gint64) info->minimum,
      "max", G_TYPE_INT64, (gint64) info->maximum, "step", G_TYPE_INT64,
      (gint64) info->step, "default", G_TYPE_INT64,
      (gint64) info->default_value, NULL);

  add_value (s, device, info);
  add_flags (s, info->flags);
  if (info->type == V4L2_CTRL_TYPE_MENU ||
      info->type == V4L2_CTRL_TYPE_INTEGER_MENU)
    add_menu (s, device, control);
  if (info->nr_of_dims > 0)
    add_dimensions (s, info);
  return s;
}

GstStructure *
v4l2io_node_list_controls (V4l2IoNode *node)
{
  V4L2IO_NODE_USED (node);

  if (!node->device)
    return NULL;

  g_autoptr (GArray) all = v4l2io_controls_list_all (node->device, node->path);
  GstStructure *list = gst_structure_new_empty ("controls");
  for (guint i = 0; i < all->len; i++) {
    const V4l2IoControl *control = &g_array_index (all, V4l2IoControl, i);
    g_autofree gchar *name = v4l2io_control_name (control->info.name);

    /* Of two with one name, extra-controls sets the first. */
    if (!*name || gst_structure_has_field (list, name))
      continue;

    g_autoptr (GstStructure) one = v4l2io_control_describe (
        "control", v4l2io_control_device (control, node->device), control);
    gst_structure_set (list, name, GST_TYPE_STRUCTURE, one, NULL);
  }
  return list;
}
