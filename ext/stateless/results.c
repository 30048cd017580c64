/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The task of a stateless decoder: takes the decoded pictures, and hands them
 * on in the order of display. */
#include "stateless/engine-private.h"

static void
wake_chain (V4l2IoEngine *engine)
{
  if (engine->chain_waits)
    v4l2io_waiter_wake (&engine->node->waiter);
}

static guint
shortage (gpointer data)
{
  V4l2IoEngine *engine = data;
  guint out = v4l2io_surfaces_count_downstream (engine) + 1;
  V4l2IoSlots *slots = engine->capture_queue->slots;

  return out + engine->needed > v4l2io_slots_count (slots).total ? out : 0;
}

/* Downstream never gets so many buffers that the codec could wait for ever. */
static GstFlowReturn
share (V4l2IoEngine *engine, V4l2IoSurface *surface, GstBuffer **picture,
    GError **error)
{
  V4l2IoQueue *queue = engine->capture_queue;
  gboolean is_starved = shortage (engine) > 0;

  if (is_starved &&
      !v4l2io_patience_wait_while (
          &engine->patience, queue, shortage, engine, &engine->quit))
    return GST_FLOW_FLUSHING;
  is_starved = is_starved && shortage (engine) > 0;
  if (is_starved && v4l2io_slots_grow (queue->slots)) {
    queue->stats.buffers++;
    is_starved = FALSE;
  }

  g_auto (V4l2IoFrame) frame = { .field = V4L2_FIELD_NONE,
    .buffer = gst_buffer_copy_region (
        surface->buffer, GST_BUFFER_COPY_MEMORY, 0, -1) };
  if (!v4l2io_capture_finish_on_demand (
          engine->capture_queue, &frame, is_starved, error))
    return GST_FLOW_ERROR;
  GST_BUFFER_FLAG_SET (frame.buffer, surface->buffer_flags);
  *picture = g_steal_pointer (&frame.buffer);
  return GST_FLOW_OK;
}

static GstFlowReturn
deliver (V4l2IoEngine *engine, V4l2IoSurface *surface, GError **error)
{
  GstBuffer *picture = NULL;
  GstFlowReturn flow = GST_FLOW_OK;

  if (!surface->is_damaged)
    flow = share (engine, surface, &picture, error);
  if (flow != GST_FLOW_OK)
    return flow;
  if (picture)
    v4l2io_silence_end (&engine->silence);
  flow = engine->client->deliver (engine->node->owner, surface->frame, picture);

  LOCKED (engine);
  v4l2io_surface_unref (engine, g_queue_pop_head_link (&engine->due)->data);
  engine->progress++;
  /* A branch may be linked later, and another segment may follow. */
  gboolean passing = flow == GST_FLOW_NOT_LINKED || flow == GST_FLOW_EOS;
  engine->remark = passing ? flow : GST_FLOW_OK;
  return passing ? GST_FLOW_OK : flow;
}

static gboolean
must_stop (const V4l2IoEngine *engine)
{
  return engine->quit || (engine->node->pending & V4L2IO_FLUSHING);
}

/* With the lock. */
static V4l2IoSurface *
peek_ready (V4l2IoEngine *engine)
{
  V4l2IoSurface *surface = g_queue_peek_head (&engine->due);

  return surface && !surface->is_in_flight ? surface : NULL;
}

/* With the lock. To watch the device for a picture that is held would be to
 * wake at each slice. */
static gboolean
expects_picture (V4l2IoEngine *engine)
{
  const V4l2IoSurface *next = g_queue_peek_head (&engine->flights);

  return next && !next->is_held;
}

/* FALSE at once if the device is about to finish a picture. */
static gboolean
rest (V4l2IoEngine *engine, GstClockTime until)
{
  LOCKED (engine);

  if (expects_picture (engine))
    return FALSE;
  if (peek_ready (engine) || must_stop (engine))
    return TRUE;

  engine->is_resting = TRUE;
  /* The next frame ends the rest, and only then can a silence begin. */
  if (until == V4L2IO_FOREVER || !v4l2io_silence_is_due (&engine->silence)) {
    g_cond_wait (&engine->news, &engine->lock);
    v4l2io_silence_excuse (&engine->silence);
  } else {
    g_cond_wait_until (
        &engine->news, &engine->lock, (gint64) (until / GST_USECOND));
  }
  engine->is_resting = FALSE;
  return TRUE;
}

/* The condition saves the three calls that the waiter's timer takes. */
void
v4l2io_engine_wake_task (V4l2IoEngine *engine, gboolean is_urgent)
{
  g_mutex_lock (&engine->lock);
  gboolean is_resting = engine->is_resting;
  g_mutex_unlock (&engine->lock);

  if (is_resting)
    g_cond_signal (&engine->news);
  else if (is_urgent)
    v4l2io_waiter_wake (&engine->waiter);
}

static GstFlowReturn
wait_and_receive (V4l2IoEngine *engine, GError **error)
{
  V4l2IoQueue *queue = engine->capture_queue;
  GstClockTime look_at =
      v4l2io_silence_check (&engine->silence, engine->node, TRUE);
  guint revents = rest (engine, look_at)
      ? 0
      : v4l2io_capture_wait (engine->capture_queue, look_at);

  if (!revents)
    return GST_FLOW_OK;

  V4l2IoResult result = v4l2io_surfaces_receive (engine, error);
  if (result == V4L2IO_AGAIN && (revents & POLLHUP)) {
    v4l2io_device_explain (queue->node->device, "poll", ENODEV, error);
    return GST_FLOW_ERROR;
  }
  if (result == V4L2IO_AGAIN)
    v4l2io_queue_back_off (queue);
  return result == V4L2IO_FAILED ? GST_FLOW_ERROR : GST_FLOW_OK;
}

static V4l2IoSurface *
look (V4l2IoEngine *engine, gboolean *is_expected)
{
  LOCKED (engine);

  *is_expected = expects_picture (engine);
  return peek_ready (engine);
}

static GstFlowReturn
work (V4l2IoEngine *engine, GError **error)
{
  V4l2IoSurface *surface;
  gboolean is_expected;

  if (must_stop (engine))
    return GST_FLOW_FLUSHING;

  /* The device is usually ahead of the task, which then need not poll. */
  while (!(surface = look (engine, &is_expected))) {
    V4l2IoResult result =
        is_expected ? v4l2io_surfaces_receive (engine, error) : V4L2IO_AGAIN;

    if (result == V4L2IO_FAILED)
      return GST_FLOW_ERROR;
    if (result == V4L2IO_AGAIN)
      return wait_and_receive (engine, error);
    wake_chain (engine);
  }

  engine->is_delivering = TRUE;
  GstFlowReturn flow = deliver (engine, surface, error);
  engine->is_delivering = FALSE;
  return flow;
}

void
v4l2io_engine_task (gpointer data)
{
  V4l2IoEngine *engine = data;
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow = work (engine, &error);

  if (flow != GST_FLOW_OK) {
    if (error)
      engine->client->failed (engine->node->owner, error);
    gst_pad_pause_task (engine->pad);
    LOCKED (engine);
    engine->flow = flow;
  }
  wake_chain (engine);
}
