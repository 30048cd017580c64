/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Keeps a source's or a sink's stream going through errors, unplugging and
 * changes of its settings. */
#pragma once

#include "stream/stream.h"

/* Failures in a row that are answered with a restart. */
#define V4L2IO_MAX_RESTARTS 5

/* How often an absent device is looked for. */
#define V4L2IO_RETRY_PERIOD (100 * GST_MSECOND)

/* Decides on the error in @error. AGAIN: it is cleared, and the stream has been
 * stopped for a restart, or the device given up to be found again. FAILED: the
 * error stands. */
V4l2IoResult v4l2io_stream_recover (V4l2IoStream *stream, GError **error);

/* Looks for an absent device, if it is time to. OK or ABSENT; FAILED if the
 * reconnect option has been turned off meanwhile. */
V4l2IoResult v4l2io_stream_reconnect (V4l2IoStream *stream, GError **error);

/* Applies what the application has changed. Leaves the stream stale where that
 * takes a new negotiation. */
gboolean v4l2io_stream_apply_changes (V4l2IoStream *stream, GError **error);

/* Stops the stream for a new negotiation, with what the device offers by then.
 */
void v4l2io_stream_invalidate (V4l2IoStream *stream);
