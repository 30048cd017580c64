/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A connector, the CRTC that drives it, and the planes that can be on it. */
#pragma once

#include "core/settings.h"
#include "kms/card.h"
#include "video/formats.h"

typedef struct
{
  guint32 fourcc; /* 0 if there is no DRM format */
  guint64 modifier;
} V4l2IoDrmFormat;

V4l2IoDrmFormat v4l2io_drm_format (const V4l2IoFormatInfo *pixels);

/* What a plane shows, and where: FB_ID first, CRTC_ID and both rectangles. */
#define V4L2IO_PLANE_STATE_SIZE 10

typedef struct
{
  guint64 values[V4L2IO_PLANE_STATE_SIZE];
} V4l2IoPlaneState;

typedef struct
{
  V4l2IoKmsObject object;
  GArray *formats; /* of V4l2IoDrmFormat; empty if the video may not use it */
  guint64 zpos; /* that puts it above the primary plane, or 0 to leave it */
  gboolean below_primary; /* and its zpos cannot change that */
  gboolean scales; /* once v4l2io_plane_select_find_scalers() has run */
  guint32 state_ids[V4L2IO_PLANE_STATE_SIZE]; /* of those properties */
  guint rank; /* the lowest is tried first */
} V4l2IoKmsPlane;

gboolean v4l2io_kms_plane_supports (
    const V4l2IoKmsPlane *plane, V4l2IoDrmFormat format);

/* As the kernel has it now. Zero if it cannot be read. */
V4l2IoPlaneState v4l2io_kms_plane_read (
    const V4l2IoKmsPlane *plane, V4l2IoCard *card);

/* Constant once it is open, but for what commits note in the properties. */
typedef struct
{
  GstObject *owner;
  V4l2IoCard *card;
  drmModeRes *resources;
  drmModeConnector *modes; /* the connector, with its list of modes */
  V4l2IoKmsObject connector;
  V4l2IoKmsObject crtc;
  GArray *planes; /* of V4l2IoKmsPlane, best first */
  V4l2IoKmsPlane *primary; /* one of them, or NULL */
  gboolean was_active;
  drmModeModeInfo mode; /* the active one at that time, or else the preferred */
} V4l2IoDisplay;

/* On failure, @error_path gets the path of the card that the error is about, or
 * NULL if none was chosen or found. */
V4l2IoDisplay *v4l2io_display_open (GstObject *owner,
    const V4l2IoSettings *settings, gchar **error_path, GError **error);
void v4l2io_display_free (V4l2IoDisplay *display);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoDisplay, v4l2io_display_free)

#define V4L2IO_PLANE(display, i) \
  (&g_array_index ((display)->planes, V4l2IoKmsPlane, i))

/* FALSE, with an error that says which, if the card or the monitor has gone. */
gboolean v4l2io_display_is_present (V4l2IoDisplay *display, GError **error);
