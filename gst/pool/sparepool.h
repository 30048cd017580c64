/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A pool of memory that is not a driver's: for imports, and for copies. */
#pragma once

#include "pool/pool.h"

/* An active pool whose buffers have a memory of each size. @max_buffers may be
 * 0 for no bound. */
GstBufferPool *v4l2io_spare_pool_new (V4l2IoAllocateFunc allocate,
    const gsize *sizes, guint n_sizes, guint max_buffers);

/* Takes a buffer from this or any other pool, and does not wait. Returns NULL
 * without an error when the pool is at its bound. */
GstBuffer *v4l2io_spare_pool_get (GstBufferPool *pool, GError **error);

typedef struct
{
  GstBufferPool *pool; /* only compared */
  guint max_buffers;
} V4l2IoPeerPool;

/* Holding all of a bounded pool's buffers would stop upstream for good. Returns
 * why @held buffers like this one must not be held, or NULL. */
const gchar *v4l2io_peer_pool_check (
    V4l2IoPeerPool *seen, GstBuffer *buffer, guint held);

/* Deactivates and releases any pool. */
void v4l2io_pool_clear (GstBufferPool **pool);
