/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "port/controls.h"

#include "device/automatic.h"
#include "port/control-values.h"
#include "port/port-private.h"

static V4l2IoDevice *
owner_of (const V4l2IoControl *control, V4l2IoDevice *device)
{
  return control->subdev ? control->subdev : device;
}

/* On the device, or else along its path. The result borrows from @path. */
static gboolean
find_control (V4l2IoDevice *device, const V4l2IoPath *path, guint32 id,
    V4l2IoControl *control)
{
  if (v4l2io_control_query (device, id, control))
    return TRUE;
  for (guint i = 0; path && i < path->chain.length; i++) {
    V4l2IoDevice *subdev = path->chain.stages[i].source.subdev;

    if (subdev && v4l2io_control_query (subdev, id, control)) {
      control->subdev = subdev;
      return TRUE;
    }
  }
  return FALSE;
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
has_deferred (V4l2IoPort *port)
{
  V4L2IO_PORT_LOCKED (port);
  return port->controls.deferred->len > 0;
}

/* FALSE if no stream is running. */
static gboolean
defer (V4l2IoPort *port, const V4l2IoControl *control)
{
  V4L2IO_PORT_LOCKED (port);

  if (port->running) {
    v4l2io_controls_append (port->controls.deferred, control);
    v4l2io_port_raise (port, V4L2IO_CHANGED_CONTROLS);
  }
  return port->running;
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
write_control (
    V4l2IoDevice *device, const V4l2IoControl *control, GError **error)
{
  g_autoptr (GError) local = NULL;

  if (v4l2io_control_write (device, control, V4L2IO_NO_REQUEST, &local))
    return !(is_forgotten (device, control) &&
        v4l2io_automatic_explain (device, control, error));
  /* Older uvcvideo passes the camera's refusal on as an error of the bus. */
  if ((local->code != EACCES && local->code != EILSEQ && local->code != EPIPE &&
          local->code != EIO) ||
      !v4l2io_automatic_explain (device, control, error))
    g_propagate_error (error, g_steal_pointer (&local));
  return FALSE;
}

static gboolean
apply (V4l2IoPort *port, V4l2IoDevice *device, const V4l2IoControl *control,
    gboolean may_defer, GError **error)
{
  gboolean disruptive =
      (control->info.flags &
          (V4L2_CTRL_FLAG_MODIFY_LAYOUT | V4L2_CTRL_FLAG_GRABBED)) != 0;
  g_autoptr (GError) local = NULL;

  /* The present value does not count while another may be on its way. */
  if (disruptive && may_defer &&
      ((!has_deferred (port) && has_value_already (device, control)) ||
          defer (port, control)))
    return TRUE;

  if (write_control (device, control, &local)) {
    if (disruptive)
      v4l2io_port_outdate_offers (port);
    return TRUE;
  }
  if (local->code == EBUSY && may_defer && defer (port, control))
    return TRUE;
  g_propagate_error (error, g_steal_pointer (&local));
  return FALSE;
}

/* A control that is refused gets a second try after the others, since it may
 * depend on one in a way that only its driver knows. Failures are warnings. */
static gboolean
apply_all (V4l2IoPort *port, V4l2IoDevice *device, GArray *controls,
    gboolean may_defer)
{
  gboolean applied = TRUE;

  v4l2io_automatic_order (controls);
  for (guint i = 0, count = controls->len; i < controls->len; i++) {
    V4l2IoControl control = g_array_index (controls, V4l2IoControl, i);
    g_autoptr (GError) error = NULL;

    if (apply (port, owner_of (&control, device), &control, may_defer, &error))
      continue;
    if (i + 1 < count && error->code != ENODEV) {
      v4l2io_controls_append (controls, &control);
    } else {
      v4l2io_port_warn (port, "%s", error->message);
      applied = FALSE;
    }
  }
  return applied;
}

static void
warn_of (V4l2IoPort *port, GPtrArray *problems)
{
  for (guint i = 0; i < problems->len; i++)
    v4l2io_port_post (port, V4L2IO_NOTICE_WARNING, problems->pdata[i]);
}

static GArray *
parse_or_warn (
    V4l2IoPort *port, V4l2IoDevice *device, const GstStructure *fields)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  g_autoptr (V4l2IoPath) path = v4l2io_port_ref_path (port);
  GArray *controls =
      v4l2io_controls_from_structure (device, path, fields, problems);

  warn_of (port, problems);
  return controls;
}

static void
remember (V4l2IoPort *port, const GstStructure *fields)
{
  V4L2IO_PORT_LOCKED (port);

  gst_clear_structure (&port->controls.extra);
  port->controls.extra = fields ? gst_structure_copy (fields) : NULL;
  /* What an open device has got stays in force there. */
  if (!port->device && !port->running)
    gst_structure_remove_all_fields (port->controls.named);

  for (gint i = 0; fields && i < gst_structure_n_fields (fields); i++) {
    const gchar *name = gst_structure_nth_field_name (fields, i);

    /* A control may have two names, and the later value counts. */
    gst_structure_remove_field (port->controls.named, name);
    gst_structure_set_value (
        port->controls.named, name, gst_structure_get_value (fields, name));
  }
}

void
v4l2io_port_set_extra_controls (V4l2IoPort *port, const GstStructure *fields)
{
  remember (port, fields);

  g_autoptr (V4l2IoDevice) device = v4l2io_port_ref_device (port);
  if (!device || !fields)
    return;

  g_autoptr (GArray) controls = parse_or_warn (port, device, fields);
  apply_all (port, device, controls, TRUE);

  V4L2IO_PORT_LOCKED (port);
  for (guint i = 0; i < controls->len; i++)
    g_hash_table_remove (port->controls.numbered,
        GUINT_TO_POINTER (g_array_index (controls, V4l2IoControl, i).info.id));
}

static gboolean
add_number (V4l2IoPort *port, V4l2IoDevice *device, guint32 id, gint value,
    GArray *controls)
{
  g_autoptr (V4l2IoPath) path = v4l2io_port_ref_path (port);
  V4l2IoControl control;

  if (!find_control (device, path, id, &control) ||
      (control.info.flags & V4L2_CTRL_FLAG_HAS_PAYLOAD)) {
    GST_WARNING_OBJECT (
        port->owner, "%s has no control 0x%08x", device->path, id);
    return FALSE;
  }
  control.number = value;
  v4l2io_controls_append (controls, &control);
  return TRUE;
}

gboolean
v4l2io_port_set_control (V4l2IoPort *port, guint32 id, gint value)
{
  g_mutex_lock (&port->lock);
  g_hash_table_insert (
      port->controls.numbered, GUINT_TO_POINTER (id), GINT_TO_POINTER (value));
  g_mutex_unlock (&port->lock);

  g_autoptr (V4l2IoDevice) device = v4l2io_port_ref_device (port);
  g_autoptr (GArray) controls = v4l2io_controls_new ();
  return !device ||
      (add_number (port, device, id, value, controls) &&
          apply_all (port, device, controls, TRUE));
}

gboolean
v4l2io_port_get_control (V4l2IoPort *port, guint32 id, gint *value)
{
  g_autoptr (V4l2IoDevice) device = v4l2io_port_ref_device (port);
  g_autoptr (V4l2IoPath) path = v4l2io_port_ref_path (port);
  gpointer waiting = NULL;
  V4l2IoControl control;

  if (device && path && find_control (device, path, id, &control))
    return v4l2io_control_get_int (owner_of (&control, device), id, value);
  if (device)
    return v4l2io_control_get_int (device, id, value);

  V4L2IO_PORT_LOCKED (port);
  gboolean found = g_hash_table_lookup_extended (
      port->controls.numbered, GUINT_TO_POINTER (id), NULL, &waiting);
  *value = GPOINTER_TO_INT (waiting);
  return found;
}

/* All that was asked for. With @again, without what must not be repeated. */
static GArray *
list_wishes (V4l2IoPort *port, gboolean again, GPtrArray *problems)
{
  g_mutex_lock (&port->lock);
  g_autoptr (GstStructure) named = gst_structure_copy (port->controls.named);
  g_autoptr (GList) ids = g_hash_table_get_keys (port->controls.numbered);
  g_autoptr (GList) values = g_hash_table_get_values (port->controls.numbered);
  g_mutex_unlock (&port->lock);

  GArray *controls = v4l2io_controls_from_structure (
      port->device, port->path, named, problems);
  for (GList *id = ids, *value = values; id && value;
       id = id->next, value = value->next)
    add_number (port, port->device, GPOINTER_TO_UINT (id->data),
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
v4l2io_port_restore_controls (V4l2IoPort *port, gboolean returned)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  g_autoptr (GArray) controls = list_wishes (port, returned, problems);

  warn_of (port, problems);
  apply_all (port, port->device, controls, FALSE);
}

void
v4l2io_port_repeat_controls (V4l2IoPort *port)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  g_autoptr (GArray) controls = list_wishes (port, TRUE, problems);

  apply_all (port, port->device, controls, FALSE);
}

static gboolean
is_blanking (const V4l2IoControl *control)
{
  return control->info.id == V4L2_CID_HBLANK ||
      control->info.id == V4L2_CID_VBLANK;
}

void
v4l2io_port_restore_path_controls (V4l2IoPort *port, gboolean blanking)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  g_autoptr (GArray) controls = list_wishes (port, TRUE, problems);

  /* Whatever is wrong was reported when they were first set. */
  for (guint i = 0; i < controls->len; i++) {
    const V4l2IoControl *control = &g_array_index (controls, V4l2IoControl, i);

    if (control->subdev && is_blanking (control) == blanking)
      v4l2io_control_write (control->subdev, control, V4L2IO_NO_REQUEST, NULL);
  }
}

gboolean
v4l2io_port_apply_deferred_controls (V4l2IoPort *port, gboolean last_try)
{
  gboolean done = TRUE;

  g_mutex_lock (&port->lock);
  g_autoptr (GArray) controls = port->controls.deferred;
  port->controls.deferred = v4l2io_controls_new ();
  g_mutex_unlock (&port->lock);

  for (guint i = 0; port->device && i < controls->len; i++) {
    const V4l2IoControl *control = &g_array_index (controls, V4l2IoControl, i);
    g_autoptr (GError) error = NULL;

    if (v4l2io_control_write (owner_of (control, port->device), control,
            V4L2IO_NO_REQUEST, &error))
      continue;
    if (last_try || (error->code != EBUSY && error->code != ENOSPC)) {
      v4l2io_port_warn (port, "%s", error->message);
      continue;
    }
    V4L2IO_PORT_LOCKED (port);
    v4l2io_controls_append (port->controls.deferred, control);
    done = FALSE;
  }
  v4l2io_port_outdate_offers (port);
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
v4l2io_port_queue_controls (
    V4l2IoPort *port, const GstStructure *fields, GError **error)
{
  g_autoptr (GPtrArray) problems = g_ptr_array_new_with_free_func (g_free);
  V4L2IO_PORT_LOCKED (port);

  if (!port->device)
    return v4l2io_fail (error, ENODEV,
        _ ("%s is not open, so controls cannot be queued for a frame."),
        port->settings.device);
  if (!queue_takes_requests (port->device) ||
      port->settings.options.capture_mode == V4L2IO_IO_RW)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s does not support requests in this I/O mode, so controls cannot "
           "be tied to a frame. Use extra-controls."),
        port->device->path);

  g_autoptr (GArray) controls =
      v4l2io_controls_from_structure (port->device, NULL, fields, problems);
  if (problems->len)
    return v4l2io_fail (
        error, V4L2IO_UNSUPPORTED, "%s", (const gchar *) problems->pdata[0]);

  if (!port->controls.requests) {
    port->controls.requests = v4l2io_requests_new (port->device, error);
    if (!port->controls.requests)
      return FALSE;
    /* A queue cannot change over to requests while it is streaming. */
    v4l2io_port_raise (port, V4L2IO_CHANGED_REQUESTS);
  }
  return v4l2io_requests_add (port->controls.requests, controls, error);
}

GstStructure *
v4l2io_port_copy_extra_controls (V4l2IoPort *port)
{
  V4L2IO_PORT_LOCKED (port);
  return port->controls.extra ? gst_structure_copy (port->controls.extra)
                              : NULL;
}

gboolean
v4l2io_port_has_extra_controls (V4l2IoPort *port)
{
  V4L2IO_PORT_LOCKED (port);
  return gst_structure_n_fields (port->controls.named) > 0;
}

gboolean
v4l2io_port_user_has_set (V4l2IoPort *port, guint32 id)
{
  V4l2IoControl control;

  if (!id || !v4l2io_control_query (port->device, id, &control))
    return FALSE;

  g_autofree gchar *name = v4l2io_control_name (control.info.name);
  V4L2IO_PORT_LOCKED (port);
  return gst_structure_has_field (port->controls.named, name) ||
      g_hash_table_contains (port->controls.numbered, GUINT_TO_POINTER (id));
}

V4l2IoRequests *
v4l2io_port_ref_requests (V4l2IoPort *port)
{
  V4L2IO_PORT_LOCKED (port);
  return port->controls.requests ? v4l2io_requests_ref (port->controls.requests)
                                 : NULL;
}

V4l2IoRequests *
v4l2io_port_drop_pending_controls (V4l2IoPort *port)
{
  g_array_set_size (port->controls.deferred, 0);
  return g_steal_pointer (&port->controls.requests);
}
