/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "port/connection.h"

#include "device/connector.h"
#include "device/discover.h"
#include "device/loopback.h"
#include "mapping/edid-default.h"
#include "mapping/edid-file.h"
#include "port/controls.h"
#include "port/geometry.h"
#include "port/port-private.h"

static gchar *
dup_setting (V4l2IoPort *port, gchar *const *setting)
{
  V4L2IO_PORT_LOCKED (port);
  return g_strdup (*setting);
}

static gboolean
tune (V4l2IoPort *port, V4l2IoDevice *device, GError **error)
{
  const V4l2IoOptions *options = &port->options;

  /* A pipeline that names a norm must also run on a webcam or an HDMI input. */
  if (options->norm && v4l2io_has_standards (device) &&
      !v4l2io_standard_set (device, options->norm, error))
    return FALSE;
  if (options->sample_rate &&
      !v4l2io_frequency_set (
          device, V4L2_TUNER_SDR, options->sample_rate, error))
    return FALSE;
  return !options->frequency ||
      v4l2io_frequency_set (device, V4L2_TUNER_RF, options->frequency, error);
}

static gboolean
load_edid (V4l2IoPort *port, V4l2IoDevice *receiver, GError **error)
{
  g_autofree gchar *name = dup_setting (port, &port->settings.edid);
  gboolean changed = FALSE;

  if (!name || !*name)
    return TRUE;

  g_autoptr (GBytes) edid = g_str_equal (name, "default")
      ? v4l2io_edid_default ()
      : v4l2io_edid_read (name, error);
  if (!edid || !v4l2io_edid_load (receiver, edid, &changed, error))
    return FALSE;
  if (changed)
    port->edid_time = v4l2io_now ();
  return TRUE;
}

static void
set_path (V4l2IoPort *port, V4l2IoPath *path)
{
  g_autoptr (V4l2IoPath) old = NULL;
  V4L2IO_PORT_LOCKED (port);

  old = port->path;
  port->path = path;
  port->generation++;
}

/* A choice of sensors is no error yet: it may be made before streaming. */
static gboolean
select_connector (V4l2IoPort *port, V4l2IoDevice *device, GError **error)
{
  g_autofree gchar *connector = dup_setting (port, &port->settings.connector);
  g_autoptr (GError) local = NULL;

  if (v4l2io_port_is_camera (port))
    set_path (port, v4l2io_path_find (device, connector, &local));
  port->has_choice = g_error_matches (local, V4L2IO_ERROR, V4L2IO_AMBIGUOUS);
  if (local && !port->has_choice) {
    g_propagate_error (error, g_steal_pointer (&local));
    return FALSE;
  }
  return port->path || !connector || !*connector ||
      v4l2io_connector_select (
          device, v4l2io_port_is_output (port), connector, error);
}

gboolean
v4l2io_port_apply_connector (V4l2IoPort *port, GError **error)
{
  g_autoptr (V4l2IoDevice) device = v4l2io_port_ref_device (port);
  gboolean output = v4l2io_port_is_output (port);

  if (!device)
    return TRUE;
  if (!select_connector (port, device, error))
    return FALSE;

  V4l2IoDevice *receiver = v4l2io_port_receiver (port);
  if (!tune (port, receiver, error) || !load_edid (port, receiver, error))
    return FALSE;
  if (!v4l2io_device_try (
          device, output ? VIDIOC_G_OUTPUT : VIDIOC_G_INPUT, &port->connector))
    port->connector = -1;

  if (v4l2io_port_is_camera (port)) {
    V4l2IoSignal signal =
        v4l2io_signal_detect (receiver, port->options.norm == 0);
    g_autoptr (GError) refused = NULL;

    /* The device may yet capture with the timings that it has. */
    if (!v4l2io_signal_lock (receiver, &signal, &refused))
      v4l2io_port_warn (port, "%s", refused->message);
  }

  v4l2io_port_outdate_offers (port);
  return TRUE;
}

gboolean
v4l2io_port_update_path (V4l2IoPort *port, GError **error)
{
  V4l2IoPath *path = port->path;

  if (path)
    v4l2io_media_refresh (path->media);
  if (path
          ? path->is_named || !v4l2io_chain_find_gap (path->media, &path->chain)
          : !port->has_choice)
    return TRUE;
  if (!v4l2io_port_apply_connector (port, error))
    return FALSE;
  if (!port->has_choice || !port->options.configure_links)
    return TRUE;

  g_autoptr (GError) choice = NULL;
  path = v4l2io_path_find (port->device, NULL, &choice);
  set_path (port, path);
  return !choice ||
      v4l2io_fail (error, V4L2IO_UNSUPPORTED, "%s", choice->message);
}

GstClockTime
v4l2io_port_edid_time (const V4l2IoPort *port)
{
  return port->edid_time;
}

static void
set_device (V4l2IoPort *port, V4l2IoDevice *device)
{
  g_autoptr (V4l2IoDevice) old = NULL;
  g_autoptr (V4l2IoRequests) requests = NULL;

  v4l2io_port_stop_overlay (port);
  set_path (port, NULL);

  V4L2IO_PORT_LOCKED (port);
  old = port->device;
  requests = v4l2io_port_drop_pending_controls (port);
  port->device = device;
  port->generation++;
}

gboolean
v4l2io_port_find_device (V4l2IoPort *port, GError **error)
{
  g_autofree gchar *spec = dup_setting (port, &port->settings.device);
  V4l2IoIdentity *before = port->identity;
  gboolean known = before != NULL;
  V4l2IoDevice *device = known
      ? v4l2io_identity_find (before, spec, error)
      : v4l2io_find_device (spec, port->caps, NULL, error);

  if (!device)
    return FALSE;
  /* A reader that sets a format before the writer does would impose it. */
  if (port->options.reconnect && v4l2io_port_is_camera (port) &&
      v4l2io_loopback_lacks_writer (device, error)) {
    v4l2io_device_unref (device);
    return FALSE;
  }

  GST_INFO_OBJECT (port->owner, "opened %s, \"%s\" (%s)", device->path,
      device->card, device->driver);
  V4l2IoIdentity *identity = v4l2io_identity_new (device, port->caps, before);
  /* What sysfs has said of a device that is leaving may be incomplete. */
  if (v4l2io_device_is_gone (device)) {
    v4l2io_device_explain (device, "open", ENODEV, error);
    v4l2io_identity_free (identity);
    v4l2io_device_unref (device);
    return FALSE;
  }
  port->identity = identity;
  g_clear_pointer (&before, v4l2io_identity_free);
  set_device (port, device);
  /* It may have been chosen with another program, and be forgotten by now. */
  if (known && port->connector > 0) {
    g_autofree gchar *number = g_strdup_printf ("%d", port->connector);

    v4l2io_connector_select (
        device, v4l2io_port_is_output (port), number, NULL);
  }
  if (!v4l2io_port_apply_connector (port, error)) {
    set_device (port, NULL);
    return FALSE;
  }
  v4l2io_port_restore_controls (port, known);
  return TRUE;
}

void
v4l2io_port_reopen (V4l2IoPort *port)
{
  /* No caps query may see the descriptor between the two files. */
  g_mutex_lock (&port->lock);
  v4l2io_device_reopen (port->device, NULL);
  port->generation++;
  g_mutex_unlock (&port->lock);
  v4l2io_port_repeat_controls (port);
}

void
v4l2io_port_lose_device (V4l2IoPort *port)
{
  v4l2io_identity_note_loss (port->identity, port->device);
  set_device (port, NULL);
}

gboolean
v4l2io_port_open (V4l2IoPort *port, GError **error)
{
  g_autoptr (GError) local = NULL;

  v4l2io_port_take_changes (port);
  if (!v4l2io_waiter_open (&port->waiter, error))
    return FALSE;
  if (v4l2io_port_find_device (port, &local))
    return TRUE;

  if (port->options.reconnect && local->code != V4L2IO_UNSUPPORTED) {
    v4l2io_port_post (port, V4L2IO_NOTICE_DEVICE_LOST, local->message);
    return TRUE;
  }
  g_clear_pointer (&port->identity, v4l2io_identity_free);
  g_propagate_error (error, g_steal_pointer (&local));
  return FALSE;
}

void
v4l2io_port_close (V4l2IoPort *port)
{
  set_device (port, NULL);
  g_clear_pointer (&port->identity, v4l2io_identity_free);
  port->connector = -1;
}

void
v4l2io_port_set_running (V4l2IoPort *port, gboolean running)
{
  g_mutex_lock (&port->lock);
  port->running = running;
  g_mutex_unlock (&port->lock);

  /* What the streaming thread did not get to. */
  guint changes = v4l2io_port_take_changes (port);
  v4l2io_port_lower (port, G_MAXUINT);
  if (!running && changes) {
    v4l2io_port_changed (port, changes);
    v4l2io_port_apply_deferred_controls (port, TRUE);
  }
}

void
v4l2io_port_changed (V4l2IoPort *port, guint changes)
{
  g_autoptr (GError) error = NULL;

  g_mutex_lock (&port->lock);
  gboolean running = port->running;
  if (!running) {
    port->options = port->settings.options;
    port->generation++;
  }
  g_mutex_unlock (&port->lock);

  if (running)
    v4l2io_port_raise (port, changes | V4L2IO_CHANGED_OPTIONS);
  else if ((changes & V4L2IO_CHANGED_CONNECTOR) &&
      !v4l2io_port_apply_connector (port, &error) && error)
    v4l2io_port_warn (port, "%s", error->message);
}

gboolean
v4l2io_port_is_running (V4l2IoPort *port)
{
  V4L2IO_PORT_LOCKED (port);
  return port->running;
}
