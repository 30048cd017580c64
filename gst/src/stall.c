/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/stall.h"

#include "core/capture.h"
#include "v4l2/connector.h"

#define GST_CAT_DEFAULT v4l2io_src_debug

/* Many cameras take a second to their first frame. */
#define MIN_START_TIMEOUT (2 * GST_SECOND)
#define MIN_PERIODS 3
#define MAX_DOUBLINGS 6
/* A stream has run well after this many frames. A long exposure gives fewer
 * between two stalls, and so gets a longer timeout each time. */
#define GOOD_FRAMES 3
/* A driver that has not started may be waiting for more buffers. */
#define FIRST_GROW_TIMEOUT GST_SECOND
#define GROW_TIMEOUT (100 * GST_MSECOND)
/* Without a frame for this long after CREATE_BUFS, that has stopped the driver.
 */
#define MIN_GROWN_TIMEOUT (500 * GST_MSECOND)

void
v4l2io_stall_watch_init (
    V4l2IoStallWatch *watch, V4l2IoQueue *queue, V4l2IoRecovery *recovery)
{
  *watch = (V4l2IoStallWatch){ .queue = queue,
    .recovery = recovery,
    .no_frame = V4L2IO_WATCHDOG (queue->owner, "a frame"),
    .restart = V4L2IO_WATCHDOG (queue->owner, "a frame before a restart"),
    .grow = V4L2IO_WATCHDOG (queue->owner, "a frame with this many buffers"),
    .grown = V4L2IO_WATCHDOG (queue->owner, "a frame after CREATE_BUFS") };
}

static void
grow_after (V4l2IoStallWatch *watch, GstClockTime timeout)
{
  v4l2io_watchdog_reset (&watch->grow);
  watch->grow_timeout = timeout;
}

void
v4l2io_stall_watch_start (V4l2IoStallWatch *watch)
{
  watch->starting = TRUE;
  watch->was_starved = FALSE;
  v4l2io_watchdog_reset (&watch->restart);
  grow_after (watch, FIRST_GROW_TIMEOUT);
}

static guint32
find_faults (V4l2IoStallWatch *watch)
{
  return v4l2io_signal_detect (v4l2io_node_receiver (watch->queue->node), FALSE)
      .faults;
}

/* @at_fault tells whether a restart could help. */
static gchar *
find_cause (V4l2IoStallWatch *watch, gboolean *at_fault)
{
  guint damaged = watch->queue->stats.corrupted - watch->corrupted_before;
  g_autofree gchar *fault = v4l2io_input_describe_fault (find_faults (watch));
  gboolean starved = v4l2io_capture_is_starved (watch->queue);

  *at_fault = !fault && !starved;
  if (fault)
    return g_strdup_printf (_ ("The input reports: %s."), fault);
  if (damaged)
    return g_strdup_printf (
        _ ("%u damaged frames were dropped; on-corrupt=flag delivers them."),
        damaged);
  if (starved)
    return g_strdup (
        _ ("Downstream holds every buffer; on-starvation=grow avoids that."));
  return g_strdup (_ ("The input reports no fault."));
}

/* @action is NULL for none. */
static void
report (V4l2IoStallWatch *watch, GstClockTime duration, const gchar *action)
{
  V4l2IoQueue *queue = watch->queue;
  gboolean at_fault;
  g_autofree gchar *cause = find_cause (watch, &at_fault);

  if (!action)
    action = at_fault && queue->node->options.on_stall == V4L2IO_STALL_WAIT
        ? _ ("Still waiting; on-stall=restart would restart the stream.")
        : _ ("Still waiting.");
  v4l2io_node_warn (queue->node,
      _ ("%s has delivered no frame for %.1f s. %s %s"),
      queue->node->device->path, (gdouble) duration / GST_SECOND, cause,
      action);
  watch->no_frame.expired = TRUE;
}

static GstClockTime
restart_timeout (const V4l2IoStallWatch *watch, GstClockTime timeout)
{
  GstClockTime time = MAX (timeout, MIN_PERIODS * watch->queue->config.period);

  if (watch->starting)
    time = MAX (time, MAX (MIN_START_TIMEOUT, 2 * watch->slowest_start));
  return MIN (time, G_MAXINT64 >> MAX_DOUBLINGS)
      << MIN (watch->restarts, MAX_DOUBLINGS);
}

/* FALSE if it has stopped the stream. */
static gboolean
check_restart (V4l2IoStallWatch *watch, GstClockTime now, GstClockTime timeout,
    GstClockTime *deadline)
{
  watch->was_starved |= v4l2io_capture_is_starved (watch->queue);
  if (!v4l2io_watchdog_check (&watch->restart, now, timeout, deadline))
    return TRUE;

  if (watch->was_starved || find_faults (watch)) {
    GST_DEBUG_OBJECT (watch->queue->owner, "no restart: the device lacked %s",
        watch->was_starved ? "buffers" : "a signal");
    watch->was_starved = v4l2io_capture_is_starved (watch->queue);
    v4l2io_watchdog_reset (&watch->restart);
    v4l2io_watchdog_check (&watch->restart, now, timeout, deadline);
    return TRUE;
  }

  report (watch, now - watch->no_frame.since,
      watch->restarts ? _ ("Reopening the device, as on-stall=restart asks.")
                      : _ ("Restarting the stream, as on-stall=restart asks."));
  v4l2io_recovery_restart (watch->recovery, 0);
  if (watch->restarts++)
    v4l2io_queue_reopen (watch->queue);
  watch->good_frames = 0;
  return FALSE;
}

/* The fallback for a driver that stops at CREATE_BUFS and has no quirk for it.
 * FALSE if it has stopped the stream. */
static gboolean
check_growth (V4l2IoStallWatch *watch, GstClockTime now, GstClockTime *deadline)
{
  V4l2IoQueue *queue = watch->queue;

  if (!v4l2io_slots_have_just_grown (queue->slots) ||
      v4l2io_capture_is_starved (queue)) {
    v4l2io_watchdog_reset (&watch->grown);
    return TRUE;
  }

  GstClockTime timeout = MAX (MIN_PERIODS * queue->config.period,
      watch->starting ? MIN_START_TIMEOUT : MIN_GROWN_TIMEOUT);
  if (!v4l2io_watchdog_check (&watch->grown, now, timeout, deadline) ||
      find_faults (watch))
    return TRUE;

  /* A camera that has not started may only be slow. */
  queue->node->create_bufs_stops |= !watch->starting;
  queue->capture.least_count = v4l2io_slots_count (queue->slots).total;
  GST_WARNING_OBJECT (queue->owner,
      "the driver may have stopped at CREATE_BUFS: restarting with %u "
      "buffers%s",
      queue->capture.least_count,
      watch->starting ? "" : ", and adding no more");
  v4l2io_recovery_reallocate (watch->recovery);
  return FALSE;
}

gboolean
v4l2io_stall_watch_check (
    V4l2IoStallWatch *watch, GstClockTime now, GstClockTime *deadline)
{
  const V4l2IoOptions *options = &watch->queue->node->options;
  GstClockTime timeout = options->timeout <= G_MAXINT64 ? options->timeout : 0;

  if (watch->queue->config.is_triggered)
    return TRUE;
  if (watch->no_frame.since == 0) {
    v4l2io_watchdog_reset (&watch->restart);
    watch->no_frame.since = watch->restart.since = now;
    v4l2io_watchdog_reset (&watch->grown);
    watch->was_starved = FALSE;
    watch->corrupted_before = watch->queue->stats.corrupted;
  }
  if (timeout && options->on_stall == V4L2IO_STALL_RESTART &&
      !check_restart (watch, now, restart_timeout (watch, timeout), deadline))
    return FALSE;

  gboolean stalled =
      v4l2io_watchdog_check (&watch->no_frame, now, timeout, deadline);
  if (stalled)
    report (watch, timeout, NULL);
  if (stalled ||
      (watch->grow_timeout &&
          v4l2io_watchdog_check (
              &watch->grow, now, watch->grow_timeout, deadline))) {
    grow_after (watch,
        !find_faults (watch) && v4l2io_capture_grow (watch->queue)
            ? GROW_TIMEOUT
            : 0);
    v4l2io_watchdog_check (&watch->grow, now, watch->grow_timeout, deadline);
  }
  return check_growth (watch, now, deadline);
}

void
v4l2io_stall_watch_delivered (V4l2IoStallWatch *watch, GstClockTime now)
{
  V4l2IoNode *node = watch->queue->node;
  gboolean stalled = watch->no_frame.expired;

  if (stalled)
    v4l2io_node_notify (node, V4L2IO_NOTICE_INFO,
        _ ("%s delivers frames again."), node->device->path);
  if (watch->starting && watch->restart.since)
    watch->slowest_start =
        MAX (watch->slowest_start, now - watch->restart.since);
  watch->good_frames = stalled ? 0 : MIN (watch->good_frames + 1, GOOD_FRAMES);
  if (watch->good_frames == GOOD_FRAMES)
    watch->restarts = 0;
  watch->starting = FALSE;
  watch->grow_timeout = 0;
  v4l2io_watchdog_reset (&watch->no_frame);
}
