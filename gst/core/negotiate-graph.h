/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The part of a camera's negotiation and start that concerns its media graph.
 */
#pragma once

#include "core/queue.h"
#include "mc/sharing.h"
#include "video/modes.h"

/* One negotiation. Without a path, the functions below do nothing. */
typedef struct
{
  V4l2IoQueue *queue;
  V4l2IoPathLock *path;
  V4l2IoSiblings siblings;
  GPtrArray *warnings; /* to post once the lock is released */
} V4l2IoGraphSetup;

/* Finds the path and locks it. Returns OK, FAILED, or INTERRUPTED by a flush.
 * The end follows in any case. */
V4l2IoResult v4l2io_graph_begin (
    V4l2IoGraphSetup *setup, V4l2IoQueue *queue, GError **error);
/* If the negotiation has failed, because STREAMON has refused every way, @error
 * becomes the first refusal. */
void v4l2io_graph_end (V4l2IoGraphSetup *setup, gboolean done, GError **error);

/* Prefers what the graph gives as it is. The caller frees
 * @preference->graph_formats. */
void v4l2io_graph_prefer (
    V4l2IoGraphSetup *setup, V4l2IoPreference *preference);

/* Makes the path deliver the node's format, or with a @crop what that is taken
 * from. Fails with EPIPE if the formats do not seem to agree, unless it is to
 * @insist and let STREAMON decide. */
gboolean v4l2io_graph_configure (V4l2IoGraphSetup *setup,
    const V4l2IoCandidate *candidate, const struct v4l2_rect *crop,
    gboolean insist, GError **error);

/* Gives the interval that the sensor then states. FALSE if it states none. */
gboolean v4l2io_graph_set_rate (V4l2IoGraphSetup *setup,
    const V4l2IoCandidate *candidate, struct v4l2_fract *interval);

/* v4l2io_capture_start() for a source. Returns AGAIN, with a stale queue, if
 * another way to the format is to be tried. */
V4l2IoResult v4l2io_graph_start (V4l2IoQueue *queue, GError **error);
