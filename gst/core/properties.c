/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/properties.h"

#include "core/control-list.h"
#include "core/controls.h"
#include "core/crop.h"
#include "core/element.h"
#include "core/node.h"
#include "core/open.h"
#include "v4l2/discovery.h"
#include "v4l2/format.h"

static void
store (const V4l2IoProperty *p, V4l2IoSettings *settings, const GValue *value)
{
  gpointer member = G_STRUCT_MEMBER_P (settings, p->offset);

  switch (p->type) {
    case PROPERTY_STRING:
      g_free (*(gchar **) member);
      *(gchar **) member = g_value_dup_string (value);
      break;
    case PROPERTY_BOOLEAN:
      *(gboolean *) member = g_value_get_boolean (value);
      break;
    case PROPERTY_INT:
    case PROPERTY_ID:
      *(gint *) member = g_value_get_int (value);
      break;
    case PROPERTY_UINT:
      *(guint *) member = g_value_get_uint (value);
      break;
    case PROPERTY_UINT64:
      *(guint64 *) member = g_value_get_uint64 (value);
      break;
    case PROPERTY_ENUM:
      *(guint *) member = g_value_get_enum (value);
      break;
    case PROPERTY_FLAGS:
      *(guint *) member = g_value_get_flags (value);
      break;
    case PROPERTY_STRUCTURE:
      gst_clear_structure ((GstStructure **) member);
      *(GstStructure **) member = g_value_dup_boxed (value);
      break;
    case PROPERTY_ID_AS_NAME:
      g_clear_pointer ((gchar **) member, g_free);
      if (g_value_get_int (value) >= 0)
        *(gchar **) member = g_strdup_printf ("%d", g_value_get_int (value));
      break;
    default:
      break;
  }
}

static void
load (const V4l2IoProperty *p, V4l2IoNode *node, GValue *value)
{
  V4L2IO_NODE_LOCKED (node);
  gconstpointer member = G_STRUCT_MEMBER_P (&node->settings, p->offset);
  gint64 id = -1;

  switch (p->type) {
    case PROPERTY_STRING:
      g_value_set_string (value, *(gchar *const *) member);
      break;
    case PROPERTY_BOOLEAN:
      g_value_set_boolean (value, *(const gboolean *) member);
      break;
    case PROPERTY_INT:
    case PROPERTY_ID:
      g_value_set_int (value, *(const gint *) member);
      break;
    case PROPERTY_UINT:
      g_value_set_uint (value, *(const guint *) member);
      break;
    case PROPERTY_UINT64:
      g_value_set_uint64 (value, *(const guint64 *) member);
      break;
    case PROPERTY_ENUM:
      g_value_set_enum (value, *(const gint *) member);
      break;
    case PROPERTY_FLAGS:
      g_value_set_flags (value, *(const guint *) member);
      break;
    case PROPERTY_STRUCTURE:
      g_value_set_boxed (value, *(GstStructure *const *) member);
      break;
    case PROPERTY_ID_AS_NAME:
      if (*(gchar *const *) member)
        g_ascii_string_to_signed (
            *(gchar *const *) member, 10, 1, G_MAXINT, &id, NULL);
      g_value_set_int (value, (gint) id);
      break;
    default:
      break;
  }
}

static void
store_by_user (const V4l2IoProperty *p, V4l2IoNode *node, const GValue *value)
{
  V4L2IO_NODE_LOCKED (node);
  V4l2IoSettings *settings = &node->settings;

  store (p, settings, value);
  settings->options.overlay_parts |= p->overlay_part;
  settings->options.crop_parts |= p->crop_part;
}

static void
change_setting (const V4l2IoProperty *p, V4l2IoNode *node, const GValue *value,
    GParamSpec *pspec)
{
  g_auto (GValue) old = G_VALUE_INIT;
  g_autoptr (GError) error = NULL;

  load (p, node, g_value_init (&old, G_VALUE_TYPE (value)));
  store_by_user (p, node, value);
  if (g_param_values_cmp (pspec, &old, value) != 0)
    v4l2io_node_changed (node, p->changes);
  if ((p->overlay_part || p->crop_part) && v4l2io_node_is_running (node) &&
      !v4l2io_node_apply_windows (node, &error))
    v4l2io_node_warn (node, "%s", error->message);
}

static gboolean
rect_from_value (const GValue *value, struct v4l2_rect *rect)
{
  gint numbers[4];

  if (gst_value_array_get_size (value) != G_N_ELEMENTS (numbers))
    return FALSE;
  for (guint i = 0; i < G_N_ELEMENTS (numbers); i++) {
    const GValue *item = gst_value_array_get_value (value, i);

    if (!G_VALUE_HOLDS_INT (item))
      return FALSE;
    numbers[i] = g_value_get_int (item);
  }
  *rect = (struct v4l2_rect){ numbers[0], numbers[1], numbers[2], numbers[3] };
  return v4l2io_rect_is_valid (rect);
}

static void
rect_to_value (const struct v4l2_rect *rect, GValue *value)
{
  const gint numbers[] = { rect->left, rect->top, (gint) rect->width,
    (gint) rect->height };

  for (guint i = 0; i < G_N_ELEMENTS (numbers); i++) {
    GValue item = G_VALUE_INIT;

    g_value_set_int (g_value_init (&item, G_TYPE_INT), numbers[i]);
    gst_value_array_append_and_take_value (value, &item);
  }
}

static void
set_crop (const V4l2IoProperty *p, V4l2IoNode *node, const GValue *value)
{
  struct v4l2_rect rect;
  gboolean is_changed;

  if (p->type == PROPERTY_MARGIN) {
    is_changed =
        v4l2io_crop_set_margin (node, p->edge, g_value_get_uint (value));
  } else if (gst_value_array_get_size (value) == 0) {
    is_changed = v4l2io_crop_set (node, NULL);
  } else if (rect_from_value (value, &rect)) {
    is_changed = v4l2io_crop_set (node, &rect);
  } else {
    v4l2io_node_warn (node,
        _ ("crop takes <x, y, width, height>, with a size from 1 to %u. It "
           "stays as it was."),
        V4L2IO_MAX_DIMENSION);
    return;
  }
  if (is_changed)
    v4l2io_node_changed (node, V4L2IO_CHANGED_CROP);
}

void
v4l2io_properties_set (
    GObject *object, guint id, const GValue *value, GParamSpec *pspec)
{
  const V4l2IoProperty *p = &v4l2io_properties[id - 1];
  V4l2IoNode *node = v4l2io_element_node (object);

  if (p->type == PROPERTY_CONTROL)
    v4l2io_node_set_control (node, p->control, g_value_get_int (value));
  else if (p->type == PROPERTY_UINT_CONTROL && g_value_get_uint (value) != 0)
    v4l2io_node_set_control (node, p->control, (gint) g_value_get_uint (value));
  else if (p->type == PROPERTY_EXTRA_CONTROLS)
    v4l2io_node_set_extra_controls (node, gst_value_get_structure (value));
  else if (p->type == PROPERTY_CROP || p->type == PROPERTY_MARGIN)
    set_crop (p, node, value);
  else if (p->type < PROPERTY_CONTROL)
    change_setting (p, node, value, pspec);
}

/* Applications ask for it before they start the element. */
static gchar *
get_device_name (V4l2IoNode *node)
{
  V4L2IO_NODE_USED (node);

  if (node->device)
    return g_strdup (node->device->card);

  g_mutex_lock (&node->lock);
  g_autofree gchar *spec = g_strdup (node->settings.device);
  g_mutex_unlock (&node->lock);

  g_autoptr (V4l2IoDevice) found =
      v4l2io_find_device (node->owner, spec, node->caps, NULL, NULL);
  return found ? g_strdup (found->card) : NULL;
}

static gint
get_device_fd (V4l2IoNode *node)
{
  V4L2IO_NODE_USED (node);

  return node->device ? node->device->fd : -1;
}

static guint
get_device_flags (V4l2IoNode *node)
{
  V4L2IO_NODE_USED (node);
  g_autoptr (GFlagsClass) flags =
      g_type_class_ref (v4l2io_device_flags_get_type ());
  guint32 caps = node->device ? node->device->device_wide_caps : 0;

  if (caps & V4L2IO_CAP_CAPTURE)
    caps |= V4L2_CAP_VIDEO_CAPTURE;
  if (caps & V4L2IO_CAP_OUTPUT)
    caps |= V4L2_CAP_VIDEO_OUTPUT;
  return caps & flags->mask;
}

static gchar *
get_active_format (V4l2IoNode *node)
{
  guint32 fourcc = node->fourcc;

  return fourcc ? g_strdup (v4l2io_fourcc_name (fourcc).text) : NULL;
}

static void
get_crop_bounds (V4l2IoNode *node, GValue *value)
{
  V4L2IO_NODE_LOCKED (node);
  rect_to_value (&node->crop_bounds, value);
}

static GstStructure *
get_overlay_info (V4l2IoNode *node)
{
  V4L2IO_NODE_USED (node);
  V4l2IoOverlayInfo info;

  if (!node->device ||
      !v4l2io_overlay_get (node->device, node->is_output, &info, NULL))
    return NULL;
  return gst_structure_new ("overlay-info", "supported-blend",
      v4l2io_blend_get_type (), info.supported_blend, "blend",
      v4l2io_blend_get_type (), info.current.blend, "alpha", G_TYPE_UINT,
      info.current.alpha, "chroma-key", G_TYPE_UINT, info.current.chroma_key,
      "left", G_TYPE_INT, info.current.window.left, "top", G_TYPE_INT,
      info.current.window.top, "width", G_TYPE_UINT, info.current.window.width,
      "height", G_TYPE_UINT, info.current.window.height, "framebuffer-format",
      G_TYPE_STRING, v4l2io_fourcc_name (info.framebuffer.fmt.pixelformat).text,
      "framebuffer-width", G_TYPE_UINT, info.framebuffer.fmt.width,
      "framebuffer-height", G_TYPE_UINT, info.framebuffer.fmt.height, NULL);
}

void
v4l2io_properties_get (
    GObject *object, guint id, GValue *value, G_GNUC_UNUSED GParamSpec *pspec)
{
  const V4l2IoProperty *p = &v4l2io_properties[id - 1];
  V4l2IoNode *node = v4l2io_element_node (object);
  struct v4l2_rect rect;
  gint number = 0;

  if (p->control)
    v4l2io_node_get_control (node, p->control, &number);

  switch (p->type) {
    case PROPERTY_CONTROL:
      g_value_set_int (value, number);
      break;
    case PROPERTY_UINT_CONTROL:
      g_value_set_uint (value, MAX (number, 0));
      break;
    case PROPERTY_EXTRA_CONTROLS:
      g_value_take_boxed (value, v4l2io_node_copy_extra_controls (node));
      break;
    case PROPERTY_CROP:
      if (v4l2io_crop_get (node, &rect))
        rect_to_value (&rect, value);
      break;
    case PROPERTY_MARGIN:
      g_value_set_uint (value, v4l2io_crop_get_margin (node, p->edge));
      break;
    case PROPERTY_CONTROL_LIST:
      g_value_take_boxed (value, v4l2io_node_list_controls (node));
      break;
    case PROPERTY_DEVICE_FD:
      g_value_set_int (value, get_device_fd (node));
      break;
    case PROPERTY_DEVICE_NAME:
      g_value_take_string (value, get_device_name (node));
      break;
    case PROPERTY_DEVICE_FLAGS:
      g_value_set_flags (value, get_device_flags (node));
      break;
    case PROPERTY_ACTIVE_FORMAT:
      g_value_take_string (value, get_active_format (node));
      break;
    case PROPERTY_CROP_BOUNDS:
      get_crop_bounds (node, value);
      break;
    case PROPERTY_OVERLAY_INFO:
      g_value_take_boxed (value, get_overlay_info (node));
      break;
    case PROPERTY_STATS:
      g_value_take_boxed (value, v4l2io_element_stats (object));
      break;
    default:
      load (p, node, value);
  }
}

static GParamSpec *
make_param_spec (const V4l2IoProperty *p, V4l2IoElementKind kind,
    const gchar *default_device)
{
  const GParamFlags read = G_PARAM_READABLE | G_PARAM_STATIC_STRINGS;
  const GParamFlags write = read | G_PARAM_WRITABLE |
      (kind == V4L2IO_ON_DISPLAY ? 0 : GST_PARAM_MUTABLE_PLAYING);
  const gchar *name = p->name, *blurb = p->blurb;

  switch (p->type) {
    case PROPERTY_STRING:
      if (g_str_equal (name, "device"))
        return g_param_spec_string (
            name, name, blurb, default_device, read | G_PARAM_WRITABLE);
      return g_param_spec_string (name, name, blurb, NULL, write);
    case PROPERTY_BOOLEAN:
      return g_param_spec_boolean (name, name, blurb, p->initial != 0, write);
    case PROPERTY_INT:
      return g_param_spec_int (name, name, blurb, G_MININT, G_MAXINT, 0, write);
    case PROPERTY_UINT:
    case PROPERTY_MARGIN:
      return g_param_spec_uint (name, name, blurb, 0,
          p->maximum ? p->maximum : G_MAXUINT, p->initial, write);
    case PROPERTY_UINT64:
      return g_param_spec_uint64 (
          name, name, blurb, 0, G_MAXUINT64, p->initial, write);
    case PROPERTY_ENUM:
      return g_param_spec_enum (name, name, blurb, p->get_type (), 0, write);
    case PROPERTY_FLAGS:
      return g_param_spec_flags (name, name, blurb, p->get_type (), 0, write);
    case PROPERTY_CONTROL:
      return g_param_spec_int (name, name, blurb, G_MININT, G_MAXINT, 0,
          write | GST_PARAM_CONTROLLABLE);
    case PROPERTY_UINT_CONTROL:
      return g_param_spec_uint (name, name, blurb, 0, G_MAXINT, 0, write);
    case PROPERTY_ID:
    case PROPERTY_ID_AS_NAME:
      return g_param_spec_int (name, name, blurb, -1, G_MAXINT, -1, write);
    case PROPERTY_SIZE:
      return g_param_spec_int (name, name, blurb, 0, G_MAXINT, 0, read);
    case PROPERTY_STRUCTURE:
    case PROPERTY_EXTRA_CONTROLS:
      return g_param_spec_boxed (name, name, blurb, GST_TYPE_STRUCTURE, write);
    case PROPERTY_DEVICE_FD:
      return g_param_spec_int (name, name, blurb, -1, G_MAXINT, -1, read);
    case PROPERTY_DEVICE_NAME:
    case PROPERTY_ACTIVE_FORMAT:
      return g_param_spec_string (name, name, blurb, NULL, read);
    case PROPERTY_DEVICE_FLAGS:
      return g_param_spec_flags (
          name, name, blurb, v4l2io_device_flags_get_type (), 0, read);
    case PROPERTY_CROP:
    case PROPERTY_CROP_BOUNDS:
      return gst_param_spec_array (name, name, blurb,
          g_param_spec_int (
              "coordinate", NULL, NULL, G_MININT, G_MAXINT, 0, read),
          p->type == PROPERTY_CROP ? write : read);
    case PROPERTY_CONTROL_LIST:
    case PROPERTY_OVERLAY_INFO:
      return g_param_spec_boxed (name, name, blurb, GST_TYPE_STRUCTURE, read);
    default:
      return v4l2io_stats_param_spec ();
  }
}

static GQuark
row_quark (void)
{
  return g_quark_from_static_string ("v4l2io-property");
}

void
v4l2io_properties_install (
    GObjectClass *klass, V4l2IoElementKind kind, const gchar *default_device)
{
  klass->set_property = v4l2io_properties_set;
  klass->get_property = v4l2io_properties_get;
  for (guint i = 0; i < v4l2io_n_properties; i++) {
    if (!(v4l2io_properties[i].elements & kind))
      continue;

    GParamSpec *pspec =
        make_param_spec (&v4l2io_properties[i], kind, default_device);
    g_param_spec_set_qdata (
        pspec, row_quark (), (gpointer) &v4l2io_properties[i]);
    g_object_class_install_property (klass, i + 1, pspec);
  }
}

void
v4l2io_properties_set_defaults (GObjectClass *klass, V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);
  guint count;
  g_autofree GParamSpec **pspecs =
      g_object_class_list_properties (klass, &count);

  for (guint i = 0; i < count; i++) {
    const V4l2IoProperty *p = g_param_spec_get_qdata (pspecs[i], row_quark ());

    if (p && p->type < PROPERTY_CONTROL)
      store (p, &node->settings, g_param_spec_get_default_value (pspecs[i]));
  }
}
