/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/controls.h"

#include <string.h>

#define GST_CAT_DEFAULT v4l2io_device_debug

/* A class's standard controls are numbered from this offset, close together. */
#define FIRST_IN_CLASS 0x900
#define MAX_ID_GAP 256

void
v4l2io_control_clear (V4l2IoControl *control)
{
  g_clear_pointer (&control->payload, g_bytes_unref);
  g_clear_pointer (&control->subdev, v4l2io_device_unref);
}

GArray *
v4l2io_controls_new (void)
{
  GArray *controls = g_array_new (FALSE, FALSE, sizeof (V4l2IoControl));

  g_array_set_clear_func (controls, (GDestroyNotify) v4l2io_control_clear);
  return controls;
}

void
v4l2io_controls_append (GArray *controls, const V4l2IoControl *control)
{
  if (control->payload)
    g_bytes_ref (control->payload);
  if (control->subdev)
    v4l2io_device_ref (control->subdev);
  g_array_append_vals (controls, control, 1);
}

V4l2IoControl *
v4l2io_controls_find (GArray *controls, guint32 id)
{
  for (guint i = 0; controls && i < controls->len; i++) {
    if (g_array_index (controls, V4l2IoControl, i).info.id == id)
      return &g_array_index (controls, V4l2IoControl, i);
  }
  return NULL;
}

/* Returns 0 or an errno. */
static gint
query (V4l2IoDevice *device, guint32 id, struct v4l2_query_ext_ctrl *info)
{
  struct v4l2_queryctrl old = { .id = id & ~V4L2_CTRL_FLAG_NEXT_COMPOUND };

  *info = (struct v4l2_query_ext_ctrl){ .id = id };

  gint code = v4l2io_ioctl (device, VIDIOC_QUERY_EXT_CTRL, info);
  if (code == ENOTTY) {
    code = v4l2io_ioctl (device, VIDIOC_QUERYCTRL, &old);
    *info = (struct v4l2_query_ext_ctrl){ .id = old.id,
      .type = old.type,
      .minimum = old.minimum,
      .maximum = old.maximum,
      .step = MAX (old.step, 0),
      .default_value = old.default_value,
      .flags = old.flags,
      .elems = 1,
      .elem_size = 4 };
    memcpy (info->name, old.name, sizeof info->name);
  }
  info->name[sizeof info->name - 1] = '\0';
  return code;
}

/* For a dynamic array, elems is only the length at the time of the query. */
guint64
v4l2io_control_max_size (const struct v4l2_query_ext_ctrl *info)
{
  guint64 elems =
      info->flags & V4L2_CTRL_FLAG_DYNAMIC_ARRAY ? info->dims[0] : info->elems;

  return elems * info->elem_size;
}

static gboolean
is_usable (const struct v4l2_query_ext_ctrl *info)
{
  return !(info->flags & V4L2_CTRL_FLAG_DISABLED) &&
      info->type != V4L2_CTRL_TYPE_CTRL_CLASS &&
      v4l2io_control_max_size (info) <= V4L2IO_MAX_CONTROL_SIZE;
}

gboolean
v4l2io_control_query (V4l2IoDevice *device, guint32 id, V4l2IoControl *control)
{
  *control = (V4l2IoControl){ 0 };
  return query (device, id, &control->info) == 0 && is_usable (&control->info);
}

/* uvcvideo asks the camera for a control's range, and fails QUERY_EXT_CTRL with
 * NEXT_CTRL if it gets no answer. The failure does not name the control, so
 * this queries each id after @id. Returns the first that does not give EINVAL,
 * or 0. */
static guint32
find_failing (V4l2IoDevice *device, guint32 id)
{
  guint32 first = MAX (id + 1, V4L2_CTRL_ID2WHICH (id) | FIRST_IN_CLASS);
  struct v4l2_query_ext_ctrl info;

  for (guint32 i = 0; i < MAX_ID_GAP; i++) {
    if (query (device, first + i, &info) != EINVAL)
      return first + i;
  }
  return 0;
}

gboolean
v4l2io_control_next (
    V4l2IoDevice *device, V4l2IoControlIter *iter, V4l2IoControl *control)
{
  const guint32 next = V4L2_CTRL_FLAG_NEXT_CTRL | V4L2_CTRL_FLAG_NEXT_COMPOUND;

  *control = (V4l2IoControl){ 0 };
  while (iter->count++ < V4L2IO_MAX_CONTROLS) {
    gint code = query (device, iter->id | next, &control->info);
    if (code == EINVAL || code == ENOTTY || code == ENODEV)
      break;

    guint32 found =
        code == 0 ? control->info.id : find_failing (device, iter->id);
    if (found <= iter->id)
      break;
    iter->id = found;
    if (code != 0)
      GST_DEBUG_OBJECT (device->owner,
          "%s: skipping control 0x%x, whose query fails", device->label, found);
    else if (is_usable (&control->info))
      return TRUE;
  }
  return FALSE;
}

GArray *
v4l2io_list_controls (V4l2IoDevice *device)
{
  GArray *controls = v4l2io_controls_new ();
  V4l2IoControlIter iter = { 0 };
  V4l2IoControl control;

  while (v4l2io_control_next (device, &iter, &control))
    g_array_append_val (controls, control);
  return controls;
}

gchar *
v4l2io_control_name (const gchar *label)
{
  GString *name = g_string_new (NULL);
  gboolean separate = FALSE;

  for (const gchar *c = label; *c; c++) {
    if (g_ascii_isalnum (*c)) {
      if (separate && name->len)
        g_string_append_c (name, '_');
      g_string_append_c (name, g_ascii_tolower (*c));
    }
    separate = !g_ascii_isalnum (*c);
  }
  return g_string_free (name, FALSE);
}

gchar *
v4l2io_control_menu_item (
    V4l2IoDevice *device, const V4l2IoControl *control, guint32 index)
{
  struct v4l2_querymenu item = { .id = control->info.id, .index = index };

  if (!v4l2io_device_try (device, VIDIOC_QUERYMENU, &item))
    return NULL;
  if (control->info.type == V4L2_CTRL_TYPE_INTEGER_MENU)
    return g_strdup_printf ("%lld", (long long) item.value);
  return v4l2io_driver_text (item.name, sizeof item.name);
}

gboolean
v4l2io_control_next_item (V4l2IoDevice *device, const V4l2IoControl *control,
    gint64 *index, gchar **label)
{
  gint64 first = CLAMP (control->info.minimum, 0, G_MAXINT32);
  gint64 last = MIN (control->info.maximum, first + V4L2IO_MAX_ENUMERATED - 1);

  for (*index = MAX (*index + 1, first); *index <= last; ++*index) {
    g_free (*label);
    *label = v4l2io_control_menu_item (device, control, *index);
    if (*label)
      return TRUE;
  }
  return FALSE;
}

static gint
call_ext_ctrls (V4l2IoDevice *device, gulong call,
    struct v4l2_ext_control *values, guint count, gint request)
{
  struct v4l2_ext_controls list = { .count = count, .controls = values };

  if (request != V4L2IO_NO_REQUEST) {
    list.which = V4L2_CTRL_WHICH_REQUEST_VAL;
    list.request_fd = request;
  }
  return v4l2io_ioctl (device, call, &list);
}

/* Falls back on S_CTRL and G_CTRL for a driver without extended controls. */
static gint
exchange (V4l2IoDevice *device, gboolean write, struct v4l2_ext_control *value,
    gint request)
{
  gint code = call_ext_ctrls (device,
      write ? VIDIOC_S_EXT_CTRLS : VIDIOC_G_EXT_CTRLS, value, 1, request);

  if (code == ENOTTY && request == V4L2IO_NO_REQUEST && value->size == 0) {
    struct v4l2_control old = { value->id, value->value };

    code = v4l2io_ioctl (device, write ? VIDIOC_S_CTRL : VIDIOC_G_CTRL, &old);
    value->value = old.value;
  }
  return code;
}

static gboolean
check (V4l2IoDevice *device, const V4l2IoControl *control, gint code,
    GError **error)
{
  if (code == 0)
    return TRUE;

  g_autofree gchar *name = v4l2io_control_name (control->info.name);
  if (code == ERANGE || code == EINVAL)
    return v4l2io_fail (error, code,
        _ ("%s refuses the value for control \"%s\", whose range is %lld to "
           "%lld."),
        device->path, name, (long long) control->info.minimum,
        (long long) control->info.maximum);
  return v4l2io_fail (error, code, _ ("%s: control \"%s\" failed: %s."),
      device->path, name, g_strerror (code));
}

/* Takes the driver's reply. @data has room for @size bytes, or is NULL. */
static void
take_value (V4l2IoControl *control, const struct v4l2_ext_control *value,
    gconstpointer data, guint32 size)
{
  g_clear_pointer (&control->payload, g_bytes_unref);
  if (data)
    control->payload = g_bytes_new (data, MIN (size, value->size));
  else if (control->info.type == V4L2_CTRL_TYPE_INTEGER64)
    control->number = value->value64;
  else if (control->info.type == V4L2_CTRL_TYPE_BITMASK)
    control->number = (guint32) value->value;
  else
    control->number = value->value;
}

gboolean
v4l2io_control_read (
    V4l2IoDevice *device, V4l2IoControl *control, gint request, GError **error)
{
  struct v4l2_ext_control value = { .id = control->info.id };
  guint32 size = v4l2io_control_max_size (&control->info);
  g_autofree gpointer data = NULL;

  if (control->info.flags & V4L2_CTRL_FLAG_HAS_PAYLOAD) {
    value.ptr = data = g_malloc0 (size + 1);
    value.size = size;
  }
  if (!check (
          device, control, exchange (device, FALSE, &value, request), error))
    return FALSE;
  take_value (control, &value, data, size);
  return TRUE;
}

static gboolean
write_value (V4l2IoDevice *device, const V4l2IoControl *control, gint request,
    V4l2IoControl *applied, GError **error)
{
  struct v4l2_ext_control value = { .id = control->info.id };
  g_autofree gpointer data = NULL;

  if (control->payload) {
    /* The driver writes the adjusted value back. */
    value.size = g_bytes_get_size (control->payload);
    value.ptr = data =
        g_memdup2 (g_bytes_get_data (control->payload, NULL), value.size);
  } else if (control->info.type == V4L2_CTRL_TYPE_INTEGER64) {
    value.value64 = control->number;
  } else if (control->info.type == V4L2_CTRL_TYPE_BITMASK) {
    value.value = (gint32) (guint32) control->number;
  } else {
    value.value = (gint32) CLAMP (control->number, G_MININT32, G_MAXINT32);
  }

  guint32 size = value.size;
  if (!check (device, control, exchange (device, TRUE, &value, request), error))
    return FALSE;
  if (applied) {
    applied->info = control->info;
    take_value (applied, &value, data, size);
  }
  return TRUE;
}

gboolean
v4l2io_control_write (V4l2IoDevice *device, const V4l2IoControl *control,
    gint request, GError **error)
{
  return write_value (device, control, request, NULL, error);
}

gboolean
v4l2io_control_set (V4l2IoDevice *device, const V4l2IoControl *control,
    V4l2IoControl *applied, GError **error)
{
  return write_value (device, control, V4L2IO_NO_REQUEST, applied, error);
}

/* The control framework passes no unchanged value on to the driver, so an
 * integer is first moved by a step. Another item of a menu, or the opposite of
 * a boolean, could have any effect. */
gboolean
v4l2io_control_repeat (
    V4l2IoDevice *device, const V4l2IoControl *control, V4l2IoControl *applied)
{
  const struct v4l2_query_ext_ctrl *info = &control->info;

  if (info->type == V4L2_CTRL_TYPE_INTEGER && !control->payload &&
      !(info->flags & V4L2_CTRL_FLAG_EXECUTE_ON_WRITE) &&
      !(device->quirks & V4L2IO_QUIRK_SENDS_UNCHANGED_CONTROLS)) {
    V4l2IoControl other = { .info = *info };
    gint64 step = (gint64) CLAMP (info->step, 1, G_MAXINT);
    gint64 most = CLAMP (info->maximum, G_MININT, G_MAXINT);
    gint64 number = MIN (MAX (control->number, info->minimum), most);

    other.number = number + step <= most ? number + step : number - step;
    v4l2io_control_set (device, &other, NULL, NULL);
  }
  return v4l2io_control_set (device, control, applied, NULL);
}

void
v4l2io_control_list_add (
    V4l2IoControlList *list, guint32 id, gpointer payload, gsize size)
{
  g_return_if_fail (list->count < G_N_ELEMENTS (list->items));
  list->items[list->count++] =
      (struct v4l2_ext_control){ .id = id, .size = size, .ptr = payload };
}

gint
v4l2io_control_list_call (
    V4l2IoDevice *device, V4l2IoControlList *list, gulong call, gint request)
{
  return call_ext_ctrls (device, call, list->items, list->count, request);
}

gboolean
v4l2io_control_get_int (V4l2IoDevice *device, guint32 id, gint *value)
{
  struct v4l2_ext_control control = { .id = id };

  if (exchange (device, FALSE, &control, V4L2IO_NO_REQUEST) != 0)
    return FALSE;
  *value = control.value;
  return TRUE;
}

gboolean
v4l2io_control_set_int (V4l2IoDevice *device, guint32 id, gint value)
{
  struct v4l2_ext_control control = { .id = id, .value = value };

  return exchange (device, TRUE, &control, V4L2IO_NO_REQUEST) == 0;
}

#define OFF 1u
#define MODE(name) (1u << V4L2_EXPOSURE_##name)

/* A manual control, and the automatic mode that can override it. */
typedef struct
{
  guint32 manual;
  guint32 mode;
  guint allowing; /* a bit for each value of the mode that lets it work */
} AutoPair;

static const AutoPair auto_pairs[] = {
  { V4L2_CID_EXPOSURE_ABSOLUTE, V4L2_CID_EXPOSURE_AUTO,
      MODE (MANUAL) | MODE (SHUTTER_PRIORITY) },
  { V4L2_CID_EXPOSURE, V4L2_CID_EXPOSURE_AUTO,
      MODE (MANUAL) | MODE (SHUTTER_PRIORITY) },
  { V4L2_CID_IRIS_ABSOLUTE, V4L2_CID_EXPOSURE_AUTO,
      MODE (MANUAL) | MODE (APERTURE_PRIORITY) },
  { V4L2_CID_FOCUS_ABSOLUTE, V4L2_CID_FOCUS_AUTO, OFF },
  { V4L2_CID_FOCUS_RELATIVE, V4L2_CID_FOCUS_AUTO, OFF },
  { V4L2_CID_WHITE_BALANCE_TEMPERATURE, V4L2_CID_AUTO_WHITE_BALANCE, OFF },
  { V4L2_CID_RED_BALANCE, V4L2_CID_AUTO_WHITE_BALANCE, OFF },
  { V4L2_CID_BLUE_BALANCE, V4L2_CID_AUTO_WHITE_BALANCE, OFF },
  { V4L2_CID_RED_BALANCE, V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE, OFF },
  { V4L2_CID_BLUE_BALANCE, V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE, OFF },
  { V4L2_CID_GAIN, V4L2_CID_AUTOGAIN, OFF },
  { V4L2_CID_ANALOGUE_GAIN, V4L2_CID_AUTOGAIN, OFF },

  { V4L2_CID_HUE, V4L2_CID_HUE_AUTO, OFF },
  { V4L2_CID_BRIGHTNESS, V4L2_CID_AUTOBRIGHTNESS, OFF },
  { V4L2_CID_CHROMA_GAIN, V4L2_CID_CHROMA_AGC, OFF },
  { V4L2_CID_ISO_SENSITIVITY, V4L2_CID_ISO_SENSITIVITY_AUTO, OFF },
};

static gboolean
allows (const AutoPair *pair, gint64 value)
{
  return value >= 0 && value < 32 && (pair->allowing >> value & 1);
}

gboolean
v4l2io_automatic_overrides (GArray *controls, guint32 id)
{
  for (guint i = 0; i < G_N_ELEMENTS (auto_pairs); i++) {
    const V4l2IoControl *mode = auto_pairs[i].manual == id
        ? v4l2io_controls_find (controls, auto_pairs[i].mode)
        : NULL;

    if (mode && !allows (&auto_pairs[i], mode->number))
      return TRUE;
  }
  return FALSE;
}

/* -1 to go first, 1 to go last, or 0 to stay. */
static gint
sort_position (GArray *controls, const V4l2IoControl *control)
{
  gint place = 0;

  for (guint i = 0; i < G_N_ELEMENTS (auto_pairs); i++) {
    if (auto_pairs[i].mode != control->info.id ||
        !v4l2io_controls_find (controls, auto_pairs[i].manual))
      continue;
    if (allows (&auto_pairs[i], control->number))
      return -1;
    place = 1;
  }
  return place;
}

void
v4l2io_automatic_order (GArray *controls)
{
  g_autoptr (GArray) given = v4l2io_controls_new ();

  for (guint i = controls->len; i-- > 0;) {
    const V4l2IoControl *control = &g_array_index (controls, V4l2IoControl, i);

    if (!v4l2io_controls_find (given, control->info.id))
      v4l2io_controls_append (given, control);
  }
  g_array_set_size (controls, 0);
  for (gint place = -1; place <= 1; place++) {
    for (guint i = given->len; i-- > 0;) {
      if (sort_position (given, &g_array_index (given, V4l2IoControl, i)) ==
          place)
        v4l2io_controls_append (
            controls, &g_array_index (given, V4l2IoControl, i));
    }
  }
}

gboolean
v4l2io_automatic_explain (
    V4l2IoDevice *device, const V4l2IoControl *control, GError **error)
{
  for (guint i = 0; i < G_N_ELEMENTS (auto_pairs); i++) {
    V4l2IoControl mode;
    gint value;

    if (auto_pairs[i].manual != control->info.id ||
        !v4l2io_control_get_int (device, auto_pairs[i].mode, &value) ||
        allows (&auto_pairs[i], value) ||
        !v4l2io_control_query (device, auto_pairs[i].mode, &mode))
      continue;

    g_autofree gchar *name = v4l2io_control_name (control->info.name);
    g_autofree gchar *mode_name = v4l2io_control_name (mode.info.name);
    v4l2io_set_error (error, EACCES,
        _ ("%s: control \"%s\" has no effect while \"%s\" is automatic. Add "
           "%s=%d to extra-controls."),
        device->path, name, mode_name, mode_name,
        g_bit_nth_lsf (auto_pairs[i].allowing, -1));
    return TRUE;
  }
  return FALSE;
}
