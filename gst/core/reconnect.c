/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/reconnect.h"

#include "core/node.h"
#include "core/open.h"
#include "v4l2/device.h"

#define GST_CAT_DEFAULT v4l2io_debug

#define FIRST_DELAY (10 * GST_MSECOND)
#define LONGEST_DELAY (2 * GST_SECOND)
/* A new node is out of reach for a moment, until udev has granted access. */
#define REFUSALS_TO_WARN 10

void
v4l2io_recovery_init (V4l2IoRecovery *recovery, V4l2IoQueue *queue)
{
  *recovery = (V4l2IoRecovery){ .queue = queue };
}

void
v4l2io_recovery_restart (V4l2IoRecovery *recovery, GstClockTime pause)
{
  recovery->retry_at = v4l2io_now () + pause;
  v4l2io_queue_step_down (recovery->queue, V4L2IO_QUEUE_ALLOCATED);
  recovery->interrupted = TRUE;
}

GstClockTime
v4l2io_recovery_restart_time (const V4l2IoRecovery *recovery)
{
  return recovery->retry_at;
}

gboolean
v4l2io_recovery_is_failing (const V4l2IoRecovery *recovery)
{
  return recovery->failures > 0;
}

void
v4l2io_recovery_good_frame (V4l2IoRecovery *recovery)
{
  recovery->failures = 0;
}

gboolean
v4l2io_recovery_was_interrupted (const V4l2IoRecovery *recovery)
{
  return recovery->interrupted;
}

void
v4l2io_recovery_settle (V4l2IoRecovery *recovery)
{
  recovery->interrupted = FALSE;
}

/* Errors that say something about the moment, not about the setup. EINVAL is
 * what a driver answers when it has stopped a queue by itself. */
static gboolean
is_transient (gint code)
{
  return code == EIO || code == EINVAL || code == ETIMEDOUT || code == EAGAIN ||
      code == V4L2IO_BAD_REPLY;
}

/* None after the first failure, and then twice as long each time. */
static GstClockTime
delay (guint failures)
{
  return failures <= 1
      ? 0
      : MIN (FIRST_DELAY << MIN (failures - 2, 16), LONGEST_DELAY);
}

V4l2IoResult
v4l2io_recovery_handle (V4l2IoRecovery *recovery, GError **error)
{
  V4l2IoNode *node = recovery->queue->node;
  V4l2IoDevice *device = node->device;
  gint code = (*error)->code;

  if (!device)
    return V4L2IO_FAILED;
  if (code != ENODEV && v4l2io_device_is_gone (device)) {
    code = ENODEV;
    g_clear_error (error);
    v4l2io_device_explain (device, "", code, error);
  }

  gboolean restart =
      is_transient (code) && recovery->failures < V4L2IO_MAX_RESTARTS;
  gboolean reconnect = node->options.reconnect;
  GError *cause = NULL;

  /* Without reconnect, the restarts give a writer a moment to come. */
  if (code == EIO && (reconnect || !restart) && node->is_camera &&
      v4l2io_loopback_lacks_writer (device, &cause)) {
    restart = FALSE;
    g_clear_error (error);
    g_propagate_error (error, cause);
  }
  if (!restart && (!reconnect || code == V4L2IO_UNSUPPORTED))
    return V4L2IO_FAILED;

  GstClockTime pause = delay (++recovery->failures);
  if (restart) {
    if (recovery->failures == 1)
      v4l2io_node_warn (
          node, _ ("%s Restarting the stream."), (*error)->message);
    v4l2io_recovery_restart (recovery, pause);
  } else {
    recovery->retry_at = v4l2io_now () + pause;
    recovery->interrupted = FALSE;
    v4l2io_queue_step_down (recovery->queue, V4L2IO_QUEUE_CLOSED);
    node->notify (node, V4L2IO_NOTICE_DEVICE_LOST, (*error)->message);
  }
  g_clear_error (error);
  return V4L2IO_AGAIN;
}

V4l2IoResult
v4l2io_recovery_reconnect (V4l2IoRecovery *recovery, GError **error)
{
  V4l2IoQueue *queue = recovery->queue;
  V4l2IoNode *node = queue->node;
  GstClockTime now = v4l2io_now ();
  g_autoptr (GError) local = NULL;

  if (now < recovery->retry_at)
    return V4L2IO_ABSENT;
  if (v4l2io_node_find_device (node, &local)) {
    queue->stale = TRUE;
    recovery->refusals = 0;
    v4l2io_node_notify (node, V4L2IO_NOTICE_DEVICE_BACK, _ ("%s is connected."),
        queue->node->device->path);
    return V4L2IO_OK;
  }
  if (!node->options.reconnect) {
    g_propagate_error (error, g_steal_pointer (&local));
    return V4L2IO_FAILED;
  }

  GST_LOG_OBJECT (node->owner, "%s", local->message);
  if (local->code == ENOENT || local->code == ENODEV)
    recovery->refusals = 0;
  else if (++recovery->refusals == REFUSALS_TO_WARN)
    v4l2io_node_warn (node, _ ("%s Still waiting."), local->message);
  recovery->retry_at = now + V4L2IO_RETRY_PERIOD;
  return V4L2IO_ABSENT;
}
