/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/engine.h"

#include "core/allocation.h"
#include "core/controls.h"
#include "core/node.h"
#include "core/open.h"
#include "stateless/engine-private.h"

/* The requests in flight. */
#define CODED_BUFFERS 4
/* A drain gives up on a device that does nothing for this long. */
#define DRAIN_TIMEOUT (5 * GST_SECOND)

V4l2IoEngine *
v4l2io_engine_new (V4l2IoNode *node, const V4l2IoCodec *codec,
    const V4l2IoEngineClient *client, GstPad *pad)
{
  V4l2IoEngine *engine = g_new0 (V4l2IoEngine, 1);

  engine->node = node;
  engine->codec = codec;
  engine->client = client;
  engine->pad = pad;
  g_mutex_init (&engine->lock);
  g_cond_init (&engine->news);
  v4l2io_waiter_init (&engine->waiter);
  engine->surfaces = g_ptr_array_new ();
  engine->output_queue = v4l2io_output_new (node, NULL, NULL);
  engine->capture_queue = v4l2io_capture_new (node, &engine->waiter);
  return engine;
}

void
v4l2io_engine_free (V4l2IoEngine *engine)
{
  v4l2io_queue_free (engine->output_queue);
  v4l2io_queue_free (engine->capture_queue);
  g_ptr_array_unref (engine->surfaces);
  v4l2io_waiter_clear (&engine->waiter);
  g_cond_clear (&engine->news);
  g_mutex_clear (&engine->lock);
  g_free (engine);
}

V4l2IoQueue *
v4l2io_engine_result (const V4l2IoEngine *engine)
{
  return engine->capture_queue;
}

GstStructure *
v4l2io_engine_get_stats (V4l2IoEngine *engine)
{
  return v4l2io_stats_pair_to_structure (
      &engine->output_queue->stats, &engine->capture_queue->stats);
}

void
v4l2io_engine_set_flushing (V4l2IoEngine *engine, gboolean flushing)
{
  if (flushing)
    v4l2io_node_set_pending (engine->node, V4L2IO_FLUSHING);
  else
    v4l2io_node_clear_pending (engine->node, V4L2IO_FLUSHING);
  v4l2io_engine_wake_task (engine, TRUE);
}

gboolean
v4l2io_engine_open (V4l2IoEngine *engine, GError **error)
{
  v4l2io_stats_reset (&engine->output_queue->stats);
  v4l2io_stats_reset (&engine->capture_queue->stats);
  if (!v4l2io_waiter_open (&engine->waiter, error))
    return FALSE;
  v4l2io_node_set_holder (engine->node, V4L2IO_HELD_BY_STREAM);
  return TRUE;
}

void
v4l2io_engine_drop_coded (V4l2IoEngine *engine)
{
  if (engine->coded)
    gst_buffer_unmap (engine->coded, &engine->coded_map);
  gst_clear_buffer (&engine->coded);
}

void
v4l2io_engine_stop (V4l2IoEngine *engine)
{
  engine->quit = TRUE;
  v4l2io_engine_wake_task (engine, TRUE);
  gst_pad_stop_task (engine->pad);
  engine->quit = FALSE;
  engine->running = FALSE;
  engine->flow = engine->remark = GST_FLOW_OK;
  v4l2io_silence_end (&engine->silence);
  v4l2io_engine_drop_coded (engine);
  v4l2io_queue_step_down (engine->output_queue, V4L2IO_QUEUE_ALLOCATED);
  v4l2io_queue_step_down (engine->capture_queue, V4L2IO_QUEUE_ALLOCATED);
  v4l2io_surfaces_cancel (engine);
}

static void
reset (V4l2IoEngine *engine)
{
  v4l2io_engine_stop (engine);
  v4l2io_queue_reset (engine->output_queue, FALSE);
  v4l2io_queue_reset (engine->capture_queue, FALSE);
  g_clear_pointer (&engine->requests, v4l2io_requests_unref);
  engine->patience = (V4l2IoPatience){ 0 };
  if (v4l2io_node_take_changes (engine->node) & V4L2IO_CHANGED_CONTROLS)
    v4l2io_node_apply_deferred_controls (engine->node, TRUE);
}

void
v4l2io_engine_close (V4l2IoEngine *engine)
{
  reset (engine);
  engine->has_worked = FALSE;
  v4l2io_queue_reset (engine->capture_queue, TRUE);
  v4l2io_node_set_holder (engine->node, V4L2IO_HELD_BY_NONE);
}

GstFlowReturn
v4l2io_engine_fail (V4l2IoEngine *engine, const GError *error)
{
  if (!error)
    return GST_FLOW_FLUSHING;
  engine->client->failed (engine->node->owner, error);
  return GST_FLOW_ERROR;
}

static GstFlowReturn
get_flow (V4l2IoEngine *engine)
{
  LOCKED (engine);
  return engine->node->pending & V4L2IO_FLUSHING ? GST_FLOW_FLUSHING
                                                 : engine->flow;
}

/* The task runs without buffers too, to warn of a stream that never starts. */
static gboolean
run (V4l2IoEngine *engine, GError **error)
{
  if (!engine->running && engine->capture_queue->slots &&
      !(v4l2io_queue_streamon (engine->output_queue, error) &&
          v4l2io_queue_streamon (engine->capture_queue, error)))
    return FALSE;
  if (!engine->running)
    engine->running =
        gst_pad_start_task (engine->pad, v4l2io_engine_task, engine, NULL);
  return engine->running;
}

GstFlowReturn
v4l2io_engine_begin_frame (V4l2IoEngine *engine)
{
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow = get_flow (engine);

  v4l2io_silence_begin_feed (&engine->silence);
  return flow != GST_FLOW_OK || run (engine, &error)
      ? flow
      : v4l2io_engine_fail (engine, error);
}

/* Once a frame and outside the lock, since the task may take the CPU at once.
 */
static void
tell_task (V4l2IoEngine *engine)
{
  v4l2io_engine_wake_task (engine, engine->has_news);
  engine->has_news = FALSE;
}

GstFlowReturn
v4l2io_engine_end_frame (V4l2IoEngine *engine)
{
  v4l2io_silence_end_feed (&engine->silence);
  tell_task (engine);

  LOCKED (engine);
  GstFlowReturn remark = engine->remark;
  engine->remark = GST_FLOW_OK;
  return remark;
}

void
v4l2io_engine_begin_segment (V4l2IoEngine *engine)
{
  LOCKED (engine);

  if (engine->remark == GST_FLOW_EOS)
    engine->remark = GST_FLOW_OK;
}

GstFlowReturn
v4l2io_engine_wait_until (V4l2IoEngine *engine, V4l2IoCondition is_over,
    gpointer data, guint events, GstClockTime period)
{
  GstFlowReturn flow;
  gboolean has_told = FALSE;

  engine->chain_waits = TRUE;
  for (guint revents = 0;
       (flow = get_flow (engine)) == GST_FLOW_OK && !is_over (engine, data);) {
    if (!has_told)
      tell_task (engine);
    has_told = TRUE;
    /* The device has promised a buffer in vain. */
    if (revents)
      v4l2io_queue_back_off (engine->output_queue);
    revents = v4l2io_waiter_wait (&engine->node->waiter,
        events ? engine->node->device->fd : -1, events,
        period ? v4l2io_now () + period : V4L2IO_FOREVER);
  }
  engine->chain_waits = FALSE;
  return flow;
}

typedef struct
{
  guint64 progress;
  GstClockTime since;
  gboolean is_stuck;
} Drain;

static gboolean
is_drained (V4l2IoEngine *engine, gpointer data)
{
  LOCKED (engine);
  Drain *drain = data;
  GstClockTime now = v4l2io_now ();

  if (!drain->since || drain->progress != engine->progress ||
      engine->is_delivering)
    *drain = (Drain){ engine->progress, now, FALSE };
  drain->is_stuck = now - drain->since >= DRAIN_TIMEOUT;
  return drain->is_stuck || (!engine->flights.head && !engine->due.head);
}

GstFlowReturn
v4l2io_engine_drain (V4l2IoEngine *engine)
{
  Drain drain = { 0 };
  GstFlowReturn flow = engine->running
      ? v4l2io_engine_wait_until (
            engine, is_drained, &drain, 0, DRAIN_TIMEOUT / 8)
      : GST_FLOW_OK;

  if (flow == GST_FLOW_OK && drain.is_stuck) {
    v4l2io_node_warn (engine->node,
        _ ("%s did not finish its last frames, which are lost."),
        engine->output_queue->node->device->path);
    v4l2io_engine_stop (engine);
  }
  return flow;
}

gboolean
v4l2io_engine_is_running (const V4l2IoEngine *engine)
{
  return engine->running;
}

static gboolean
allocate (V4l2IoEngine *engine, GError **error)
{
  V4l2IoQueue *input = engine->output_queue;
  /* Slices are gathered by the CPU, whatever memory they come in. */
  const V4l2IoMethod *method = v4l2io_method (V4L2IO_IO_MMAP);

  engine->requests = v4l2io_requests_new (input->node->device, NULL);
  if (!engine->requests)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s needs its media device to decode. Check the permissions of "
           "/dev/media*."),
        input->node->device->path);
  if (!v4l2io_queue_allocate (
          input, method, CODED_BUFFERS, V4L2IO_CACHE_NONE, error) ||
      !v4l2io_capture_allocate_on_demand (
          engine->capture_queue, engine->needed, error))
    return FALSE;
  v4l2io_slots_use_requests (input->slots, engine->requests);

  guint granted = v4l2io_slots_count (engine->capture_queue->slots).total;
  return granted >= engine->needed ||
      v4l2io_fail (error, ENOBUFS,
          _ ("This stream needs %u buffers, and %s grants %u. Give the system "
             "more contiguous memory."),
          engine->needed, input->node->device->path, granted);
}

GstFlowReturn
v4l2io_engine_configure (
    V4l2IoEngine *engine, V4l2IoSequenceInfo *sequence, guint kept)
{
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow = v4l2io_engine_drain (engine);

  if (flow != GST_FLOW_OK)
    return flow;
  reset (engine);
  engine->needed = kept + 1;

  g_autoptr (GstCaps) peer = gst_pad_peer_query_caps (engine->pad, NULL);
  if (v4l2io_codec_set_coded (engine->output_queue, engine->codec,
          sequence->size.width, sequence->size.height, &error) &&
      v4l2io_codec_choose_for_sequence (
          engine->capture_queue, sequence, peer, &error) &&
      engine->client->negotiate (engine->node->owner, &error) &&
      allocate (engine, &error) && run (engine, &error))
    flow = GST_FLOW_OK;
  else if (error && error->code == V4L2IO_UNSUPPORTED && engine->has_worked)
    flow = V4L2IO_FLOW_REFUSED;
  else
    flow = v4l2io_engine_fail (engine, error);

  engine->has_worked = flow == GST_FLOW_OK;
  if (flow != GST_FLOW_OK)
    reset (engine);
  return flow;
}

gboolean
v4l2io_engine_is_outdated (const V4l2IoEngine *engine)
{
  return !engine->capture_queue->slots ||
      (engine->node->pending & V4L2IO_STOPPING_CHANGES);
}
