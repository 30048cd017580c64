/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The life of a stateless decoder's pictures: from a free buffer, through the
 * driver, until nothing refers to them. */
#include "stateless/engine-private.h"

V4l2IoSurface *
v4l2io_surface_new (V4l2IoEngine *engine)
{
  LOCKED (engine);
  V4l2IoSlots *slots = engine->capture_queue->slots;
  V4l2IoSlotCounts counts = v4l2io_slots_count (slots);
  /* A claim in vain would add a buffer. */
  V4l2IoSlot *slot = counts.outstanding < counts.total
      ? v4l2io_slots_claim (slots, NULL, NULL)
      : NULL;

  if (!slot)
    return NULL;

  V4l2IoSurface *surface = g_new0 (V4l2IoSurface, 1);
  surface->holders = 1;
  surface->flight_link.data = surface->due_link.data = surface;
  surface->slot = slot;
  surface->buffer =
      gst_v4l2io_pool_acquire_slot (engine->capture_queue->pool, slot);
  g_ptr_array_add (engine->surfaces, surface);
  return surface;
}

static void
drop_references (V4l2IoEngine *engine, V4l2IoSurface *surface)
{
  while (surface->n_references > 0)
    v4l2io_surface_unref (engine, surface->references[--surface->n_references]);
}

void
v4l2io_surface_unref (V4l2IoEngine *engine, V4l2IoSurface *surface)
{
  if (--surface->holders > 0)
    return;
  drop_references (engine, surface);
  g_ptr_array_remove_fast (engine->surfaces, surface);
  gst_buffer_unref (surface->buffer);
  g_free (surface);
}

static V4l2IoSurface *
find_flight (V4l2IoEngine *engine, guint64 stamp, GstBuffer *buffer)
{
  for (GList *item = engine->flights.head; item; item = item->next) {
    V4l2IoSurface *surface = item->data;

    if (buffer ? surface->buffer == buffer : surface->stamp == stamp)
      return surface;
  }
  return NULL;
}

/* A slice that fails while its picture is held is flagged only here. */
static gboolean
reclaim (V4l2IoEngine *engine, GError **error)
{
  while (v4l2io_queue_queued (engine->output_queue) > 0) {
    V4l2IoDequeued dequeued;
    V4l2IoResult result =
        v4l2io_queue_dqbuf (engine->output_queue, &dequeued, error);

    if (result != V4L2IO_OK)
      return result != V4L2IO_FAILED;

    V4l2IoSurface *surface =
        find_flight (engine, dequeued.vbuf.timestamp, NULL);
    if (surface && (dequeued.vbuf.flags & V4L2_BUF_FLAG_ERROR))
      surface->is_damaged = TRUE;
    gst_clear_buffer (&dequeued.frame);
    engine->progress++;
  }
  return TRUE;
}

gboolean
v4l2io_surfaces_reclaim (V4l2IoEngine *engine, GError **error)
{
  LOCKED (engine);
  return reclaim (engine, error);
}

/* The specification has drivers flag what is predicted from a damaged picture,
 * and none but vicodec does. */
static void
spread_damage (V4l2IoEngine *engine, V4l2IoSurface *surface)
{
  if (surface->flags & (V4L2IO_SURFACE_KEY | V4L2IO_SURFACE_INTRA)) {
    engine->was_tainted = engine->is_tainted;
    if ((surface->flags & V4L2IO_SURFACE_KEY) || engine->has_passed_intra)
      engine->is_tainted = FALSE;
    engine->has_passed_intra = engine->is_tainted;
  }
  surface->is_damaged |= engine->is_tainted;
  if (surface->flags & V4L2IO_SURFACE_REFERENCE)
    engine->is_tainted = surface->is_damaged;
  if (surface->flags & V4L2IO_SURFACE_EXPOSED)
    surface->is_damaged |= engine->was_tainted;
}

static void
land (V4l2IoEngine *engine, V4l2IoSurface *surface)
{
  spread_damage (engine, surface);
  surface->is_in_flight = surface->is_held = FALSE;
  g_queue_unlink (&engine->flights, &surface->flight_link);
  drop_references (engine, surface);
  v4l2io_surface_unref (engine, surface);
  engine->progress++;
}

V4l2IoResult
v4l2io_surfaces_receive (V4l2IoEngine *engine, GError **error)
{
  LOCKED (engine);
  g_auto (V4l2IoFrame) frame = { .buffer = NULL };
  V4l2IoResult result =
      v4l2io_capture_dqbuf (engine->capture_queue, &frame, error);

  if (result != V4L2IO_OK)
    return result == V4L2IO_FAILED ? result : V4L2IO_AGAIN;
  if (!reclaim (engine, error))
    return V4L2IO_FAILED;

  V4l2IoSurface *surface = find_flight (engine, 0, frame.buffer);
  surface->is_damaged |=
      frame.damaged || frame.dequeued.vbuf.timestamp != surface->stamp;
  /* The driver goes on reading it, so whoever draws on it must get a copy. */
  for (guint i = 0; i < gst_buffer_n_memory (frame.buffer); i++)
    GST_MINI_OBJECT_FLAG_SET (
        gst_buffer_peek_memory (frame.buffer, i), GST_MEMORY_FLAG_READONLY);
  land (engine, surface);
  return V4L2IO_OK;
}

void
v4l2io_surfaces_cancel (V4l2IoEngine *engine)
{
  LOCKED (engine);

  while (engine->flights.head)
    land (engine, engine->flights.head->data);
  while (engine->due.head)
    v4l2io_surface_unref (engine, g_queue_pop_head_link (&engine->due)->data);
  engine->is_tainted = engine->was_tainted = engine->has_passed_intra = FALSE;
}

guint
v4l2io_surfaces_count_downstream (V4l2IoEngine *engine)
{
  LOCKED (engine);
  guint count = v4l2io_slots_count (engine->capture_queue->slots).outstanding;

  for (guint i = 0; i < engine->surfaces->len; i++) {
    const V4l2IoSurface *surface = engine->surfaces->pdata[i];

    count -= GST_MINI_OBJECT_REFCOUNT_VALUE (
                 gst_buffer_peek_memory (surface->buffer, 0)) == 1;
  }
  return count;
}
