/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Keeps a source's or a sink's stream going through errors and unplugging. */
#pragma once

#include "core/queue.h"

/* Failures in a row that are answered with a restart. */
#define V4L2IO_MAX_RESTARTS 5

/* How often an absent device is looked for. */
#define V4L2IO_RETRY_PERIOD (100 * GST_MSECOND)

typedef struct
{
  /*< private >*/
  V4l2IoQueue *queue;
  guint failures; /* since the last good frame */
  GstClockTime retry_at;
  guint refusals; /* in a row, by a device that is there but cannot be used */
  gboolean interrupted;
} V4l2IoRecovery;

/* Also forgets an earlier run. */
void v4l2io_recovery_init (V4l2IoRecovery *recovery, V4l2IoQueue *queue);

/* Decides on the error in @error. AGAIN: it is cleared, and the stream has been
 * stopped for a restart, or the device given up to be found again. FAILED: the
 * error stands. */
V4l2IoResult v4l2io_recovery_handle (V4l2IoRecovery *recovery, GError **error);

/* Looks for an absent device, if it is time to. OK or ABSENT; FAILED if the
 * reconnect option has been turned off meanwhile. */
V4l2IoResult v4l2io_recovery_reconnect (
    V4l2IoRecovery *recovery, GError **error);

/* Stops the stream, for a restart after @pause. */
void v4l2io_recovery_restart (V4l2IoRecovery *recovery, GstClockTime pause);
/* The stream is not to be started before this time. */
GstClockTime v4l2io_recovery_restart_time (const V4l2IoRecovery *recovery);

/* Whether there was a failure since the last good frame. */
gboolean v4l2io_recovery_is_failing (const V4l2IoRecovery *recovery);
void v4l2io_recovery_good_frame (V4l2IoRecovery *recovery);

/* Whether the stream was stopped for a restart, so that the frames since the
 * last one are losses. It holds until it is settled. */
gboolean v4l2io_recovery_was_interrupted (const V4l2IoRecovery *recovery);
void v4l2io_recovery_settle (V4l2IoRecovery *recovery);
