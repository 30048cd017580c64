/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The controls of a stateful encoder. */
#pragma once

#include "core/queue.h"
#include "video/codecs.h"

/* Sets an encoder's profile and level, within what @allowed says of them, and
 * puts the result in @caps. The level is the lowest that holds the video and
 * the bitrate, or else the driver's highest, unless the user has set one. */
gboolean v4l2io_codec_set_profile (V4l2IoNode *node, const V4l2IoCodec *codec,
    const V4l2IoConfig *video, const GstStructure *allowed, GstStructure *caps,
    GError **error);

/* Sets the other controls that an encoder element depends on. */
void v4l2io_codec_set_encoding (V4l2IoNode *node);
