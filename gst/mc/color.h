/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The colorimetry on a path's bus. */
#pragma once

#include "mc/snapshot.h"

/* Gives that of the first pad after which nothing converts, or zero. TRUE if it
 * is known to hold for the node, which stores RGB if @to_rgb. */
gboolean v4l2io_path_get_color (
    V4l2IoPath *path, gboolean to_rgb, V4l2IoColor *color);

/* Asks the last entity that can choose a colorimetry for @color, unless another
 * source uses it. Needs v4l2io_path_lock(). */
void v4l2io_path_set_color (
    V4l2IoPath *path, V4l2IoSnapshot *snapshot, const V4l2IoColor *color);
