/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The importer's V4L2 back end. It gets a frame into a slot of an output queue:
 * the frame is in one already, or it is imported, or it is copied. In auto mode
 * the queue follows upstream's memory. */
#pragma once

#include "core/queue.h"

/* Gets a frame into a slot, by the cheapest way. With @must_copy, that reason
 * rules the other ways out. OK, INTERRUPTED or FAILED. An empty buffer leaves
 * nothing staged. */
V4l2IoResult v4l2io_output_stage (V4l2IoQueue *queue, GstBuffer *buffer,
    V4l2IoLines lines, const gchar *must_copy, GError **error);
