/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The buffers of one allocation on a queue, and who has each of them.
 *
 *   FREE  <-->  PIPELINE  <-->  DRIVER
 *
 * A slot with the driver's own memory comes back from the pipeline when its
 * last GstMemory is released, on whichever thread that happens. On a running
 * capture queue it then goes straight to the driver. A slot for foreign memory
 * holds the foreign buffer for as long as the driver has it.
 *
 * Only the owner makes, starts, stops and retires the slots, and those ioctls
 * are made without the lock. All other functions are thread-safe. QBUF, DQBUF
 * and CREATE_BUFS are made with it, as videobuf2 serializes them anyway. */
#pragma once

#include "core/io-method.h"
#include "v4l2/dma.h"
#include "v4l2/requests.h"
#include "v4l2/waiter.h"

typedef struct _V4l2IoSlots V4l2IoSlots;
typedef struct _V4l2IoSlot V4l2IoSlot;

typedef struct
{
  const V4l2IoMethod *method;
  guint count; /* to ask for */

  guint32 memory_flags; /* V4L2_MEMORY_FLAG_* */
  guint32 cache_flags; /* V4L2_BUF_FLAG_NO_CACHE_*, if the queue takes hints */
  gsize frame_size; /* see V4l2IoAllocation */
  gboolean uses_cpu; /* likewise */
  gboolean pads_pictures; /* an output's bytesused includes the padding */
  /* A buffer of the driver's is the owner's again as soon as it is queued. */
  gboolean returns_at_once;
  /* A capture driver may deliver a buffer of its own that is not queued. */
  gboolean reuses_buffers;
  /* A capture queue's owner claims and submits each buffer, as on an output. */
  gboolean on_demand;
  /* Woken when an empty queue gets a buffer, or queueing one fails. On demand,
   * when there is a free slot again. */
  V4l2IoWaiter *waiter;
} V4l2IoSlotsParams;

typedef struct
{
  guint total;
  guint queued;
  guint outstanding; /* with the pipeline, or there and with the driver too */
  guint limit;
} V4l2IoSlotCounts;

V4l2IoSlots *v4l2io_slots_new (V4l2IoDevice *device, const V4l2IoFormat *format,
    const V4l2IoSlotsParams *params, GError **error);
V4l2IoSlots *v4l2io_slots_ref (V4l2IoSlots *slots);
void v4l2io_slots_unref (V4l2IoSlots *slots);

/* Gives the allocation and the device up. Acquired memory stays valid. FALSE if
 * the driver still holds on to its buffers. */
gboolean v4l2io_slots_retire (V4l2IoSlots *slots);

/* For the owner to read, until it retires the slots. */
V4l2IoAllocation *v4l2io_slots_allocation (V4l2IoSlots *slots);
V4l2IoSlotCounts v4l2io_slots_count (V4l2IoSlots *slots);
guint v4l2io_slots_queued (V4l2IoSlots *slots);
/* CREATE_BUFS was called while streaming, and the buffers that were queued then
 * are not all dequeued yet. */
gboolean v4l2io_slots_have_just_grown (V4l2IoSlots *slots);

/* Whether each plane of the driver's memory has at least these sizes. */
gboolean v4l2io_slots_hold (V4l2IoSlots *slots, const gsize *sizes);

/* Carries a stopped allocation over to a new format, if it is large enough. */
gboolean v4l2io_slots_reformat (V4l2IoSlots *slots, const V4l2IoFormat *format);

/* Only while stopped. A driver that requires requests gets them unasked. */
void v4l2io_slots_use_requests (V4l2IoSlots *slots, V4l2IoRequests *requests);

gboolean v4l2io_slots_streamon (V4l2IoSlots *slots, GError **error);
void v4l2io_slots_streamoff (V4l2IoSlots *slots);

/* Wakes @waiter once, when the next slot comes back from the pipeline. Call it
 * before testing the condition that is waited for. */
void v4l2io_slots_wake_on_release (V4l2IoSlots *slots, V4l2IoWaiter *waiter);

/* Lets the slots grow to this number. At first they do not. */
void v4l2io_slots_set_limit (V4l2IoSlots *slots, guint limit);
gboolean v4l2io_slots_grow (V4l2IoSlots *slots);
/* Gives the next slot that comes back to the kernel, where that is possible. */
void v4l2io_slots_shrink (V4l2IoSlots *slots);

/* Takes a free slot for the pipeline, or returns NULL. With @imports, it is the
 * one that had this memory before, if any had, or another one if the memory
 * must be mapped again; @is_new tells. The slot takes
 * over their mappings. */
V4l2IoSlot *v4l2io_slots_claim (
    V4l2IoSlots *slots, V4l2IoImport *imports, gboolean *is_new);
/* Undoes the claim of a slot for foreign memory. */
void v4l2io_slot_unclaim (V4l2IoSlot *slot);

/* These return 0 or an errno. They fill in the index and the memory. The slot
 * keeps a reference to @frame until the driver is done.
 *
 * The driver remembers what was prepared, so a prepared slot must be submitted,
 * or the slots stopped, before it is claimed for another frame. */
gint v4l2io_slot_prepare (V4l2IoSlot *slot, V4l2IoBuffer *buffer);
gint v4l2io_slot_submit (
    V4l2IoSlot *slot, V4l2IoBuffer *buffer, GstBuffer *frame);

typedef struct
{
  V4l2IoBuffer vbuf; /* its index and lengths are true; nothing else may be */
  /* The submitted frame, or else a slot that must be acquired. Where the driver
   * has reused an outstanding slot, the frame is a view of its memory, which
   * must be copied and dropped before the slots are retired. */
  GstBuffer *frame;
  V4l2IoSlot *slot;
  GArray *controls; /* of its request, or NULL */
  gint request_fd; /* with those */
  guint queued; /* what the driver has left */
  guint total;
} V4l2IoDequeued;

/* Returns 0 or an errno; V4L2IO_BAD_REPLY for a buffer that was not queued.
 * @dequeued must be zeroed. @call names the ioctl that failed, which may be an
 * earlier QBUF. */
gint v4l2io_slots_dqbuf (
    V4l2IoSlots *slots, V4l2IoDequeued *dequeued, const gchar **call);
/* The same for the oldest buffer that QUERYBUF shows as done, where DQBUF gives
 * no more. The driver still has it, so nothing is queued until STREAMOFF. */
gboolean v4l2io_slots_take_done (V4l2IoSlots *slots, V4l2IoDequeued *dequeued);

/* A buffer with the memory of a claimed or dequeued slot, at its full size. */
GstBuffer *v4l2io_slot_acquire (V4l2IoSlot *slot);

/* Takes the last reference to an acquired buffer that still has its memory to
 * itself, and caches it for the next acquire. FALSE for any other buffer. */
gboolean v4l2io_slots_release (V4l2IoSlots *slots, GstBuffer *buffer);

/* The slot whose memory is all of @buffer, unless the driver has it. */
V4l2IoSlot *v4l2io_slots_find_acquired (V4l2IoSlots *slots, GstBuffer *buffer);
/* Whether it is a slot's memory, wherever that slot is. */
gboolean v4l2io_slots_own_memory (V4l2IoSlots *slots, GstBuffer *buffer);
/* Whether an output gave it to upstream, and has since retired its slots. */
gboolean v4l2io_memory_is_abandoned (GstMemory *memory);
