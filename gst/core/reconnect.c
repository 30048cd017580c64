/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/reconnect.h"

#include "core/open.h"

#define GST_CAT_DEFAULT v4l2io_debug

#define FIRST_DELAY (10 * GST_MSECOND)
#define LONGEST_DELAY (2 * GST_SECOND)
/* A new node is out of reach for a moment, until udev has granted access. */
#define REFUSALS_TO_WARN 10
/* For upstream to change its caps, with the frames that it has queued. */
#define CAPS_TIMEOUT (3 * GST_SECOND)

void
v4l2io_reconnect_init (V4l2IoReconnect *reconnect, V4l2IoNode *node,
    const V4l2IoReconnectOps *ops, gpointer data)
{
  *reconnect = (V4l2IoReconnect){ .node = node,
    .ops = ops,
    .data = data,
    .absence = V4L2IO_WATCHDOG (node->owner, "the device") };
}

void
v4l2io_reconnect_lose (
    V4l2IoReconnect *reconnect, const gchar *reason, GstClockTime pause)
{
  GST_INFO_OBJECT (
      reconnect->node->owner, "closing the device, to wait for it: %s", reason);
  reconnect->retry_at = v4l2io_now () + pause;
  reconnect->awaits_caps = FALSE;
  reconnect->ops->close (reconnect->data, reason);
}

/* If the wait is over, @error says so after its cause. Otherwise the next try
 * is no later than the end of the wait. */
static gboolean
has_timed_out (V4l2IoReconnect *reconnect, GError **error)
{
  GstClockTime timeout = reconnect->node->options.reconnect_timeout;

  if (!v4l2io_watchdog_check (
          &reconnect->absence, v4l2io_now (), timeout, &reconnect->retry_at))
    return FALSE;

  g_autoptr (GError) cause = g_steal_pointer (error);
  v4l2io_watchdog_reset (&reconnect->absence);
  v4l2io_set_error (error, cause->code,
      _ ("%s Giving up after %.1f s, as reconnect-timeout asks."),
      cause->message, (gdouble) timeout / GST_SECOND);
  return TRUE;
}

V4l2IoResult
v4l2io_reconnect_try (V4l2IoReconnect *reconnect, GError **error)
{
  GstClockTime now = v4l2io_now ();
  g_autoptr (GError) local = NULL;

  if (now < reconnect->retry_at)
    return V4L2IO_ABSENT;
  if (reconnect->ops->open (reconnect->data, &local)) {
    if (!reconnect->fault)
      v4l2io_watchdog_reset (&reconnect->absence);
    return V4L2IO_OK;
  }
  reconnect->retry_at =
      MAX (reconnect->retry_at, now + reconnect->ops->retry_period);
  if (!reconnect->node->options.reconnect ||
      has_timed_out (reconnect, &local)) {
    g_propagate_error (error, g_steal_pointer (&local));
    return V4L2IO_FAILED;
  }
  GST_LOG_OBJECT (reconnect->node->owner, "still absent: %s", local->message);
  return V4L2IO_ABSENT;
}

void
v4l2io_reconnect_await_caps (V4l2IoReconnect *reconnect)
{
  GST_INFO_OBJECT (reconnect->node->owner,
      "dropping frames until upstream has caps that the device takes");
  reconnect->awaits_caps = TRUE;
  reconnect->caps_watchdog =
      V4L2IO_WATCHDOG (reconnect->node->owner, "other caps");
  v4l2io_reconnect_awaits_caps (reconnect);
}

gboolean
v4l2io_reconnect_awaits_caps (V4l2IoReconnect *reconnect)
{
  if (reconnect->awaits_caps &&
      v4l2io_watchdog_check (&reconnect->caps_watchdog, v4l2io_now (),
          CAPS_TIMEOUT, &(GstClockTime){ 0 }))
    reconnect->awaits_caps = FALSE;
  return reconnect->awaits_caps;
}

/* None after the first failure, and then twice as long each time. */
static GstClockTime
delay (guint failures)
{
  return failures <= 1
      ? 0
      : MIN (FIRST_DELAY << MIN (failures - 2, 16), LONGEST_DELAY);
}

static void
post_return (V4l2IoNode *node)
{
  v4l2io_node_notify (node, V4L2IO_NOTICE_DEVICE_BACK, _ ("%s is connected."),
      node->device->path);
}

static gboolean
open_node (gpointer data, GError **error)
{
  V4l2IoRecovery *recovery = data;
  V4l2IoNode *node = recovery->queue->node;
  gboolean was_busy = recovery->reconnect.fault == EBUSY;

  if (v4l2io_node_find_device (node, was_busy, error)) {
    recovery->queue->stale = TRUE;
    recovery->refusals = 0;
    if (!recovery->reconnect.fault)
      post_return (node);
    return TRUE;
  }
  if ((*error)->code == ENOENT || (*error)->code == ENODEV)
    recovery->refusals = recovery->reconnect.fault = 0;
  else if (was_busy && (*error)->code == EBUSY)
    recovery->reconnect.retry_at = v4l2io_now () + delay (++recovery->failures);
  else if (node->options.reconnect && ++recovery->refusals == REFUSALS_TO_WARN)
    v4l2io_node_warn (node, _ ("%s Still waiting."), (*error)->message);
  return FALSE;
}

static void
close_node (gpointer data, const gchar *reason)
{
  V4l2IoRecovery *recovery = data;
  V4l2IoNode *node = recovery->queue->node;

  recovery->interrupted = FALSE;
  v4l2io_queue_step_down (recovery->queue, V4L2IO_QUEUE_CLOSED);
  if (reason)
    node->notify (node, V4L2IO_NOTICE_DEVICE_LOST, reason);
}

void
v4l2io_recovery_init (V4l2IoRecovery *recovery, V4l2IoQueue *queue)
{
  static const V4l2IoReconnectOps ops = { open_node, close_node,
    V4L2IO_RETRY_PERIOD };

  *recovery = (V4l2IoRecovery){ .queue = queue };
  v4l2io_reconnect_init (&recovery->reconnect, queue->node, &ops, recovery);
}

void
v4l2io_recovery_note_frame (V4l2IoRecovery *recovery)
{
  recovery->failures = 0;
  if (!recovery->reconnect.fault)
    return;
  recovery->reconnect.fault = 0;
  v4l2io_watchdog_reset (&recovery->reconnect.absence);
  post_return (recovery->queue->node);
}

void
v4l2io_recovery_restart (V4l2IoRecovery *recovery, GstClockTime pause)
{
  recovery->reconnect.retry_at = v4l2io_now () + pause;
  v4l2io_queue_step_down (recovery->queue, V4L2IO_QUEUE_ALLOCATED);
  recovery->interrupted = TRUE;
}

void
v4l2io_recovery_reallocate (V4l2IoRecovery *recovery)
{
  v4l2io_recovery_restart (recovery, 0);
  v4l2io_queue_step_down (recovery->queue, V4L2IO_QUEUE_FORMAT_SET);
}

/* Errors that a restart with the same settings may cure. EINVAL is
 * what a driver answers when it has stopped a queue by itself. */
static gboolean
is_transient (gint code)
{
  return code == EIO || code == EINVAL || code == ETIMEDOUT || code == EAGAIN ||
      code == V4L2IO_BAD_REPLY;
}

/* A device that is there but fails, as a busy one does, is opened again and
 * again. The application hears of that once. FALSE after reconnect-timeout. */
static gboolean
give_up_device (V4l2IoRecovery *recovery, GstClockTime pause, GError **error)
{
  V4l2IoReconnect *reconnect = &recovery->reconnect;
  gint code = (*error)->code;

  /* An earlier fault may have ended without a frame to show that, as on a
   * triggered camera. */
  if (code == ENODEV)
    v4l2io_watchdog_restart (&reconnect->absence);
  if (code != reconnect->fault) {
    v4l2io_reconnect_lose (reconnect, (*error)->message, pause);
  } else {
    GST_DEBUG_OBJECT (
        reconnect->node->owner, "still failing: %s", (*error)->message);
    reconnect->retry_at = v4l2io_now () + pause;
    close_node (recovery, NULL);
  }
  reconnect->fault = code == ENODEV || code == V4L2IO_NO_WRITER ? 0 : code;
  return !has_timed_out (reconnect, error);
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
    GST_INFO_OBJECT (node->owner,
        "restart %u of %u, in %" GST_TIME_FORMAT ": %s", recovery->failures,
        V4L2IO_MAX_RESTARTS, GST_TIME_ARGS (pause), (*error)->message);
    if (recovery->failures == 1)
      v4l2io_node_warn (
          node, _ ("%s Restarting the stream."), (*error)->message);
    v4l2io_recovery_restart (recovery, pause);
  } else if (!give_up_device (recovery, pause, error)) {
    return V4L2IO_FAILED;
  }
  g_clear_error (error);
  return V4L2IO_AGAIN;
}
