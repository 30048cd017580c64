/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Blocking atomic commits: one that shows a framebuffer on a plane in a mode,
 * and one that restores the state that was found. */
#pragma once

#include "kms/display.h"
#include "kms/placement.h"
#include "video/framerate.h"

/* The video, and how the application wants it shown. */
typedef struct
{
  V4l2IoDrmFormat format;
  guint width; /* of the framebuffer */
  guint height;
  gsize pitch;
  GstVideoRectangle picture;
  gint par_n;
  gint par_d;
  GstVideoColorimetry colorimetry;
  V4l2IoRate rate;

  GstVideoRectangle area; /* the whole screen if its width is not positive */
  gboolean can_scale;
  gboolean force_modesetting; /* change an active CRTC to the picture's size */
  GstStructure *connector_properties; /* may be NULL */
  GstStructure *plane_properties;
} V4l2IoKmsConfig;

typedef struct
{
  const drmModeModeInfo *mode;
  guint32 mode_blob; /* 0 if the mode stays */
  V4l2IoKmsPlane *plane;
  V4l2IoPlacement placement;
  guint32
      background; /* a framebuffer for the primary plane, or 0 to leave it */
  gboolean test_only;
} V4l2IoKmsCommit;

/* These return 0 or an errno. */
gint v4l2io_kms_commit (V4l2IoDisplay *display, const V4l2IoKmsConfig *config,
    const V4l2IoKmsCommit *commit, guint32 framebuffer);
/* Puts the planes back as they were found, and with @mode_too everything. */
gint v4l2io_kms_restore (V4l2IoDisplay *display, gboolean mode_too);
