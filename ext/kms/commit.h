/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Blocking atomic commits: one that shows a framebuffer on a plane in a mode,
 * and one that restores the state that was found. */
#pragma once

#include "kms/config.h"
#include "kms/display.h"
#include "kms/placement.h"

typedef struct
{
  /* The sink. If it has another plane, that is restored. */
  gconstpointer user;
  const drmModeModeInfo *mode;
  guint32 mode_blob; /* 0 if the mode stays */
  const V4l2IoHdr *hdr; /* NULL for SDR */
  /* For the primary plane, unless a video is on it. With neither it is left. */
  gboolean disables_primary;
  guint32 background;
  gboolean joins_flip; /* of the other sinks */
  gboolean test_only;

  V4l2IoKmsPlane *plane; /* NULL for no video, and none of the following */
  const V4l2IoKmsConfig *config;
  guint32 framebuffer;
  V4l2IoPlacement placement;
  guint rotation; /* 0 to leave it */
  guint64 zpos; /* the same */
  GPtrArray *problems; /* gets a warning for each property that is left out */
} V4l2IoKmsCommit;

/* With the display's lock held. These return 0 or an errno. */
gint v4l2io_kms_commit (V4l2IoDisplay *display, const V4l2IoKmsCommit *commit);
/* For the last sink: puts the planes and the connector's HDR signalling back as
 * they were found, and with @mode_too everything. */
gint v4l2io_kms_restore (
    V4l2IoDisplay *display, gconstpointer user, gboolean mode_too);
