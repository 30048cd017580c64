/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The display sink's instance, for its files and for plugin.c. */
#pragma once

#include <gst/video/gstvideosink.h>

#include "kms/attachment.h"
#include "sink/basesink.h"

G_DECLARE_FINAL_TYPE (
    GstV4l2IoKmsSink, gst_v4l2io_kms_sink, GST, V4L2IO_KMS_SINK, GstVideoSink)

/* For sink.c and its properties.c. */
struct _GstV4l2IoKmsSink
{
  GstVideoSink parent;

  /* Guards all of the below but the flipper, which has a lock of its own. */
  GMutex lock;
  V4l2IoAttachment attachment;
  gboolean skip_vsync;

  GstCaps *display_caps; /* made when asked for; NULL after a change */
  GError *unsupported; /* why the last caps query had no answer */
  gboolean has_warned; /* of that */
  gboolean has_caps;

  /* The streaming thread's. */
  V4l2IoLateFrames late;

  GstClockTime frame_period; /* by the caps, or 0 */
  gboolean asked_upstream; /* to use our pool */

  atomic_bool qos_chosen; /* the application has set the qos property */
  atomic_bool upstream_is_live;
  V4l2IoCounter refresh_period;
  atomic_int display_width;
  atomic_int display_height;
};

void gst_v4l2io_kms_sink_install_properties (GObjectClass *klass);
