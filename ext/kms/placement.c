/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/placement.h"

V4l2IoPlacement
v4l2io_place_scaled (const GstVideoRectangle *picture, gint par_n, gint par_d,
    const GstVideoRectangle *area)
{
  GstVideoRectangle shape = { 0, 0,
    (gint) CLAMP (gst_util_uint64_scale_int_round (picture->w, par_n, par_d), 1,
        G_MAXINT),
    picture->h };
  V4l2IoPlacement placement = { .source = *picture };

  gst_video_center_rect (&shape, area, &placement.target, TRUE);
  placement.target.w = MAX (placement.target.w, 1);
  placement.target.h = MAX (placement.target.h, 1);
  return placement;
}

V4l2IoPlacement
v4l2io_place_centered (
    const GstVideoRectangle *picture, const GstVideoRectangle *area)
{
  V4l2IoPlacement placement;

  gst_video_center_rect (picture, area, &placement.target, FALSE);
  /* Even cuts, for formats whose chroma is subsampled. */
  if (placement.target.w < picture->w)
    placement.target.w = MAX (GST_ROUND_DOWN_2 (placement.target.w), 1);
  if (placement.target.h < picture->h)
    placement.target.h = MAX (GST_ROUND_DOWN_2 (placement.target.h), 1);
  placement.source = (GstVideoRectangle){
    picture->x + GST_ROUND_DOWN_2 ((picture->w - placement.target.w) / 2),
    picture->y + GST_ROUND_DOWN_2 ((picture->h - placement.target.h) / 2),
    placement.target.w,
    placement.target.h,
  };
  return placement;
}

GstVideoRectangle
v4l2io_rectangle_transpose (GstVideoRectangle r)
{
  return (GstVideoRectangle){ r.y, r.x, r.h, r.w };
}

/* DRM reflects first, and then turns counter-clockwise: drm_rect_rotate(). */
GstVideoRectangle
v4l2io_rectangle_unrotate (
    GstVideoRectangle area, GstVideoRectangle screen, guint rotation)
{
  if (V4L2IO_IS_QUARTER_TURN (rotation)) {
    area = v4l2io_rectangle_transpose (area);
    screen = v4l2io_rectangle_transpose (screen);
  }
  if (!(rotation & (DRM_MODE_ROTATE_90 | DRM_MODE_ROTATE_180)) !=
      !(rotation & DRM_MODE_REFLECT_X))
    area.x = screen.w - area.x - area.w;
  if (!(rotation & (DRM_MODE_ROTATE_270 | DRM_MODE_ROTATE_180)) !=
      !(rotation & DRM_MODE_REFLECT_Y))
    area.y = screen.h - area.y - area.h;
  return area;
}

static void
clip (gint *source, gint *target, gint *length, gint limit)
{
  gint cut = CLAMP (-*target, 0, *length - 1);

  *source += cut;
  *target = CLAMP (*target, 0, limit - 1);
  *length = MIN (*length - cut, limit - *target);
}

void
v4l2io_placement_clip (
    V4l2IoPlacement *placement, const GstVideoRectangle *screen)
{
  GstVideoRectangle *source = &placement->source, *target = &placement->target;

  clip (&source->x, &target->x, &target->w, screen->w);
  clip (&source->y, &target->y, &target->h, screen->h);
  source->w = target->w;
  source->h = target->h;
}
