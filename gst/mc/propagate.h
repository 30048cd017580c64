/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Carries a format along a pipeline, and has one entity scale or crop it. */
#pragma once

#include "mc/formats.h"
#include "mc/snapshot.h"

/* What a pipeline is to deliver on the link into its node. */
typedef struct
{
  guint width;
  guint height;
  gboolean keep_aspect; /* crop the picture rather than stretch it */
  const V4l2IoCodes *codes; /* NULL keeps each entity's code, if possible */
} V4l2IoGoal;

/* Sets the entities from @first on to pass the whole picture. FALSE if a link
 * is then invalid. @bus is what reaches the node. */
gboolean v4l2io_propagate_whole (V4l2IoSnapshot *snapshot,
    const V4l2IoPipeline *pipeline, guint first, const V4l2IoGoal *goal,
    V4l2IoBusFormat *bus);
/* The same for the goal's size. FALSE also if no entity makes that. */
gboolean v4l2io_propagate_resized (V4l2IoSnapshot *snapshot,
    const V4l2IoPipeline *pipeline, guint first, const V4l2IoGoal *goal,
    V4l2IoBusFormat *bus);

/* The part of the picture on @bus that a node should make the goal of. */
struct v4l2_rect v4l2io_goal_crop (
    const V4l2IoGoal *goal, const V4l2IoBusFormat *bus);

/* The v4l2io_rect_share() of the sensor's picture that the crops leave. */
gdouble v4l2io_pipeline_view (const V4l2IoPipeline *pipeline);
