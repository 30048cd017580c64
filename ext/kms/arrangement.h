/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* One blocking commit: a picture on a plane in a mode, or all put back. */
#pragma once

#include "kms/display.h"
#include "kms/placement.h"
#include "video/framerate.h"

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
  gboolean may_scale;
  gboolean force_mode; /* change a lit display to the picture's size */
  GstStructure *connector_properties; /* may be NULL */
  GstStructure *plane_properties;
} V4l2IoSceneWish;

typedef struct
{
  const drmModeModeInfo *mode;
  guint32 mode_blob; /* 0 if the mode stays */
  V4l2IoKmsPlane *plane;
  V4l2IoPlacement placement;
  guint32 backdrop; /* 0 if the primary plane is left as it was found */
  gboolean test_only;
} V4l2IoArrangement;

/* These return 0 or an errno. */
gint v4l2io_arrangement_commit (V4l2IoDisplay *display,
    const V4l2IoSceneWish *wish, const V4l2IoArrangement *arrangement,
    guint32 framebuffer);
/* Puts the planes back as they were found, and with @mode_too everything. */
gint v4l2io_arrangement_restore (V4l2IoDisplay *display, gboolean mode_too);
