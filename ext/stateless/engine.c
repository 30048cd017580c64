/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/engine.h"

#include "capture/allocation.h"
#include "port/connection.h"
#include "port/controls.h"
#include "stateless/engine-private.h"
#include "stream/buffers.h"

/* The requests in flight. */
#define CODED_BUFFERS 4
/* A drain gives up on a device that does nothing for this long. */
#define DRAIN_PATIENCE (5 * GST_SECOND)

V4l2IoEngine *
v4l2io_engine_new (V4l2IoPort *port, const V4l2IoCodec *codec,
    const V4l2IoEngineClient *client, GstPad *pad)
{
  V4l2IoEngine *engine = g_new0 (V4l2IoEngine, 1);

  engine->port = port;
  engine->codec = codec;
  engine->client = client;
  engine->pad = pad;
  g_mutex_init (&engine->lock);
  g_cond_init (&engine->news);
  v4l2io_waiter_init (&engine->waiter);
  engine->surfaces = g_ptr_array_new ();
  engine->input = v4l2io_stream_new (port, TRUE, v4l2io_port_waiter (port));
  engine->result = v4l2io_capture_new (port, &engine->waiter);
  engine->result_stream = v4l2io_capture_stream (engine->result);
  return engine;
}

void
v4l2io_engine_free (V4l2IoEngine *engine)
{
  v4l2io_stream_free (engine->input);
  v4l2io_capture_free (engine->result);
  g_ptr_array_unref (engine->surfaces);
  v4l2io_waiter_clear (&engine->waiter);
  g_cond_clear (&engine->news);
  g_mutex_clear (&engine->lock);
  g_free (engine);
}

V4l2IoCapture *
v4l2io_engine_result (const V4l2IoEngine *engine)
{
  return engine->result;
}

GstStructure *
v4l2io_engine_get_stats (V4l2IoEngine *engine)
{
  return v4l2io_stats_pair_to_structure (v4l2io_stream_stats (engine->input),
      v4l2io_stream_stats (engine->result_stream));
}

void
v4l2io_engine_set_flushing (V4l2IoEngine *engine, gboolean flushing)
{
  if (flushing)
    v4l2io_port_raise (engine->port, V4L2IO_FLUSHING);
  else
    v4l2io_port_lower (engine->port, V4L2IO_FLUSHING);
  v4l2io_engine_wake_task (engine, TRUE);
}

gboolean
v4l2io_engine_open (V4l2IoEngine *engine, GError **error)
{
  v4l2io_stats_reset (v4l2io_stream_stats (engine->input));
  v4l2io_stats_reset (v4l2io_stream_stats (engine->result_stream));
  if (!v4l2io_waiter_open (&engine->waiter, error))
    return FALSE;
  v4l2io_port_set_running (engine->port, TRUE);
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
  v4l2io_stream_stop (engine->input);
  v4l2io_stream_stop (engine->result_stream);
  v4l2io_surfaces_cancel (engine);
}

static void
reset (V4l2IoEngine *engine)
{
  v4l2io_engine_stop (engine);
  v4l2io_stream_reset (engine->input);
  v4l2io_stream_reset (engine->result_stream);
  g_clear_pointer (&engine->requests, v4l2io_requests_unref);
  engine->patience = (V4l2IoPatience){ 0 };
  if (v4l2io_port_take_changes (engine->port) & V4L2IO_CHANGED_CONTROLS)
    v4l2io_port_apply_deferred_controls (engine->port, TRUE);
}

void
v4l2io_engine_close (V4l2IoEngine *engine)
{
  reset (engine);
  engine->has_worked = FALSE;
  v4l2io_capture_reset (engine->result);
  v4l2io_port_set_running (engine->port, FALSE);
}

GstFlowReturn
v4l2io_engine_fail (V4l2IoEngine *engine, const GError *error)
{
  if (!error)
    return GST_FLOW_FLUSHING;
  engine->client->failed (v4l2io_port_owner (engine->port), error);
  return GST_FLOW_ERROR;
}

static GstFlowReturn
get_flow (V4l2IoEngine *engine)
{
  LOCKED (engine);
  return v4l2io_port_attention (engine->port) & V4L2IO_FLUSHING
      ? GST_FLOW_FLUSHING
      : engine->flow;
}

/* The task runs without buffers too, to warn of a stream that never starts. */
static gboolean
run (V4l2IoEngine *engine, GError **error)
{
  if (!engine->running && v4l2io_stream_slots (engine->result_stream) &&
      !(v4l2io_stream_start (engine->input, error) &&
          v4l2io_stream_start (engine->result_stream, error)))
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
      v4l2io_stream_back_off (engine->input);
    revents = v4l2io_waiter_wait (v4l2io_port_waiter (engine->port),
        events ? v4l2io_port_device (engine->port)->fd : -1, events,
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
  drain->is_stuck = now - drain->since >= DRAIN_PATIENCE;
  return drain->is_stuck || (!engine->flights.head && !engine->due.head);
}

GstFlowReturn
v4l2io_engine_drain (V4l2IoEngine *engine)
{
  Drain drain = { 0 };
  GstFlowReturn flow = engine->running
      ? v4l2io_engine_wait_until (
            engine, is_drained, &drain, 0, DRAIN_PATIENCE / 8)
      : GST_FLOW_OK;

  if (flow == GST_FLOW_OK && drain.is_stuck) {
    v4l2io_port_warn (engine->port,
        _ ("%s did not finish its last frames, which are lost."),
        v4l2io_stream_path (engine->input));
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
  V4l2IoStream *input = engine->input;
  /* Slices are gathered by the CPU, whatever memory they come in. */
  const V4l2IoMethod *method = v4l2io_method (V4L2IO_IO_MMAP);

  engine->requests = v4l2io_requests_new (v4l2io_stream_device (input), NULL);
  if (!engine->requests)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s needs its media device to decode. Check the permissions of "
           "/dev/media*."),
        v4l2io_stream_path (input));
  if (!v4l2io_stream_allocate (
          input, method, CODED_BUFFERS, V4L2IO_CACHE_NONE, error) ||
      !v4l2io_capture_allocate_on_demand (
          engine->result, engine->needed, error))
    return FALSE;
  v4l2io_slots_use_requests (v4l2io_stream_slots (input), engine->requests);

  guint granted =
      v4l2io_slots_count (v4l2io_stream_slots (engine->result_stream)).total;
  return granted >= engine->needed ||
      v4l2io_fail (error, ENOBUFS,
          _ ("This stream needs %u buffers, and %s grants %u. Give the system "
             "more contiguous memory."),
          engine->needed, v4l2io_stream_path (input), granted);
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
  if (v4l2io_codec_set_coded (engine->input, engine->codec,
          sequence->size.width, sequence->size.height, &error) &&
      v4l2io_codec_choose_for_sequence (
          engine->result_stream, sequence, peer, &error) &&
      engine->client->negotiate (v4l2io_port_owner (engine->port), &error) &&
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
  return !v4l2io_stream_slots (engine->result_stream) ||
      (v4l2io_port_attention (engine->port) & V4L2IO_CHANGES &
          ~V4L2IO_CHANGED_OPTIONS);
}
