/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Queues an output's staged frames, and dequeues the buffers again. */
#pragma once

#include "core/queue.h"

/* The driver has failed with @code on the staged memory. FALSE if there is no
 * other memory to try. */
gboolean v4l2io_output_refuse (V4l2IoQueue *queue, gint code);

/* Queues the staged frame when there is room. AGAIN: the driver refused its
 * memory, and it must be staged again. */
V4l2IoResult v4l2io_output_submit (
    V4l2IoQueue *queue, GstClockTime timestamp, GError **error);

/* Takes back what the driver is done with, until @keep are left. */
V4l2IoResult v4l2io_output_reclaim (
    V4l2IoQueue *queue, guint keep, GError **error);

/* Waits until a buffer comes back (OK) or something else happens (AGAIN). */
V4l2IoResult v4l2io_output_wait (
    V4l2IoQueue *queue, GstClockTime deadline, GError **error);

/* Waits until the driver has @keep buffers, or has returned none for
 * @time_limit. */
V4l2IoResult v4l2io_output_wait_down_to (
    V4l2IoQueue *queue, guint keep, GstClockTime time_limit, GError **error);
