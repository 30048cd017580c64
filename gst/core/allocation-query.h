/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The allocation query: downstream's answer to a capture queue, and an output
 * queue's answer to upstream. */
#pragma once

#include "core/queue.h"

/* Notes the answer, and takes the pools out of the query. If the buffers do not
 * suit it, and @may_release, they are freed. */
void v4l2io_capture_decide_allocation (
    V4l2IoQueue *queue, GstQuery *query, gboolean may_release);
void v4l2io_output_propose (V4l2IoQueue *queue, GstQuery *query);

/* A query with the same answer, and no caps. What gst_query_copy() returns
 * shares its lists with the original, and changes with it. */
GstQuery *v4l2io_allocation_query_copy (GstQuery *query);
