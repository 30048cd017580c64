/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A connector, the CRTC that drives it, and the planes that can be on it. The
 * sinks of a process that choose the same connector share one. */
#pragma once

#include "core/settings.h"
#include "kms/pageflip.h"
#include "kms/planes.h"

typedef struct
{
  /* Constant, but for what commits note in the properties. */
  V4l2IoCard *card;
  drmModeRes *resources;
  drmModeConnector *modes; /* the connector, with its list of modes */
  V4l2IoKmsObject connector;
  V4l2IoKmsObject crtc;
  GPtrArray *planes; /* of V4l2IoKmsPlane, best first */
  V4l2IoKmsPlane *primary; /* one of them, or NULL */
  gboolean was_active;
  drmModeModeInfo mode; /* the active one at that time, or else the preferred */
  V4l2IoHdrSupport hdr_support;
  drmModePropertyBlobRes *original_hdr; /* HDR_OUTPUT_METADATA, or NULL */

  atomic_uint users; /* sinks that have it open */
  V4l2IoPageFlip flip;

  /* Guards the rest. It is held while a sink selects a plane or gives it up. */
  GMutex lock;
  drmModeModeInfo current_mode;
  gboolean has_mode; /* that one is known to be active */
  gboolean changed_mode;
  const drmModeModeInfo *named_mode; /* by a sink's property, or NULL */
  gconstpointer mode_user; /* that sink */
  guint32 background; /* our black framebuffer on the primary plane, or 0 */
  gboolean signals_hdr;
} V4l2IoDisplay;

/* On failure, @error_path gets the path of the card that the error is about, or
 * NULL if none was chosen or found. */
V4l2IoDisplay *v4l2io_display_open (GstObject *owner,
    const V4l2IoSettings *settings, gchar **error_path, GError **error);
void v4l2io_display_close (V4l2IoDisplay *display);

#define V4L2IO_PLANE(display, i) \
  ((V4l2IoKmsPlane *) (display)->planes->pdata[i])

/* FALSE, with an error that says which, if the card or the monitor has gone. */
gboolean v4l2io_display_is_present (V4l2IoDisplay *display, GError **error);
