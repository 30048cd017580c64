/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/surfaces.h"

#include <string.h>

#include "core/allocation.h"
#include "core/capture.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

/* The requests in flight. */
#define CODED_BUFFERS 4

#define SURFACES(m2m) (&((GstV4l2IoStateless *) (m2m)->owner)->surfaces)
#define LOCKED(self) V4L2IO_LOCKED (&(self)->lock)

typedef enum
{
  SURFACE_NEW,
  SURFACE_QUEUED,
  SURFACE_DEQUEUED, /* but the flags of its slices may not be known yet */
  SURFACE_COMPLETE,
} SurfaceState;

/* The codec, the pictures that refer to it, and the pending and output lists
 * each have a reference. */
struct _V4l2IoSurface
{
  /* Constant. */
  V4l2IoSurfaces *owner;
  V4l2IoSlot *slot;
  guint32 frame;
  guint64 timestamp;
  V4l2IoSurfaceFlags flags;

  /* With the owner's lock. */
  SurfaceState state;
  /* The slot's. Downstream gets this very buffer, so that the slots see its
   * release. It is NULL from then until acquire_free_slot() finds it again. */
  GstBuffer *buffer;
  guint buffer_flags;
  GSList *references; /* until it is decoded */
  gboolean is_held; /* the driver waits for another request */
  gboolean is_damaged;
};

static void
drop_references (V4l2IoSurface *surface)
{
  g_mutex_lock (&surface->owner->lock);
  GSList *references = g_steal_pointer (&surface->references);
  g_mutex_unlock (&surface->owner->lock);
  g_slist_free_full (references, (GDestroyNotify) v4l2io_surface_unref);
}

static void
surface_clear (gpointer data)
{
  V4l2IoSurface *surface = data;

  drop_references (surface);
  g_mutex_lock (&surface->owner->lock);
  g_queue_remove (&surface->owner->all, surface);
  g_mutex_unlock (&surface->owner->lock);
  gst_clear_buffer (&surface->buffer);
}

void
v4l2io_surface_unref (V4l2IoSurface *surface)
{
  g_atomic_rc_box_release_full (surface, surface_clear);
}

void
v4l2io_surface_refer (V4l2IoSurface *surface, V4l2IoSurface *reference)
{
  LOCKED (surface->owner);

  if (reference != surface && !g_slist_find (surface->references, reference))
    surface->references = g_slist_prepend (
        surface->references, g_atomic_rc_box_acquire (reference));
}

/* In either thread: dequeues the coded buffers that the driver is done with. A
 * slice that fails while its picture is held is flagged only here. */
static gboolean
reclaim (V4l2IoSurfaces *self, GError **error)
{
  V4l2IoQueue *queue = self->m2m->output_queue;

  while (v4l2io_queue_queued (queue) > 0) {
    V4l2IoDequeued dequeued = { 0 };
    V4l2IoResult result = v4l2io_queue_dqbuf (queue, &dequeued, error);

    if (result != V4L2IO_OK)
      return result != V4L2IO_FAILED;
    gst_clear_buffer (&dequeued.frame);
    if (!(dequeued.vbuf.flags & V4L2_BUF_FLAG_ERROR))
      continue;

    LOCKED (self);
    for (GList *item = self->pending.head; item; item = item->next) {
      V4l2IoSurface *surface = item->data;

      surface->is_damaged |= surface->timestamp == dequeued.vbuf.timestamp;
    }
  }
  return TRUE;
}

/* The task. */

static GstFlowReturn
dequeue (V4l2IoSurfaces *self, guint revents, GError **error)
{
  g_auto (V4l2IoFrame) frame = { .buffer = NULL };
  V4l2IoResult result =
      v4l2io_capture_dqbuf (self->m2m->capture_queue, &frame, error);

  if (result != V4L2IO_OK && result != V4L2IO_FAILED)
    return v4l2io_m2m_handle_empty_poll (self->m2m, revents, error);
  if (result == V4L2IO_FAILED || !reclaim (self, error))
    return GST_FLOW_ERROR;
  v4l2io_m2m_note_progress (self->m2m);
  v4l2io_m2m_protect_reference (frame.buffer);

  LOCKED (self);
  for (GList *item = self->pending.head; item; item = item->next) {
    V4l2IoSurface *surface = item->data;

    if (surface->buffer != frame.buffer)
      continue;
    surface->state = SURFACE_DEQUEUED;
    surface->is_held = FALSE;
    surface->is_damaged |=
        frame.damaged || frame.dequeued.vbuf.timestamp != surface->timestamp;
  }
  return GST_FLOW_OK;
}

/* The specification has drivers flag what is predicted from a damaged picture,
 * and none but vicodec does. */
static void
spread_damage (V4l2IoSurfaces *self, V4l2IoSurface *surface)
{
  if (surface->flags & V4L2IO_SURFACE_AFTER_LOSS)
    self->has_damaged_reference = TRUE;
  if (surface->flags & (V4L2IO_SURFACE_KEY | V4L2IO_SURFACE_INTRA)) {
    self->was_tainted = self->has_damaged_reference;
    if ((surface->flags & V4L2IO_SURFACE_KEY) || self->has_passed_intra)
      self->has_damaged_reference = FALSE;
    self->has_passed_intra = self->has_damaged_reference;
  }
  surface->is_damaged |= self->has_damaged_reference;
  if (surface->flags & V4L2IO_SURFACE_REFERENCE)
    self->has_damaged_reference = surface->is_damaged;
  if (surface->flags & V4L2IO_SURFACE_EXPOSED)
    surface->is_damaged |= self->was_tainted;
}

/* Takes the oldest pending surface if all is known of it, or with @cancel in
 * any case. FALSE if there is none. */
static gboolean
complete (V4l2IoSurfaces *self, gboolean cancel)
{
  g_mutex_lock (&self->lock);
  V4l2IoSurface *surface = g_queue_peek_head (&self->pending);
  gboolean is_complete = surface &&
      (cancel || (surface->state == SURFACE_DEQUEUED && !self->is_reclaiming));
  if (is_complete) {
    g_queue_pop_head (&self->pending);
    spread_damage (self, surface);
    surface->state = SURFACE_COMPLETE;
    surface->is_held &= !cancel;
  }
  g_mutex_unlock (&self->lock);

  if (is_complete) {
    drop_references (surface);
    v4l2io_surface_unref (surface);
  }
  return is_complete;
}

/* A V4l2IoShortageFunc. It counts the picture that is about to go, and those
 * that the codec keeps too. */
static guint
shortage (V4l2IoM2m *m2m)
{
  V4l2IoSurfaces *self = SURFACES (m2m);
  LOCKED (self);
  V4l2IoSlotCounts counts = v4l2io_slots_count (m2m->capture_queue->slots);
  guint downstream = counts.outstanding + 1;

  for (GList *item = self->all.head; item; item = item->next)
    downstream -= ((V4l2IoSurface *) item->data)->buffer != NULL;
  return downstream + self->needed > counts.total ? downstream : 0;
}

/* Readies a picture for downstream, with another buffer or as a copy if the
 * codec @is_starved. */
static gboolean
finish_picture (
    V4l2IoM2m *m2m, V4l2IoFrame *frame, gboolean is_starved, GError **error)
{
  V4l2IoQueue *queue = m2m->capture_queue;
  V4l2IoShortage shortage =
      is_starved ? V4L2IO_SHORTAGE_KNOWN : V4L2IO_SHORTAGE_NONE;

  if (m2m->is_reversed && v4l2io_capture_finish (queue, frame, shortage, NULL))
    return TRUE;
  if (is_starved && v4l2io_slots_grow (queue->slots)) {
    guint total = ++queue->stats.buffers;

    GST_INFO_OBJECT (m2m->owner, "the pool has grown to %u buffers", total);
    shortage = V4L2IO_SHORTAGE_NONE;
  }
  return v4l2io_capture_finish (queue, frame, shortage, error);
}

/* Downstream never gets so many buffers that the codec could wait for ever. */
static GstFlowReturn
deliver (V4l2IoM2m *m2m, V4l2IoSurface *surface, GError **error)
{
  gboolean waits = !m2m->is_reversed;
  g_auto (V4l2IoFrame) frame = {
    .field = V4L2_FIELD_NONE, .damaged = surface->is_damaged, .pooled = TRUE
  };

  if (frame.damaged &&
      (surface->state == SURFACE_NEW || !v4l2io_m2m_flags_corrupt (m2m)))
    return v4l2io_m2m_deliver (m2m, surface->frame, NULL);
  if (waits && !v4l2io_m2m_wait_for_free_buffer (m2m, shortage))
    return GST_FLOW_FLUSHING;

  /* That wait has ended without a shortage unless downstream needs more. */
  gboolean is_starved =
      (!waits || m2m->downstream_needs > 0) && shortage (m2m) > 0;
  g_mutex_lock (&surface->owner->lock);
  frame.buffer = g_steal_pointer (&surface->buffer);
  g_mutex_unlock (&surface->owner->lock);
  if (!finish_picture (m2m, &frame, is_starved, error))
    return GST_FLOW_ERROR;
  GST_BUFFER_FLAG_SET (frame.buffer, surface->buffer_flags);
  return v4l2io_m2m_deliver (
      m2m, surface->frame, g_steal_pointer (&frame.buffer));
}

static gboolean
is_pending (const V4l2IoSurface *surface)
{
  return surface->state == SURFACE_QUEUED || surface->state == SURFACE_DEQUEUED;
}

static GstFlowReturn
match (V4l2IoM2m *m2m, GstClockTime deadline, GError **error)
{
  V4l2IoSurfaces *self = SURFACES (m2m);

  while (complete (self, FALSE))
    continue;

  g_mutex_lock (&self->lock);
  V4l2IoSurface *due = g_queue_peek_head (&self->output);
  const V4l2IoSurface *next = g_queue_peek_head (&self->pending);
  due = due && !is_pending (due) ? g_queue_pop_head (&self->output) : NULL;
  /* To poll for a picture that is held would be to wake at each slice. */
  gboolean polls = next && next->state == SURFACE_QUEUED && !next->is_held;
  gboolean is_idle = !next && !self->output.head;
  g_mutex_unlock (&self->lock);

  if (due) {
    GstFlowReturn flow = deliver (m2m, due, error);

    v4l2io_surface_unref (due);
    return flow;
  }
  if (is_idle && m2m->is_draining)
    return GST_FLOW_OK;

  guint revents = polls ? v4l2io_capture_wait (m2m->capture_queue, deadline)
                        : v4l2io_waiter_wait (&m2m->waiter, -1, 0, deadline);
  return revents ? dequeue (self, revents, error) : GST_FLOW_OK;
}

static gboolean
is_drained (V4l2IoSurfaces *self)
{
  LOCKED (self);

  return !self->pending.head && !self->output.head;
}

static V4l2IoResult
drain (V4l2IoM2m *m2m, GstClockTime *deadline, G_GNUC_UNUSED GError **error)
{
  gboolean is_over =
      is_drained (SURFACES (m2m)) || v4l2io_m2m_drain_is_stuck (m2m, deadline);

  if (m2m->state >= V4L2IO_M2M_RUNNING)
    v4l2io_m2m_set_state (
        m2m, is_over ? V4L2IO_M2M_RUNNING : V4L2IO_M2M_DRAIN_BY_COUNT);
  return is_over ? V4L2IO_END : V4L2IO_AGAIN;
}

/* The chain thread. */

static void
drop_coded (V4l2IoSurfaces *self)
{
  if (self->coded)
    gst_buffer_unmap (self->coded, &self->coded_map);
  gst_clear_buffer (&self->coded);
}

static void
stopped (V4l2IoM2m *m2m)
{
  V4l2IoSurfaces *self = SURFACES (m2m);

  drop_coded (self);
  while (complete (self, TRUE))
    continue;

  g_mutex_lock (&self->lock);
  GQueue output = self->output;
  g_queue_init (&self->output);
  self->has_damaged_reference = self->was_tainted = self->has_passed_intra =
      FALSE;
  g_mutex_unlock (&self->lock);
  g_queue_clear_full (&output, (GDestroyNotify) v4l2io_surface_unref);
}

static void
reset (V4l2IoM2m *m2m)
{
  g_clear_pointer (&SURFACES (m2m)->requests, v4l2io_requests_unref);
}

const V4l2IoM2mInterface v4l2io_stateless_interface = { match, drain, stopped,
  reset, { NULL, NULL, NULL } };

/* Without an error, the cause is a flush. */
static GstFlowReturn
fail (V4l2IoSurfaces *self, const GError *error)
{
  v4l2io_post_error (self->m2m->owner, error);
  return error ? GST_FLOW_ERROR : GST_FLOW_FLUSHING;
}

/* The task runs without buffers too, to warn of a stream that never starts. */
static gboolean
start (V4l2IoM2m *m2m, GError **error)
{
  if (!m2m->is_running && m2m->capture_queue->slots) {
    if (!v4l2io_queue_streamon (m2m->output_queue, error) ||
        !v4l2io_queue_streamon (m2m->capture_queue, error))
      return FALSE;
    v4l2io_m2m_set_state (m2m, V4L2IO_M2M_RUNNING);
  }
  return v4l2io_m2m_start_task (m2m);
}

/* Once a frame, or before a wait, since the task may take the CPU at once. */
static void
wake_task (V4l2IoSurfaces *self)
{
  if (self->task_has_work)
    v4l2io_waiter_wake (&self->m2m->waiter);
  self->task_has_work = FALSE;
}

GstFlowReturn
v4l2io_surfaces_begin_feed (V4l2IoSurfaces *self)
{
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow = v4l2io_m2m_get_flow (self->m2m);

  v4l2io_m2m_begin_feed (self->m2m);
  return flow != GST_FLOW_OK || start (self->m2m, &error) ? flow
                                                          : fail (self, error);
}

GstFlowReturn
v4l2io_surfaces_end_feed (
    V4l2IoSurfaces *self, guint32 frame, GstFlowReturn flow)
{
  wake_task (self);
  return v4l2io_m2m_end_feed (self->m2m, frame, flow);
}

GstFlowReturn
v4l2io_surfaces_drain (V4l2IoSurfaces *self)
{
  GstFlowReturn flow = v4l2io_m2m_drain (self->m2m);

  if (flow == GST_FLOW_OK && !is_drained (self))
    v4l2io_m2m_stop (self->m2m);
  return flow;
}

static gboolean
allocate (V4l2IoSurfaces *self, GError **error)
{
  V4l2IoM2m *m2m = self->m2m;
  /* Slices are gathered by the CPU, whatever memory they come in. */
  const V4l2IoMethod *method = v4l2io_method (V4L2IO_IO_MMAP);

  self->requests = v4l2io_requests_new (m2m->node->device, NULL);
  if (!self->requests)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s needs its media device to decode. Check the permissions of "
           "/dev/media*."),
        m2m->node->device->path);
  if (!v4l2io_queue_allocate (
          m2m->output_queue, method, CODED_BUFFERS, V4L2IO_CACHE_NONE, error) ||
      !v4l2io_capture_allocate_on_demand (
          m2m->capture_queue, self->needed, error))
    return FALSE;
  v4l2io_slots_use_requests (m2m->output_queue->slots, self->requests);

  guint granted = v4l2io_slots_count (m2m->capture_queue->slots).total;
  GST_INFO_OBJECT (m2m->owner, "decoding into %u buffers; the stream needs %u",
      granted, self->needed);
  return granted >= self->needed ||
      v4l2io_fail (error, ENOBUFS,
          _ ("This stream needs %u buffers, and %s grants %u. Give the system "
             "more contiguous memory."),
          self->needed, m2m->node->device->path, granted);
}

GstFlowReturn
v4l2io_surfaces_configure (
    V4l2IoSurfaces *self, V4l2IoSequenceInfo *sequence, guint kept)
{
  V4l2IoM2m *m2m = self->m2m;
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow = v4l2io_surfaces_drain (self);

  if (flow != GST_FLOW_OK)
    return flow;
  GST_INFO_OBJECT (m2m->owner, "a new sequence of %ux%u", sequence->size.width,
      sequence->size.height);
  v4l2io_m2m_reset (m2m);
  self->needed = kept + 1;

  g_autoptr (GstCaps) peer = gst_pad_peer_query_caps (m2m->src_pad, NULL);
  if (v4l2io_codec_set_coded (m2m->output_queue, m2m->codec,
          sequence->size.width, sequence->size.height, &error) &&
      v4l2io_codec_choose_for_sequence (
          m2m->capture_queue, sequence, peer, &error) &&
      m2m->client->configure (m2m->owner, &error) && allocate (self, &error) &&
      start (m2m, &error)) {
    self->was_configured = TRUE;
    return GST_FLOW_OK;
  }

  if (error && error->code == V4L2IO_UNSUPPORTED && self->was_configured) {
    GST_INFO_OBJECT (m2m->owner, "taken for damage: %s", error->message);
    flow = V4L2IO_FLOW_REFUSED;
  } else {
    flow = fail (self, error);
  }
  self->was_configured = FALSE;
  v4l2io_m2m_reset (m2m);
  return flow;
}

gboolean
v4l2io_surfaces_are_outdated (const V4l2IoSurfaces *self)
{
  return !self->m2m->capture_queue->slots ||
      (self->m2m->node->pending & V4L2IO_STOPPING_CHANGES);
}

/* Check this before a claim: claiming from an empty pool calls CREATE_BUFS. */
static gboolean
has_free_slot (V4l2IoQueue *queue)
{
  V4l2IoSlotCounts counts = v4l2io_slots_count (queue->slots);

  return counts.outstanding < counts.total;
}

/* A slot that downstream has released goes back to the surface that it still
 * belongs to, if there is one. NULL if no other slot is free. */
static V4l2IoSurface *
acquire_free_slot (V4l2IoSurfaces *self)
{
  V4l2IoQueue *queue = self->m2m->capture_queue;
  LOCKED (self);

  while (has_free_slot (queue)) {
    V4l2IoSlot *slot = v4l2io_slots_claim (queue->slots, NULL, NULL);
    GList *item = self->all.head;

    while (item && ((V4l2IoSurface *) item->data)->slot != slot)
      item = item->next;

    V4l2IoSurface *surface =
        item ? item->data : g_atomic_rc_box_new0 (V4l2IoSurface);
    surface->buffer = gst_v4l2io_pool_acquire_slot (queue->pool, slot);
    if (!item) {
      surface->owner = self;
      surface->slot = slot;
      g_queue_push_tail (&self->all, surface);
      return surface;
    }
  }
  return NULL;
}

GstFlowReturn
v4l2io_surfaces_acquire (V4l2IoSurfaces *self, guint32 frame, guint64 timestamp,
    V4l2IoSurfaceFlags flags, V4l2IoSurface **surface)
{
  GstFlowReturn flow;

  /* The capture queue's slots wake this waiter when one is free. */
  while ((flow = v4l2io_m2m_get_flow (self->m2m)) == GST_FLOW_OK &&
      !(*surface = acquire_free_slot (self))) {
    wake_task (self);
    v4l2io_waiter_wait (&self->m2m->node->waiter, -1, 0, V4L2IO_FOREVER);
  }
  if (flow != GST_FLOW_OK)
    return flow;
  (*surface)->frame = frame;
  (*surface)->timestamp = timestamp;
  (*surface)->flags = flags;
  return GST_FLOW_OK;
}

static void
set_reclaiming (V4l2IoSurfaces *self, gboolean is_reclaiming)
{
  LOCKED (self);
  const V4l2IoSurface *next = g_queue_peek_head (&self->pending);

  self->is_reclaiming = is_reclaiming;
  self->task_has_work |= next && next->state == SURFACE_DEQUEUED;
}

static GstFlowReturn
wait_for_coded_slot (V4l2IoSurfaces *self)
{
  V4l2IoQueue *queue = self->m2m->output_queue;
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow;
  guint revents = 0;

  while ((flow = v4l2io_m2m_get_flow (self->m2m)) == GST_FLOW_OK &&
      !has_free_slot (queue)) {
    set_reclaiming (self, TRUE);
    gboolean is_reclaimed = reclaim (self, &error);
    set_reclaiming (self, FALSE);
    if (!is_reclaimed)
      return fail (self, error);

    /* The task may be the one that dequeues it. */
    v4l2io_slots_wake_on_release (queue->slots, queue->waiter);
    if (has_free_slot (queue))
      break;
    wake_task (self);
    if (revents) {
      v4l2io_queue_back_off (queue);
      revents = 0;
    } else {
      revents = v4l2io_waiter_wait (
          queue->waiter, queue->node->device->fd, POLLOUT, V4L2IO_FOREVER);
    }
  }
  return flow;
}

static GstFlowReturn
open_coded (V4l2IoSurfaces *self)
{
  V4l2IoQueue *queue = self->m2m->output_queue;
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow = wait_for_coded_slot (self);

  if (flow != GST_FLOW_OK)
    return flow;
  self->coded_slot = v4l2io_slots_claim (queue->slots, NULL, NULL);
  self->coded = gst_v4l2io_pool_acquire_slot (queue->pool, self->coded_slot);
  self->coded_size = 0;
  if (gst_buffer_map (self->coded, &self->coded_map, GST_MAP_WRITE))
    return GST_FLOW_OK;

  gst_clear_buffer (&self->coded);
  v4l2io_device_explain (queue->node->device, "mmap", ENOMEM, &error);
  return fail (self, error);
}

GstFlowReturn
v4l2io_surfaces_append (V4l2IoSurfaces *self, const guint8 *data, gsize size)
{
  GstFlowReturn flow = self->coded ? GST_FLOW_OK : open_coded (self);

  if (flow != GST_FLOW_OK)
    return flow;
  if (size > self->coded_map.size - self->coded_size)
    return V4L2IO_FLOW_REFUSED;
  memcpy (self->coded_map.data + self->coded_size, data, size);
  self->coded_size += size;
  return GST_FLOW_OK;
}

static void
set_held (V4l2IoSurface *surface, gboolean is_held)
{
  V4l2IoSurfaces *self = surface->owner;
  LOCKED (self);

  surface->is_held = is_held;
  self->task_has_work |=
      !is_held && g_queue_peek_head (&self->pending) == surface;
}

/* A picture's buffer is queued after its first request, and no other is waiting
 * behind it: V4L2_DEC_CMD_FLUSH looks only at the last one. Returns 0 or an
 * errno. */
static gint
queue_capture (V4l2IoSurface *surface)
{
  V4l2IoSurfaces *self = surface->owner;
  V4l2IoBuffer empty = { 0 };

  /* It is listed first, since the task may dequeue it at once. */
  g_mutex_lock (&self->lock);
  gboolean is_new = surface->state == SURFACE_NEW;
  if (is_new) {
    surface->state = SURFACE_QUEUED;
    surface->is_held = TRUE;
    g_queue_push_tail (&self->pending, g_atomic_rc_box_acquire (surface));
  }
  g_mutex_unlock (&self->lock);

  gint code =
      is_new ? v4l2io_slot_submit (surface->slot, &empty, surface->buffer) : 0;
  if (code != 0) {
    g_mutex_lock (&self->lock);
    surface->state = SURFACE_NEW;
    g_queue_pop_tail (&self->pending);
    g_mutex_unlock (&self->lock);
    v4l2io_surface_unref (surface);
  }
  return code;
}

GstFlowReturn
v4l2io_surface_submit (
    V4l2IoSurface *surface, const V4l2IoControlList *controls, gboolean hold)
{
  V4l2IoSurfaces *self = surface->owner;
  const V4l2IoAllocation *allocation =
      v4l2io_slots_allocation (self->m2m->output_queue->slots);
  g_autoptr (GError) error = NULL;
  V4l2IoBuffer vbuf = { .timestamp = surface->timestamp,
    .field = V4L2_FIELD_NONE,
    .flags = hold ? V4L2_BUF_FLAG_M2M_HOLD_CAPTURE_BUF : 0,
    .planes[0].used = self->coded_size };

  if (hold &&
      !(allocation->capabilities &
          V4L2_BUF_CAP_SUPPORTS_M2M_HOLD_CAPTURE_BUF)) {
    v4l2io_set_error (&error, V4L2IO_UNSUPPORTED,
        _ ("%s cannot decode a picture in parts, such as two fields. Use a "
           "software decoder."),
        allocation->device->path);
    return fail (self, error);
  }

  g_autoptr (GstBuffer) coded = g_steal_pointer (&self->coded);
  gst_buffer_unmap (coded, &self->coded_map);
  v4l2io_requests_attach (self->requests, controls);
  gint code = v4l2io_slot_submit (self->coded_slot, &vbuf, coded);
  if (code == EINVAL || code == ERANGE)
    return V4L2IO_FLOW_REFUSED;
  if (code == 0) {
    code = queue_capture (surface);
    set_held (surface, hold);
  }
  return v4l2io_device_check (
             allocation->device, "MEDIA_REQUEST_IOC_QUEUE", code, &error)
      ? GST_FLOW_OK
      : fail (self, error);
}

void
v4l2io_surface_end (V4l2IoSurface *surface, gboolean is_damaged)
{
  V4l2IoSurfaces *self = surface->owner;
  struct v4l2_decoder_cmd flush = { .cmd = V4L2_DEC_CMD_FLUSH };

  drop_coded (self);
  g_mutex_lock (&self->lock);
  surface->is_damaged |= is_damaged || surface->state == SURFACE_NEW;
  gboolean is_held = surface->is_held;
  g_mutex_unlock (&self->lock);

  /* If this fails, the next picture's timestamp ends the hold. */
  if (is_held) {
    v4l2io_ioctl (self->m2m->node->device, VIDIOC_DECODER_CMD, &flush);
    set_held (surface, FALSE);
  }
}

void
v4l2io_surface_output (V4l2IoSurface *surface, guint flags)
{
  V4l2IoSurfaces *self = surface->owner;
  LOCKED (self);

  surface->buffer_flags = flags;
  g_queue_push_tail (&self->output, g_atomic_rc_box_acquire (surface));
  self->task_has_work |= self->output.length == 1 && !is_pending (surface);
}
