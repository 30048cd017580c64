/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/m2m.h"

#include "core/controls.h"
#include "core/node.h"
#include "core/open.h"
#include "core/output.h"
#include "core/staging.h"
#include "m2m/m2m-private.h"
#include "v4l2/connector.h"

/* An encoder with B frames keeps some input until more comes. */
#define CATCH_UP_PATIENCE (200 * GST_MSECOND)

static GstFlowReturn
get_flow (V4l2IoM2m *m2m)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&m2m->lock);

  return m2m->node->pending & V4L2IO_FLUSHING ? GST_FLOW_FLUSHING : m2m->flow;
}

void
v4l2io_m2m_stop (V4l2IoM2m *m2m)
{
  m2m->quit = TRUE;
  v4l2io_waiter_wake (&m2m->waiter);
  gst_pad_stop_task (m2m->pad);
  m2m->quit = FALSE;
  v4l2io_node_clear_pending (m2m->node, V4L2IO_PAUSED);
  m2m->running = m2m->draining = m2m->stop_sent = FALSE;
  m2m->flow = m2m->remark = GST_FLOW_OK;
  m2m->in_flight = 0;
  m2m->changes_in_vain = 0;
  m2m->refusals = 0;
  m2m->idle_since = m2m->guess_at = 0;
  v4l2io_silence_end (&m2m->silence);
  v4l2io_output_unstage (m2m->output_queue);
  v4l2io_queue_step_down (m2m->output_queue, V4L2IO_QUEUE_ALLOCATED);
  v4l2io_queue_step_down (m2m->capture_queue, V4L2IO_QUEUE_ALLOCATED);
}

void
v4l2io_m2m_catch_up (V4l2IoM2m *m2m)
{
  GstClockTime deadline = 0;
  guint before = G_MAXUINT, queued;

  while ((queued = v4l2io_queue_queued (m2m->output_queue)) > 0) {
    GstClockTime now = v4l2io_now ();

    /* A device stands still while its results are not taken. */
    if (queued < before || m2m->is_delivering)
      deadline = now + CATCH_UP_PATIENCE;
    if (now >= deadline)
      return;
    before = queued;

    /* The next feed meets a failure again, and reports it. */
    V4l2IoResult result = v4l2io_output_wait (
        m2m->output_queue, now + CATCH_UP_PATIENCE / 10, NULL);
    if (result != V4L2IO_OK && result != V4L2IO_AGAIN)
      return;
  }
}

GstFlowReturn
v4l2io_m2m_drain (V4l2IoM2m *m2m)
{
  if (!m2m->running)
    return GST_FLOW_OK;

  g_mutex_lock (&m2m->lock);
  m2m->draining = TRUE;
  v4l2io_waiter_wake (&m2m->waiter);
  while (m2m->draining && m2m->flow == GST_FLOW_OK)
    g_cond_wait (&m2m->drained, &m2m->lock);
  GstFlowReturn flow = m2m->flow;
  m2m->remark = GST_FLOW_OK;
  /* What has no result by now is not waited for again. */
  m2m->in_flight = 0;
  g_mutex_unlock (&m2m->lock);

  /* Restarting the queues is the way to resume that every decoder has. */
  if (is_codec (m2m))
    v4l2io_m2m_stop (m2m);
  return flow;
}

static gboolean
is_spent (const V4l2IoM2m *m2m)
{
  return m2m->has_run && !m2m->running &&
      (m2m->client->kind == V4L2IO_M2M_ENCODER ||
          (m2m->node->device->quirks & V4L2IO_QUIRK_DECODES_ONCE));
}

/* Both streams must have been reset. A failure shows in the next call. */
static void
reopen (V4l2IoM2m *m2m)
{
  m2m->has_run = FALSE;
  v4l2io_node_reopen (m2m->node);
  if (m2m->client->kind == V4L2IO_M2M_DECODER)
    v4l2io_events_subscribe (m2m->node->device);
}

static V4l2IoResult
quiesce (gpointer data, GError **error)
{
  V4l2IoM2m *m2m = data;
  GstFlowReturn flow = v4l2io_m2m_drain (m2m);

  v4l2io_m2m_stop (m2m);
  /* Another layout of the input may change the format of the results. */
  if (m2m->client->kind != V4L2IO_M2M_DECODER)
    v4l2io_queue_step_down (m2m->capture_queue, V4L2IO_QUEUE_FORMAT_SET);
  m2m->flow = flow;
  if (flow == GST_FLOW_OK && m2m->client->program && is_spent (m2m)) {
    v4l2io_queue_reset (m2m->output_queue, FALSE);
    v4l2io_queue_reset (m2m->capture_queue, FALSE);
    reopen (m2m);
    if (!m2m->client->program (m2m->node->owner, error))
      return V4L2IO_FAILED;
  }
  return flow == GST_FLOW_OK ? V4L2IO_OK : V4L2IO_INTERRUPTED;
}

GstFlowReturn
v4l2io_m2m_feed (V4l2IoM2m *m2m, GstBuffer *buffer, guint32 id, GError **error)
{
  GstFlowReturn flow = get_flow (m2m);
  V4l2IoResult result = V4L2IO_AGAIN;

  if (flow != GST_FLOW_OK || gst_buffer_get_size (buffer) == 0)
    return flow;

  v4l2io_silence_begin_feed (&m2m->silence);
  while (result == V4L2IO_AGAIN) {
    result = v4l2io_output_stage (
        m2m->output_queue, buffer, V4L2IO_LINES_SAME, NULL, error);
    if (result != V4L2IO_OK)
      break;

    /* Counted first, since the result may be there at once. */
    g_mutex_lock (&m2m->lock);
    m2m->in_flight++;
    g_mutex_unlock (&m2m->lock);
    result = v4l2io_output_submit (
        m2m->output_queue, ((guint64) id + 1) * GST_SECOND, error);
    g_mutex_lock (&m2m->lock);
    m2m->in_flight -= result != V4L2IO_OK && m2m->in_flight > 0;
    g_mutex_unlock (&m2m->lock);
  }

  v4l2io_silence_end_feed (&m2m->silence);
  if (result == V4L2IO_FAILED)
    return GST_FLOW_ERROR;
  if (result == V4L2IO_INTERRUPTED) {
    v4l2io_output_unstage (m2m->output_queue);
    flow = get_flow (m2m);
    return flow == GST_FLOW_OK ? GST_FLOW_FLUSHING : flow;
  }
  if (!m2m->running)
    m2m->running = gst_pad_start_task (m2m->pad, v4l2io_m2m_task, m2m, NULL);
  m2m->has_run = is_codec (m2m);

  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&m2m->lock);
  flow = m2m->remark;
  m2m->remark = GST_FLOW_OK;
  return flow;
}

static void
note_return (gpointer data, G_GNUC_UNUSED const V4l2IoBuffer *vbuf)
{
  V4l2IoM2m *m2m = data;

  m2m->has_returned_input = TRUE;
  m2m->refusals = 0;
}

V4l2IoM2m *
v4l2io_m2m_new (V4l2IoNode *node, const V4l2IoM2mClient *client, GstPad *pad)
{
  static const V4l2IoOutputClient input_client = { quiesce, note_return };
  V4l2IoM2m *m2m = g_new0 (V4l2IoM2m, 1);

  m2m->node = node;
  m2m->client = client;
  m2m->pad = pad;
  g_mutex_init (&m2m->lock);
  g_cond_init (&m2m->drained);
  v4l2io_waiter_init (&m2m->waiter);
  m2m->output_queue = v4l2io_output_new (node, &input_client, m2m);
  m2m->capture_queue = v4l2io_capture_new (node, &m2m->waiter);
  return m2m;
}

void
v4l2io_m2m_free (V4l2IoM2m *m2m)
{
  v4l2io_queue_free (m2m->output_queue);
  v4l2io_queue_free (m2m->capture_queue);
  v4l2io_waiter_clear (&m2m->waiter);
  g_cond_clear (&m2m->drained);
  g_mutex_clear (&m2m->lock);
  g_free (m2m);
}

V4l2IoQueue *
v4l2io_m2m_input (const V4l2IoM2m *m2m)
{
  return m2m->output_queue;
}

V4l2IoQueue *
v4l2io_m2m_result (const V4l2IoM2m *m2m)
{
  return m2m->capture_queue;
}

gboolean
v4l2io_m2m_is_running (const V4l2IoM2m *m2m)
{
  return m2m->running;
}

gboolean
v4l2io_m2m_has_announced (const V4l2IoM2m *m2m)
{
  return m2m->has_announced;
}

gboolean
v4l2io_m2m_start (V4l2IoM2m *m2m, GError **error)
{
  v4l2io_stats_reset (&m2m->output_queue->stats);
  v4l2io_stats_reset (&m2m->capture_queue->stats);
  if (m2m->client->kind == V4L2IO_M2M_DECODER)
    v4l2io_events_subscribe (m2m->node->device);
  if (!v4l2io_waiter_open (&m2m->waiter, error))
    return FALSE;
  v4l2io_node_set_holder (m2m->node, V4L2IO_HELD_BY_STREAM);
  return TRUE;
}

void
v4l2io_m2m_reset (V4l2IoM2m *m2m)
{
  v4l2io_m2m_stop (m2m);
  v4l2io_queue_reset (m2m->output_queue, FALSE);
  v4l2io_queue_reset (m2m->capture_queue, FALSE);
  if (m2m->has_run)
    reopen (m2m);
  m2m->has_returned_input = m2m->has_announced = FALSE;
  m2m->configured = m2m->source_changed = m2m->has_guessed = FALSE;
  m2m->patience = (V4l2IoPatience){ 0 };
  /* An event of the old stream must not be taken for the new one's. */
  if (m2m->client->kind == V4L2IO_M2M_DECODER)
    v4l2io_events_take_source_change (m2m->node->device);
  if (v4l2io_node_take_changes (m2m->node) & V4L2IO_CHANGED_CONTROLS)
    v4l2io_node_apply_deferred_controls (m2m->node, TRUE);
}

void
v4l2io_m2m_set_flushing (V4l2IoM2m *m2m, gboolean flushing)
{
  if (flushing) {
    v4l2io_node_set_pending (m2m->node, V4L2IO_FLUSHING);
    v4l2io_waiter_wake (&m2m->waiter);
  } else {
    v4l2io_node_clear_pending (m2m->node, V4L2IO_FLUSHING);
  }
}

gboolean
v4l2io_m2m_needs_reset (V4l2IoM2m *m2m)
{
  return is_spent (m2m) || (m2m->node->pending & V4L2IO_STOPPING_CHANGES) != 0;
}

GstStructure *
v4l2io_m2m_get_stats (V4l2IoM2m *m2m)
{
  return v4l2io_stats_pair_to_structure (
      &m2m->output_queue->stats, &m2m->capture_queue->stats);
}
