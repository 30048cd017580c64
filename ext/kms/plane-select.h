/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Selects, by TEST_ONLY commits, a mode, a plane and a placement for one sink's
 * video beside those of the others, and remembers what is in use. */
#pragma once

#include "kms/commit.h"

typedef struct
{
  /* Constant while the display is open. */
  GstObject *owner;
  V4l2IoDisplay *display;
  V4l2IoKmsPlane *named; /* by the application, or NULL */

  V4l2IoKmsPlane *plane; /* NULL until something is shown */
  V4l2IoPlacement placement;
  V4l2IoPlaneState state; /* of the plane, as that placement left it */
  drmModeModeInfo mode;
} V4l2IoPlaneSelect;

/* Takes the reference to @display, and finds out which planes scale. */
void v4l2io_plane_select_init (V4l2IoPlaneSelect *self, GstObject *owner,
    V4l2IoDisplay *display, const V4l2IoDisplaySettings *settings);
void v4l2io_plane_select_clear (V4l2IoPlaneSelect *self);

/* What a configuration can count on, before any frame is tried. */
typedef struct
{
  GPtrArray *planes; /* best first */
  drmModeModeInfo mode; /* unless one of the picture's size is set */
  guint rotation; /* the configuration's, or 0 if no plane has it */
} V4l2IoPlaneChoice;

/* For any thread. */
V4l2IoPlaneChoice v4l2io_plane_select_choice (
    const V4l2IoPlaneSelect *self, const V4l2IoKmsConfig *config);
void v4l2io_plane_choice_clear (V4l2IoPlaneChoice *choice);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoPlaneChoice, v4l2io_plane_choice_clear)

/* Blocks until the framebuffer is on screen. @problems gets a warning for each
 * part of @config that had to be left out. */
gboolean v4l2io_plane_select_commit (V4l2IoPlaneSelect *self,
    const V4l2IoKmsConfig *config, guint32 framebuffer, GPtrArray *problems,
    GError **error);

/* FALSE if another client has moved the plane since, or if it shows another
 * framebuffer. There must be a plane. */
gboolean v4l2io_plane_select_is_intact (
    const V4l2IoPlaneSelect *self, guint32 framebuffer);
/* Another DRM master may have changed the mode, so the next commit sets it. */
void v4l2io_plane_select_invalidate_mode (V4l2IoPlaneSelect *self);

/* Gives the plane up. The last sink also restores the mode. Without
 * @restore_mode, one that was set stays, as far as the driver lets it. */
void v4l2io_plane_select_restore (
    V4l2IoPlaneSelect *self, gboolean restore_mode);
