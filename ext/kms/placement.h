/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Where a picture goes on the screen. */
#pragma once

#include "compat.h"

#include <xf86drmMode.h>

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

/* Exchanges the axes. */
GstVideoRectangle v4l2io_rectangle_transpose (GstVideoRectangle rectangle);

/* Where @area of @screen lies in a framebuffer that fills the screen with the
 * DRM @rotation. */
GstVideoRectangle v4l2io_rectangle_unrotate (
    GstVideoRectangle area, GstVideoRectangle screen, guint rotation);

/* Whether a DRM rotation exchanges width and height. */
#define V4L2IO_IS_QUARTER_TURN(rotation) \
  (((rotation) & (DRM_MODE_ROTATE_90 | DRM_MODE_ROTATE_270)) != 0)

/* Cuts a placement that does not scale down to @screen. At least a pixel stays.
 */
void v4l2io_placement_clip (
    V4l2IoPlacement *placement, const GstVideoRectangle *screen);
