/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The allocation query: downstream's answer to a capture queue, and an output
 * queue's answer to upstream. */
#pragma once

#include "core/queue.h"

/* Parses the answer, and takes the pools out of the query. */
V4l2IoAllocationParams *v4l2io_allocation_params_new (GstQuery *query);
void v4l2io_allocation_params_free (V4l2IoAllocationParams *params);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (
    V4l2IoAllocationParams, v4l2io_allocation_params_free)

/* Notes the answer, and keeps the buffers. */
void v4l2io_capture_set_downstream (
    V4l2IoQueue *queue, const V4l2IoAllocationParams *params);
/* Parses and notes it. If the buffers do not suit it, and @may_release, they
 * are freed. */
void v4l2io_capture_decide_allocation (
    V4l2IoQueue *queue, GstQuery *query, gboolean may_release);
void v4l2io_output_propose (V4l2IoQueue *queue, GstQuery *query);
