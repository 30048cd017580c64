/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/control-watch.h"

#include "core/capture.h"
#include "core/control-list.h"
#include "core/controls.h"
#include "v4l2/events.h"

#define GST_CAT_DEFAULT v4l2io_src_debug

void
v4l2io_control_watch_start (V4l2IoControlWatch *watch)
{
  *watch = (V4l2IoControlWatch){ .queue = watch->queue,
    .state = watch->queue->config.is_triggered ? V4L2IO_CONTROLS_TO_REPEAT
                                               : V4L2IO_CONTROLS_STARTING };
}

/* A read-only number is a measurement, which may change with each frame, as
 * vivid's does. A button has no state. */
static gboolean
is_followed (const struct v4l2_query_ext_ctrl *info)
{
  return !(info->flags & V4L2_CTRL_FLAG_WRITE_ONLY) &&
      (!(info->flags & V4L2_CTRL_FLAG_READ_ONLY) ||
          info->type == V4L2_CTRL_TYPE_BOOLEAN ||
          info->type == V4L2_CTRL_TYPE_BITMASK ||
          info->type == V4L2_CTRL_TYPE_MENU);
}

/* A node may inherit its sensor's controls, as sun6i-csi's does in Linux 6.1.
 * Any file but the one that the element writes to would report each change a
 * second time, and the element's own too. */
static gboolean
is_set_elsewhere (
    V4l2IoNode *node, V4l2IoDevice *device, const V4l2IoControl *control)
{
  V4l2IoControl used;

  return node->path &&
      v4l2io_node_find_control (node, control->info.id, &used) &&
      v4l2io_control_device (&used, node->device) != device &&
      g_str_equal (used.info.name, control->info.name);
}

/* FALSE after the last control of the last device. */
static gboolean
subscribe_next (V4l2IoControlWatch *watch)
{
  V4l2IoNode *node = watch->queue->node;
  V4l2IoDevice *device = v4l2io_node_device_at (node, watch->device);
  V4l2IoControl control;

  if (!device || !v4l2io_control_next (device, &watch->iter, &control)) {
    watch->iter = (V4l2IoControlIter){ 0 };
    return ++watch->device < v4l2io_node_n_devices (node);
  }
  /* A sub-device without events answers every poll() with POLLERR. */
  if (is_followed (&control.info) &&
      !is_set_elsewhere (node, device, &control) &&
      v4l2io_events_subscribe_control (device, control.info.id) &&
      device->is_subdev)
    v4l2io_waiter_add_events (watch->queue->waiter, device->fd);
  return TRUE;
}

void
v4l2io_control_watch_step (V4l2IoControlWatch *watch)
{
  V4l2IoQueue *queue = watch->queue;

  if (watch->state == V4L2IO_CONTROLS_TO_REPEAT) {
    v4l2io_node_repeat_controls (queue->node);
    watch->state = V4L2IO_CONTROLS_SUBSCRIBING;
  }
  while (watch->state == V4L2IO_CONTROLS_SUBSCRIBING) {
    if (!subscribe_next (watch))
      watch->state = V4L2IO_CONTROLS_WATCHED;
    else if (queue->node->pending || v4l2io_capture_is_ready (queue))
      break;
  }
}

static void
post_change (V4l2IoNode *node, V4l2IoDevice *device, guint32 id)
{
  g_autoptr (V4l2IoRequests) requests = v4l2io_node_ref_requests (node);
  V4l2IoControl control;

  /* The kernel reports what a request sets to the file that queued it, too. */
  if ((requests && v4l2io_requests_have_set (requests, id)) ||
      !v4l2io_control_query (device, id, &control))
    return;

  GstMessage *message = gst_message_new_element (node->owner,
      v4l2io_control_describe ("v4l2io-control", device, &control));
  GST_LOG_OBJECT (node->owner, "%" GST_PTR_FORMAT, message);
  gst_element_post_message (GST_ELEMENT (node->owner), message);
}

V4l2IoEvents
v4l2io_source_take_events (V4l2IoNode *node)
{
  V4l2IoEvents events = 0;

  /* Some nodes repeat the source changes of their sub-devices. */
  for (guint i = 0; i < v4l2io_node_n_devices (node); i++) {
    V4l2IoDevice *device = v4l2io_node_device_at (node, i);
    g_autoptr (GArray) ids = g_array_new (FALSE, FALSE, sizeof (guint32));

    if (device && v4l2io_events_take (device, ids))
      events |= V4L2IO_EVENT_SOURCE_CHANGE;
    for (guint n = 0; n < ids->len; n++) {
      post_change (node, device, g_array_index (ids, guint32, n));
      events |= V4L2IO_EVENT_CONTROL;
    }
  }
  return events;
}
