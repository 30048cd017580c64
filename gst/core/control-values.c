/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/control-values.h"

#include <string.h>

#define MAX_SUGGESTIONS 3
#define NAME_SIZE 64

static guint
edit_distance (const gchar *a, const gchar *b)
{
  guint row[NAME_SIZE + 1];
  guint length = MIN (strlen (b), NAME_SIZE);

  for (guint j = 0; j <= length; j++)
    row[j] = j;
  for (guint i = 0; a[i] && i < NAME_SIZE; i++) {
    guint diagonal = row[0]++;

    for (guint j = 1; j <= length; j++) {
      guint replace = diagonal + (a[i] != b[j - 1]);

      diagonal = row[j];
      row[j] = MIN (replace, MIN (row[j], row[j - 1]) + 1);
    }
  }
  return row[length];
}

static gint
compare_nearness (gconstpointer a, gconstpointer b, gpointer wanted)
{
  const gchar *left = *(const gchar *const *) a,
              *right = *(const gchar *const *) b;
  gint contains =
      (strstr (right, wanted) != NULL) - (strstr (left, wanted) != NULL);

  return contains ? contains
                  : (gint) edit_distance (wanted, left) -
          (gint) edit_distance (wanted, right);
}

static gchar *
explain_unknown (V4l2IoDevice *device, GArray *known, gchar *wanted)
{
  g_autoptr (GPtrArray) names = g_ptr_array_new_with_free_func (g_free);

  for (guint i = 0; i < known->len; i++)
    g_ptr_array_add (names,
        v4l2io_control_name (
            g_array_index (known, V4l2IoControl, i).info.name));
  g_ptr_array_sort_with_data (names, compare_nearness, wanted);
  g_ptr_array_set_size (names, MIN ((gint) names->len, MAX_SUGGESTIONS));
  g_ptr_array_add (names, NULL);

  g_autofree gchar *nearest = g_strjoinv (", ", (gchar **) names->pdata);
  return g_strdup_printf (
      _ ("%s has no control \"%s\". The nearest names: %s."), device->path,
      wanted, *nearest ? nearest : _ ("none"));
}

static gboolean
to_number (const GValue *value, gint64 *number)
{
  g_auto (GValue) wide = G_VALUE_INIT;

  if (G_VALUE_HOLDS_STRING (value))
    return g_value_get_string (value) &&
        g_ascii_string_to_signed (g_value_get_string (value), 10, G_MININT64,
            G_MAXINT64, number, NULL);
  /* A number beyond 32 bits that has no type is parsed as a double. */
  if (G_VALUE_HOLDS_DOUBLE (value) &&
      !(ABS (g_value_get_double (value)) < 0x1p63))
    return FALSE;
  if (!g_value_transform (value, g_value_init (&wide, G_TYPE_INT64)))
    return FALSE;
  *number = g_value_get_int64 (&wide);
  return TRUE;
}

static gboolean
parse_menu_item (V4l2IoDevice *device, V4l2IoControl *control,
    const gchar *text, GString *choices)
{
  g_autofree gchar *wanted = v4l2io_control_name (text);
  g_autofree gchar *label = NULL;

  for (gint64 i = -1; v4l2io_control_next_item (device, control, &i, &label);) {
    g_autofree gchar *name = v4l2io_control_name (label);

    if (g_str_equal (name, wanted)) {
      control->number = i;
      return TRUE;
    }
    g_string_append_printf (choices, "%s%s", choices->len ? ", " : "", name);
  }
  return FALSE;
}

/* Flattens nested arrays and lists. */
static GArray *
collect_numbers (const GValue *value)
{
  g_autoptr (GArray) numbers = g_array_new (FALSE, FALSE, sizeof (gint64));
  g_autoptr (GPtrArray) stack = g_ptr_array_new ();

  g_ptr_array_add (stack, (gpointer) value);
  while (stack->len) {
    const GValue *item = g_ptr_array_remove_index (stack, stack->len - 1);
    gint64 number;

    if (GST_VALUE_HOLDS_ARRAY (item)) {
      for (guint i = gst_value_array_get_size (item); i-- > 0;)
        g_ptr_array_add (stack, (gpointer) gst_value_array_get_value (item, i));
    } else if (GST_VALUE_HOLDS_LIST (item)) {
      for (guint i = gst_value_list_get_size (item); i-- > 0;)
        g_ptr_array_add (stack, (gpointer) gst_value_list_get_value (item, i));
    } else if (to_number (item, &number)) {
      g_array_append_val (numbers, number);
    } else {
      return NULL;
    }
  }
  return g_steal_pointer (&numbers);
}

/* The size of each number in a payload. Structures count as 32-bit words. */
static guint
number_size (const V4l2IoControl *control)
{
  guint size = control->info.elem_size;

  return size == 1 || size == 2 ||
          (size == 8 && control->info.type == V4L2_CTRL_TYPE_INTEGER64)
      ? size
      : 4;
}

/* The nearest number that an element can hold. The words of a structure may be
 * signed or not. */
static gint64
saturate (const V4l2IoControl *control, gint64 number)
{
  guint size = number_size (control);

  if (size == 8)
    return number;
  if (control->info.type == V4L2_CTRL_TYPE_INTEGER)
    return CLAMP (number, G_MININT32, G_MAXINT32);

  gint64 most = G_MAXUINT32 >> (32 - 8 * size);
  gboolean is_unsigned = size < 4 || control->info.type == V4L2_CTRL_TYPE_U32;
  return CLAMP (number, is_unsigned ? 0 : G_MININT32, most);
}

static gboolean
parse_payload (V4l2IoControl *control, const GValue *value, GString *choices)
{
  guint size = number_size (control);
  guint per_element = control->info.elem_size / size;
  gboolean dynamic = (control->info.flags & V4L2_CTRL_FLAG_DYNAMIC_ARRAY) != 0;
  guint count =
      per_element * (dynamic ? control->info.dims[0] : control->info.elems);
  g_autoptr (GArray) numbers = collect_numbers (value);

  if (dynamic && numbers && numbers->len < count &&
      numbers->len % per_element == 0)
    count = numbers->len;
  /* A single number sets every element. */
  if (!numbers || count == 0 || (numbers->len != count && numbers->len != 1)) {
    g_string_printf (choices, _ ("%u numbers, as <1, 2, 3>"), count);
    return FALSE;
  }

  guint8 *data = g_malloc ((gsize) count * size);
  for (gsize i = 0; i < count; i++) {
    gint64 number = saturate (
        control, g_array_index (numbers, gint64, numbers->len == 1 ? 0 : i));

    memcpy (data + i * size,
        (const guint8 *) &number +
            (G_BYTE_ORDER == G_BIG_ENDIAN ? 8 - size : 0),
        size);
  }
  control->payload = g_bytes_new_take (data, (gsize) count * size);
  return TRUE;
}

static gboolean
parse_value (V4l2IoDevice *device, V4l2IoControl *control, const GValue *value,
    GString *choices)
{
  const gchar *text =
      G_VALUE_HOLDS_STRING (value) ? g_value_get_string (value) : NULL;
  guint32 type = control->info.type;

  if (type == V4L2_CTRL_TYPE_STRING) {
    gchar *string = text ? g_strdup (text) : g_strdup_value_contents (value);

    control->payload = g_bytes_new_take (string, strlen (string) + 1);
    return TRUE;
  }
  if (control->info.flags & V4L2_CTRL_FLAG_HAS_PAYLOAD)
    return parse_payload (control, value, choices);
  if (text &&
      (type == V4L2_CTRL_TYPE_MENU || type == V4L2_CTRL_TYPE_INTEGER_MENU))
    return parse_menu_item (device, control, text, choices) ||
        to_number (value, &control->number);

  g_string_assign (choices, _ ("a number"));
  return to_number (value, &control->number);
}

/* uvcvideo had names of its own before Linux 5.16. Both work on any kernel. */
static const struct
{
  guint32 id;
  const gchar *names[3];
} renamed[] = {
  { V4L2_CID_EXPOSURE_AUTO, { "auto_exposure", "exposure_auto" } },
  { V4L2_CID_EXPOSURE_ABSOLUTE,
      { "exposure_time_absolute", "exposure_absolute" } },
  { V4L2_CID_EXPOSURE_AUTO_PRIORITY,
      { "exposure_dynamic_framerate", "exposure_auto_priority" } },
  { V4L2_CID_FOCUS_AUTO, { "focus_automatic_continuous", "focus_auto" } },
  { V4L2_CID_AUTO_WHITE_BALANCE,
      { "white_balance_automatic", "white_balance_temperature_auto",
          "white_balance_component_auto" } },
  { V4L2_CID_RED_BALANCE, { "red_balance", "white_balance_red_component" } },
  { V4L2_CID_BLUE_BALANCE, { "blue_balance", "white_balance_blue_component" } },
  { V4L2_CID_HUE_AUTO, { "hue_automatic", "hue_auto" } },
};

const V4l2IoControl *
v4l2io_controls_find_by_name (GArray *known, const gchar *wanted)
{
  for (guint i = 0; i < known->len; i++) {
    g_autofree gchar *name =
        v4l2io_control_name (g_array_index (known, V4l2IoControl, i).info.name);

    if (g_str_equal (name, wanted))
      return &g_array_index (known, V4l2IoControl, i);
  }
  for (guint i = 0; i < G_N_ELEMENTS (renamed); i++) {
    for (guint n = 0; n < G_N_ELEMENTS (renamed[i].names); n++) {
      if (g_strcmp0 (renamed[i].names[n], wanted) == 0)
        return v4l2io_controls_find (known, renamed[i].id);
    }
  }
  return NULL;
}

GArray *
v4l2io_controls_list_all (V4l2IoDevice *device, const V4l2IoPath *path)
{
  GArray *all = v4l2io_list_controls (device);

  for (guint i = 0; path && i < path->pipeline.length; i++) {
    V4l2IoDevice *subdev = path->pipeline.entities[i].source.subdev;
    g_autoptr (GArray) own = subdev ? v4l2io_list_controls (subdev) : NULL;

    for (guint n = 0; own && n < own->len; n++) {
      V4l2IoControl control = g_array_index (own, V4l2IoControl, n);

      const V4l2IoControl *same = v4l2io_controls_find (all, control.info.id);
      if (same && !same->subdev && v4l2io_control_outranks_node (&control))
        g_array_remove_index (all, same - (V4l2IoControl *) all->data);
      control.subdev = subdev;
      v4l2io_controls_append (all, &control);
    }
  }
  return all;
}

GArray *
v4l2io_controls_from_structure (V4l2IoDevice *device, const V4l2IoPath *path,
    const GstStructure *fields, GPtrArray *problems)
{
  GArray *controls = v4l2io_controls_new ();
  gint count = gst_structure_n_fields (fields);
  g_autoptr (GArray) known =
      count ? v4l2io_controls_list_all (device, path) : NULL;

  for (gint i = 0; i < count; i++) {
    const gchar *field = gst_structure_nth_field_name (fields, i);
    g_autofree gchar *name = v4l2io_control_name (field);
    g_autoptr (GString) choices = g_string_new (NULL);
    const V4l2IoControl *found = v4l2io_controls_find_by_name (known, name);

    if (!found) {
      g_ptr_array_add (problems, explain_unknown (device, known, name));
      continue;
    }

    g_auto (V4l2IoControl) control = *found;
    V4l2IoDevice *owner =
        found->subdev ? v4l2io_device_ref (found->subdev) : device;
    if (parse_value (
            owner, &control, gst_structure_get_value (fields, field), choices))
      v4l2io_controls_append (controls, &control);
    else
      g_ptr_array_add (problems,
          g_strdup_printf (_ ("Control \"%s\" of %s takes: %s."), name,
              device->path, choices->str));
  }
  return controls;
}

/* A control without a payload has one number, and a string none. */
static gsize
count_numbers (const V4l2IoControl *control)
{
  if (!control->payload)
    return 1;
  return control->info.type == V4L2_CTRL_TYPE_STRING
      ? 0
      : g_bytes_get_size (control->payload) / number_size (control);
}

static gint64
number_at (const V4l2IoControl *control, gsize index)
{
  gsize size = number_size (control);
  gint64 number = 0;

  if (!control->payload)
    return control->number;
  memcpy ((guint8 *) &number + (G_BYTE_ORDER == G_BIG_ENDIAN ? 8 - size : 0),
      (const guint8 *) g_bytes_get_data (control->payload, NULL) + index * size,
      size);
  return control->info.type == V4L2_CTRL_TYPE_INTEGER ? (gint32) number
                                                      : number;
}

gboolean
v4l2io_control_find_clamped (const V4l2IoControl *wanted,
    const V4l2IoControl *applied, gint64 *from, gint64 *to)
{
  const struct v4l2_query_ext_ctrl *info = &wanted->info;

  if (info->type == V4L2_CTRL_TYPE_BUTTON || info->type > V4L2_CTRL_TYPE_U32)
    return FALSE;
  for (gsize i = 0; i < MIN (count_numbers (wanted), count_numbers (applied));
       i++) {
    *from = number_at (wanted, i);
    *to = number_at (applied, i);
    if (info->type == V4L2_CTRL_TYPE_BITMASK)
      *from = (guint32) *from;
    if (*from != *to &&
        (*from < info->minimum || *from > info->maximum ||
            (guint64) MAX (*from, *to) - (guint64) MIN (*from, *to) >=
                info->step))
      return TRUE;
  }
  return FALSE;
}

void
v4l2io_value_append_number (GValue *array, gint64 number)
{
  GValue item = G_VALUE_INIT;

  g_value_set_int64 (g_value_init (&item, G_TYPE_INT64), number);
  gst_value_array_append_and_take_value (array, &item);
}

void
v4l2io_control_payload_to_value (const V4l2IoControl *control, GValue *value)
{
  gsize length;
  const guint8 *data = g_bytes_get_data (control->payload, &length);

  if (control->info.type == V4L2_CTRL_TYPE_STRING) {
    g_value_take_string (
        g_value_init (value, G_TYPE_STRING), v4l2io_driver_text (data, length));
    return;
  }

  g_value_init (value, GST_TYPE_ARRAY);
  for (gsize i = 0; i < count_numbers (control); i++)
    v4l2io_value_append_number (value, number_at (control, i));
}

void
v4l2io_controls_to_structure (GArray *controls, GstStructure *fields)
{
  for (guint i = 0; i < controls->len; i++) {
    const V4l2IoControl *control = &g_array_index (controls, V4l2IoControl, i);
    g_autofree gchar *name = v4l2io_control_name (control->info.name);
    GValue value = G_VALUE_INIT;

    if (control->payload)
      v4l2io_control_payload_to_value (control, &value);
    else if (control->info.type == V4L2_CTRL_TYPE_INTEGER64)
      g_value_set_int64 (g_value_init (&value, G_TYPE_INT64), control->number);
    else
      g_value_set_int (
          g_value_init (&value, G_TYPE_INT), (gint) control->number);
    gst_structure_take_value (fields, name, &value);
  }
}
