/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The life of one slot: its memory, its state, and its way back from the
 * pipeline to the driver. */
#include "pool/loans.h"
#include "pool/slot-private.h"

static void
slots_clear (gpointer data)
{
  V4l2IoSlots *slots = data;

  g_ptr_array_unref (slots->by_index);
  g_mutex_clear (&slots->lock);
}

V4l2IoSlots *
v4l2io_slots_ref (V4l2IoSlots *slots)
{
  return g_atomic_rc_box_acquire (slots);
}

void
v4l2io_slots_unref (V4l2IoSlots *slots)
{
  g_atomic_rc_box_release_full (slots, slots_clear);
}

void
v4l2io_slot_set_state (V4l2IoSlot *slot, SlotState state)
{
  slot->owner->counts[slot->state]--;
  slot->owner->counts[state]++;
  slot->state = state;
  atomic_store_explicit (&slot->owner->queued, slot->owner->counts[SLOT_DRIVER],
      memory_order_release);
}

void
v4l2io_slot_unlink (V4l2IoSlot *slot)
{
  slot->owner->by_index->pdata[slot->index] = NULL;
  slot->owner->counts[slot->state]--;
}

/* Memory that has been lent must be freed without the lock. Other elements
 * attach data to it whose destructor waits for a thread of theirs, as glupload
 * does, and that thread may be releasing a frame. */
void
v4l2io_slot_free (V4l2IoSlot *slot)
{
  for (guint i = 0; i < V4L2IO_MAX_PLANES && slot->memories[i]; i++) {
    GST_MINI_OBJECT_CAST (slot->memories[i])->dispose = NULL;
    if (!slot->shell)
      gst_memory_unref (slot->memories[i]);
  }
  gst_clear_buffer (&slot->shell);
  g_free (slot);
}

void
v4l2io_slot_address (V4l2IoSlot *slot, V4l2IoBuffer *buffer)
{
  V4l2IoSlots *slots = slot->owner;

  buffer->index = slot->index;
  buffer->flags |= slots->params.cache_flags;
  for (guint i = 0; i < slots->queue.format.n_planes; i++) {
    if (slot->memories[i])
      buffer->planes[i].length = slot->memories[i]->maxsize;
    else
      buffer->planes[i] = slot->imports[i].plane;
  }
}

gint
v4l2io_slot_put (V4l2IoSlot *slot, V4l2IoBuffer *buffer)
{
  V4l2IoSlots *slots = slot->owner;
  gint code = EBADR;

  v4l2io_slot_address (slot, buffer);
  if (G_LIKELY (!slots->requests))
    code = v4l2io_queue_put (&slots->queue, buffer);
  if (G_UNLIKELY (code == EBADR)) {
    if (!slots->requests)
      slots->requests = v4l2io_requests_new (slots->queue.device, NULL);
    if (slots->requests)
      code = v4l2io_requests_put (slots->requests, &slots->queue, buffer);
  }
  if (G_LIKELY (code == 0))
    v4l2io_slot_set_state (slot, SLOT_DRIVER);
  return code;
}

gint
v4l2io_slot_put_empty (V4l2IoSlot *slot)
{
  V4l2IoBuffer buffer;

  /* No more than a capture queue reads. */
  buffer.flags = 0;
  buffer.request_fd = 0;
  for (guint i = 0; i < slot->owner->queue.format.n_planes; i++)
    buffer.planes[i] = (V4l2IoPlane){ 0 };
  return v4l2io_slot_put (slot, &buffer);
}

gboolean
v4l2io_slot_come_back (V4l2IoSlot *slot)
{
  V4l2IoSlots *slots = slot->owner;

  v4l2io_slot_set_state (slot, SLOT_FREE);
  if (G_UNLIKELY (slots->retired ||
          (slots->shrinking &&
              v4l2io_queue_remove (&slots->queue, slot->index)))) {
    v4l2io_slot_unlink (slot);
    slots->shrinking = FALSE;
    return FALSE;
  }
  slots->shrinking = FALSE;
  if (!slots->refilling) {
    if (slots->params.on_demand && slots->counts[SLOT_FREE] == 1)
      v4l2io_waiter_wake (slots->params.waiter);
    return TRUE;
  }

  gint code = v4l2io_slot_put_empty (slot);
  if (G_UNLIKELY (code != 0))
    slots->fault = code;
  if (G_UNLIKELY (code != 0 || slots->counts[SLOT_DRIVER] == 1))
    v4l2io_waiter_wake (slots->params.waiter);
  return TRUE;
}

void
v4l2io_slot_come_back_and_unlock (V4l2IoSlot *slot)
{
  V4l2IoSlots *slots = slot->owner;
  gboolean retired = slots->retired;
  gboolean stays = v4l2io_slot_come_back (slot);

  g_mutex_unlock (&slots->lock);
  if (G_LIKELY (stays))
    return;
  v4l2io_slot_free (slot);
  if (retired)
    v4l2io_slots_unref (slots);
}

static GQuark
slot_quark (void)
{
  return g_quark_from_static_string ("v4l2io-slot");
}

void
v4l2io_slot_end_loan (V4l2IoSlot *slot)
{
  slot->owner->lent--;
  v4l2io_slot_come_back_and_unlock (slot);
}

/* A buffer's release does not end a loan, since shallow copies share the
 * memory. */
static gboolean
memory_released (GstMiniObject *memory)
{
  V4l2IoSlot *slot = gst_mini_object_get_qdata (memory, slot_quark ());

  gst_mini_object_ref (memory);
  g_mutex_lock (&slot->owner->lock);
  if (--slot->away == 0)
    v4l2io_slot_end_loan (slot);
  else
    g_mutex_unlock (&slot->owner->lock);
  return FALSE;
}

gboolean
v4l2io_memory_is_abandoned (GstMemory *memory)
{
  V4l2IoSlot *slot =
      gst_mini_object_get_qdata (GST_MINI_OBJECT_CAST (memory), slot_quark ());

  if (!slot)
    return FALSE;

  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&slot->owner->lock);
  return slot->owner->retired &&
      V4L2_TYPE_IS_OUTPUT (slot->owner->queue.format.type);
}

static void
watch_memory (V4l2IoSlot *slot, GstMemory *memory)
{
  gst_mini_object_set_qdata (
      GST_MINI_OBJECT_CAST (memory), slot_quark (), slot, NULL);
  GST_MINI_OBJECT_CAST (memory)->dispose = memory_released;
}

static gboolean
wrap_planes (V4l2IoSlot *slot, GError **error)
{
  V4l2IoQueue *queue = &slot->owner->queue;
  V4l2IoBuffer buffer = { .index = slot->index };

  if (!v4l2io_queue_query (queue, &buffer, error))
    return FALSE;
  for (guint i = 0; i < queue->format.n_planes; i++) {
    slot->memories[i] =
        slot->owner->params.method->wrap (queue, &buffer, i, error);
    if (!slot->memories[i])
      return FALSE;
    watch_memory (slot, slot->memories[i]);
  }
  return TRUE;
}

V4l2IoSlot *
v4l2io_slot_new (V4l2IoSlots *slots, guint32 index, GError **error)
{
  V4l2IoSlot *slot = g_new0 (V4l2IoSlot, 1);

  slot->owner = slots;
  slot->index = index;
  if (index >= slots->by_index->len)
    g_ptr_array_set_size (slots->by_index, (gint) index + 1);
  slots->by_index->pdata[index] = slot;
  slots->counts[SLOT_FREE]++;

  if (slots->params.method->wrap && !wrap_planes (slot, error)) {
    v4l2io_slot_unlink (slot);
    v4l2io_slot_free (slot);
    return NULL;
  }
  return slot;
}
