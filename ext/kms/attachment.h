/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The sink's hold on a display, which may come and go while frames flow. */
#pragma once

#include "kms/caps.h"
#include "kms/presenter.h"

/* What to tell the application and upstream, once the sink's lock is free. */
typedef struct
{
  gchar *lost; /* the reason */
  gboolean returned;
  gchar *device; /* the path of the card that was lost or has returned */
  gchar *warning;
  gchar *info;
} V4l2IoKmsNews;

/* Not thread-safe. */
typedef struct
{
  V4l2IoDisplayChoice choice;
  gboolean reconnect;
  gboolean restore_crtc;
  V4l2IoPresenter presenter; /* has the display, or NULL while we wait */

  /*< private >*/
  GstCaps *caps; /* upstream's */

  gboolean takes_caps;
  gboolean lacks_master;
  gboolean has_reported_cut;
  GstClockTime retry_at;
  GstClockTime give_up_at; /* on caps that a new display does not take */
} V4l2IoAttachment;

/* NULL to READY and back. With reconnect, an absent display is no error. */
gboolean v4l2io_attachment_open (
    V4l2IoAttachment *attachment, V4l2IoKmsNews *news, GError **error);
void v4l2io_attachment_close (V4l2IoAttachment *attachment);

/* READY to PAUSED and back. */
gboolean v4l2io_attachment_start (V4l2IoAttachment *attachment, GError **error);
void v4l2io_attachment_stop (V4l2IoAttachment *attachment);

/* @info gets what the caps say, or is left alone while there is no display. */
gboolean v4l2io_attachment_set_caps (V4l2IoAttachment *attachment,
    GstCaps *caps, GstVideoInfo *info, GError **error);

/* A frame that cannot be shown for the moment is counted, and is no error. */
gboolean v4l2io_attachment_show (V4l2IoAttachment *attachment,
    GstBuffer *buffer, V4l2IoKmsNews *news, GError **error);
