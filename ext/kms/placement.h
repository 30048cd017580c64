/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Where a picture goes on the screen. */
#pragma once

#include "compat.h"

typedef struct
{
  GstVideoRectangle source; /* in the framebuffer */
  GstVideoRectangle target; /* on the screen */
} V4l2IoPlacement;

/* As large as fits in @area, in the shape that the pixel aspect ratio gives. */
V4l2IoPlacement v4l2io_place_scaled (const GstVideoRectangle *picture,
    gint par_n, gint par_d, const GstVideoRectangle *area);

/* Pixel for pixel in the middle of @area, without what does not fit. */
V4l2IoPlacement v4l2io_place_centered (
    const GstVideoRectangle *picture, const GstVideoRectangle *area);

/* Cuts a placement that does not scale down to @screen. At least a pixel stays.
 */
void v4l2io_placement_clip (
    V4l2IoPlacement *placement, const GstVideoRectangle *screen);
