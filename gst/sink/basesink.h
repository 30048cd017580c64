/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The base of the V4L2 sinks and of the display sink: preroll, flushes, drains
 * and the count of late frames. */
#pragma once

#include <gst/video/gstvideosink.h>

#include "core/element.h"

typedef struct
{
  GstVideoSink parent;
  V4l2IoNode *node;
  V4l2IoStats *stats; /* set by the subclass */

  /* The streaming thread's. */
  gboolean is_prerolling;
  GstBuffer *prerolled; /* shown already, and about to be rendered */

  /* GstBaseSink's count of dropped frames at that preroll, or -1. */
  _Atomic gint64 dropped_at_preroll;
  V4l2IoCounter dropped_earlier; /* before GstBaseSink last reset its count */

  gboolean has_stream; /* guarded by the state lock */
} GstV4l2IoBaseSink;

typedef struct
{
  GstVideoSinkClass parent;
  guint32 device_caps; /* see v4l2io_element_init() */

  /* READY to PAUSED, and back. */
  gboolean (*start_stream) (GstV4l2IoBaseSink *self, GError **error);
  void (*stop_stream) (GstV4l2IoBaseSink *self);

  /* These return OK, FAILED, RENEGOTIATE if there are no caps, or INTERRUPTED.
   * After a pause they are called again. A frame for an absent device is
   * counted as dropped, and is OK. */
  V4l2IoResult (*show) (
      GstV4l2IoBaseSink *self, GstBuffer *buffer, GError **error);
  /* Waits until every frame has been shown. With @release, also until upstream
   * has all its buffers back. */
  V4l2IoResult (*drain) (
      GstV4l2IoBaseSink *self, gboolean release, GError **error);

  /* Adds the subclass's fields to io-stats. Any thread may call it. */
  void (*add_stats) (GstV4l2IoBaseSink *self, GstStructure *stats);
} GstV4l2IoBaseSinkClass;

GType gst_v4l2io_base_sink_get_type (void);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (GstV4l2IoBaseSink, gst_object_unref)

/* Notes that @buffer was shown for preroll; NULL releases the last such. */
void gst_v4l2io_base_sink_set_prerolled (
    GstV4l2IoBaseSink *self, GstBuffer *buffer);
