/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Allocates a stream's buffers, and the pools that go with them. All are given
 * up together, by v4l2io_stream_release(). */
#pragma once

#include "stream/stream.h"

/* How many buffers the driver says that it needs, or 0. */
guint v4l2io_stream_driver_minimum (V4l2IoStream *stream);

/* The bound on the number of buffers when max-buffers sets none. */
guint v4l2io_stream_automatic_limit (V4l2IoStream *stream, gboolean imported);

/* @count is fitted to the min-buffers and max-buffers options. */
gboolean v4l2io_stream_allocate (V4l2IoStream *stream,
    const V4l2IoMethod *method, guint count, V4l2IoCacheHints cache,
    GError **error);

/* For the allocations that follow: see V4l2IoSlotsParams. */
void v4l2io_stream_set_on_demand (V4l2IoStream *stream);

/* A buffer of the stream's pool with a claimed or dequeued slot's memory. */
GstBuffer *v4l2io_stream_lend (V4l2IoStream *stream, V4l2IoSlot *slot);
/* The pool for copies of frames, in the plain layout. */
GstBufferPool *v4l2io_stream_copies (V4l2IoStream *stream);

/* Where the method's imports come from, or NULL. It goes with the allocation.
 */
GstBufferPool *v4l2io_stream_spare (const V4l2IoStream *stream);
gboolean v4l2io_stream_spare_is_peers (const V4l2IoStream *stream);
/* Makes it a peer's active pool, or none. */
void v4l2io_stream_set_spare (V4l2IoStream *stream, GstBufferPool *pool);
/* Makes it a pool of our own. */
void v4l2io_stream_make_spare (
    V4l2IoStream *stream, V4l2IoAllocateFunc allocate, guint max_buffers);
