/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/signal.h"

#include "core/node.h"
#include "src/control-watch.h"
#include "v4l2/connector.h"
#include "v4l2/events.h"

#define GST_CAT_DEFAULT v4l2io_src_debug

/* Not every driver sends an event when the signal comes or goes. */
#define SIGNAL_PERIOD GST_SECOND
#define SIGNAL_RETRY_PERIOD (250 * GST_MSECOND)
/* What a source takes to read a new EDID and to send again. */
#define EDID_TIMEOUT (3 * GST_SECOND)

static void
report (V4l2IoSignalWatch *watch, guint32 faults)
{
  V4l2IoNode *node = watch->queue->node;
  const gchar *path = watch->queue->node->device->path;
  g_autofree gchar *fault = v4l2io_input_describe_fault (faults);

  if (fault && !watch->lost &&
      v4l2io_edid_is_missing (v4l2io_node_receiver (node)))
    v4l2io_node_warn (node,
        _ ("Signal lost on %s: %s. The receiver has no EDID; set "
           "edid=default."),
        path, fault);
  else if (fault && !watch->lost)
    v4l2io_node_warn (node,
        _ ("Signal lost on %s: %s. Check the source and its cable."), path,
        fault);
  else if (!fault && watch->lost)
    v4l2io_node_notify (
        node, V4L2IO_NOTICE_INFO, _ ("Signal recovered on %s."), path);
  watch->lost = fault != NULL;
  if (fault && !watch->check_at)
    watch->check_at = v4l2io_now () + SIGNAL_PERIOD;
}

static gboolean
format_has_changed (V4l2IoQueue *queue)
{
  const V4l2IoFormat *set = &queue->config.format;
  V4l2IoFormat format;

  return v4l2io_format_get (queue->node->device, set->type, &format, NULL) &&
      !v4l2io_format_equal (&format, set);
}

/* NULL for a stream of data, and while the device is absent. */
static V4l2IoDevice *
get_receiver (V4l2IoSignalWatch *watch)
{
  V4l2IoNode *node = watch->queue->node;

  return node->is_camera ? v4l2io_node_receiver (node) : NULL;
}

static void
set_timings (V4l2IoSignalWatch *watch, const V4l2IoSignal *signal)
{
  g_autoptr (GError) error = NULL;

  GST_INFO_OBJECT (watch->queue->owner,
      "the signal differs from the timings or the standard that are set: "
      "renegotiating");
  watch->differed = TRUE;
  v4l2io_queue_step_down (watch->queue, V4L2IO_QUEUE_FORMAT_SET);
  v4l2io_queue_invalidate (watch->queue);
  if (!v4l2io_signal_lock (get_receiver (watch), signal, &error))
    v4l2io_node_warn (watch->queue->node, "%s", error->message);
  /* Another thread may have asked for the caps meanwhile. */
  watch->queue->node->generation++;
}

/* Returns whether the stream goes on as it is. */
static gboolean
check_source (V4l2IoSignalWatch *watch, gboolean has_event)
{
  V4l2IoQueue *queue = watch->queue;
  V4l2IoDevice *device = get_receiver (watch);
  gboolean was_lost = watch->lost;
  V4l2IoSignal signal = v4l2io_signal_detect (
      device, (has_event || was_lost) && !queue->node->options.norm);

  report (watch, signal.faults);
  if (signal.faults)
    return TRUE;

  /* Timings that the device refused once are not tried again each second. */
  if (signal.differs && (has_event || was_lost || !watch->differed)) {
    set_timings (watch, &signal);
    return FALSE;
  }
  watch->differed = signal.differs;

  if ((has_event || was_lost) && format_has_changed (queue)) {
    GST_INFO_OBJECT (
        queue->owner, "the driver has changed its format: renegotiating");
    v4l2io_queue_invalidate (queue);
    return FALSE;
  }
  /* A receiver may have stopped for the change, and stays so until a restart.
   */
  gboolean restart =
      was_lost || (has_event && v4l2io_queue_is_streaming (queue));
  if (restart) {
    GST_INFO_OBJECT (queue->owner, "restarting after %s",
        was_lost ? "a loss of the signal" : "a source change event");
    v4l2io_recovery_restart (watch->recovery, 0);
  }
  return !restart;
}

gboolean
v4l2io_signal_watch_start (V4l2IoSignalWatch *watch, GstClockTime now)
{
  V4l2IoDevice *device = get_receiver (watch);
  struct v4l2_input input;

  watch->check_at = 0;
  if (!device)
    return TRUE;

  v4l2io_events_subscribe (device);
  /* What came before this start needs no other. */
  gboolean has_event = (v4l2io_source_take_events (watch->queue->node) &
                           V4L2IO_EVENT_SOURCE_CHANGE) != 0;
  if (!v4l2io_input_get (device, &input) ||
      !(has_event || watch->lost || input.status ||
          (input.capabilities & (V4L2_IN_CAP_STD | V4L2_IN_CAP_DV_TIMINGS))))
    return TRUE;
  /* A receiver may refuse to start with other timings than the signal's. */
  watch->check_at = now + SIGNAL_PERIOD;
  return check_source (watch, has_event);
}

gboolean
v4l2io_signal_watch_is_pending (V4l2IoSignalWatch *watch)
{
  V4l2IoDevice *receiver = get_receiver (watch);
  GstClockTime loaded = watch->queue->node->edid_time;
  gboolean is_early = loaded && v4l2io_now () < loaded + EDID_TIMEOUT;

  /* A node that receives by itself may well deliver without a signal. */
  if (!receiver || !(receiver->is_subdev || is_early))
    return FALSE;

  V4l2IoSignal signal = v4l2io_signal_detect (receiver, FALSE);
  if (!signal.faults || !is_early)
    report (watch, signal.faults);
  if (!signal.faults && signal.differs &&
      (watch->was_pending || !watch->differed))
    set_timings (watch, &signal);
  watch->was_pending = signal.faults != 0;
  return watch->was_pending;
}

gboolean
v4l2io_signal_watch_handle_error (V4l2IoSignalWatch *watch, gint code)
{
  V4l2IoDevice *device = get_receiver (watch);
  gboolean plausible = code == EIO || code == ENOLINK || code == ENOLCK ||
      code == EPIPE || code == ETIMEDOUT;
  guint32 faults =
      plausible && device ? v4l2io_signal_detect (device, FALSE).faults : 0;

  if (!faults)
    return FALSE;
  report (watch, faults);
  v4l2io_recovery_restart (watch->recovery, SIGNAL_RETRY_PERIOD);
  return TRUE;
}

void
v4l2io_signal_watch_source_changed (V4l2IoSignalWatch *watch)
{
  if (get_receiver (watch))
    check_source (watch, TRUE);
}

gboolean
v4l2io_signal_watch_check (
    V4l2IoSignalWatch *watch, GstClockTime now, GstClockTime *deadline)
{
  if (!watch->check_at)
    return TRUE;

  gboolean is_due = now >= watch->check_at;
  if (is_due)
    watch->check_at = now + SIGNAL_PERIOD;
  *deadline = MIN (*deadline, watch->check_at);
  return !is_due || check_source (watch, FALSE);
}
