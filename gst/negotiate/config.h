/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* From a video format that is set on the driver to the stream's config and its
 * caps. */
#pragma once

#include "stream/stream.h"

/* Fills in the config, but for caps and rate, for a format that is set. The
 * picture is the @visible part of it. */
gboolean v4l2io_video_describe (V4l2IoStream *stream,
    const V4l2IoPixels *pixels, guint variant, const struct v4l2_rect *visible,
    GError **error);

/* The caps of the config, as far as the driver decides them. */
GstCaps *v4l2io_video_to_caps (const V4l2IoConfig *config);

/* Makes the picture a part of the driver's larger one. FALSE if it cannot. */
gboolean v4l2io_video_select (V4l2IoStream *stream, guint width, guint height);

/* The error for a format that cannot be true. Always FALSE. */
gboolean v4l2io_video_refuse_layout (V4l2IoStream *stream, GError **error);
