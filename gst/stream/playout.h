/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Plays frames on an output device, through errors and unplugging, and keeps
 * account of what the device did with them. */
#pragma once

#include "mapping/sequence.h"
#include "stream/output.h"

typedef gboolean (*V4l2IoNegotiateFunc) (
    V4l2IoStream *stream, GstCaps *peer, GError **error);

typedef struct
{
  V4l2IoOutput output;
  V4l2IoNegotiateFunc negotiate;
  GstCaps *caps;
  gboolean has_proposed; /* upstream has asked for an allocation since then */
  GstClockTime caps_due; /* frames are dropped until then, or until new caps */
  gboolean splits_fields; /* each frame is sent as two buffers */
  guint next_field; /* of those */
  GstBuffer *last; /* the frame that the driver may still be showing */
  gboolean driver_runs; /* it has given a buffer back since STREAMON */

  V4l2IoSequence sequence;
  /* The pipeline's clock less the monotonic one, as the element last saw it. */
  GstClockTimeDiff clock_offset;
  GstClockTimeDiff drift_start;
  guint64 drift_periods;
  /* How far the device has fallen behind the pipeline's clock. */
  _Atomic gint64 drift;
} V4l2IoPlayout;

void v4l2io_playout_init (
    V4l2IoPlayout *playout, V4l2IoPort *port, V4l2IoNegotiateFunc negotiate);
void v4l2io_playout_reset (V4l2IoPlayout *playout);

/* While @brief, a driver that takes no frame interrupts the calls below. The
 * time for that counts from this call. */
void v4l2io_playout_set_brief (V4l2IoPlayout *playout, gboolean brief);

/* These return OK, INTERRUPTED or FAILED, and can be called again after an
 * interruption. Frames for an absent device are counted as dropped. */
V4l2IoResult v4l2io_playout_set_caps (
    V4l2IoPlayout *playout, GstCaps *caps, GError **error);
/* Does ahead of time all that need not wait until the frame is due. */
V4l2IoResult v4l2io_playout_prepare (
    V4l2IoPlayout *playout, GstBuffer *buffer, GError **error);
V4l2IoResult v4l2io_playout_render (V4l2IoPlayout *playout, GstBuffer *buffer,
    GstClockTime timestamp, GError **error);
/* Waits until every frame has been shown. With @release, also until upstream
 * has all its buffers back. */
V4l2IoResult v4l2io_playout_drain (
    V4l2IoPlayout *playout, gboolean release, GError **error);
