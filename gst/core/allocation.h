/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Chooses a queue's I/O method and the size of its pool, and allocates. */
#pragma once

#include "core/queue.h"

/* The step to ALLOCATED with one method. @count is fitted to the min-buffers
 * and max-buffers options. */
gboolean v4l2io_queue_allocate (V4l2IoQueue *queue, const V4l2IoMethod *method,
    guint count, V4l2IoCacheHints cache, GError **error);

/* With the best method that the options allow and that works. Each does nothing
 * if it is done already. */
gboolean v4l2io_capture_allocate (V4l2IoQueue *queue, GError **error);
gboolean v4l2io_capture_start (V4l2IoQueue *queue, GError **error);
/* The driver's own memory, for an owner that queues each buffer itself: @needed
 * for that owner, and more for downstream. */
gboolean v4l2io_capture_allocate_on_demand (
    V4l2IoQueue *queue, guint needed, GError **error);
/* Whether downstream would have to copy the driver's own buffers. */
gboolean v4l2io_capture_prefers_peer_pool (const V4l2IoQueue *queue);
/* A frame had this @age when its push returned, so the later ones wait in the
 * driver as long. Adds the buffers that they take. FALSE if that needs a new
 * allocation, which is worth it only once the driver @has_lost frames. */
gboolean v4l2io_capture_set_backlog (
    V4l2IoQueue *queue, GstClockTime age, gboolean has_lost);

/* After a negotiation: takes over the config, and allocates. */
gboolean v4l2io_output_configure (V4l2IoQueue *queue, GError **error);
/* With the method that the options ask for: for auto, the driver's memory. */
gboolean v4l2io_output_allocate (V4l2IoQueue *queue, GError **error);
gboolean v4l2io_output_allocate_with (
    V4l2IoQueue *queue, const V4l2IoMethod *method, GError **error);
