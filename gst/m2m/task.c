/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The task of a memory-to-memory element: its loop, its state, its timeouts,
 * and the delivery of results. m2m.h has the declarations. */
#include "m2m/m2m.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

/* A drain gives up on a device that does nothing for this long. */
#define DRAIN_TIMEOUT (5 * GST_SECOND)
/* Downstream is taken to wait for us if it releases nothing for this long. */
#define RELEASE_TIMEOUT GST_SECOND
#define RELEASE_TIMEOUT_IN_DEADLOCK (20 * GST_MSECOND)
/* Nothing signals a pause that ends in a new preroll, as after a step event. */
#define PAUSE_CHECK_PERIOD (2 * GST_SECOND)

void
v4l2io_m2m_set_state (V4l2IoM2m *m2m, V4l2IoM2mState state)
{
  static const struct
  {
    const gchar *name, *awaited;
  } log_states[] = {
    [V4L2IO_M2M_INITIALIZATION] = { "INITIALIZATION", "a source change event" },
    [V4L2IO_M2M_CAPTURE_SETUP] = { "CAPTURE_SETUP", NULL },
    [V4L2IO_M2M_SEEK] = { "SEEK", NULL },
    [V4L2IO_M2M_RUNNING] = { "RUNNING", "the frames before the stop command" },
    [V4L2IO_M2M_SOURCE_CHANGE] = { "SOURCE_CHANGE", "the last buffer" },
    [V4L2IO_M2M_DRAIN] = { "DRAIN", NULL },
    [V4L2IO_M2M_DRAIN_BY_COUNT] = { "DRAIN_BY_COUNT", NULL },
    [V4L2IO_M2M_STOPPED] = { "STOPPED", NULL },
  };

  if (state != m2m->state)
    GST_DEBUG_OBJECT (m2m->owner, "state: %s -> %s",
        log_states[m2m->state].name, log_states[state].name);
  m2m->state = state;
  m2m->state_watchdog = V4L2IO_WATCHDOG (m2m->owner, log_states[state].awaited);
}

gboolean
v4l2io_m2m_falls_back (V4l2IoWatchdog *watchdog, GstClockTime timeout,
    GstClockTime *deadline, const gchar *fallback)
{
  if (!v4l2io_watchdog_check (watchdog, v4l2io_now (), timeout, deadline))
    return FALSE;
  GST_INFO_OBJECT (watchdog->owner, "fallback: %s", fallback);
  return TRUE;
}

void
v4l2io_m2m_note_progress (V4l2IoM2m *m2m)
{
  v4l2io_watchdog_reset (&m2m->drain_watchdog);
  v4l2io_watchdog_reset (&m2m->state_watchdog);
}

gboolean
v4l2io_m2m_drain_is_stuck (V4l2IoM2m *m2m, GstClockTime *deadline)
{
  if (!v4l2io_m2m_falls_back (
          &m2m->drain_watchdog, DRAIN_TIMEOUT, deadline, "giving the drain up"))
    return FALSE;
  v4l2io_node_warn (m2m->node,
      _ ("%s did not finish its last frames, which are lost."),
      m2m->node->device->path);
  return TRUE;
}

GstFlowReturn
v4l2io_m2m_handle_empty_poll (V4l2IoM2m *m2m, guint revents, GError **error)
{
  if (revents & POLLHUP) {
    v4l2io_device_explain (m2m->node->device, "poll", ENODEV, error);
    return GST_FLOW_ERROR;
  }
  if (revents & ~POLLPRI)
    v4l2io_queue_back_off (m2m->capture_queue);
  return GST_FLOW_OK;
}

static gboolean
must_stop (const V4l2IoM2m *m2m)
{
  return m2m->quit || (m2m->node->pending & V4L2IO_FLUSHING);
}

/* As against one that is still prerolling, and may need more pictures for it.
 */
static gboolean
pipeline_is_paused (GstObject *element)
{
  g_autoptr (GstObject) top = gst_object_ref (element);

  for (GstObject *parent; (parent = gst_object_get_parent (top));) {
    gst_object_unref (top);
    top = parent;
  }
  GST_OBJECT_LOCK (top);
  gboolean paused = top != element && GST_IS_ELEMENT (top) &&
      GST_STATE (top) == GST_STATE_PAUSED &&
      GST_STATE_PENDING (top) == GST_STATE_VOID_PENDING;
  GST_OBJECT_UNLOCK (top);
  return paused;
}

gboolean
v4l2io_m2m_wait_for_free_buffer (V4l2IoM2m *m2m, V4l2IoShortageFunc shortage)
{
  V4l2IoWatchdog watchdog =
      V4L2IO_WATCHDOG (m2m->owner, "downstream to release a picture");
  guint held = shortage (m2m);

  while (held > m2m->downstream_needs && !must_stop (m2m)) {
    GstClockTime deadline = V4L2IO_FOREVER;

    v4l2io_slots_wake_on_release (m2m->capture_queue->slots, &m2m->waiter);
    if ((held = shortage (m2m)) <= m2m->downstream_needs)
      break;
    /* A pause does not count. The change to PLAYING ends the wait. */
    if (v4l2io_node_clear_pending (m2m->node, V4L2IO_RESUMED))
      v4l2io_watchdog_restart (&watchdog);
    if (pipeline_is_paused (m2m->owner)) {
      v4l2io_watchdog_restart (&watchdog);
      deadline = v4l2io_now () + PAUSE_CHECK_PERIOD;
    } else if (v4l2io_m2m_falls_back (&watchdog,
                   m2m->is_deadlocked ? RELEASE_TIMEOUT_IN_DEADLOCK
                                      : RELEASE_TIMEOUT,
                   &deadline,
                   "adding a buffer or copying, as downstream needs more")) {
      m2m->downstream_needs = held;
      m2m->is_deadlocked = TRUE;
      break;
    }
    v4l2io_waiter_wait (&m2m->waiter, -1, 0, deadline);
  }
  m2m->is_deadlocked &= held > 0;
  return held <= m2m->downstream_needs;
}

void
v4l2io_m2m_protect_reference (GstBuffer *picture)
{
  for (guint i = 0; i < gst_buffer_n_memory (picture); i++)
    GST_MINI_OBJECT_FLAG_SET (
        gst_buffer_peek_memory (picture, i), GST_MEMORY_FLAG_READONLY);
}

/* A decoder's coded input is nearly always copied, and that costs little. */
const gchar *
v4l2io_m2m_copy_reason (const V4l2IoM2m *m2m)
{
  const gchar *output = m2m->output_queue->stats.copy_reason;
  const gchar *capture = m2m->capture_queue->stats.copy_reason;

  return !output || (capture && m2m->kind == V4L2IO_M2M_DECODER) ? capture
                                                                 : output;
}

GstFlowReturn
v4l2io_m2m_deliver (V4l2IoM2m *m2m, guint32 id, GstBuffer *buffer)
{
  const gchar *copy_reason = v4l2io_m2m_copy_reason (m2m);
  gboolean is_whole = buffer != NULL;

  if (copy_reason != m2m->copy_reason && copy_reason)
    GST_INFO_OBJECT (m2m->owner, "the copy-reason is now: %s", copy_reason);
  m2m->copy_reason = copy_reason;

  GstFlowReturn flow = m2m->client->deliver (m2m->owner, id, buffer);
  GST_LOG_OBJECT (m2m->owner, "%s result for frame %u: %s",
      is_whole ? "a" : "a damaged", id, gst_flow_get_name (flow));
  v4l2io_m2m_note_progress (m2m);

  V4L2IO_LOCKED (&m2m->lock);
  if (is_whole) {
    m2m->fed = 0;
    v4l2io_watchdog_reset (&m2m->result_watchdog);
  }
  /* A branch may be linked later, and another segment may follow. Stopping
   * would cost the frames in flight, and a codec's references. */
  gboolean goes_on = flow == GST_FLOW_NOT_LINKED || flow == GST_FLOW_EOS;
  gboolean is_stale = flow == GST_FLOW_EOS && id < m2m->segment_id;
  m2m->pending_flow = goes_on && !is_stale ? flow : GST_FLOW_OK;
  return goes_on ? GST_FLOW_OK : flow;
}

/* Warns of a device that gives no result for the timeout, and meanwhile takes
 * no frame or holds too many. v4l2io_m2m_begin_feed() starts the watchdog. */
static void
check_for_results (V4l2IoM2m *m2m, GstClockTime *deadline)
{
  GstClockTime timeout = v4l2io_node_copy_options (m2m->node).timeout;

  g_mutex_lock (&m2m->lock);
  guint fed = m2m->fed;
  gboolean is_overdue = v4l2io_watchdog_check (&m2m->result_watchdog,
                            v4l2io_now (), timeout, deadline) &&
      (m2m->is_feeding || fed > V4L2IO_MAX_HELD);
  /* One warning is enough, so no feed is to start the watchdog again. */
  m2m->fed += is_overdue ? V4L2IO_MAX_HELD + 1 : 0;
  g_mutex_unlock (&m2m->lock);
  if (!is_overdue)
    return;

  const gchar *cause = m2m->kind >= V4L2IO_M2M_DECODER
      ? _ ("The stream may lack a key frame, or have a profile or size that "
           "the device cannot decode.")
      : _ ("See the kernel's log.");
  v4l2io_node_warn (m2m->node,
      _ ("%s has given no result for %.1f s, with %u frames fed since the "
         "last. %s"),
      m2m->node->device->path, (gdouble) timeout / GST_SECOND, fed, cause);
}

static GstFlowReturn
iterate (V4l2IoM2m *m2m, GError **error)
{
  const V4l2IoM2mInterface *interface = m2m->client->interface;
  GstClockTime deadline = V4L2IO_FOREVER;

  if (must_stop (m2m))
    return GST_FLOW_FLUSHING;

  V4l2IoResult result = !m2m->is_draining
      ? V4L2IO_AGAIN
      : interface->drain (m2m, &deadline, error);
  if (result == V4L2IO_AGAIN) {
    check_for_results (m2m, &deadline);
    return interface->match (m2m, deadline, error);
  }
  if (result == V4L2IO_FAILED)
    return GST_FLOW_ERROR;

  v4l2io_watchdog_reset (&m2m->drain_watchdog);
  m2m->is_draining = FALSE;
  v4l2io_waiter_wake (&m2m->node->waiter);
  return GST_FLOW_OK;
}

void
v4l2io_m2m_task (gpointer data)
{
  V4l2IoM2m *m2m = data;
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow = iterate (m2m, &error);

  if (flow == GST_FLOW_OK)
    return;
  GST_DEBUG_OBJECT (
      m2m->owner, "the task pauses: %s", gst_flow_get_name (flow));
  v4l2io_post_error (m2m->owner, error);
  gst_pad_pause_task (m2m->src_pad);
  m2m->flow = flow;
  /* The chain thread may be waiting for room that will not come. */
  v4l2io_node_set_pending (m2m->node, V4L2IO_PAUSED);
}
