/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Finds, by test-only commits, a mode, a plane and a placement that show a
 * picture; and puts the display back as it was. */
#pragma once

#include "kms/arrangement.h"

typedef struct
{
  V4l2IoDisplay *display;
  V4l2IoKmsPlane *plane; /* NULL until something is shown */
  V4l2IoPlacement placement;
  V4l2IoPlaneState state; /* of the plane, as that placement left it */
  drmModeModeInfo mode;
  gboolean has_mode; /* that one is known to be active */
  gboolean changed_mode;
  guint32 backdrop; /* our black framebuffer on the primary plane, or 0 */
  guint32 framebuffer_property;
  guint32 fence_property;
} V4l2IoScene;

void v4l2io_scene_init (V4l2IoScene *scene, V4l2IoDisplay *display);

/* Finds out which planes scale, and changes nothing. */
void v4l2io_scene_find_scalers (V4l2IoScene *scene);

/* Blocks until the framebuffer is on screen. */
gboolean v4l2io_scene_set (V4l2IoScene *scene, const V4l2IoSceneWish *wish,
    guint32 framebuffer, GError **error);

/* Changes only the framebuffer, and does not block. The end of the flip signals
 * @fence, or without one sends an event with @serial. Returns 0 or an errno. */
gint v4l2io_scene_flip (
    const V4l2IoScene *scene, guint32 framebuffer, guint64 serial, gint *fence);

/* FALSE if someone else has placed the plane since, or if it shows another
 * framebuffer. There must be a plane. */
gboolean v4l2io_scene_is_intact (const V4l2IoScene *scene, guint32 framebuffer);
/* Someone else may have had the display, so the mode is to be set again too. */
void v4l2io_scene_doubt (V4l2IoScene *scene);

/* Without @restore_mode, a mode that we set stays, as far as the driver lets
 * it. */
void v4l2io_scene_restore (V4l2IoScene *scene, gboolean restore_mode);

GstClockTime v4l2io_mode_period (const drmModeModeInfo *mode);
