/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Negotiates a video stream: from the peer's caps to the driver's format and
 * rate. Each format call can take 80 ms, so the usual case makes one S_FMT and
 * one S_PARM, and learns the rest from their replies. */
#pragma once

#include "core/queue.h"
#include "video/modes.h"

/* Sets the device up for the best of what @peer takes, and fills in
 * the config. If the present caps are among the best, and the stream is not
 * stale, the device is not touched. A camera's queue is left stale, without an
 * error, if a flush ends the wait for its media graph. */
gboolean v4l2io_video_negotiate (
    V4l2IoQueue *queue, GstCaps *peer, GError **error);
