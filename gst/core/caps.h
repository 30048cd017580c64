/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A queue's caps: those that its device offers, and those of the format that
 * is set. */
#pragma once

#include "core/format-probe.h"
#include "core/queue.h"

/* For any thread. NULL while there is no device. */
GstCaps *v4l2io_queue_query_caps (V4l2IoQueue *queue, GstCaps *filter);

/* The formats behind those caps. It needs a device, the node held or used, and
 * @probe_lock for as long as the result is used. */
V4l2IoFormatProbe *v4l2io_queue_probe (V4l2IoQueue *queue);

/* Fills in the config, but for caps and rate, for a format that is set. The
 * picture is the @visible part of it. */
gboolean v4l2io_video_describe (V4l2IoQueue *queue,
    const V4l2IoFormatInfo *pixels, guint variant,
    const struct v4l2_rect *visible, GError **error);

/* The caps of the config, as far as the driver decides them. */
GstCaps *v4l2io_video_to_caps (const V4l2IoConfig *config);

/* Makes the picture a part of the driver's larger one. FALSE if it cannot. */
gboolean v4l2io_video_select (V4l2IoQueue *queue, guint width, guint height);

/* The error for a format that cannot be true. Always FALSE. */
gboolean v4l2io_video_refuse_layout (V4l2IoQueue *queue, GError **error);

/* Asks the driver, without disturbing it, for a format that has the layout of
 * a peer's buffers. */
gboolean v4l2io_video_find_layout (
    V4l2IoQueue *queue, const V4l2IoLayout *wanted, V4l2IoFormat *format);
/* Sets a format that was found so. */
gboolean v4l2io_video_adopt_layout (
    V4l2IoQueue *queue, const V4l2IoFormat *format, GError **error);
