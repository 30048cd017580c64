/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A decoder waits for downstream to give pictures back, where a camera must add
 * buffers or copy. Only a deadlock is broken in those ways. */
#pragma once

#include "core/queue.h"

typedef struct
{
  /*< private >*/
  guint needed; /* pictures that downstream has been seen to hold for good */
  gboolean is_deadlocked; /* none has come back since that was last seen */
} V4l2IoPatience;

/* Before a picture is handed on: waits while that would leave the driver short.
 * FALSE if the node is flushing or @quit is set. */
gboolean v4l2io_patience_wait (
    V4l2IoPatience *patience, V4l2IoQueue *capture, const atomic_bool *quit);

/* How many buffers are out if that leaves the decoder short, or else 0. */
typedef guint (*V4l2IoShortageFunc) (gpointer data);

/* The same for a decoder that keeps pictures itself. */
gboolean v4l2io_patience_wait_while (V4l2IoPatience *patience,
    V4l2IoQueue *queue, V4l2IoShortageFunc shortage, gpointer data,
    const atomic_bool *quit);
