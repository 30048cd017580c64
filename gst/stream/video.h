/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Negotiates a video stream: from caps to the driver's format, and back. */
#pragma once

#include "stream/stream.h"

/* What the device offers, or NULL while there is none. Any thread may ask. */
GstCaps *v4l2io_video_query_caps (V4l2IoStream *stream, GstCaps *filter);

/* Sets the device up for the best of what @peer takes, and fills in
 * stream->config. If the present caps are among the best, and the stream is not
 * stale, the device is not touched. */
gboolean v4l2io_video_negotiate (
    V4l2IoStream *stream, GstCaps *peer, GError **error);

/* Says what the device offers in place of @peer. Any thread may ask. Always
 * FALSE. */
gboolean v4l2io_video_explain_refusal (
    V4l2IoStream *stream, GstCaps *peer, GError **error);

/* Fills in the config, but for caps and rate, for a format that is set. The
 * picture is the @visible part of it. */
gboolean v4l2io_video_describe (V4l2IoStream *stream,
    const V4l2IoPixels *pixels, guint variant, const struct v4l2_rect *visible,
    GError **error);

/* The caps of the config, as far as the driver decides them. */
GstCaps *v4l2io_video_to_caps (const V4l2IoConfig *config);

/* Asks the driver, without disturbing it, for a format that has the layout of
 * a peer's buffers. */
gboolean v4l2io_video_find_layout (
    V4l2IoStream *stream, const V4l2IoLayout *wanted, V4l2IoFormat *format);
/* Sets a format that was found so. */
gboolean v4l2io_video_adopt_layout (
    V4l2IoStream *stream, const V4l2IoFormat *format, GError **error);

/* With the port's lock held. NULL while there is no device. */
V4l2IoOffers *v4l2io_video_offers (V4l2IoStream *stream);

/* Makes the picture a part of the driver's larger one. FALSE if it cannot. */
gboolean v4l2io_video_select (V4l2IoStream *stream, guint width, guint height);
