/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Chooses the I/O method of a capture queue, and the size of its pool. */
#pragma once

#include "capture/capture.h"

/* Notes downstream's answer. If the buffers do not suit it, and @may_release,
 * they are given up. */
void v4l2io_capture_set_demand (
    V4l2IoCapture *capture, GstQuery *query, gboolean may_release);

/* Each does nothing if it is done already. */
gboolean v4l2io_capture_allocate (V4l2IoCapture *capture, GError **error);
gboolean v4l2io_capture_start (V4l2IoCapture *capture, GError **error);

/* The driver's own memory, for an owner that queues each buffer itself: @needed
 * for that owner, and more for downstream. */
gboolean v4l2io_capture_allocate_on_demand (
    V4l2IoCapture *capture, guint needed, GError **error);

/* Adds the buffers that it takes to lose no frame at this pipeline latency.
 * FALSE if that needs a new allocation. */
gboolean v4l2io_capture_hold (V4l2IoCapture *capture, GstClockTime latency);
/* The most frames that can be held so, or 0 before the first allocation. Any
 * thread may ask. */
guint v4l2io_capture_capacity (V4l2IoCapture *capture);
