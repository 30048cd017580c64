/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Sets the links, formats and selections of a pipeline. */
#pragma once

#include "mc/formats.h"
#include "mc/snapshot.h"

typedef struct
{
  guint width; /* on the bus into the node */
  guint height;
  gboolean keep_shape; /* cut the picture rather than stretch it */
  /* NULL leaves each stage's code as it is, where it can stay. */
  const V4l2IoCodes *codes;
} V4l2IoGoal;

/* The largest rectangle of the goal's shape, in the middle of a picture. */
struct v4l2_rect v4l2io_fit_cut (
    guint width, guint height, const V4l2IoGoal *goal);

/* Passes the whole picture through the stages from @first on. FALSE if a stage
 * does not take what it gets. @bus is what reaches the node. */
gboolean v4l2io_fit_whole (V4l2IoSnapshot *snapshot,
    const V4l2IoPipeline *pipeline, guint first, const V4l2IoGoal *goal,
    V4l2IoBusFormat *bus);
/* The same, but one stage makes the goal's size. FALSE if none can. */
gboolean v4l2io_fit_scaled (V4l2IoSnapshot *snapshot,
    const V4l2IoPipeline *pipeline, guint first, const V4l2IoGoal *goal,
    V4l2IoBusFormat *bus);

/* How many stages of the path serve a branch that is in use. */
guint v4l2io_path_busy_entities (V4l2IoPath *path);

/* Makes each branch agree with the path. One that does is left alone. */
void v4l2io_branches_follow (V4l2IoPath *path, V4l2IoSnapshot *snapshot);

/* Refuses a pad that another enabled link uses, unless the user has named the
 * sensor. Then another input of the same stage is switched off. */
gboolean v4l2io_path_enable_links (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, GError **error);

typedef struct
{
  const V4l2IoFormat *format; /* set on the node already */
  gdouble rate; /* that the mode must reach; 0 if any will do */
} V4l2IoPathConfig;

/* Whether the path and its branches are right as they are. */
gboolean v4l2io_path_is_configured (
    V4l2IoPath *path, const V4l2IoPathConfig *config);

/* Needs enabled links, and a queue without buffers. FALSE if the formats could
 * not be made to agree; the path is then as near to the wish as it comes. */
gboolean v4l2io_path_configure (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoPathConfig *config);
