/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Words the failure of a video negotiation. Both functions are always FALSE. */
#pragma once

#include <gst/gst.h>

#include "core/queue.h"

/* Says what the device offers in place of @peer. Any thread may ask. */
gboolean v4l2io_video_explain_refusal (
    V4l2IoQueue *queue, GstCaps *peer, GError **error);

/* The device was set up for @peer, and has made @answer of it. */
gboolean v4l2io_video_explain_mismatch (
    V4l2IoQueue *queue, GstCaps *peer, GstCaps *answer, GError **error);
