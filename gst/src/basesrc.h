/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The push source under v4l2iosrc and v4l2iodatasrc. */
#pragma once

#include <gst/base/gstpushsrc.h>
#include <gst/gst.h>

#include "core/clock.h"
#include "src/loop.h"

typedef struct
{
  GstPushSrc parent;
  /* Constant. */
  V4l2IoNode *node;
  V4l2IoQueue *queue;

  /* The streaming thread's. */
  V4l2IoLoop loop;
  V4l2IoTimebase timebase;
  gboolean has_fallback_caps; /* the caps were chosen without a device */
  GstClockTime next_pts; /* the earliest that the next buffer or gap may have */
  GstClockTime first_time; /* stands in for the base time without a clock */

  /* Any thread's. */
  _Atomic GstClockTime latency;
  _Atomic GstClockTime period; /* of a buffer, which may be a field */
  GThread *_Atomic pausing; /* the thread that takes it from PLAYING */
  GThread *_Atomic flushing; /* the one whose unlock_stop() ends the flush */
} GstV4l2IoBaseSrc;

typedef struct
{
  GstPushSrcClass parent;
  guint32 device_caps;
  GstCaps *(*query_caps) (V4l2IoQueue *queue, GstCaps *filter);
  gboolean (*negotiate) (V4l2IoQueue *queue, GstCaps *peer, GError **error);
  /* Takes a buffer and returns the one to push. May be NULL. */
  GstBuffer *(*convert) (GstV4l2IoBaseSrc *self, GstBuffer *buffer);
} GstV4l2IoBaseSrcClass;

GType gst_v4l2io_base_src_get_type (void);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (GstV4l2IoBaseSrc, gst_object_unref)
