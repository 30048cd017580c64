/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/node.h"

V4l2IoNode *
v4l2io_node_new (GstObject *owner, guint32 caps, V4l2IoNotifyFunc notify)
{
  V4l2IoNode *node = g_new0 (V4l2IoNode, 1);

  node->owner = owner;
  node->caps = caps;
  node->is_output = (caps & (V4L2IO_CAP_OUTPUT | V4L2IO_CAP_DATA_OUTPUT)) != 0;
  node->is_camera = (caps & V4L2IO_CAP_CAPTURE) != 0;
  node->notify = notify;
  node->controls.named = gst_structure_new_empty ("controls");
  node->controls.numbered = g_hash_table_new (NULL, NULL);
  node->controls.clamped = g_hash_table_new (NULL, NULL);
  node->controls.deferred = v4l2io_controls_new ();
  node->notices = g_array_new (FALSE, FALSE, sizeof (V4l2IoDeferredNotice));
  g_mutex_init (&node->lock);
  g_cond_init (&node->cond);
  v4l2io_waiter_init (&node->waiter);
  return node;
}

void
v4l2io_node_free (V4l2IoNode *node)
{
  g_free (node->settings.device);
  g_free (node->settings.connector);
  g_free (node->settings.edid);
  g_free (node->settings.pixel_format);
  g_free (node->settings.pixel_aspect_ratio);
  g_free (node->settings.display.driver);
  g_free (node->settings.display.bus);
  g_free (node->settings.display.mode);
  gst_clear_structure (&node->settings.display.connector_properties);
  gst_clear_structure (&node->settings.display.plane_properties);
  gst_clear_structure (&node->controls.extra);
  gst_clear_structure (&node->controls.named);
  g_hash_table_unref (node->controls.numbered);
  g_hash_table_unref (node->controls.clamped);
  g_array_unref (node->controls.deferred);
  g_array_unref (node->notices);
  v4l2io_waiter_clear (&node->waiter);
  g_cond_clear (&node->cond);
  g_mutex_clear (&node->lock);
  g_free (node);
}

V4l2IoNodeUse *
v4l2io_node_use (V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);

  while (node->excludes_users)
    g_cond_wait (&node->cond, &node->lock);
  node->users++;
  return node;
}

void
v4l2io_node_end_use (V4l2IoNodeUse *node)
{
  V4L2IO_NODE_LOCKED (node);

  if (--node->users == 0)
    g_cond_broadcast (&node->cond);
}

V4l2IoNodeExclusion *
v4l2io_node_exclude_users (V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);

  node->excludes_users = TRUE;
  while (node->users > 0)
    g_cond_wait (&node->cond, &node->lock);
  return node;
}

void
v4l2io_node_admit_users (V4l2IoNodeExclusion *node)
{
  V4L2IO_NODE_LOCKED (node);

  node->excludes_users = FALSE;
  g_cond_broadcast (&node->cond);
}

gboolean
v4l2io_node_is_running (V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);

  return node->holder == V4L2IO_HELD_BY_STREAM;
}

V4l2IoOptions
v4l2io_node_copy_options (V4l2IoNode *node)
{
  V4L2IO_NODE_LOCKED (node);
  return node->settings.options;
}

void
v4l2io_node_set_pending (V4l2IoNode *node, guint pending)
{
  node->pending |= pending;
  v4l2io_waiter_wake (&node->waiter);
}

guint
v4l2io_node_clear_pending (V4l2IoNode *node, guint pending)
{
  return atomic_fetch_and (&node->pending, ~pending) & pending;
}

void
v4l2io_node_notify (
    V4l2IoNode *node, V4l2IoNotice notice, const gchar *format, ...)
{
  va_list args;

  va_start (args, format);
  g_autofree gchar *text = g_strdup_vprintf (format, args);
  va_end (args);

  /* A bus handler that changes the state would wait for its own thread. */
  g_mutex_lock (&node->lock);
  gboolean is_deferred = node->holder == V4L2IO_HELD_BY_SETTER;
  if (is_deferred)
    g_array_append_vals (node->notices,
        &(V4l2IoDeferredNotice){ notice, g_steal_pointer (&text) }, 1);
  g_mutex_unlock (&node->lock);
  if (!is_deferred)
    node->notify (node, notice, text);
}

guint
v4l2io_node_take_changes (V4l2IoNode *node)
{
  guint changes = v4l2io_node_clear_pending (node, V4L2IO_CHANGES);

  V4L2IO_NODE_LOCKED (node);
  node->options = node->settings.options;
  return changes;
}

V4l2IoDevice *
v4l2io_node_receiver (const V4l2IoNode *node)
{
  return node->path && node->path->receiver ? node->path->receiver
                                            : node->device;
}

guint
v4l2io_node_n_devices (const V4l2IoNode *node)
{
  return 1 + (node->path ? node->path->pipeline.length : 0);
}

V4l2IoDevice *
v4l2io_node_device_at (const V4l2IoNode *node, guint index)
{
  return index == 0 ? node->device
                    : node->path->pipeline.entities[index - 1].source.subdev;
}
