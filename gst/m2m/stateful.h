/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The kernel's stateful interface, for converters, encoders and decoders: one
 * buffer is queued for each frame, and its timestamp finds the result. */
#pragma once

#include "m2m/m2m.h"

/* In place of an id, from a driver that does not say which frame it was. */
#define V4L2IO_M2M_OLDEST (G_MAXUINT32 - 1)

extern const V4l2IoM2mInterface v4l2io_stateful_interface;

/* For the chain thread. It must hold a codec's stream lock exactly once, and
 * those that block release it meanwhile. Errors are posted. */

/* For a frame that is about to be fed, whose buffer the caller holds. Keeps
 * only that buffer's metas, and gives up on frames that are long overdue. */
void v4l2io_stateful_release_input (V4l2IoM2m *m2m, GstVideoCodecFrame *frame);
/* The result will be delivered with @id. NOT_LINKED and EOS are about an
 * earlier result: the buffer was taken. */
GstFlowReturn v4l2io_stateful_feed (
    V4l2IoM2m *m2m, GstBuffer *buffer, guint32 id);
/* Returns when all results are delivered. A codec is stopped then, and drops
 * the frames that are left without one: those before @next, or all. */
GstFlowReturn v4l2io_stateful_drain (
    V4l2IoM2m *m2m, const GstVideoCodecFrame *next);
/* Whether a setting has changed that takes a reset, or the device cannot go on
 * after a stop: the encoders of wave5, mediatek and venus cannot. */
gboolean v4l2io_stateful_needs_reset (V4l2IoM2m *m2m);
