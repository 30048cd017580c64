/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Queues buffers through media requests, with controls for single frames.
 * All functions are thread-safe. */
#pragma once

#include "v4l2/buffer.h"
#include "v4l2/controls.h"

#define V4L2IO_MAX_WAITING_REQUESTS 256

typedef struct _V4l2IoRequests V4l2IoRequests;

V4l2IoRequests *v4l2io_requests_new (V4l2IoDevice *device, GError **error);
V4l2IoRequests *v4l2io_requests_ref (V4l2IoRequests *requests);
void v4l2io_requests_unref (V4l2IoRequests *requests);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoRequests, v4l2io_requests_unref)

/* Keeps controls for the next buffer that has none. The buffer after it gets
 * the earlier values back. */
gboolean v4l2io_requests_add (
    V4l2IoRequests *requests, GArray *controls, GError **error);

/* Whether this control has been among those. */
gboolean v4l2io_requests_have_set (V4l2IoRequests *requests, guint32 id);

/* The next buffer carries these too, and they keep their values after it. They
 * must last until it is queued. */
void v4l2io_requests_attach (
    V4l2IoRequests *requests, const V4l2IoControlList *list);

/* v4l2io_qbuf() in a request. */
gint v4l2io_requests_qbuf (V4l2IoRequests *requests,
    V4l2IoAllocation *allocation, const V4l2IoBuffer *buffer);

/* For a dequeued buffer: the controls that were added for it, or NULL. The
 * values that the driver applied can be read from @fd until the buffer is
 * queued again. */
GArray *v4l2io_requests_finish (
    V4l2IoRequests *requests, guint32 index, gint *fd);

/* After STREAMOFF: the controls of the cancelled requests wait again. */
void v4l2io_requests_cancel (V4l2IoRequests *requests);
