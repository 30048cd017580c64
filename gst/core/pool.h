/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* GstBufferPools: one whose buffers are a queue's slots, and one of other
 * memory for imports and copies. */
#pragma once

#include "core/slots.h"
#include "video/layout.h"

/* A pool with this option asks upstream to capture into it, because its owner
 * cannot import what upstream has. */
#define V4L2IO_POOL_OPTION_PREFERRED "GstBufferPoolOptionV4l2IoPreferred"
/* Its owner reads by DMA, and so will not import what the CPU has captured. */
#define V4L2IO_POOL_OPTION_DMA "GstBufferPoolOptionV4l2IoDma"

G_DECLARE_FINAL_TYPE (
    GstV4l2IoPool, gst_v4l2io_pool, GST, V4L2IO_POOL, GstBufferPool)

/* What a buffer's GstVideoMeta says. */
typedef struct
{
  GstVideoFormat format; /* UNKNOWN for no meta */
  guint width;
  guint height;
} V4l2IoPicture;

/* Adds or updates the meta for the present sizes of the buffer's memories. */
void v4l2io_set_video_meta (GstBuffer *buffer, const V4l2IoPicture *picture,
    const V4l2IoLayout *layout, gboolean pooled);

/* An active pool for the owner of the slots, which names the slot to acquire.
 */
GstV4l2IoPool *gst_v4l2io_pool_new (V4l2IoSlots *slots);
GstBuffer *gst_v4l2io_pool_acquire_slot (GstV4l2IoPool *self, V4l2IoSlot *slot);

/* A pool for upstream to fill the slots of an output. It never blocks: where it
 * has no slot to spare, it hands out system memory, which the owner then
 * copies. @options is static, or NULL for the video meta alone. */
GstBufferPool *gst_v4l2io_pool_new_for_upstream (V4l2IoSlots *slots,
    const V4l2IoPicture *picture, const V4l2IoLayout *layout, gboolean is_plain,
    const gchar **options);

/* An active pool whose buffers have a memory of each size. @max_buffers may be
 * 0 for no bound. */
GstBufferPool *v4l2io_spare_pool_new (V4l2IoAllocateFunc allocate,
    const gsize *sizes, guint n_sizes, guint max_buffers);

/* Takes a buffer from this or any other pool, and does not wait. Returns NULL
 * without an error when the pool is at its bound. */
GstBuffer *v4l2io_spare_pool_get (GstBufferPool *pool, GError **error);

/* Whether any pool is active, and one of ours still has its slots. */
gboolean v4l2io_pool_is_alive (GstBufferPool *pool);

/* Deactivates and releases any pool. */
void v4l2io_pool_clear (GstBufferPool **pool);
