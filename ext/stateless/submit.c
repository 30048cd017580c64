/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Makes a stateless decoder's requests, in the chain thread. */
#include <string.h>

#include "stateless/engine-private.h"

static gboolean
has_surface (V4l2IoEngine *engine, gpointer surface)
{
  return (*(V4l2IoSurface **) surface = v4l2io_surface_new (engine)) != NULL;
}

GstFlowReturn
v4l2io_engine_new_surface (V4l2IoEngine *engine, guint32 frame, guint64 stamp,
    V4l2IoSurfaceFlags flags, V4l2IoSurface **surface)
{
  GstFlowReturn flow =
      v4l2io_engine_wait_until (engine, has_surface, surface, 0, 0);

  if (flow != GST_FLOW_OK)
    return flow;
  (*surface)->frame = frame;
  (*surface)->stamp = stamp;
  (*surface)->flags = flags;
  return GST_FLOW_OK;
}

void
v4l2io_engine_release (V4l2IoEngine *engine, V4l2IoSurface *surface)
{
  LOCKED (engine);
  v4l2io_surface_unref (engine, surface);
}

void
v4l2io_engine_refer (
    V4l2IoEngine *engine, V4l2IoSurface *surface, V4l2IoSurface *reference)
{
  LOCKED (engine);
  gboolean is_known = reference == surface;

  for (guint i = 0; i < surface->n_references; i++)
    is_known |= surface->references[i] == reference;
  if (is_known)
    return;
  g_return_if_fail (surface->n_references < V4L2IO_MAX_REFERENCES);
  reference->holders++;
  surface->references[surface->n_references++] = reference;
}

static gboolean
has_room (V4l2IoEngine *engine, gpointer error)
{
  V4l2IoSlots *slots = engine->output_queue->slots;
  V4l2IoSlotCounts counts = v4l2io_slots_count (slots);

  if (counts.queued < counts.total)
    return TRUE;
  if (!v4l2io_surfaces_reclaim (engine, error))
    return TRUE;
  return v4l2io_slots_queued (slots) < counts.total;
}

static GstFlowReturn
open_coded (V4l2IoEngine *engine)
{
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow =
      v4l2io_engine_wait_until (engine, has_room, &error, POLLOUT, 0);

  if (flow != GST_FLOW_OK || error)
    return error ? v4l2io_engine_fail (engine, error) : flow;

  /* The task lets go of a buffer that it has dequeued under this lock. */
  g_mutex_lock (&engine->lock);
  engine->coded_slot =
      v4l2io_slots_claim (engine->output_queue->slots, NULL, NULL);
  g_mutex_unlock (&engine->lock);
  engine->coded = gst_v4l2io_pool_acquire_slot (
      engine->output_queue->pool, engine->coded_slot);
  engine->coded_size = 0;
  if (gst_buffer_map (engine->coded, &engine->coded_map, GST_MAP_WRITE))
    return GST_FLOW_OK;

  gst_clear_buffer (&engine->coded);
  v4l2io_device_explain (
      engine->output_queue->node->device, "mmap", ENOMEM, &error);
  return v4l2io_engine_fail (engine, error);
}

GstFlowReturn
v4l2io_engine_append (V4l2IoEngine *engine, const guint8 *data, gsize size)
{
  GstFlowReturn flow = engine->coded ? GST_FLOW_OK : open_coded (engine);

  if (flow != GST_FLOW_OK)
    return flow;
  if (size > engine->coded_map.size - engine->coded_size)
    return V4L2IO_FLOW_REFUSED;
  memcpy (engine->coded_map.data + engine->coded_size, data, size);
  engine->coded_size += size;
  return GST_FLOW_OK;
}

static void
set_held (V4l2IoEngine *engine, V4l2IoSurface *surface, gboolean is_held)
{
  surface->is_held = is_held;
  engine->has_news |=
      !is_held && g_queue_peek_head (&engine->flights) == surface;
}

/* A picture's buffer is queued after its first request, and no other is waiting
 * behind it: V4L2_DEC_CMD_FLUSH looks only at the last one. */
static gint
take_off (V4l2IoEngine *engine, V4l2IoSurface *surface)
{
  V4l2IoBuffer empty = { 0 };
  gint code = v4l2io_slot_submit (
      g_steal_pointer (&surface->slot), &empty, surface->buffer);

  if (code != 0)
    return code;
  surface->holders++;
  surface->is_in_flight = TRUE;
  g_queue_push_tail_link (&engine->flights, &surface->flight_link);
  return 0;
}

/* Returns 0 or an errno, which is EBADMSG for a request that is refused. */
static gint
queue_request (V4l2IoEngine *engine, V4l2IoSurface *surface,
    const V4l2IoControlList *controls, gboolean hold)
{
  g_autoptr (GstBuffer) coded = g_steal_pointer (&engine->coded);
  V4l2IoBuffer buffer = { .timestamp = surface->stamp,
    .field = V4L2_FIELD_NONE,
    .flags = hold ? V4L2_BUF_FLAG_M2M_HOLD_CAPTURE_BUF : 0,
    .planes[0].used = engine->coded_size };

  gst_buffer_unmap (coded, &engine->coded_map);
  v4l2io_requests_attach (engine->requests, controls);
  gint code = v4l2io_slot_submit (engine->coded_slot, &buffer, coded);
  if (code != 0)
    return code == EINVAL || code == ERANGE ? EBADMSG : code;

  LOCKED (engine);
  code = surface->slot ? take_off (engine, surface) : 0;
  set_held (engine, surface, hold);
  return code;
}

GstFlowReturn
v4l2io_engine_submit (V4l2IoEngine *engine, V4l2IoSurface *surface,
    const V4l2IoControlList *controls, gboolean hold)
{
  const V4l2IoAllocation *allocation =
      v4l2io_slots_allocation (engine->output_queue->slots);
  g_autoptr (GError) error = NULL;

  if (hold &&
      !(allocation->capabilities &
          V4L2_BUF_CAP_SUPPORTS_M2M_HOLD_CAPTURE_BUF)) {
    v4l2io_set_error (&error, V4L2IO_UNSUPPORTED,
        _ ("%s cannot decode a picture in parts, such as two fields. Use a "
           "software decoder."),
        allocation->device->path);
    return v4l2io_engine_fail (engine, error);
  }

  gint code = queue_request (engine, surface, controls, hold);
  if (code == EBADMSG)
    return V4L2IO_FLOW_REFUSED;
  return v4l2io_device_check (
             allocation->device, "MEDIA_REQUEST_IOC_QUEUE", code, &error)
      ? GST_FLOW_OK
      : v4l2io_engine_fail (engine, error);
}

void
v4l2io_engine_end_surface (
    V4l2IoEngine *engine, V4l2IoSurface *surface, gboolean is_damaged)
{
  struct v4l2_decoder_cmd flush = { .cmd = V4L2_DEC_CMD_FLUSH };

  v4l2io_engine_drop_coded (engine);
  LOCKED (engine);
  surface->is_damaged |= is_damaged || surface->slot;
  /* If this fails, the next picture's timestamp ends the hold. */
  if (surface->is_held) {
    v4l2io_ioctl (engine->node->device, VIDIOC_DECODER_CMD, &flush);
    set_held (engine, surface, FALSE);
  }
}

void
v4l2io_engine_output (V4l2IoEngine *engine, V4l2IoSurface *surface, guint flags)
{
  LOCKED (engine);

  surface->holders++;
  surface->buffer_flags = flags;
  g_queue_push_tail_link (&engine->due, &surface->due_link);
  engine->has_news |= engine->due.length == 1 && !surface->is_in_flight;
}
