/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/discovery.h"

#include <string.h>
#include <sys/stat.h>

#include "v4l2/media.h"
#include "v4l2/sysfs.h"

#define GST_CAT_DEFAULT v4l2io_device_debug

static gint
compare_nodes (gconstpointer a, gconstpointer b)
{
  const gchar *left = *(const gchar *const *) a;
  const gchar *right = *(const gchar *const *) b;
  gint longer = (gint) strlen (left) - (gint) strlen (right);

  return longer ? longer : strcmp (left, right);
}

GPtrArray *
v4l2io_list_nodes (void)
{
  GPtrArray *nodes = g_ptr_array_new_with_free_func (g_free);
  g_autoptr (GDir) dir = g_dir_open ("/dev", 0, NULL);
  const gchar *name;

  while (dir && (name = g_dir_read_name (dir))) {
    g_autofree gchar *path = g_build_filename ("/dev", name, NULL);
    gboolean v4l2 = g_str_has_prefix (name, "video") ||
        g_str_has_prefix (name, "vbi") || g_str_has_prefix (name, "swradio");

    /* A symbolic link would list its node twice. */
    if (v4l2 && !g_file_test (path, G_FILE_TEST_IS_SYMLINK))
      g_ptr_array_add (nodes, g_steal_pointer (&path));
  }
  g_ptr_array_sort (nodes, compare_nodes);
  return nodes;
}

gchar *
v4l2io_device_serial (V4l2IoDevice *device, GHashTable **known)
{
  g_autofree gchar *serial = v4l2io_usb_text (device->number, "serial");

  if (!serial) {
    guint64 node = device->number;

    if (!*known)
      *known = v4l2io_media_list_serials (device->owner);
    serial = g_strdup (g_hash_table_lookup (*known, &node));
  }
  return serial && *serial ? g_steal_pointer (&serial) : NULL;
}

gboolean
v4l2io_device_can (V4l2IoDevice *device, guint32 caps)
{
  if (device->caps & V4L2IO_CAP_M2M)
    return (caps & V4L2IO_CAP_M2M) != 0;
  return (device->caps & caps) != 0;
}

static const gchar *
describe_caps (guint32 caps)
{
  if (caps & V4L2IO_CAP_M2M)
    return _ ("memory-to-memory");
  if (caps & V4L2IO_CAP_CAPTURE)
    return _ ("video capture");
  if (caps & V4L2IO_CAP_OUTPUT)
    return _ ("video output");
  if (caps == V4L2IO_CAP_DATA_CAPTURE)
    return _ ("VBI, SDR or metadata capture");
  if (caps == V4L2IO_CAP_DATA_OUTPUT)
    return _ ("VBI, SDR or metadata output");
  if (caps & (V4L2_CAP_META_CAPTURE | V4L2_CAP_META_OUTPUT))
    return _ ("metadata");
  return _ ("non-video");
}

static void
function_clear (gpointer data)
{
  v4l2io_device_unref (((V4l2IoFunction *) data)->device);
}

static gint
compare_positions (gconstpointer a, gconstpointer b)
{
  return (gint) (*(V4l2IoFunction *const *) a)->position -
      (gint) (*(V4l2IoFunction *const *) b)->position;
}

/* Nodes with the same bus_info belong to one device. */
static void
number_functions (GArray *functions)
{
  g_autoptr (GHashTable) previous = g_hash_table_new (g_str_hash, g_str_equal);
  g_autoptr (GPtrArray) sorted = g_ptr_array_new ();

  for (guint i = 0; i < functions->len; i++)
    g_ptr_array_add (sorted, &g_array_index (functions, V4l2IoFunction, i));
  g_ptr_array_sort (sorted, compare_positions);

  for (guint i = 0; i < sorted->len; i++) {
    V4l2IoFunction *function = sorted->pdata[i];
    const V4l2IoFunction *before =
        g_hash_table_lookup (previous, function->device->bus);

    if (before) {
      function->number = before->number + 1;
      function->repeats_name =
          g_str_equal (before->device->card, function->device->card);
    }
    if (*function->device->bus)
      g_hash_table_insert (previous, function->device->bus, function);
  }
}

GArray *
v4l2io_list_functions (GstObject *owner, guint32 caps, GError **denied)
{
  GArray *functions = g_array_new (FALSE, FALSE, sizeof (V4l2IoFunction));
  g_autoptr (GPtrArray) nodes = v4l2io_list_nodes ();

  g_array_set_clear_func (functions, function_clear);
  for (guint i = 0; i < nodes->len; i++) {
    g_autoptr (GError) error = NULL;
    g_autoptr (V4l2IoDevice) device =
        v4l2io_device_describe (owner, nodes->pdata[i], &error);

    if (device && v4l2io_device_can (device, caps)) {
      V4l2IoFunction function = { .device = v4l2io_device_ref (device),
        .position = v4l2io_sysfs_position (device->number) };

      g_array_append_val (functions, function);
    } else if (error &&
        (error->code == EACCES || error->code == EMFILE ||
            error->code == ENFILE)) {
      GST_WARNING_OBJECT (owner, "not listing a node: %s", error->message);
      if (denied && !*denied)
        *denied = g_steal_pointer (&error);
    }
  }
  number_functions (functions);
  return functions;
}

/* The node to suggest in place of @device: uvcvideo registers each metadata
 * node right after its video node. */
static const V4l2IoDevice *
find_sibling (GArray *functions, const V4l2IoDevice *device)
{
  guint position = v4l2io_sysfs_position (device->number);
  const V4l2IoFunction *best = NULL;

  for (guint i = 0; i < functions->len; i++) {
    const V4l2IoFunction *function =
        &g_array_index (functions, V4l2IoFunction, i);

    if (g_str_equal (function->device->bus, device->bus) &&
        (!best ||
            (function->position < position &&
                function->position > best->position)))
      best = function;
  }
  return best ? best->device : NULL;
}

static void
explain_wrong_node (V4l2IoDevice *device, guint32 caps, GError **error)
{
  if (v4l2io_loopback_explain_direction (
          device, (caps & V4L2IO_CAP_OUTPUT) != 0, error))
    return;

  g_autoptr (GArray) functions =
      v4l2io_list_functions (device->owner, caps, NULL);
  const V4l2IoDevice *sibling = find_sibling (functions, device);
  if (sibling)
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("%s is a %s node. Use %s, the %s node of the same device."),
        device->path, describe_caps (device->caps), sibling->path,
        describe_caps (caps));
  else
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
        _ ("%s is a %s node. Choose a %s node."), device->path,
        describe_caps (device->caps), describe_caps (caps));
}

/* The text that a selector is compared with, or NULL. */
static gchar *
selected_text (V4l2IoDevice *device, const gchar *spec, GHashTable **serials)
{
  if (g_str_has_prefix (spec, "serial:"))
    return v4l2io_device_serial (device, serials);
  return g_strdup (
      g_str_has_prefix (spec, "bus:") ? device->bus : device->card);
}

/* The function whose text is @wanted, or else contains it. @number is -1 for
 * the first such function of a device. */
static const V4l2IoDevice *
match (GArray *functions, const gchar *spec, const gchar *wanted, gint number,
    const V4l2IoFilter *filter)
{
  const V4l2IoFunction *found[2] = { NULL, NULL }; /* whole, in part */
  g_autoptr (GHashTable) serials = NULL;

  for (guint i = 0; i < functions->len; i++) {
    const V4l2IoFunction *function =
        &g_array_index (functions, V4l2IoFunction, i);
    g_autofree gchar *text = selected_text (function->device, spec, &serials);
    g_autofree gchar *folded = text ? g_utf8_casefold (text, -1) : NULL;
    gboolean partly = g_strcmp0 (folded, wanted) != 0;

    /* A serial number must match in full, or it could be another camera's. */
    if (partly &&
        (!folded || !*wanted || !strstr (folded, wanted) ||
            g_str_has_prefix (spec, "serial:")))
      continue;
    if ((number >= 0 && function->number != (guint) number) ||
        (filter && !filter->allows (function->device, filter->data)))
      continue;
    if (!found[partly] ||
        (function->number < found[partly]->number &&
            g_str_equal (function->device->bus, found[partly]->device->bus)))
      found[partly] = function;
  }

  const V4l2IoFunction *best = found[0] ? found[0] : found[1];
  if (!best)
    return NULL;
  GST_INFO_OBJECT (best->device->owner,
      "%s matches %s %s: function %u of \"%s\" on %s", spec, best->device->path,
      found[0] ? "exactly" : "in part, and nothing exactly", best->number,
      best->device->card, best->device->bus);
  return best->device;
}

static gchar *
describe_functions (GArray *functions, const gchar *spec)
{
  GString *present = g_string_new (functions->len ? NULL : _ ("none"));
  g_autoptr (GHashTable) serials = NULL;

  for (guint i = 0; i < functions->len; i++) {
    const V4l2IoFunction *function =
        &g_array_index (functions, V4l2IoFunction, i);
    g_autofree gchar *text = selected_text (function->device, spec, &serials);

    g_string_append_printf (present, "%s%s \"%s", i ? ", " : "",
        function->device->path, text ? text : "");
    if (function->number > 0)
      g_string_append_printf (present, "#%u", function->number);
    g_string_append_c (present, '"');
  }
  return g_string_free (present, FALSE);
}

static V4l2IoDevice *
select_device (GstObject *owner, const gchar *spec, guint32 caps,
    const V4l2IoFilter *filter, GError **error)
{
  g_autoptr (GError) denied = NULL;
  g_autoptr (GArray) functions = v4l2io_list_functions (owner, caps, &denied);
  g_autofree gchar *wanted = g_utf8_casefold (strchr (spec, ':') + 1, -1);
  gchar *mark = strrchr (wanted, '#');
  guint64 number;

  /* The whole text is tried first, since a name may itself end in "#N". */
  const V4l2IoDevice *device = match (functions, spec, wanted, -1, filter);
  if (!device && mark &&
      g_ascii_string_to_unsigned (mark + 1, 10, 0, G_MAXINT, &number, NULL)) {
    *mark = '\0';
    device =
        match (functions, spec, g_strchomp (wanted), (gint) number, filter);
  }
  if (device)
    return v4l2io_device_open_described (device, error);

  g_autofree gchar *present = describe_functions (functions, spec);
  if (denied)
    g_propagate_error (error, g_steal_pointer (&denied));
  else
    v4l2io_set_error (error, ENOENT,
        _ ("No %s device matches \"%s\". Present: %s."), describe_caps (caps),
        spec, present);
  return NULL;
}

gboolean
v4l2io_is_selector (const gchar *spec)
{
  return g_str_has_prefix (spec, "name:") ||
      g_str_has_prefix (spec, "serial:") || g_str_has_prefix (spec, "bus:");
}

V4l2IoDevice *
v4l2io_find_device (GstObject *owner, const gchar *spec, guint32 caps,
    const V4l2IoFilter *filter, GError **error)
{
  if (!spec || !*spec) {
    v4l2io_set_error (error, V4L2IO_UNSUPPORTED, _ ("No device is set."));
    return NULL;
  }
  if (v4l2io_is_selector (spec))
    return select_device (owner, spec, caps, filter, error);

  g_autoptr (V4l2IoDevice) device = v4l2io_device_open (owner, spec, error);
  if (device && filter && !filter->allows (device, filter->data)) {
    v4l2io_set_error (error, ENODEV, _ ("%s is disconnected."), spec);
    return NULL;
  }
  if (device && !v4l2io_device_can (device, caps)) {
    explain_wrong_node (device, caps, error);
    return NULL;
  }
  return g_steal_pointer (&device);
}
