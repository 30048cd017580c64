/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The base of v4l2iosink and v4l2iodatasink: plays frames on an output queue,
 * through errors and unplugging, and counts what the device did with them. */
#pragma once

#include "core/clock.h"
#include "core/reconnect.h"
#include "sink/basesink.h"
#include "video/timestamp.h"

typedef struct
{
  GstV4l2IoBaseSink parent;
  V4l2IoQueue *queue;
  /* How far the device is behind the pipeline's clock. Any thread's. */
  _Atomic gint64 drift;

  /* The rest belongs to the thread that holds the node. */
  V4l2IoRecovery recovery;
  GstCaps *caps;
  gboolean has_proposed; /* upstream has asked for an allocation since then */
  gboolean splits_fields; /* each frame is sent as two buffers */
  guint next_field; /* of those */
  GstBuffer *converted; /* the frame in hand, as the driver takes it */
  GstBuffer *last; /* the frame that the driver may still be showing */
  gboolean driver_runs; /* it has given a buffer back since STREAMON */
  GstClockTime written_until; /* when written SDR samples will be out, or 0 */

  V4l2IoTimebase timebase;
  V4l2IoSequence sequence;
  GstClockTimeDiff drift_start;
  guint64 drift_periods;
  GstClockTime own_delay; /* the render delay that we set, not the user */
  GstClockTime delay_period; /* the device's period at that time */
} GstV4l2IoOutputSink;

typedef struct
{
  GstV4l2IoBaseSinkClass parent;
  GstCaps *(*query_caps) (V4l2IoQueue *queue, GstCaps *filter);
  gboolean (*negotiate) (V4l2IoQueue *queue, GstCaps *peer, GError **error);
  /* Returns what to send in place of a buffer, or NULL. May be NULL. */
  GstBuffer *(*convert) (GstV4l2IoOutputSink *self, GstBuffer *buffer);
} GstV4l2IoOutputSinkClass;

GType gst_v4l2io_output_sink_get_type (void);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (GstV4l2IoOutputSink, gst_object_unref)
