/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/slots.h"

#include <stdatomic.h>

#include "core/memory.h"

#define GST_CAT_DEFAULT v4l2io_debug

#define LOCKED(slots) V4L2IO_LOCKED (&(slots)->lock)

typedef enum
{
  SLOT_FREE,
  SLOT_PIPELINE,
  SLOT_DRIVER,
  N_SLOT_STATES,
} SlotState;

struct _V4l2IoSlot
{
  V4l2IoSlots *owner;
  guint32 index;
  SlotState state;
  guint64 last_claim; /* 0 if there was none */
  guint64 last_qbuf;

  /* The driver's memory, or NULL in a slot for imports. The slot has the
   * references, or its cached buffer has, or they are outstanding. */
  GstMemory *memories[V4L2IO_MAX_PLANES];
  GstBuffer *cached_buffer;
  guint outstanding_memories;

  V4l2IoImport imports[V4L2IO_MAX_PLANES];
  GstBuffer *frame; /* submitted with the slot */
};

struct _V4l2IoSlots
{
  GMutex lock;
  V4l2IoAllocation allocation;
  V4l2IoSlotsParams params;
  V4l2IoRequests *requests;
  GPtrArray *by_index; /* with gaps where slots were removed */
  atomic_uint counts[N_SLOT_STATES]; /* one is read without the lock too */
  guint outstanding;
  guint limit;
  atomic_uint dequeues_after_growth; /* it is read without the lock too */
  V4l2IoWaiter *release_waiter;
  guint64 claims, qbufs;
  atomic_bool started; /* written by the owner */
  gboolean has_prepared; /* since the last STREAMOFF */
  gboolean refilling; /* a slot that comes back is queued */
  gboolean shrinking;
  gboolean retired;
  gint fault; /* the errno of a QBUF that had no caller to tell */
};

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

static void
slot_set_state (V4l2IoSlot *slot, SlotState state)
{
  slot->owner->counts[slot->state]--;
  slot->owner->counts[state]++;
  slot->state = state;
}

static void
slot_unlink (V4l2IoSlot *slot)
{
  slot->owner->by_index->pdata[slot->index] = NULL;
  slot->owner->counts[slot->state]--;
}

/* Memory that has been acquired must be freed without the lock. Elements
 * attach data to it whose destructor waits for a thread of theirs, as glupload
 * does, and that thread may be releasing a frame. */
static void
slot_free (V4l2IoSlot *slot)
{
  for (guint i = 0; i < V4L2IO_MAX_PLANES && slot->memories[i]; i++) {
    GST_MINI_OBJECT_CAST (slot->memories[i])->dispose = NULL;
    if (!slot->cached_buffer)
      gst_memory_unref (slot->memories[i]);
  }
  gst_clear_buffer (&slot->cached_buffer);
  g_free (slot);
}

/* A driver may answer a picture without its padding with EINVAL. v4l2sink
 * sends the sizeimage as bytesused, and v4l2-ctl the plane's length. TRUE if
 * @size is more than the plane had. */
static gboolean
include_padding (V4l2IoPlane *plane, guint32 size)
{
  guint32 used = plane->used;

  plane->used =
      MAX (used, MIN ((guint64) plane->data_offset + size, plane->length));
  return plane->used > used;
}

static inline void
slot_fill_buffer (V4l2IoSlot *slot, V4l2IoBuffer *buffer)
{
  V4l2IoSlots *slots = slot->owner;

  buffer->index = slot->index;
  buffer->flags |= slots->params.cache_flags;
  for (guint i = 0; i < slots->allocation.format.n_planes; i++) {
    if (slot->memories[i])
      buffer->planes[i].length = slot->memories[i]->maxsize;
    else
      buffer->planes[i] = slot->imports[i].plane;
    if (slots->params.pads_pictures)
      include_padding (
          &buffer->planes[i], slots->allocation.format.planes[i].size);
  }
}

/* vivid of Linux 5.10 allocates the second plane of NV12M at twice its
 * sizeimage, and wants all of it. */
static gboolean
use_whole_planes (V4l2IoSlot *slot, V4l2IoBuffer *buffer)
{
  gboolean changed = FALSE;

  for (guint i = 0; slot->owner->params.pads_pictures &&
       i < V4L2IO_MAX_PLANES && slot->memories[i];
       i++)
    changed |= include_padding (&buffer->planes[i], buffer->planes[i].length);
  if (changed)
    GST_LOG_OBJECT (slot->owner->allocation.device->owner,
        "trying again with each plane's length as bytesused");
  return changed;
}

static gint
slot_qbuf (V4l2IoSlot *slot, V4l2IoBuffer *buffer)
{
  V4l2IoSlots *slots = slot->owner;
  gint code = EBADR;

  slot_fill_buffer (slot, buffer);
  if (!slots->requests)
    code = v4l2io_qbuf (&slots->allocation, buffer);
  if (code == EINVAL && use_whole_planes (slot, buffer))
    code = v4l2io_qbuf (&slots->allocation, buffer);
  if (code == EBADR) {
    if (!slots->requests)
      slots->requests = v4l2io_requests_new (slots->allocation.device, NULL);
    if (slots->requests)
      code = v4l2io_requests_qbuf (slots->requests, &slots->allocation, buffer);
  }
  if (code == 0)
    slot_set_state (slot, SLOT_DRIVER);
  slot->last_qbuf = ++slots->qbufs;
  return code;
}

/* Makes the slot free, and queues it on a running capture queue. FALSE if it
 * has been unlinked instead, and must be freed. */
static gboolean
slot_release (V4l2IoSlot *slot)
{
  V4l2IoSlots *slots = slot->owner;

  slot_set_state (slot, SLOT_FREE);
  if (slots->release_waiter)
    v4l2io_waiter_wake (g_steal_pointer (&slots->release_waiter));
  if (slots->retired ||
      (slots->shrinking &&
          v4l2io_remove_bufs (&slots->allocation, slot->index))) {
    slot_unlink (slot);
    slots->shrinking = FALSE;
    return FALSE;
  }
  slots->shrinking = FALSE;
  if (!slots->refilling) {
    if (slots->params.on_demand && slots->counts[SLOT_FREE] == 1)
      v4l2io_waiter_wake (slots->params.waiter);
    return TRUE;
  }

  gint code = slot_qbuf (slot, &(V4l2IoBuffer){ 0 });
  if (code != 0)
    slots->fault = code;
  if (code != 0 || slots->counts[SLOT_DRIVER] == 1)
    v4l2io_waiter_wake (slots->params.waiter);
  return TRUE;
}

static void
slot_release_and_unlock (V4l2IoSlot *slot)
{
  V4l2IoSlots *slots = slot->owner;
  gboolean retired = slots->retired;
  gboolean stays = slot_release (slot);

  g_mutex_unlock (&slots->lock);
  if (stays)
    return;
  slot_free (slot);
  if (retired)
    v4l2io_slots_unref (slots);
}

static G_DEFINE_QUARK (v4l2io_slot, slot);

/* NULL for memory that is not a slot's. */
static V4l2IoSlot *
slot_of (gpointer memory)
{
  return gst_mini_object_get_qdata (memory, slot_quark ());
}

/* The dispose function of a slot's memories. The slot is released with them and
 * not with its GstBuffer, because shallow copies share the memory. */
static gboolean
memory_released (GstMiniObject *memory)
{
  V4l2IoSlot *slot = slot_of (memory);

  gst_mini_object_ref (memory);
  g_mutex_lock (&slot->owner->lock);
  if (--slot->outstanding_memories > 0) {
    g_mutex_unlock (&slot->owner->lock);
  } else {
    slot->owner->outstanding--;
    slot_release_and_unlock (slot);
  }
  return FALSE;
}

gboolean
v4l2io_memory_is_abandoned (GstMemory *memory)
{
  V4l2IoSlot *slot = slot_of (memory);

  if (!slot)
    return FALSE;

  LOCKED (slot->owner);
  return slot->owner->retired &&
      V4L2_TYPE_IS_OUTPUT (slot->owner->allocation.format.type);
}

static gboolean
wrap_planes (V4l2IoSlot *slot, GError **error)
{
  V4l2IoAllocation *allocation = &slot->owner->allocation;
  V4l2IoBuffer buffer = { .index = slot->index };

  if (!v4l2io_querybuf (allocation, &buffer, error))
    return FALSE;
  for (guint i = 0; i < allocation->format.n_planes; i++) {
    slot->memories[i] =
        slot->owner->params.method->wrap (allocation, &buffer, i, error);
    if (!slot->memories[i])
      return FALSE;
    GstMiniObject *memory = GST_MINI_OBJECT_CAST (slot->memories[i]);
    gst_mini_object_set_qdata (memory, slot_quark (), slot, NULL);
    memory->dispose = memory_released;
  }
  return TRUE;
}

static V4l2IoSlot *
slot_new (V4l2IoSlots *slots, guint32 index, GError **error)
{
  V4l2IoSlot *slot = g_new0 (V4l2IoSlot, 1);

  slot->owner = slots;
  slot->index = index;
  if (index >= slots->by_index->len)
    g_ptr_array_set_size (slots->by_index, (gint) index + 1);
  slots->by_index->pdata[index] = slot;
  slots->counts[SLOT_FREE]++;

  if (slots->params.method->wrap && !wrap_planes (slot, error)) {
    slot_unlink (slot);
    slot_free (slot);
    return NULL;
  }
  return slot;
}

GstBuffer *
v4l2io_slot_acquire (V4l2IoSlot *slot)
{
  V4l2IoSlots *slots = slot->owner;
  guint n_planes = slots->allocation.format.n_planes;

  LOCKED (slots);
  GstBuffer *buffer = g_steal_pointer (&slot->cached_buffer);
  slot->outstanding_memories = n_planes;
  slots->outstanding++;

  gboolean fresh = buffer == NULL;
  if (fresh)
    buffer = gst_buffer_new ();

  for (guint i = 0; i < n_planes; i++) {
    GstMemory *memory = slot->memories[i];

    memory->offset = 0;
    memory->size = memory->maxsize;
    GST_MEMORY_FLAG_UNSET (memory, GST_MEMORY_FLAG_READONLY);
    if (fresh)
      gst_buffer_append_memory (buffer, memory);
  }
  return buffer;
}

static V4l2IoSlot *
slot_at (V4l2IoSlots *slots, guint index)
{
  return index < slots->by_index->len ? slots->by_index->pdata[index] : NULL;
}

/* The slot whose memories are those of @buffer. Called with the lock held. */
static inline V4l2IoSlot *
find_slot (V4l2IoSlots *slots, GstBuffer *buffer, gboolean exclusively)
{
  guint n_planes = slots->allocation.format.n_planes;
  V4l2IoSlot *slot = NULL;

  if (gst_buffer_n_memory (buffer) != n_planes)
    return NULL;

  GstMemory *first = gst_buffer_peek_memory (buffer, 0);
  for (guint i = 0; !slot && i < slots->by_index->len; i++) {
    if (slot_at (slots, i) && slot_at (slots, i)->memories[0] == first)
      slot = slot_at (slots, i);
  }
  for (guint i = 0; slot && i < n_planes; i++) {
    GstMemory *memory = i ? gst_buffer_peek_memory (buffer, i) : first;

    if (slot->memories[i] != memory ||
        (exclusively && GST_MINI_OBJECT_REFCOUNT_VALUE (memory) != 1))
      return NULL;
  }
  return slot;
}

gboolean
v4l2io_slots_release (V4l2IoSlots *slots, GstBuffer *buffer)
{
  g_mutex_lock (&slots->lock);
  V4l2IoSlot *slot = find_slot (slots, buffer, TRUE);
  if (!slot) {
    g_mutex_unlock (&slots->lock);
    return FALSE;
  }
  slot->cached_buffer = buffer;
  slot->outstanding_memories = 0;
  slots->outstanding--;
  slot_release_and_unlock (slot);
  return TRUE;
}

gboolean
v4l2io_slots_own_memory (V4l2IoSlots *slots, GstBuffer *buffer)
{
  LOCKED (slots);

  return find_slot (slots, buffer, FALSE) != NULL;
}

V4l2IoSlot *
v4l2io_slots_find_acquired (V4l2IoSlots *slots, GstBuffer *buffer)
{
  LOCKED (slots);
  V4l2IoSlot *slot = find_slot (slots, buffer, FALSE);

  return slot && slot->state == SLOT_PIPELINE ? slot : NULL;
}

static guint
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
  slots->allocation =
      (V4l2IoAllocation){ device, *format, params->method->memory,
        params->memory_flags, params->frame_size, params->uses_cpu, 0, NULL };
  if (!v4l2io_reqbufs (&slots->allocation, &count, error)) {
    v4l2io_slots_unref (slots);
    return NULL;
  }

  v4l2io_device_ref (device);
  if (!(slots->allocation.capabilities &
          V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS))
    slots->params.cache_flags = 0;
  slots->limit = count;

  for (guint i = 0; i < count; i++) {
    if (!slot_new (slots, i, error)) {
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
      g_ptr_array_new_with_free_func ((GDestroyNotify) slot_free);
  LOCKED (slots);

  slots->retired = TRUE;
  slots->params.waiter = slots->release_waiter = NULL;
  for (guint i = 0; i < slots->by_index->len; i++) {
    V4l2IoSlot *slot = slot_at (slots, i);

    if (slot && slot->state == SLOT_FREE) {
      slot_unlink (slot);
      g_ptr_array_add (unused, slot);
    } else if (slot) {
      /* Each outstanding slot holds a reference from now on. */
      v4l2io_slots_ref (slots);
      for (guint plane = 0; slots->params.method->detach &&
           plane < slots->allocation.format.n_planes;
           plane++)
        slots->params.method->detach (slot->memories[plane]);
    }
  }
}

V4l2IoAllocation *
v4l2io_slots_allocation (V4l2IoSlots *slots)
{
  return &slots->allocation;
}

V4l2IoSlotCounts
v4l2io_slots_count (V4l2IoSlots *slots)
{
  LOCKED (slots);
  return (V4l2IoSlotCounts){ total (slots), slots->counts[SLOT_DRIVER],
    slots->outstanding, slots->retired ? 0 : slots->limit };
}

guint
v4l2io_slots_queued (V4l2IoSlots *slots)
{
  return slots->counts[SLOT_DRIVER];
}

gboolean
v4l2io_slots_have_just_grown (V4l2IoSlots *slots)
{
  return slots->dequeues_after_growth > 0;
}

gboolean
v4l2io_slots_hold (V4l2IoSlots *slots, const gsize *sizes)
{
  LOCKED (slots);

  for (guint i = 0; i < slots->by_index->len; i++) {
    for (guint plane = 0;
         slot_at (slots, i) && plane < slots->allocation.format.n_planes;
         plane++) {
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
  if (!slots->params.method->wrap ||
      format->type != slots->allocation.format.type ||
      format->n_planes != slots->allocation.format.n_planes ||
      !v4l2io_slots_hold (slots, sizes))
    return FALSE;

  LOCKED (slots);
  slots->allocation.format = *format;
  return TRUE;
}

void
v4l2io_slots_use_requests (V4l2IoSlots *slots, V4l2IoRequests *requests)
{
  LOCKED (slots);
  g_clear_pointer (&slots->requests, v4l2io_requests_unref);
  slots->requests = v4l2io_requests_ref (requests);
}

void
v4l2io_slots_wake_on_release (V4l2IoSlots *slots, V4l2IoWaiter *waiter)
{
  LOCKED (slots);

  slots->release_waiter = waiter;
}

/* Returns 0 or an errno. */
static gint
start_refilling (V4l2IoSlots *slots)
{
  LOCKED (slots);
  gint code = 0;

  slots->refilling = slots->params.method->wrap && !slots->params.on_demand &&
      !V4L2_TYPE_IS_OUTPUT (slots->allocation.format.type);
  for (guint i = 0; code == 0 && slots->refilling && i < slots->by_index->len;
       i++) {
    V4l2IoSlot *slot = slot_at (slots, i);

    if (slot)
      v4l2io_renew_mapping (&slots->allocation, slot->index);
    if (slot && slot->state == SLOT_FREE)
      code = slot_qbuf (slot, &(V4l2IoBuffer){ 0 });
  }
  return code;
}

gboolean
v4l2io_slots_streamon (V4l2IoSlots *slots, GError **error)
{
  gint code = start_refilling (slots);

  slots->started = v4l2io_device_check (
                       slots->allocation.device, "VIDIOC_QBUF", code, error) &&
      v4l2io_streamon (&slots->allocation, error);
  return slots->started;
}

/* What a slot held for the driver. It must be released without the lock: that
 * runs another allocator's code, and may release a slot. */
typedef struct
{
  GstBuffer *frame;
  GstMapInfo *maps[V4L2IO_MAX_PLANES];
} Held;

static void
held_unmap (Held *held)
{
  for (guint i = 0; i < V4L2IO_MAX_PLANES; i++)
    v4l2io_import_unmap (&held->maps[i]);
}

static void
held_clear (gpointer held)
{
  held_unmap (held);
  gst_clear_buffer (&((Held *) held)->frame);
}

/* The driver is done with a slot. @held must be zeroed. */
static inline void
slot_done (V4l2IoSlot *slot, gboolean to_pipeline, Held *held)
{
  gboolean foreign = slot->memories[0] == NULL;

  for (guint i = 0; foreign && i < V4L2IO_MAX_PLANES; i++)
    held->maps[i] = g_steal_pointer (&slot->imports[i].map);
  slot_set_state (slot,
      !foreign && (slot->frame || to_pipeline) ? SLOT_PIPELINE : SLOT_FREE);
  held->frame = g_steal_pointer (&slot->frame);
}

/* With @cancel, STREAMOFF also dequeues buffers that never streamed. */
static void
stop (V4l2IoSlots *slots, gboolean cancel)
{
  g_autoptr (GArray) all_held = g_array_new (FALSE, FALSE, sizeof (Held));

  g_array_set_clear_func (all_held, held_clear);
  g_mutex_lock (&slots->lock);
  cancel &= slots->counts[SLOT_DRIVER] || slots->has_prepared;
  slots->refilling = slots->has_prepared = FALSE;
  g_mutex_unlock (&slots->lock);

  /* The UVC gadget disables its endpoint at any STREAMOFF. */
  if (slots->started || slots->allocation.file || cancel)
    v4l2io_streamoff (&slots->allocation);
  slots->started = FALSE;

  LOCKED (slots);
  slots->fault = 0;
  slots->dequeues_after_growth = 0;
  if (slots->requests)
    v4l2io_requests_cancel (slots->requests);

  for (guint i = 0; i < slots->by_index->len; i++) {
    V4l2IoSlot *slot = slot_at (slots, i);
    Held held = { 0 };

    if (slot && slot->state == SLOT_DRIVER) {
      slot_done (slot, FALSE, &held);
      g_array_append_val (all_held, held);
    }
  }
}

void
v4l2io_slots_streamoff (V4l2IoSlots *slots)
{
  stop (slots, TRUE);
}

gboolean
v4l2io_slots_retire (V4l2IoSlots *slots)
{
  /* REQBUFS with a count of 0 dequeues the buffers too. */
  stop (slots, FALSE);
  retire_slots (slots);

  /* No other thread uses the device through retired slots. */
  gboolean freed = v4l2io_free_bufs (&slots->allocation);
  g_clear_pointer (&slots->requests, v4l2io_requests_unref);
  g_clear_pointer (&slots->allocation.device, v4l2io_device_unref);
  return freed;
}

static V4l2IoSlot *
grow (V4l2IoSlots *slots)
{
  V4l2IoSlot *slot = NULL;
  guint32 index;

  if (slots->retired || total (slots) >= slots->limit)
    return NULL;
  if (v4l2io_create_bufs (&slots->allocation, &index, NULL) &&
      !slot_at (slots, index))
    slot = slot_new (slots, index, NULL);
  if (slots->started)
    slots->dequeues_after_growth = slots->counts[SLOT_DRIVER] + 1;
  /* CREATE_BUFS is not tried again for each frame. */
  if (!slot)
    slots->limit = total (slots);
  GST_DEBUG_OBJECT (slots->allocation.device->owner, "%s %u buffers",
      slot ? "the pool has grown to" : "the pool cannot grow beyond",
      total (slots));
  return slot;
}

void
v4l2io_slots_set_limit (V4l2IoSlots *slots, guint limit)
{
  LOCKED (slots);
  slots->limit = MAX (total (slots), limit);
}

gboolean
v4l2io_slots_grow (V4l2IoSlots *slots)
{
  LOCKED (slots);
  V4l2IoSlot *slot = grow (slots);

  slots->shrinking = FALSE;
  if (slot)
    slot_release (slot);
  return slot != NULL;
}

void
v4l2io_slots_shrink (V4l2IoSlots *slots)
{
  LOCKED (slots);
  slots->shrinking = TRUE;
}

V4l2IoSlot *
v4l2io_slots_claim (V4l2IoSlots *slots, V4l2IoImport *imports, gboolean *is_new)
{
  LOCKED (slots);
  guint n_planes = slots->allocation.format.n_planes;
  V4l2IoSlot *slot = NULL;
  /* videobuf2 maps a dmabuf only if the buffer had another one before. */
  gboolean remaps = imports && imports[0].needs_new_mapping;
  gboolean known = FALSE;

  for (guint i = 0; i < slots->by_index->len && !known; i++) {
    V4l2IoSlot *candidate = slot_at (slots, i);

    if (!candidate || candidate->state != SLOT_FREE)
      continue;
    gboolean had_it =
        imports && v4l2io_imports_equal (candidate->imports, imports, n_planes);
    if (had_it && remaps)
      continue;
    known = had_it;
    if (known || !slot || candidate->last_claim < slot->last_claim)
      slot = candidate;
  }

  /* Another slot is cheaper than displacing an import that will come again. */
  if (!slot || (imports && !known && !remaps && slot->last_claim != 0)) {
    V4l2IoSlot *added = grow (slots);
    slot = added ? added : slot;
  }
  if (!slot ||
      (imports && slots->allocation.memory == V4L2_MEMORY_USERPTR &&
          !v4l2io_imports_choose_lengths (slot->imports, imports, n_planes)))
    return NULL;

  for (guint i = 0; imports && i < n_planes; i++) {
    slot->imports[i] = imports[i];
    imports[i].map = NULL;
  }
  if (is_new)
    *is_new = !known;
  /* v4l2loopback's buffers are used in the order in which they were queued, or
   * the frames that upstream draws and drops would overwrite the readers'. */
  if (!slots->params.returns_at_once || !slot->memories[0])
    slot->last_claim = ++slots->claims;
  slot_set_state (slot, SLOT_PIPELINE);
  return slot;
}

void
v4l2io_slot_unclaim (V4l2IoSlot *slot)
{
  v4l2io_imports_clear (slot->imports, slot->owner->allocation.format.n_planes);
  g_mutex_lock (&slot->owner->lock);
  slot_release_and_unlock (slot);
}

gint
v4l2io_slot_prepare (V4l2IoSlot *slot, V4l2IoBuffer *buffer)
{
  LOCKED (slot->owner);

  if (slot->owner->requests)
    return ENOTTY;
  slot_fill_buffer (slot, buffer);
  gint code = v4l2io_prepare_buf (&slot->owner->allocation, buffer);
  slot->owner->has_prepared |= code == 0;
  return code;
}

gint
v4l2io_slot_submit (V4l2IoSlot *slot, V4l2IoBuffer *buffer, GstBuffer *frame)
{
  V4l2IoSlots *slots = slot->owner;
  LOCKED (slots);
  gint code = slot_qbuf (slot, buffer);

  if (code != 0)
    return code;
  if (slots->params.returns_at_once && slot->memories[0]) {
    /* Readers are busy with it now, so it is the last to be claimed again,
     * however long ago it was acquired. */
    slot->last_claim = ++slots->claims;
    slot_set_state (slot, SLOT_PIPELINE);
  } else {
    slot->frame = gst_buffer_ref (frame);
  }
  return 0;
}

/* DQBUF has returned a buffer that was not queued. Its slot is left as it is,
 * since another thread may be releasing it. */
static gint
dequeue_unqueued (
    V4l2IoSlots *slots, V4l2IoSlot *slot, V4l2IoDequeued *dequeued)
{
  if (!slots->params.reuses_buffers || !slot ||
      slots->params.method != v4l2io_method (V4L2IO_IO_MMAP))
    return V4L2IO_BAD_REPLY;

  dequeued->frame = gst_buffer_new ();
  for (guint i = 0; i < slots->allocation.format.n_planes; i++) {
    dequeued->vbuf.planes[i].length = slot->memories[i]->maxsize;
    gst_buffer_append_memory (
        dequeued->frame, v4l2io_mmap_memory_view (slot->memories[i]));
  }
  return 0;
}

/* Takes the buffer of @dequeued->vbuf from the driver. */
static gint
take (V4l2IoSlots *slots, V4l2IoDequeued *dequeued, Held *held)
{
  dequeued->queued = slots->counts[SLOT_DRIVER];
  dequeued->total = total (slots);
  if (slots->dequeues_after_growth > 0)
    slots->dequeues_after_growth--;

  V4l2IoSlot *slot = slot_at (slots, dequeued->vbuf.index);
  if (!slot || slot->state != SLOT_DRIVER)
    return dequeue_unqueued (slots, slot, dequeued);

  for (guint i = 0; i < slots->allocation.format.n_planes; i++)
    dequeued->vbuf.planes[i].length = slot->memories[i]
        ? slot->memories[i]->maxsize
        : slot->imports[i].plane.length;
  if (slots->requests)
    dequeued->controls = v4l2io_requests_finish (
        slots->requests, slot->index, &dequeued->request_fd);
  slot_done (slot, TRUE, held);
  dequeued->frame = held->frame;
  dequeued->slot = dequeued->frame ? NULL : slot;
  dequeued->queued--;
  return 0;
}

static gint
dequeue (V4l2IoSlots *slots, V4l2IoDequeued *dequeued, const gchar **call,
    Held *held)
{
  LOCKED (slots);

  *call = "VIDIOC_QBUF";
  if (slots->fault)
    return slots->fault;

  *call = !slots->allocation.file
      ? "VIDIOC_DQBUF"
      : (V4L2_TYPE_IS_OUTPUT (slots->allocation.format.type) ? "write"
                                                             : "read");
  gint code = v4l2io_dqbuf (&slots->allocation, &dequeued->vbuf);
  return code != 0 ? code : take (slots, dequeued, held);
}

gint
v4l2io_slots_dqbuf (
    V4l2IoSlots *slots, V4l2IoDequeued *dequeued, const gchar **call)
{
  Held held = { 0 };
  gint code = dequeue (slots, dequeued, call, &held);

  if (held.frame)
    held_unmap (&held);
  return code;
}

/* The oldest is the one with the lowest sequence. A driver that sets none is
 * taken to fill its buffers in the order of QBUF. */
static gboolean
take_done (V4l2IoSlots *slots, V4l2IoDequeued *dequeued, Held *held)
{
  LOCKED (slots);
  const V4l2IoSlot *oldest = NULL;

  slots->refilling = FALSE;
  for (guint i = 0; i < slots->by_index->len; i++) {
    const V4l2IoSlot *slot = slot_at (slots, i);
    V4l2IoBuffer vbuf = { .index = i };

    if (!slot || slot->state != SLOT_DRIVER ||
        !v4l2io_querybuf (&slots->allocation, &vbuf, NULL) ||
        !(vbuf.flags & V4L2_BUF_FLAG_DONE))
      continue;
    if (!oldest || vbuf.sequence < dequeued->vbuf.sequence ||
        (vbuf.sequence == dequeued->vbuf.sequence &&
            slot->last_qbuf < oldest->last_qbuf)) {
      oldest = slot;
      dequeued->vbuf = vbuf;
    }
  }
  return oldest && take (slots, dequeued, held) == 0;
}

gboolean
v4l2io_slots_take_done (V4l2IoSlots *slots, V4l2IoDequeued *dequeued)
{
  Held held = { 0 };
  gboolean found = take_done (slots, dequeued, &held);

  held_unmap (&held);
  return found;
}
