/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/open.h"

#include "core/controls.h"
#include "core/crop.h"
#include "mc/configure.h"
#include "v4l2/connector.h"
#include "v4l2/discovery.h"
#include "video/edid-file.h"
#include "video/edid.h"

#define GST_CAT_DEFAULT v4l2io_device_debug

static gboolean
apply_output_crop (
    V4l2IoDevice *device, const V4l2IoOptions *options, GError **error)
{
  guint32 type = v4l2io_device_video_type (device, TRUE);
  struct v4l2_rect rect;

  if (!v4l2io_selection_get (device, type, V4L2_SEL_TGT_CROP, &rect))
    return v4l2io_crop_explain_lack (device, error);
  if (options->crop_parts & V4L2IO_CROP_LEFT)
    rect.left = options->crop.left;
  if (options->crop_parts & V4L2IO_CROP_TOP)
    rect.top = options->crop.top;
  if (options->crop.width)
    rect.width = options->crop.width;
  if (options->crop.height)
    rect.height = options->crop.height;
  return v4l2io_selection_set (device, type, V4L2_SEL_TGT_CROP, &rect, error);
}

static void
apply_windows (V4l2IoNode *node, GError **crop_error, GError **overlay_error)
{
  V4L2IO_NODE_USED (node);
  V4l2IoOptions options = v4l2io_node_copy_options (node);

  if (node->device && options.crop_parts)
    apply_output_crop (node->device, &options, crop_error);
  if (node->device && options.overlay_parts &&
      v4l2io_overlay_set (node->device, node->is_output, &options.overlay,
          options.overlay_parts, overlay_error)) {
    V4L2IO_NODE_LOCKED (node);
    node->has_overlay = !node->is_output;
  }
}

gboolean
v4l2io_node_apply_windows (V4l2IoNode *node, GError **error)
{
  g_autoptr (GError) crop = NULL, overlay = NULL;

  apply_windows (node, &crop, &overlay);
  if (crop)
    v4l2io_node_warn (node, "%s", crop->message);
  if (overlay && overlay->code != ENOTSUP)
    return v4l2io_propagate (error, &overlay);
  if (overlay)
    v4l2io_node_warn (node, "%s", overlay->message);
  return TRUE;
}

static gchar *
dup_setting (V4l2IoNode *node, gchar *const *setting)
{
  V4L2IO_NODE_LOCKED (node);
  return g_strdup (*setting);
}

static gboolean
tune (V4l2IoNode *node, V4l2IoDevice *device, GError **error)
{
  const V4l2IoOptions *options = &node->options;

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
load_edid (V4l2IoNode *node, V4l2IoDevice *receiver, GError **error)
{
  g_autofree gchar *name = dup_setting (node, &node->settings.edid);
  gboolean changed = FALSE;
  guint repaired = 0;

  if (!name || !*name)
    return TRUE;

  g_autoptr (GBytes) edid = g_str_equal (name, "default")
      ? v4l2io_edid_default ()
      : v4l2io_edid_read (name, &repaired, error);
  if (!edid || !v4l2io_edid_load (receiver, edid, &changed, error))
    return FALSE;
  if (repaired) {
    g_autofree gchar *shown = g_filename_display_name (name);

    v4l2io_node_notify (node, V4L2IO_NOTICE_INFO,
        _ ("The EDID in %s has no checksum in %u of its blocks, and was loaded "
           "with the right ones."),
        shown, repaired);
  }
  if (changed)
    node->edid_time = v4l2io_now ();
  return TRUE;
}

/* Takes @path. One that is found again stays, with what it knows of the run. */
static void
set_path (V4l2IoNode *node, V4l2IoPath *path)
{
  if (path && node->path && v4l2io_path_equal (path, node->path)) {
    v4l2io_path_unref (path);
    return;
  }
  if (node->path)
    v4l2io_path_release (node->path);

  V4L2IO_NODE_EXCLUSIVE (node);
  g_clear_pointer (&node->path, v4l2io_path_unref);
  node->path = path;
  node->generation++;
}

/* A choice of sensors is no error yet: it may be made before streaming. */
static gboolean
select_connector (V4l2IoNode *node, V4l2IoDevice *device, GError **error)
{
  g_autofree gchar *connector = dup_setting (node, &node->settings.connector);
  g_autoptr (GError) local = NULL;

  if (node->is_camera)
    set_path (node, v4l2io_path_find (device, connector, &local));
  node->has_choice = g_error_matches (local, V4L2IO_ERROR, V4L2IO_AMBIGUOUS);
  if (local && !node->has_choice)
    return v4l2io_propagate (error, &local);
  return node->path || !connector || !*connector ||
      v4l2io_connector_select (device, node->is_output, connector, error);
}

gboolean
v4l2io_node_apply_connector (V4l2IoNode *node, GError **error)
{
  V4l2IoDevice *device = node->device;

  if (!device)
    return TRUE;
  if (!select_connector (node, device, error))
    return FALSE;

  V4l2IoDevice *receiver = v4l2io_node_receiver (node);
  if (!tune (node, receiver, error) || !load_edid (node, receiver, error))
    return FALSE;
  if ((device->caps & V4L2IO_CAP_M2M) ||
      !v4l2io_device_try (device,
          node->is_output ? VIDIOC_G_OUTPUT : VIDIOC_G_INPUT, &node->connector))
    node->connector = -1;

  if (node->is_camera) {
    V4l2IoSignal signal =
        v4l2io_signal_detect (receiver, node->options.norm == 0);
    g_autoptr (GError) refused = NULL;

    /* The device may yet capture with the timings that it has. */
    if (!v4l2io_signal_lock (receiver, &signal, &refused))
      v4l2io_node_warn (node, "%s", refused->message);
  }

  node->generation++;
  return TRUE;
}

gboolean
v4l2io_node_update_path (V4l2IoNode *node, GError **error)
{
  V4l2IoPath *path = node->path;

  if (path)
    v4l2io_media_refresh (path->media);
  if (path ? !v4l2io_pipeline_find_disabled_link (path->media, &path->pipeline)
           : !node->has_choice)
    return TRUE;
  if (!v4l2io_node_apply_connector (node, error))
    return FALSE;
  if (!node->has_choice || !node->options.configure_links)
    return TRUE;

  g_autoptr (GError) choice = NULL;
  path = v4l2io_path_find (node->device, NULL, &choice);
  set_path (node, path);
  return !choice ||
      v4l2io_fail (error, V4L2IO_UNSUPPORTED, "%s", choice->message);
}

static void
set_device (V4l2IoNode *node, V4l2IoDevice *device)
{
  if (node->path)
    v4l2io_path_release (node->path);

  V4L2IO_NODE_EXCLUSIVE (node);
  g_mutex_lock (&node->lock);
  gboolean had_overlay = node->has_overlay;
  V4l2IoRequests *requests = g_steal_pointer (&node->controls.requests);
  node->has_overlay = FALSE;
  g_array_set_size (node->controls.deferred, 0);
  g_hash_table_remove_all (node->controls.clamped);
  g_mutex_unlock (&node->lock);

  if (had_overlay)
    v4l2io_overlay_stop (node->device);
  g_clear_pointer (&requests, v4l2io_requests_unref);
  g_clear_pointer (&node->path, v4l2io_path_unref);
  g_clear_pointer (&node->device, v4l2io_device_unref);
  node->device = device;
  node->generation++;
}

/* Whether it is left untouched, to be tried again later. */
static gboolean
must_wait_for (
    V4l2IoNode *node, V4l2IoDevice *device, gboolean was_busy, GError **error)
{
  /* Its input, controls and crop are those of the program that uses it. */
  if (was_busy && v4l2io_device_is_busy (device, node->is_output)) {
    v4l2io_device_explain (device, "VIDIOC_REQBUFS", EBUSY, error);
    return TRUE;
  }
  /* A reader that sets a format before the writer does would impose it. */
  return node->options.reconnect && node->is_camera &&
      v4l2io_loopback_lacks_writer (device, error);
}

gboolean
v4l2io_node_find_device (V4l2IoNode *node, gboolean was_busy, GError **error)
{
  g_autofree gchar *spec = dup_setting (node, &node->settings.device);
  V4l2IoIdentity *before = node->identity;
  gboolean known = before != NULL;
  V4l2IoDevice *device = known
      ? v4l2io_identity_find (before, spec, error)
      : v4l2io_find_device (node->owner, spec, node->caps, NULL, error);

  if (!device)
    return FALSE;
  if (must_wait_for (node, device, was_busy, error)) {
    v4l2io_device_unref (device);
    return FALSE;
  }

  GST_INFO_OBJECT (node->owner, "opened %s, \"%s\" (%s)", device->path,
      device->card, device->driver);
  V4l2IoIdentity *identity = v4l2io_identity_new (device, node->caps, before);
  /* What sysfs has said of a device that is leaving may be incomplete. */
  if (v4l2io_device_is_gone (device)) {
    v4l2io_device_explain (device, "open", ENODEV, error);
    v4l2io_identity_free (identity);
    v4l2io_device_unref (device);
    return FALSE;
  }

  V4l2IoOpening opening = V4L2IO_OPENING_FIRST;
  if (known)
    opening = v4l2io_identity_is (before, device) ? V4L2IO_OPENING_SAME
                                                  : V4L2IO_OPENING_RETURNED;
  node->identity = identity;
  g_clear_pointer (&before, v4l2io_identity_free);
  set_device (node, device);
  /* It may have been chosen with another program, and be forgotten by now. */
  if (known && node->connector > 0) {
    g_autofree gchar *number = g_strdup_printf ("%d", node->connector);

    v4l2io_connector_select (device, node->is_output, number, NULL);
  }
  if (!v4l2io_node_apply_connector (node, error)) {
    set_device (node, NULL);
    return FALSE;
  }
  v4l2io_node_restore_controls (node, opening);
  return TRUE;
}

void
v4l2io_node_reopen (V4l2IoNode *node)
{
  GST_INFO_OBJECT (node->owner, "reopening %s", node->device->path);
  /* The controls of a memory-to-memory device belong to the open file. */
  if (node->device->caps & V4L2IO_CAP_M2M) {
    v4l2io_node_restore_controls (node, V4L2IO_OPENING_CONTEXT);
  } else {
    V4L2IO_NODE_EXCLUSIVE (node);
    v4l2io_device_reopen (node->device);
  }
}

void
v4l2io_node_lose_device (V4l2IoNode *node)
{
  v4l2io_identity_note_loss (node->identity, node->device);
  set_device (node, NULL);
}

gboolean
v4l2io_node_open (V4l2IoNode *node, GError **error)
{
  g_autoptr (GError) local = NULL;

  v4l2io_node_take_changes (node);
  if (!v4l2io_waiter_open (&node->waiter, error))
    return FALSE;
  if (v4l2io_node_find_device (node, FALSE, &local))
    return TRUE;

  if (node->options.reconnect && local->code != V4L2IO_UNSUPPORTED) {
    node->notify (node, V4L2IO_NOTICE_DEVICE_LOST, local->message);
    return TRUE;
  }
  g_clear_pointer (&node->identity, v4l2io_identity_free);
  return v4l2io_propagate (error, &local);
}

void
v4l2io_node_close (V4l2IoNode *node)
{
  set_device (node, NULL);
  g_clear_pointer (&node->identity, v4l2io_identity_free);
  node->connector = -1;
  node->create_bufs_stops = FALSE;
}

/* Gives the node up, or with @take first takes it if it is free. Returns
 * whether the caller holds it now, which it does while changes are pending. */
static gboolean
hold_while_pending (V4l2IoNode *node, gboolean take)
{
  V4L2IO_NODE_LOCKED (node);

  if (take && node->holder != V4L2IO_HELD_BY_NONE)
    return FALSE;
  node->holder = node->pending & V4L2IO_CHANGES ? V4L2IO_HELD_BY_SETTER
                                                : V4L2IO_HELD_BY_NONE;
  g_cond_broadcast (&node->cond);
  return node->holder == V4L2IO_HELD_BY_SETTER;
}

/* FALSE if there is none, or a setter holds the node and will post them. */
static gboolean
take_notice (V4l2IoNode *node, V4l2IoDeferredNotice *first)
{
  V4L2IO_NODE_LOCKED (node);

  if (node->notices->len == 0 || node->holder == V4L2IO_HELD_BY_SETTER)
    return FALSE;
  *first = g_array_index (node->notices, V4l2IoDeferredNotice, 0);
  g_array_remove_index (node->notices, 0);
  return TRUE;
}

static void
apply_pending (V4l2IoNode *node, gboolean take)
{
  for (; hold_while_pending (node, take); take = FALSE) {
    guint changes = v4l2io_node_take_changes (node);
    g_autoptr (GError) error = NULL;

    node->generation++;
    if ((changes & V4L2IO_CHANGED_CONNECTOR) &&
        !v4l2io_node_apply_connector (node, &error) && error)
      v4l2io_node_warn (node, "%s", error->message);
    if (changes & V4L2IO_CHANGED_CONTROLS)
      v4l2io_node_apply_deferred_controls (node, TRUE);
  }

  for (V4l2IoDeferredNotice next; take_notice (node, &next); g_free (next.text))
    node->notify (node, next.notice, next.text);
}

void
v4l2io_node_set_holder (V4l2IoNode *node, V4l2IoHolder holder)
{
  g_mutex_lock (&node->lock);
  while (node->holder == V4L2IO_HELD_BY_SETTER)
    g_cond_wait (&node->cond, &node->lock);
  node->holder = holder ? holder : V4L2IO_HELD_BY_STATE_CHANGE;
  g_mutex_unlock (&node->lock);

  v4l2io_node_clear_pending (node, ~V4L2IO_CHANGES);
  if (holder == V4L2IO_HELD_BY_NONE)
    apply_pending (node, FALSE);
}

void
v4l2io_node_changed (V4l2IoNode *node, guint changes)
{
  v4l2io_node_set_pending (node, changes | V4L2IO_CHANGED_OPTIONS);
  apply_pending (node, TRUE);
}
