/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Sets the links, formats and selections of a pipeline. */
#pragma once

#include "mc/formats.h"
#include "mc/snapshot.h"

/* Enables the path's links. Fails if another enabled link uses one of their
 * pads, unless the user has named the sensor: a competing input is then
 * disabled. */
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
 * not be made to agree; the path is then left as near to @config as it came. */
gboolean v4l2io_path_configure (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoPathConfig *config);
