/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The planes of a CRTC: their formats, rotations and order. */
#pragma once

#include "kms/card.h"
#include "kms/formats.h"
#include "kms/hdr.h"

/* What a plane shows, and where: FB_ID first, CRTC_ID and both rectangles. */
#define V4L2IO_PLANE_STATE_SIZE 10

typedef struct
{
  guint64 values[V4L2IO_PLANE_STATE_SIZE];
} V4l2IoPlaneState;

typedef struct
{
  /* Constant, but for what commits note in the properties. */
  V4l2IoKmsObject object;
  GArray *formats; /* of V4l2IoDrmFormat */
  gboolean is_free; /* it may be taken without being named */
  guint64 zpos; /* that puts it above the primary plane, or 0 to leave it */
  gboolean below_primary; /* and its zpos cannot change that */
  guint32 state_ids[V4L2IO_PLANE_STATE_SIZE]; /* of those properties */
  guint rank; /* the lowest is tried first */

  /* Guarded by the display's lock. */
  gboolean is_probed;
  gboolean scales; /* once it is probed */
  guint named; /* by so many sinks */
  gconstpointer user; /* the sink whose video it shows, or NULL */
  gboolean hides_primary; /* which is disabled for that video */
  V4l2IoHdr hdr; /* what the connector signals for that video */
} V4l2IoKmsPlane;

/* Those that can be on the CRTC, best first. @primary gets one, or NULL. */
GPtrArray *v4l2io_kms_planes_list (V4l2IoCard *card, guint32 crtc,
    gint crtc_index, gboolean is_active, V4l2IoKmsPlane **primary);
V4l2IoKmsPlane *v4l2io_kms_planes_find (GPtrArray *planes, guint32 id);

gboolean v4l2io_kms_plane_supports (
    const V4l2IoKmsPlane *plane, V4l2IoDrmFormat format);
/* The value of its rotation property that has the effect of @rotation, or 0. */
guint v4l2io_kms_plane_rotation (V4l2IoKmsPlane *plane, guint rotation);

/* As the kernel has it now. Zero if it cannot be read. */
V4l2IoPlaneState v4l2io_kms_plane_read (
    const V4l2IoKmsPlane *plane, V4l2IoCard *card);
