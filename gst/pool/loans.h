/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Lends a slot's memory to the pipeline as a GstBuffer, and finds the slot that
 * a buffer's memory belongs to. All functions are thread-safe. */
#pragma once

#include "pool/slots.h"

/* A buffer with the memory of a claimed or taken slot, at its full size. */
GstBuffer *v4l2io_slot_lend (V4l2IoSlot *slot);

/* Takes the last reference to a lent buffer that still has its memory to
 * itself, and keeps it for the next loan. FALSE for any other buffer. */
gboolean v4l2io_slots_take_back (V4l2IoSlots *slots, GstBuffer *buffer);

/* The slot whose memory is all of @buffer, unless the driver has it. */
V4l2IoSlot *v4l2io_slots_find_lent (V4l2IoSlots *slots, GstBuffer *buffer);
/* Whether it is a slot's memory, wherever that slot is. */
gboolean v4l2io_slots_own_memory (V4l2IoSlots *slots, GstBuffer *buffer);
/* Whether an output has lent it to upstream, and has since retired its slots.
 */
gboolean v4l2io_memory_is_abandoned (GstMemory *memory);
