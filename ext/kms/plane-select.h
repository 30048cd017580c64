/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Selects, by TEST_ONLY commits, a mode, a plane and a placement for the video,
 * and remembers what is in use. */
#pragma once

#include "kms/commit.h"

typedef struct
{
  V4l2IoDisplay *display;
  V4l2IoKmsPlane *plane; /* NULL until something is shown */
  V4l2IoPlacement placement;
  V4l2IoPlaneState state; /* of the plane, as that placement left it */
  drmModeModeInfo mode;
  gboolean has_mode; /* that one is known to be active */
  gboolean changed_mode;
  guint32 background; /* our black framebuffer on the primary plane, or 0 */
  const V4l2IoKmsProperty *fb_id; /* of the plane */
  const V4l2IoKmsProperty *out_fence_ptr; /* of the CRTC */
} V4l2IoPlaneSelect;

void v4l2io_plane_select_init (V4l2IoPlaneSelect *self, V4l2IoDisplay *display);

/* Finds out which planes scale, and changes nothing. */
void v4l2io_plane_select_find_scalers (V4l2IoPlaneSelect *self);

/* Blocks until the framebuffer is on screen. */
gboolean v4l2io_plane_select_commit (V4l2IoPlaneSelect *self,
    const V4l2IoKmsConfig *config, guint32 framebuffer, GError **error);

/* FALSE if another client has moved the plane since, or if it shows another
 * framebuffer. There must be a plane. */
gboolean v4l2io_plane_select_is_intact (
    const V4l2IoPlaneSelect *self, guint32 framebuffer);
/* Another DRM master may have changed the mode, so the next commit sets it. */
void v4l2io_plane_select_invalidate_mode (V4l2IoPlaneSelect *self);

/* Without @restore_mode, a mode that we set stays, as far as the driver lets
 * it. */
void v4l2io_plane_select_restore (
    V4l2IoPlaneSelect *self, gboolean restore_mode);

GstClockTime v4l2io_mode_period (const drmModeModeInfo *mode);
