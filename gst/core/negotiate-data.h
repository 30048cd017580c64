/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Negotiates a VBI, SDR or metadata stream, as video-caps.h does for video. */
#pragma once

#include "core/queue.h"

GstCaps *v4l2io_data_query_caps (V4l2IoQueue *queue, GstCaps *filter);
gboolean v4l2io_data_negotiate (
    V4l2IoQueue *queue, GstCaps *peer, GError **error);

/* Whether the caps are closed captions, and if so whether in the raw format. */
gboolean v4l2io_data_is_captions (GstCaps *caps, gboolean *raw);
