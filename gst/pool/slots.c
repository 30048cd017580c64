/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "pool/slots.h"

#include "pool/mmapmemory.h"
#include "pool/slot-private.h"

#define LOCKED(slots) \
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&(slots)->lock)

static inline V4l2IoSlot *
slot_at (V4l2IoSlots *slots, guint index)
{
  return index < slots->by_index->len ? slots->by_index->pdata[index] : NULL;
}

static inline guint
total (V4l2IoSlots *slots)
{
  return slots->counts[SLOT_FREE] + slots->counts[SLOT_PIPELINE] +
      slots->counts[SLOT_DRIVER];
}

V4l2IoSlots *
v4l2io_slots_new (V4l2IoDevice *device, const V4l2IoFormat *format,
    const V4l2IoSlotsParams *params, GError **error)
{
  V4l2IoSlots *slots = g_atomic_rc_box_new0 (V4l2IoSlots);
  guint count = params->count;

  g_mutex_init (&slots->lock);
  slots->by_index = g_ptr_array_new ();
  slots->params = *params;
  slots->queue = (V4l2IoQueue){ device, *format, params->method->memory,
    params->memory_flags, params->frame_size, 0, NULL };
  if (!v4l2io_queue_allocate (&slots->queue, &count, error)) {
    v4l2io_slots_unref (slots);
    return NULL;
  }

  v4l2io_device_ref (device);
  if (!(slots->queue.capabilities & V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS))
    slots->params.cache_flags = 0;
  slots->params.limit = slots->queue.file ? count : MAX (count, params->limit);

  for (guint i = 0; i < count; i++) {
    if (!v4l2io_slot_new (slots, i, error)) {
      v4l2io_slots_retire (slots);
      v4l2io_slots_unref (slots);
      return NULL;
    }
  }
  return slots;
}

static void
retire_slots (V4l2IoSlots *slots)
{
  /* Declared first, so that it is released after the lock. */
  g_autoptr (GPtrArray) unused =
      g_ptr_array_new_with_free_func ((GDestroyNotify) v4l2io_slot_free);
  LOCKED (slots);

  slots->retired = TRUE;
  slots->params.waiter = NULL;
  for (guint i = 0; i < slots->by_index->len; i++) {
    V4l2IoSlot *slot = slot_at (slots, i);

    if (slot && slot->state == SLOT_FREE) {
      v4l2io_slot_unlink (slot);
      g_ptr_array_add (unused, slot);
    } else if (slot) {
      /* From now on it is the slots that are out that keep the rest alive. */
      v4l2io_slots_ref (slots);
      for (guint plane = 0;
           slots->params.method->detach && plane < slots->queue.format.n_planes;
           plane++)
        slots->params.method->detach (slot->memories[plane]);
    }
  }
}

const V4l2IoQueue *
v4l2io_slots_queue (V4l2IoSlots *slots)
{
  return &slots->queue;
}

V4l2IoSlotCounts
v4l2io_slots_count (V4l2IoSlots *slots)
{
  LOCKED (slots);
  return (V4l2IoSlotCounts){ total (slots), slots->counts[SLOT_DRIVER],
    slots->lent, slots->retired ? 0 : slots->params.limit };
}

guint
v4l2io_slots_queued (V4l2IoSlots *slots)
{
  return slots->queued;
}

gboolean
v4l2io_slots_hold (V4l2IoSlots *slots, const gsize *sizes)
{
  LOCKED (slots);

  for (guint i = 0; i < slots->by_index->len; i++) {
    for (guint plane = 0;
         slot_at (slots, i) && plane < slots->queue.format.n_planes; plane++) {
      if (slot_at (slots, i)->memories[plane]->maxsize < sizes[plane])
        return FALSE;
    }
  }
  return TRUE;
}

gboolean
v4l2io_slots_reformat (V4l2IoSlots *slots, const V4l2IoFormat *format)
{
  gsize sizes[V4L2IO_MAX_PLANES] = { 0 };

  for (guint i = 0; i < format->n_planes; i++)
    sizes[i] = format->planes[i].size;
  if (!slots->params.method->wrap || format->type != slots->queue.format.type ||
      format->n_planes != slots->queue.format.n_planes ||
      !v4l2io_slots_hold (slots, sizes))
    return FALSE;

  LOCKED (slots);
  slots->queue.format = *format;
  return TRUE;
}

void
v4l2io_slots_use_requests (V4l2IoSlots *slots, V4l2IoRequests *requests)
{
  LOCKED (slots);
  g_clear_pointer (&slots->requests, v4l2io_requests_unref);
  slots->requests = v4l2io_requests_ref (requests);
}

gboolean
v4l2io_slots_start (V4l2IoSlots *slots, GError **error)
{
  LOCKED (slots);

  slots->refilling = slots->params.method->wrap && !slots->params.on_demand &&
      !V4L2_TYPE_IS_OUTPUT (slots->queue.format.type);
  for (guint i = 0; slots->refilling && i < slots->by_index->len; i++) {
    V4l2IoSlot *slot = slot_at (slots, i);

    if (slot && slot->state == SLOT_FREE &&
        !v4l2io_device_check (slots->queue.device, "VIDIOC_QBUF",
            v4l2io_slot_put_empty (slot), error))
      return FALSE;
  }
  return slots->started = v4l2io_queue_start (&slots->queue, error);
}

/* The driver is done with a slot. Returns the frame that it held, which must be
 * released without the lock: that may bring a slot back. */
static inline GstBuffer *
finish (V4l2IoSlot *slot, gboolean to_pipeline)
{
  gboolean foreign = slot->memories[0] == NULL;

  if (foreign)
    v4l2io_imports_clear (slot->imports, slot->owner->queue.format.n_planes);
  v4l2io_slot_set_state (slot,
      !foreign && (slot->frame || to_pipeline) ? SLOT_PIPELINE : SLOT_FREE);
  return g_steal_pointer (&slot->frame);
}

/* With @cancel, buffers are taken back from a queue that has not started too.
 */
static void
stop (V4l2IoSlots *slots, gboolean cancel)
{
  g_autoptr (GstBufferList) frames = gst_buffer_list_new ();
  LOCKED (slots);

  /* The UVC gadget disables its endpoint at any STREAMOFF. */
  if (slots->started || slots->queue.file ||
      (cancel && (slots->counts[SLOT_DRIVER] || slots->has_prepared)))
    v4l2io_queue_stop (&slots->queue);
  slots->started = slots->has_prepared = FALSE;
  slots->refilling = FALSE;
  slots->fault = 0;
  if (slots->requests)
    v4l2io_requests_cancel (slots->requests);

  for (guint i = 0; i < slots->by_index->len; i++) {
    V4l2IoSlot *slot = slot_at (slots, i);
    GstBuffer *frame =
        slot && slot->state == SLOT_DRIVER ? finish (slot, FALSE) : NULL;

    if (frame)
      gst_buffer_list_add (frames, frame);
  }
}

void
v4l2io_slots_stop (V4l2IoSlots *slots)
{
  stop (slots, TRUE);
}

gboolean
v4l2io_slots_retire (V4l2IoSlots *slots)
{
  /* Freeing the buffers takes them back. */
  stop (slots, FALSE);
  retire_slots (slots);

  LOCKED (slots);
  gboolean freed = v4l2io_queue_free (&slots->queue, NULL);
  g_clear_pointer (&slots->requests, v4l2io_requests_unref);
  g_clear_pointer (&slots->queue.device, v4l2io_device_unref);
  return freed;
}

static V4l2IoSlot *
grow (V4l2IoSlots *slots)
{
  V4l2IoSlot *slot = NULL;
  guint32 index;

  if (slots->retired || total (slots) >= slots->params.limit)
    return NULL;
  if (v4l2io_queue_add (&slots->queue, &index, NULL) && !slot_at (slots, index))
    slot = v4l2io_slot_new (slots, index, NULL);
  /* Asking again for each frame would be of no use. */
  if (!slot)
    slots->params.limit = total (slots);
  return slot;
}

gboolean
v4l2io_slots_grow (V4l2IoSlots *slots)
{
  LOCKED (slots);
  V4l2IoSlot *slot = grow (slots);

  slots->shrinking = FALSE;
  if (slot)
    v4l2io_slot_come_back (slot);
  return slot != NULL;
}

void
v4l2io_slots_shrink (V4l2IoSlots *slots)
{
  LOCKED (slots);
  slots->shrinking = TRUE;
}

static gboolean
had_memory (V4l2IoSlot *slot, const V4l2IoImport *imports)
{
  for (guint i = 0; i < slot->owner->queue.format.n_planes; i++) {
    if (slot->imports[i].id != imports[i].id)
      return FALSE;
  }
  return TRUE;
}

/* videobuf2 keeps a user pointer's pages pinned while the address and the
 * length stay the same, so new pages at an old address need another length. */
static gboolean
choose_lengths (V4l2IoSlot *slot, V4l2IoImport *imports)
{
  for (guint i = 0; slot->owner->queue.memory == V4L2_MEMORY_USERPTR &&
       i < slot->owner->queue.format.n_planes;
       i++) {
    const V4l2IoImport *old = &slot->imports[i];

    if (old->plane.pointer != imports[i].plane.pointer)
      continue;
    if (old->id == imports[i].id)
      imports[i].plane.length =
          MAX (imports[i].plane.length, old->plane.length);
    else if (old->plane.length == imports[i].plane.length &&
        !imports[i].may_lengthen)
      return FALSE;
    else if (old->plane.length == imports[i].plane.length)
      imports[i].plane.length++;
  }
  return TRUE;
}

V4l2IoSlot *
v4l2io_slots_claim (V4l2IoSlots *slots, V4l2IoImport *imports, gboolean *is_new)
{
  LOCKED (slots);
  V4l2IoSlot *slot = NULL;
  gboolean known = FALSE;

  for (guint i = 0; i < slots->by_index->len && !known; i++) {
    V4l2IoSlot *candidate = slot_at (slots, i);

    if (!candidate || candidate->state != SLOT_FREE)
      continue;
    known = imports && had_memory (candidate, imports);
    if (known || !slot || candidate->last_claim < slot->last_claim)
      slot = candidate;
  }

  /* Another slot is cheaper than displacing an import that will come again. */
  if (!slot || (imports && !known && slot->last_claim != 0)) {
    V4l2IoSlot *added = grow (slots);
    slot = added ? added : slot;
  }
  if (!slot || (imports && !choose_lengths (slot, imports)))
    return NULL;

  for (guint i = 0; imports && i < slots->queue.format.n_planes; i++) {
    slot->imports[i] = imports[i];
    imports[i].map.memory = NULL;
  }
  if (is_new)
    *is_new = !known;
  /* A ring turns only when a frame is sent. Otherwise the frames that upstream
   * draws and drops would overwrite those that readers have. */
  if (!slots->params.returns_at_once || !slot->memories[0])
    slot->last_claim = ++slots->claims;
  v4l2io_slot_set_state (slot, SLOT_PIPELINE);
  return slot;
}

void
v4l2io_slot_unclaim (V4l2IoSlot *slot)
{
  v4l2io_imports_clear (slot->imports, slot->owner->queue.format.n_planes);
  g_mutex_lock (&slot->owner->lock);
  v4l2io_slot_come_back_and_unlock (slot);
}

gint
v4l2io_slot_prepare (V4l2IoSlot *slot, V4l2IoBuffer *buffer)
{
  LOCKED (slot->owner);

  if (slot->owner->requests)
    return ENOTTY;
  v4l2io_slot_address (slot, buffer);
  gint code = v4l2io_queue_prepare (&slot->owner->queue, buffer);
  slot->owner->has_prepared |= code == 0;
  return code;
}

gint
v4l2io_slot_submit (V4l2IoSlot *slot, V4l2IoBuffer *buffer, GstBuffer *frame)
{
  V4l2IoSlots *slots = slot->owner;
  LOCKED (slots);
  gint code = v4l2io_slot_put (slot, buffer);

  if (code != 0)
    return code;
  if (slots->params.returns_at_once && slot->memories[0]) {
    /* Readers are busy with it now, so it is the last to be claimed again,
     * however long ago it was lent. */
    slot->last_claim = ++slots->claims;
    v4l2io_slot_set_state (slot, SLOT_PIPELINE);
  } else {
    slot->frame = gst_buffer_ref (frame);
  }
  return 0;
}

/* The driver has delivered a slot that it did not have. The loan is left alone,
 * since it may be ending on another thread. */
static G_GNUC_NO_INLINE gint
take_unqueued (V4l2IoSlots *slots, V4l2IoSlot *slot, V4l2IoTaken *taken)
{
  if (!slots->params.reuses_buffers || !slot ||
      slots->params.method != v4l2io_method (V4L2IO_IO_MMAP))
    return V4L2IO_BAD_REPLY;

  taken->frame = gst_buffer_new ();
  for (guint i = 0; i < slots->queue.format.n_planes; i++) {
    taken->reply.planes[i].length = slot->memories[i]->maxsize;
    gst_buffer_append_memory (
        taken->frame, v4l2io_mmap_memory_view (slot->memories[i]));
  }
  taken->slot = NULL;
  taken->controls = NULL;
  taken->queued = slots->counts[SLOT_DRIVER];
  taken->total = total (slots);
  return 0;
}

gint
v4l2io_slots_take (V4l2IoSlots *slots, V4l2IoTaken *taken, const gchar **call)
{
  LOCKED (slots);

  *call = "VIDIOC_QBUF";
  if (G_UNLIKELY (slots->fault))
    return slots->fault;

  *call = G_LIKELY (!slots->queue.file)
      ? "VIDIOC_DQBUF"
      : (V4L2_TYPE_IS_OUTPUT (slots->queue.format.type) ? "write" : "read");
  gint code = v4l2io_queue_take (&slots->queue, &taken->reply);
  if (code != 0)
    return code;

  V4l2IoSlot *slot = slot_at (slots, taken->reply.index);
  if (G_UNLIKELY (!slot || slot->state != SLOT_DRIVER))
    return take_unqueued (slots, slot, taken);

  for (guint i = 0; i < slots->queue.format.n_planes; i++)
    taken->reply.planes[i].length = slot->memories[i]
        ? slot->memories[i]->maxsize
        : slot->imports[i].plane.length;
  taken->controls = G_UNLIKELY (slots->requests)
      ? v4l2io_requests_finish (slots->requests, slot->index)
      : NULL;
  taken->frame = finish (slot, TRUE);
  taken->slot = taken->frame ? NULL : slot;
  taken->queued = slots->counts[SLOT_DRIVER];
  taken->total = total (slots);
  return 0;
}
