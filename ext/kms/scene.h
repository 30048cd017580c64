/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Finds, by test-only commits, a mode, a plane and a placement that show a
 * picture; and puts the display back as it was. */
#pragma once

#include "kms/display.h"
#include "kms/placement.h"
#include "mapping/rates.h"

typedef struct
{
  V4l2IoDrmFormat format;
  GstVideoRectangle picture;
  gint par_n;
  gint par_d;
  GstVideoColorimetry colorimetry;
  V4l2IoRate rate;

  GstVideoRectangle area; /* the whole screen if its width is not positive */
  gboolean may_scale;
  gboolean force_mode; /* change a lit display to the picture's size */
  GstStructure *connector_properties; /* may be NULL */
  GstStructure *plane_properties;
} V4l2IoSceneWish;

typedef struct
{
  V4l2IoDisplay *display;
  V4l2IoKmsPlane *plane; /* NULL until something is shown */
  drmModeModeInfo mode;
  gboolean has_mode; /* that one is known to be active */
  gboolean changed_mode;
  guint32 backdrop; /* our black framebuffer on the primary plane, or 0 */
  guint32 framebuffer_property;
  guint32 fence_property;
} V4l2IoScene;

void v4l2io_scene_init (V4l2IoScene *scene, V4l2IoDisplay *display);

/* Blocks until the framebuffer is on screen. */
gboolean v4l2io_scene_set (V4l2IoScene *scene, const V4l2IoSceneWish *wish,
    guint32 framebuffer, GError **error);

/* Changes only the framebuffer, and does not block. The end of the flip signals
 * @fence, or without one sends an event with @serial. Returns 0 or an errno. */
gint v4l2io_scene_flip (
    const V4l2IoScene *scene, guint32 framebuffer, guint64 serial, gint *fence);

/* Without @restore_mode, a mode that we set stays, as far as the driver lets
 * it. */
void v4l2io_scene_restore (V4l2IoScene *scene, gboolean restore_mode);

GstClockTime v4l2io_mode_period (const drmModeModeInfo *mode);
