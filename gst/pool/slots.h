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
 * All functions are thread-safe. */
#pragma once

#include "device/requests.h"
#include "device/waiter.h"
#include "pool/methods.h"

typedef struct _V4l2IoSlots V4l2IoSlots;
typedef struct _V4l2IoSlot V4l2IoSlot;

typedef struct
{
  const V4l2IoMethod *method;
  guint count; /* to ask for */
  guint limit; /* not to grow beyond */
  guint32 memory_flags; /* V4L2_MEMORY_FLAG_* */
  guint32 cache_flags; /* V4L2_BUF_FLAG_NO_CACHE_*, if the queue takes hints */
  gsize frame_size; /* see V4l2IoQueue */
  /* A buffer of the driver's is the owner's again as soon as it is queued. */
  gboolean returns_at_once;
  /* A capture driver may deliver a buffer of its own that is not queued. */
  gboolean reuses_buffers;
  /* A capture queue's owner claims and submits each buffer, as on an output. */
  gboolean on_demand;
  /* Woken when a dry queue gets a buffer, or queueing one fails. On demand,
   * when there is a free slot again. */
  V4l2IoWaiter *waiter;
} V4l2IoSlotsParams;

typedef struct
{
  guint total;
  guint queued;
  guint lent; /* with the pipeline, or there and with the driver too */
  guint limit;
} V4l2IoSlotCounts;

V4l2IoSlots *v4l2io_slots_new (V4l2IoDevice *device, const V4l2IoFormat *format,
    const V4l2IoSlotsParams *params, GError **error);
V4l2IoSlots *v4l2io_slots_ref (V4l2IoSlots *slots);
void v4l2io_slots_unref (V4l2IoSlots *slots);

/* Gives the allocation and the device up. Lent memory stays valid. FALSE if the
 * driver still holds on to its buffers. */
gboolean v4l2io_slots_retire (V4l2IoSlots *slots);

/* For the owner to read, until it retires the slots. */
const V4l2IoQueue *v4l2io_slots_queue (V4l2IoSlots *slots);
V4l2IoSlotCounts v4l2io_slots_count (V4l2IoSlots *slots);
/* The same as that count's queued, without the lock. */
guint v4l2io_slots_queued (V4l2IoSlots *slots);

/* Whether each plane of the driver's memory has at least these sizes. */
gboolean v4l2io_slots_hold (V4l2IoSlots *slots, const gsize *sizes);

/* Carries a stopped allocation over to a new format, if it is large enough. */
gboolean v4l2io_slots_reformat (V4l2IoSlots *slots, const V4l2IoFormat *format);

/* Only while stopped. A driver that requires requests gets them unasked. */
void v4l2io_slots_use_requests (V4l2IoSlots *slots, V4l2IoRequests *requests);

gboolean v4l2io_slots_start (V4l2IoSlots *slots, GError **error);
void v4l2io_slots_stop (V4l2IoSlots *slots);

gboolean v4l2io_slots_grow (V4l2IoSlots *slots);
/* Gives the next slot that comes back to the kernel, where that is possible. */
void v4l2io_slots_shrink (V4l2IoSlots *slots);

/* Takes a free slot for the pipeline, or returns NULL. With @imports, it is the
 * one that had this memory before, if any had; @is_new tells. The slot takes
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
  V4l2IoBuffer reply; /* its index and lengths are true; nothing else may be */
  /* The submitted frame, or else a slot that must be lent. Where the driver has
   * reused a slot that is lent, the frame is a view of its memory, which must
   * be copied and dropped before the slots are retired. */
  GstBuffer *frame;
  V4l2IoSlot *slot;
  GArray *controls; /* of its request, or NULL */
  guint queued; /* what the driver has left */
  guint total;
} V4l2IoTaken;

/* Returns 0 or an errno; V4L2IO_BAD_REPLY for a buffer that was not queued.
 * @call names the ioctl that failed, which may be an earlier QBUF. */
gint v4l2io_slots_take (
    V4l2IoSlots *slots, V4l2IoTaken *taken, const gchar **call);
