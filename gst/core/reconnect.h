/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Keeps a stream going through errors and unplugging. Both structures belong to
 * the streaming thread. */
#pragma once

#include "core/queue.h"

/* Failures in a row that are answered with a restart. */
#define V4L2IO_MAX_RESTARTS 5

/* How often an absent V4L2 device is looked for. */
#define V4L2IO_RETRY_PERIOD (100 * GST_MSECOND)

/* Both tell the application that the device has come or gone. */
typedef struct
{
  gboolean (*open) (gpointer data, GError **error);
  void (*close) (gpointer data, const gchar *reason);
  GstClockTime retry_period;
} V4l2IoReconnectOps;

/* Waits for an absent device, and then for caps that it takes. */
typedef struct
{
  V4l2IoNode *node;
  const V4l2IoReconnectOps *ops;
  gpointer data;
  GstClockTime retry_at; /* no open or restart before this time */
  /* The errno for which a device was closed although it is there, until it
   * works again. Opening it proves nothing meanwhile. */
  gint fault;
  V4l2IoWatchdog absence; /* for reconnect-timeout */
  gboolean awaits_caps; /* the owner clears it when caps arrive */
  V4l2IoWatchdog caps_watchdog;
} V4l2IoReconnect;

/* Also forgets an earlier run. */
void v4l2io_reconnect_init (V4l2IoReconnect *reconnect, V4l2IoNode *node,
    const V4l2IoReconnectOps *ops, gpointer data);

/* Closes the device, to look for it after @pause. */
void v4l2io_reconnect_lose (
    V4l2IoReconnect *reconnect, const gchar *reason, GstClockTime pause);
/* Opens the device, if it is time to try. OK or ABSENT; FAILED after
 * reconnect-timeout, or if the reconnect option has been turned off. */
V4l2IoResult v4l2io_reconnect_try (V4l2IoReconnect *reconnect, GError **error);

/* For a sink whose new device does not take the caps that upstream chose
 * without it. The second is TRUE, and frames are to be dropped, until upstream
 * has sent others or its time for that is over. */
void v4l2io_reconnect_await_caps (V4l2IoReconnect *reconnect);
gboolean v4l2io_reconnect_awaits_caps (V4l2IoReconnect *reconnect);

/* Restarts a V4L2 queue after an error, or else reconnects its device. */
typedef struct
{
  V4l2IoReconnect reconnect;
  V4l2IoQueue *queue;
  guint failures; /* since the last good frame */
  guint refusals; /* in a row, by a device that is there but cannot be used */
  /* The queue was stopped for a restart, so the frames since the last one are
   * losses. The owner clears it when it has counted them. */
  gboolean interrupted;
} V4l2IoRecovery;

/* Also forgets an earlier run. */
void v4l2io_recovery_init (V4l2IoRecovery *recovery, V4l2IoQueue *queue);

/* Decides on the error in @error. AGAIN: it is cleared, and the stream has been
 * stopped for a restart, or the device given up to be found again. FAILED: the
 * error stands. */
V4l2IoResult v4l2io_recovery_handle (V4l2IoRecovery *recovery, GError **error);

/* For each good frame. */
void v4l2io_recovery_note_frame (V4l2IoRecovery *recovery);

/* Stops the stream, for a restart after @pause. */
void v4l2io_recovery_restart (V4l2IoRecovery *recovery, GstClockTime pause);

/* The same at once, with new buffers. */
void v4l2io_recovery_reallocate (V4l2IoRecovery *recovery);
