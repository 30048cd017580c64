/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A sink's stream of frames to a display that may come and go, and which thread
 * has the presenter for it. */
#pragma once

#include "core/reconnect.h"
#include "kms/presenter.h"

typedef struct
{
  V4l2IoNode *node;

  /* These belong to the thread that has claimed the presenter, and while the
   * stream is stopped to the one that changes the state. */
  V4l2IoPresenter presenter;
  V4l2IoReconnect reconnect;
  GstCaps *caps; /* upstream's, or NULL */
  gboolean accepts_caps; /* the display does */
  gboolean lacks_master;
  gboolean asked_for_caps; /* since the last frame */
  gboolean has_reported_cut;
  GHashTable *reported; /* the presenter's problems that have been posted */

  /* Guarded by the node's lock. */
  gboolean is_started;
  gboolean is_claimed; /* the presenter */
  guint claimants; /* that wait on the node's condition */
  gboolean expose_pending;

  /* Any thread's. The ids are those in use, or 0. */
  V4l2IoCounter refresh_period;
  atomic_int display_width, display_height, connector_id, plane_id;
} V4l2IoKmsStream;

void v4l2io_kms_stream_init (V4l2IoKmsStream *self, V4l2IoNode *node);
void v4l2io_kms_stream_clear (V4l2IoKmsStream *self);

/* From NULL to READY, and back. With reconnect, the display may be absent. */
gboolean v4l2io_kms_stream_open (V4l2IoKmsStream *self, GError **error);
void v4l2io_kms_stream_close (V4l2IoKmsStream *self);
/* From READY to PAUSED, and back. */
gboolean v4l2io_kms_stream_start (V4l2IoKmsStream *self, GError **error);
void v4l2io_kms_stream_stop (V4l2IoKmsStream *self);

/* For the streaming thread. @info is left alone while there is no display. */
gboolean v4l2io_kms_stream_set_caps (
    V4l2IoKmsStream *self, GstCaps *caps, GstVideoInfo *info, GError **error);
void v4l2io_kms_stream_propose (V4l2IoKmsStream *self, GstQuery *query);
/* As in GstV4l2IoBaseSinkClass. With @waits, the last frame is shown first. */
V4l2IoResult v4l2io_kms_stream_show (
    V4l2IoKmsStream *self, GstBuffer *buffer, gboolean waits, GError **error);
V4l2IoResult v4l2io_kms_stream_drain (V4l2IoKmsStream *self, gboolean release);

/* For any thread. */
void v4l2io_kms_stream_expose (V4l2IoKmsStream *self);
/* Commits the application's @request with the next flip. 0 or an errno. */
gint v4l2io_kms_stream_commit (
    V4l2IoKmsStream *self, drmModeAtomicReq *request);
