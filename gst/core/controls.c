/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/controls.h"

#include "core/control-values.h"

#define GST_CAT_DEFAULT v4l2io_device_debug

gboolean
v4l2io_node_find_control (V4l2IoNode *node, guint32 id, V4l2IoControl *control)
{
  gboolean on_node = v4l2io_control_query (node->device, id, control);

  for (guint i = 1; i < v4l2io_node_n_devices (node); i++) {
    V4l2IoDevice *subdev = v4l2io_node_device_at (node, i);
    V4l2IoControl other;

    if (subdev && v4l2io_control_query (subdev, id, &other) &&
        (!on_node || v4l2io_control_outranks_node (&other))) {
      *control = other;
      control->subdev = subdev;
      return TRUE;
    }
  }
  return on_node;
}

static gboolean
has_value_already (V4l2IoDevice *device, const V4l2IoControl *control)
{
  g_auto (V4l2IoControl) current = { .info = control->info };

  return !control->payload &&
      v4l2io_control_read (device, &current, V4L2IO_NO_REQUEST, NULL) &&
      current.number == control->number;
}

static gboolean
has_deferred (V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);
  return node->controls.deferred->len > 0;
}

/* FALSE if no stream is running. */
static gboolean
defer (V4l2IoNode *node, const V4l2IoControl *control)
{
  V4L2IO_NODE_LOCKED (node);

  if (node->holder != V4L2IO_HELD_BY_STREAM)
    return FALSE;
  GST_DEBUG_OBJECT (node->owner, "control \"%s\" needs the stream stopped",
      control->info.name);
  v4l2io_controls_append (node->controls.deferred, control);
  v4l2io_node_set_pending (node, V4L2IO_CHANGED_CONTROLS);
  return TRUE;
}

/* The control framework marks a control whose written value it will forget. */
static gboolean
is_forgotten (V4l2IoDevice *device, const V4l2IoControl *control)
{
  const guint32 both = V4L2_CTRL_FLAG_INACTIVE | V4L2_CTRL_FLAG_VOLATILE;
  V4l2IoControl now;

  return (control->info.flags & both) == both &&
      v4l2io_control_query (device, control->info.id, &now) &&
      (now.info.flags & both) == both;
}

static gboolean
is_blanking (const V4l2IoControl *control)
{
  return control->info.id == V4L2_CID_HBLANK ||
      control->info.id == V4L2_CID_VBLANK;
}

/* Not an action such as a relative move, a control that needs the stream
 * stopped, or the blanking, which the frame rate may have changed. A private
 * class has no settings of a camera. */
static gboolean
can_repeat (const V4l2IoControl *control)
{
  guint32 class = V4L2_CTRL_ID2WHICH (control->info.id);

  return !is_blanking (control) &&
      !(control->info.flags &
          (V4L2_CTRL_FLAG_WRITE_ONLY | V4L2_CTRL_FLAG_READ_ONLY |
              V4L2_CTRL_FLAG_GRABBED | V4L2_CTRL_FLAG_MODIFY_LAYOUT)) &&
      (class == V4L2_CTRL_CLASS_USER || class == V4L2_CTRL_CLASS_CAMERA ||
          class == V4L2_CTRL_CLASS_IMAGE_SOURCE ||
          class == V4L2_CTRL_CLASS_IMAGE_PROC);
}

/* Says nothing while a control stays at a limit that has been named. */
static void
check_clamping (V4l2IoNode *node, const V4l2IoControl *control,
    const V4l2IoControl *applied, GPtrArray *problems)
{
  gpointer id = GUINT_TO_POINTER (control->info.id), named;
  gint64 from, to;
  V4L2IO_NODE_LOCKED (node);

  if (!v4l2io_control_find_clamped (control, applied, &from, &to)) {
    g_hash_table_remove (node->controls.clamped, id);
    return;
  }
  if (g_hash_table_lookup_extended (node->controls.clamped, id, NULL, &named) &&
      named == GINT_TO_POINTER (to))
    return;

  g_autofree gchar *name = v4l2io_control_name (control->info.name);
  g_hash_table_insert (node->controls.clamped, id, GINT_TO_POINTER (to));
  g_ptr_array_add (problems,
      g_strdup_printf (
          _ ("%s has set control \"%s\" to %lld in place of %lld."),
          v4l2io_control_device (control, node->device)->path, name,
          (long long) to, (long long) from));
}

static gboolean
write_control (V4l2IoNode *node, const V4l2IoControl *control,
    GPtrArray *problems, GError **error)
{
  V4l2IoDevice *device = v4l2io_control_device (control, node->device);
  g_auto (V4l2IoControl) applied = { 0 };
  g_autoptr (GError) local = NULL;

  if (v4l2io_control_set (device, control, &applied, &local)) {
    if (is_forgotten (device, control) &&
        v4l2io_automatic_explain (device, control, error))
      return FALSE;
    /* A sensor's limits follow the mode and the rate that are yet to be set, so
     * v4l2io_node_repeat_controls() checks those. */
    if (!control->subdev || !can_repeat (control) ||
        v4l2io_node_is_running (node))
      check_clamping (node, control, &applied, problems);
    return TRUE;
  }
  /* Older uvcvideo passes the camera's refusal on as an error of the bus. */
  if ((local->code != EACCES && local->code != EILSEQ && local->code != EPIPE &&
          local->code != EIO) ||
      !v4l2io_automatic_explain (device, control, error))
    g_propagate_error (error, g_steal_pointer (&local));
  return FALSE;
}

static gboolean
apply (V4l2IoNode *node, const V4l2IoControl *control, gboolean may_defer,
    GPtrArray *problems, GError **error)
{
  V4l2IoDevice *device = v4l2io_control_device (control, node->device);
  gboolean disruptive =
      (control->info.flags &
          (V4L2_CTRL_FLAG_MODIFY_LAYOUT | V4L2_CTRL_FLAG_GRABBED)) != 0;
  g_autoptr (GError) local = NULL;

  /* The present value does not count while another may be on its way. */
  if (disruptive && may_defer &&
      ((!has_deferred (node) && has_value_already (device, control)) ||
          defer (node, control)))
    return TRUE;

  if (write_control (node, control, problems, &local)) {
    if (disruptive)
      node->generation++;
    return TRUE;
  }
  if (local->code == EBUSY && may_defer && defer (node, control))
    return TRUE;
  return v4l2io_propagate (error, &local);
}

/* A control that is refused gets a second try after the others, since it may
 * depend on one in a way that only its driver knows. */
static gboolean
apply_all (
    V4l2IoNode *node, GArray *controls, gboolean may_defer, GPtrArray *problems)
{
  gboolean applied = TRUE;

  v4l2io_automatic_order (controls);
  for (guint i = 0, count = controls->len; i < controls->len; i++) {
    V4l2IoControl control = g_array_index (controls, V4l2IoControl, i);
    g_autoptr (GError) error = NULL;

    if (apply (node, &control, may_defer, problems, &error))
      continue;
    if (i + 1 < count && error->code != ENODEV) {
      v4l2io_controls_append (controls, &control);
    } else {
      g_ptr_array_add (problems, g_strdup (error->message));
      applied = FALSE;
    }
  }
  return applied;
}

static void
warn_of (V4l2IoNode *node, GPtrArray *problems)
{
  for (guint i = 0; i < problems->len; i++)
    node->notify (node, V4L2IO_NOTICE_WARNING, problems->pdata[i]);
}

static void
remember (V4l2IoNode *node, const GstStructure *fields)
{
  V4L2IO_NODE_LOCKED (node);

  g_hash_table_remove_all (node->controls.clamped);
  gst_clear_structure (&node->controls.extra);
  node->controls.extra = fields ? gst_structure_copy (fields) : NULL;
  /* What an open device has got stays in force there. */
  if (!node->device && node->holder != V4L2IO_HELD_BY_STREAM)
    gst_structure_remove_all_fields (node->controls.named);

  for (gint i = 0; fields && i < gst_structure_n_fields (fields); i++) {
    const gchar *name = gst_structure_nth_field_name (fields, i);

    /* A control may have two names, and the later value counts. */
    gst_structure_remove_field (node->controls.named, name);
    gst_structure_set_value (
        node->controls.named, name, gst_structure_get_value (fields, name));
  }
}

static void
set_named (V4l2IoNode *node, const GstStructure *fields, GPtrArray *problems)
{
  V4L2IO_NODE_USED (node);

  remember (node, fields);
  if (!node->device || !fields)
    return;

  g_autoptr (GArray) controls = v4l2io_controls_from_structure (
      node->device, node->path, fields, problems);
  apply_all (node, controls, TRUE, problems);

  V4L2IO_NODE_LOCKED (node);
  for (guint i = 0; i < controls->len; i++)
    g_hash_table_remove (node->controls.numbered,
        GUINT_TO_POINTER (g_array_index (controls, V4l2IoControl, i).info.id));
}

void
v4l2io_node_set_extra_controls (V4l2IoNode *node, const GstStructure *fields)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);

  set_named (node, fields, problems);
  warn_of (node, problems);
}

static gboolean
add_number (V4l2IoNode *node, guint32 id, gint value, GArray *controls)
{
  V4l2IoControl control;

  if (!v4l2io_node_find_control (node, id, &control) ||
      (control.info.flags & V4L2_CTRL_FLAG_HAS_PAYLOAD)) {
    GST_WARNING_OBJECT (
        node->owner, "%s has no control 0x%08x", node->device->path, id);
    return FALSE;
  }
  control.number = value;
  v4l2io_controls_append (controls, &control);
  return TRUE;
}

static gboolean
set_numbered (V4l2IoNode *node, guint32 id, gint value, GPtrArray *problems)
{
  V4L2IO_NODE_USED (node);
  g_autoptr (GArray) controls = v4l2io_controls_new ();

  g_mutex_lock (&node->lock);
  g_hash_table_insert (
      node->controls.numbered, GUINT_TO_POINTER (id), GINT_TO_POINTER (value));
  g_mutex_unlock (&node->lock);
  return !node->device ||
      (add_number (node, id, value, controls) &&
          apply_all (node, controls, TRUE, problems));
}

gboolean
v4l2io_node_set_control (V4l2IoNode *node, guint32 id, gint value)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  gboolean is_set = set_numbered (node, id, value, problems);

  warn_of (node, problems);
  return is_set;
}

gboolean
v4l2io_node_get_control (V4l2IoNode *node, guint32 id, gint *value)
{
  V4L2IO_NODE_USED (node);
  V4l2IoDevice *device = node->device;
  gpointer waiting = NULL;
  V4l2IoControl control;

  if (device && node->path && v4l2io_node_find_control (node, id, &control))
    return v4l2io_control_get_int (
        v4l2io_control_device (&control, device), id, value);
  if (device)
    return v4l2io_control_get_int (device, id, value);

  V4L2IO_NODE_LOCKED (node);
  gboolean found = g_hash_table_lookup_extended (
      node->controls.numbered, GUINT_TO_POINTER (id), NULL, &waiting);
  *value = GPOINTER_TO_INT (waiting);
  return found;
}

/* All that was asked for. With @again, without what must not be repeated. */
static GArray *
list_requested (V4l2IoNode *node, gboolean again, GPtrArray *problems)
{
  g_mutex_lock (&node->lock);
  g_autoptr (GstStructure) named = gst_structure_copy (node->controls.named);
  g_autoptr (GList) ids = g_hash_table_get_keys (node->controls.numbered);
  g_autoptr (GList) values = g_hash_table_get_values (node->controls.numbered);
  g_mutex_unlock (&node->lock);

  GArray *controls = v4l2io_controls_from_structure (
      node->device, node->path, named, problems);
  for (GList *id = ids, *value = values; id && value;
       id = id->next, value = value->next)
    add_number (node, GPOINTER_TO_UINT (id->data),
        GPOINTER_TO_INT (value->data), controls);

  v4l2io_automatic_order (controls);
  for (guint i = controls->len; again && i-- > 0;) {
    const struct v4l2_query_ext_ctrl *info =
        &g_array_index (controls, V4l2IoControl, i).info;

    if (info->type == V4L2_CTRL_TYPE_BUTTON ||
        v4l2io_automatic_overrides (controls, info->id))
      g_array_remove_index (controls, i);
  }
  return controls;
}

void
v4l2io_node_restore_controls (V4l2IoNode *node, V4l2IoOpening opening)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  gboolean reopen = opening == V4L2IO_OPENING_CONTEXT;

  {
    /* A value that another thread sets meanwhile would be overwritten. */
    V4L2IO_NODE_EXCLUSIVE (node);

    if (reopen) {
      v4l2io_device_reopen (node->device);
      node->generation++;
    }

    g_autoptr (GArray) controls =
        list_requested (node, opening != V4L2IO_OPENING_FIRST, problems);
    /* Unknown names were reported for this device before. */
    if (reopen)
      g_ptr_array_set_size (problems, 0);
    apply_all (node, controls, FALSE, problems);
  }
  if (opening != V4L2IO_OPENING_SAME)
    warn_of (node, problems);
}

void
v4l2io_node_restore_path_controls (V4l2IoNode *node, gboolean blanking)
{
  V4L2IO_NODE_EXCLUSIVE (node);
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  g_autoptr (GArray) controls = list_requested (node, TRUE, problems);

  /* Whatever is wrong was reported when they were first set. */
  for (guint i = 0; i < controls->len; i++) {
    const V4l2IoControl *control = &g_array_index (controls, V4l2IoControl, i);

    if (control->subdev && is_blanking (control) == blanking)
      v4l2io_control_write (control->subdev, control, V4L2IO_NO_REQUEST, NULL);
  }
}

static void
repeat_controls (V4l2IoNode *node, GPtrArray *problems)
{
  V4L2IO_NODE_EXCLUSIVE (node);
  g_autoptr (GPtrArray) reported = g_ptr_array_new_with_free_func (g_free);
  g_autoptr (GArray) controls = list_requested (node, TRUE, reported);
  g_autoptr (V4l2IoRequests) requests = v4l2io_node_ref_requests (node);

  for (guint i = 0; i < controls->len; i++) {
    const V4l2IoControl *control = &g_array_index (controls, V4l2IoControl, i);
    g_auto (V4l2IoControl) applied = { 0 };

    if (!can_repeat (control) ||
        (requests && v4l2io_requests_have_set (requests, control->info.id)))
      continue;
    GST_DEBUG_OBJECT (node->owner,
        "setting \"%s\" again, since the start may have reset it",
        control->info.name);
    if (v4l2io_control_repeat (
            v4l2io_control_device (control, node->device), control, &applied))
      check_clamping (node, control, &applied, problems);
  }
}

void
v4l2io_node_repeat_controls (V4l2IoNode *node)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);

  repeat_controls (node, problems);
  warn_of (node, problems);
}

gboolean
v4l2io_node_apply_deferred_controls (V4l2IoNode *node, gboolean last_try)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  gboolean done = TRUE;

  g_mutex_lock (&node->lock);
  g_autoptr (GArray) controls = node->controls.deferred;
  node->controls.deferred = v4l2io_controls_new ();
  g_mutex_unlock (&node->lock);

  for (guint i = 0; node->device && i < controls->len; i++) {
    const V4l2IoControl *control = &g_array_index (controls, V4l2IoControl, i);
    g_autoptr (GError) error = NULL;

    if (write_control (node, control, problems, &error))
      continue;
    if (last_try || (error->code != EBUSY && error->code != ENOSPC)) {
      g_ptr_array_add (problems, g_strdup (error->message));
      continue;
    }
    V4L2IO_NODE_LOCKED (node);
    v4l2io_controls_append (node->controls.deferred, control);
    done = FALSE;
  }
  node->generation++;
  for (guint i = 0; i < problems->len; i++)
    v4l2io_node_warn (node, "%s", (const gchar *) problems->pdata[i]);
  return done;
}

/* A node without requests can share its media device with one that has them. */
static gboolean
queue_takes_requests (V4l2IoDevice *device)
{
  struct v4l2_create_buffers probe = { .memory = V4L2_MEMORY_MMAP,
    .format.type = v4l2io_device_video_type (device, FALSE) };

  return !v4l2io_device_try (device, VIDIOC_CREATE_BUFS, &probe) ||
      (probe.capabilities & V4L2_BUF_CAP_SUPPORTS_REQUESTS);
}

gboolean
v4l2io_node_queue_controls (
    V4l2IoNode *node, const GstStructure *fields, GError **error)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  V4L2IO_NODE_USED (node);

  if (!node->device) {
    V4L2IO_NODE_LOCKED (node);
    return v4l2io_fail (error, ENODEV,
        _ ("%s is not open, so controls cannot be queued for a frame."),
        node->settings.device);
  }
  if (!queue_takes_requests (node->device) ||
      v4l2io_node_copy_options (node).capture_mode == V4L2IO_IO_RW)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s does not support requests in this I/O mode, so controls cannot "
           "be tied to a frame. Use extra-controls."),
        node->device->path);

  g_autoptr (GArray) controls =
      v4l2io_controls_from_structure (node->device, NULL, fields, problems);
  if (problems->len)
    return v4l2io_fail (
        error, V4L2IO_UNSUPPORTED, "%s", (const gchar *) problems->pdata[0]);

  g_autoptr (V4l2IoRequests) requests = v4l2io_node_ref_requests (node);
  if (!requests) {
    g_autoptr (V4l2IoRequests) made = v4l2io_requests_new (node->device, error);
    if (!made)
      return FALSE;

    V4L2IO_NODE_LOCKED (node);
    if (!node->controls.requests)
      node->controls.requests = g_steal_pointer (&made);
    requests = v4l2io_requests_ref (node->controls.requests);
    /* A queue cannot change over to requests while it is streaming. */
    if (node->holder == V4L2IO_HELD_BY_STREAM)
      v4l2io_node_set_pending (node, V4L2IO_CHANGED_REQUESTS);
  }
  return v4l2io_requests_add (requests, controls, error);
}

GstStructure *
v4l2io_node_copy_extra_controls (V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);
  return node->controls.extra ? gst_structure_copy (node->controls.extra)
                              : NULL;
}

gboolean
v4l2io_node_has_extra_controls (V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);
  return gst_structure_n_fields (node->controls.named) > 0;
}

gboolean
v4l2io_node_user_has_set (V4l2IoNode *node, guint32 id)
{
  V4l2IoControl control;

  if (!id || !v4l2io_control_query (node->device, id, &control))
    return FALSE;

  g_autofree gchar *name = v4l2io_control_name (control.info.name);
  V4L2IO_NODE_LOCKED (node);
  return gst_structure_has_field (node->controls.named, name) ||
      g_hash_table_contains (node->controls.numbered, GUINT_TO_POINTER (id));
}

V4l2IoRequests *
v4l2io_node_ref_requests (V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);
  return node->controls.requests ? v4l2io_requests_ref (node->controls.requests)
                                 : NULL;
}
