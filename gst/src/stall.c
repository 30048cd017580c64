/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/stall.h"

#include "core/capture.h"
#include "v4l2/connector.h"

/* Many cameras take a second to their first frame. */
#define MIN_START_TIMEOUT (2 * GST_SECOND)
#define MIN_PERIODS 3
#define MAX_DOUBLINGS 6
/* A stream has run well after this many frames. A long exposure gives fewer
 * between two stalls, and so gets more patience each time. */
#define GOOD_FRAMES 3
/* A driver that has not started may be waiting for more buffers. */
#define FIRST_GROW_TIMEOUT GST_SECOND
#define GROW_TIMEOUT (100 * GST_MSECOND)

void
v4l2io_stall_watch_init (
    V4l2IoStallWatch *watch, V4l2IoQueue *capture, V4l2IoRecovery *recovery)
{
  *watch = (V4l2IoStallWatch){
    .capture = capture, .queue = capture, .recovery = recovery
  };
}

void
v4l2io_stall_watch_start (V4l2IoStallWatch *watch)
{
  watch->starting = TRUE;
  watch->silent_since = v4l2io_now ();
  watch->grow_at = watch->silent_since + FIRST_GROW_TIMEOUT;
  watch->starved = FALSE;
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
  gboolean starved = v4l2io_capture_is_starved (watch->capture);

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
  watch->stalled = TRUE;
}

static GstClockTime
time_limit (const V4l2IoStallWatch *watch, GstClockTime timeout)
{
  GstClockTime time = MAX (timeout, MIN_PERIODS * watch->queue->config.period);

  if (watch->starting)
    time = MAX (time, MAX (MIN_START_TIMEOUT, 2 * watch->slowest_start));
  return MIN (time, G_MAXINT64 >> MAX_DOUBLINGS)
      << MIN (watch->restarts, MAX_DOUBLINGS);
}

/* Returns when to look again, or 0 if it has stopped the stream. */
static GstClockTime
consider_restart (
    V4l2IoStallWatch *watch, GstClockTime now, GstClockTime timeout)
{
  GstClockTime wait = time_limit (watch, timeout);

  watch->starved |= v4l2io_capture_is_starved (watch->capture);
  if (now < watch->silent_since + wait)
    return watch->silent_since + wait;
  if (watch->starved || find_faults (watch)) {
    watch->starved = v4l2io_capture_is_starved (watch->capture);
    watch->silent_since = now;
    return now + wait;
  }

  report (watch, now - watch->waiting_since,
      watch->restarts ? _ ("Reopening the device, as on-stall=restart asks.")
                      : _ ("Restarting the stream, as on-stall=restart asks."));
  v4l2io_recovery_restart (watch->recovery, 0);
  if (watch->restarts++)
    v4l2io_queue_reopen (watch->queue);
  watch->good_frames = 0;
  return 0;
}

static GstClockTime
check_timeout (V4l2IoStallWatch *watch, GstClockTime now)
{
  const V4l2IoOptions *options = &watch->queue->node->options;
  gboolean restarts = options->on_stall == V4L2IO_STALL_RESTART;
  GstClockTime timeout = options->timeout, deadline = V4L2IO_FOREVER;

  if (watch->waiting_since == 0) {
    /* @now may be from before a long push, which is not the device's doing. */
    if (restarts)
      now = v4l2io_now ();
    watch->waiting_since = watch->silent_since = now;
    watch->starved = FALSE;
    watch->corrupted_before = watch->queue->stats.corrupted;
  }
  if (timeout == 0 || timeout > G_MAXINT64)
    return deadline;
  if (restarts)
    deadline = consider_restart (watch, now, timeout);
  if (watch->stalled)
    return deadline;
  if (now < watch->waiting_since + timeout)
    return MIN (deadline, watch->waiting_since + timeout);
  report (watch, timeout, NULL);
  watch->grow_at = now;
  return deadline;
}

GstClockTime
v4l2io_stall_watch_tick (V4l2IoStallWatch *watch, GstClockTime now)
{
  GstClockTime deadline = check_timeout (watch, now);

  if (!watch->grow_at || deadline == 0)
    return deadline;
  if (now >= watch->grow_at)
    watch->grow_at =
        !find_faults (watch) && v4l2io_capture_grow (watch->capture)
        ? now + GROW_TIMEOUT
        : 0;
  return watch->grow_at ? MIN (deadline, watch->grow_at) : deadline;
}

gboolean
v4l2io_stall_watch_is_waiting (const V4l2IoStallWatch *watch)
{
  return watch->waiting_since != 0;
}

static void
note_progress (V4l2IoStallWatch *watch, GstClockTime now)
{
  if (watch->stalled)
    v4l2io_node_notify (watch->queue->node, V4L2IO_NOTICE_INFO,
        _ ("%s delivers frames again."), watch->queue->node->device->path);
  /* Time without a signal or without buffers is not in this. */
  if (watch->starting)
    watch->slowest_start =
        MAX (watch->slowest_start, now - MIN (now, watch->silent_since));
  watch->good_frames = watch->stalled ? 0 : watch->good_frames + 1;
  if (watch->good_frames >= GOOD_FRAMES)
    watch->restarts = 0;
  watch->stalled = FALSE;
  watch->starting = FALSE;
  watch->grow_at = 0;
}

void
v4l2io_stall_watch_delivered (V4l2IoStallWatch *watch, GstClockTime now)
{
  if (watch->stalled || watch->starting || watch->restarts)
    note_progress (watch, now);
  watch->waiting_since = 0;
}

void
v4l2io_stall_watch_reset (V4l2IoStallWatch *watch)
{
  watch->waiting_since = 0;
}
