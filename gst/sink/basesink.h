/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The sink under v4l2iosink and v4l2iodatasink. */
#pragma once

#include <gst/base/gstbasesink.h>
#include <gst/video/gstvideosink.h>

#include "core/clock.h"
#include "core/stats.h"
#include "sink/playout.h"

typedef struct
{
  /*< private >*/
  GstBuffer *prerolled; /* shown already, and about to be rendered */
  /* The base class's count at that time, or -1 once the frame is rendered. */
  _Atomic gint64 count_at_preroll;
  V4l2IoCounter earlier; /* from before the base class last started anew */
} V4l2IoLateFrames;

/* At READY to PAUSED. */
void v4l2io_late_frames_reset (V4l2IoLateFrames *late);
/* Any thread may ask. */
guint64 v4l2io_late_frames_count (V4l2IoLateFrames *late, GstBaseSink *sink);
/* For unlock_stop(): at a flush or a pause, the base class forgets them. */
void v4l2io_late_frames_keep (V4l2IoLateFrames *late, GstBaseSink *sink);

/* Notes that @buffer was shown for preroll; NULL lets go of the last such. */
void v4l2io_late_frames_set_prerolled (
    V4l2IoLateFrames *late, GstBaseSink *sink, GstBuffer *buffer);
gboolean v4l2io_late_frames_is_prerolled (
    const V4l2IoLateFrames *late, GstBuffer *buffer);
/* For render(). FALSE if the frame was shown for preroll. */
gboolean v4l2io_late_frames_must_show (
    V4l2IoLateFrames *late, GstBaseSink *sink, GstBuffer *buffer);

typedef struct
{
  GstVideoSink parent;
  V4l2IoNode *node;
  V4l2IoPlayout *playout;
  V4l2IoQueue *queue; /* the playout's */
  V4l2IoTimebase timebase;
  GstBuffer *converted; /* the frame in hand, as the driver takes it */
  V4l2IoLateFrames late;
  GstClockTime own_delay; /* the render delay that we set, not the user */
  GstClockTime delay_period; /* the device's period at that time */
} GstV4l2IoBaseSink;

typedef struct
{
  GstVideoSinkClass parent;
  guint32 device_caps;
  GstCaps *(*query_caps) (V4l2IoQueue *queue, GstCaps *filter);
  V4l2IoNegotiateFunc negotiate;
  /* Returns what to send in place of a buffer, or NULL. May be NULL. */
  GstBuffer *(*convert) (GstV4l2IoBaseSink *self, GstBuffer *buffer);
} GstV4l2IoBaseSinkClass;

GType gst_v4l2io_base_sink_get_type (void);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (GstV4l2IoBaseSink, gst_object_unref)
