/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Plays frames on an output device, through errors and unplugging, and keeps
 * account of what the device did with them. */
#pragma once

#include "core/queue.h"

typedef gboolean (*V4l2IoNegotiateFunc) (
    V4l2IoQueue *queue, GstCaps *peer, GError **error);

typedef struct _V4l2IoPlayout V4l2IoPlayout;

V4l2IoPlayout *v4l2io_playout_new (
    V4l2IoNode *node, V4l2IoNegotiateFunc negotiate);
void v4l2io_playout_free (V4l2IoPlayout *playout);
V4l2IoQueue *v4l2io_playout_queue (const V4l2IoPlayout *playout);
void v4l2io_playout_reset (V4l2IoPlayout *playout);

/* The caps that were last set, or NULL. */
GstCaps *v4l2io_playout_caps (const V4l2IoPlayout *playout);
/* Answers an allocation query. */
void v4l2io_playout_propose (V4l2IoPlayout *playout, GstQuery *query);
/* The frames that are queued play out: stopping would blank the output. */
void v4l2io_playout_flush (V4l2IoPlayout *playout);

/* The time from queueing a frame until it appears. */
GstClockTime v4l2io_playout_delay (const V4l2IoPlayout *playout);

/* The pipeline's clock less the monotonic one. */
void v4l2io_playout_set_clock_offset (
    V4l2IoPlayout *playout, GstClockTimeDiff offset);
/* How far the device has fallen behind that clock. Any thread may ask. */
GstClockTimeDiff v4l2io_playout_drift (const V4l2IoPlayout *playout);
/* Zeroes that and the queue's counters. */
void v4l2io_playout_reset_stats (V4l2IoPlayout *playout);

/* While @brief, a driver that takes no frame interrupts the calls below. The
 * time for that counts from this call. */
void v4l2io_playout_set_brief (V4l2IoPlayout *playout, gboolean brief);
gboolean v4l2io_playout_is_brief (const V4l2IoPlayout *playout);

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
