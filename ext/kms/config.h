/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The video, and how the application wants it shown. */
#pragma once

#include "core/node.h"
#include "kms/formats.h"
#include "kms/hdr.h"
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
  V4l2IoHdr hdr;
  V4l2IoRate rate;

  /* From the properties. */
  GstVideoRectangle area; /* all zero for the whole screen */
  guint rotation; /* as in DRM, or 0 to leave it */
  gboolean can_scale;
  gboolean force_modesetting; /* change an active CRTC to the picture's size */
  gchar *mode; /* these three may be NULL */
  GstStructure *connector_properties;
  GstStructure *plane_properties;
} V4l2IoKmsConfig;

/* Takes the node's lock, and replaces what comes from the properties. */
void v4l2io_kms_config_read (V4l2IoKmsConfig *config, V4l2IoNode *node);
void v4l2io_kms_config_clear (V4l2IoKmsConfig *config);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (V4l2IoKmsConfig, v4l2io_kms_config_clear)

/* FALSE if there is no image-orientation tag that is understood. */
gboolean v4l2io_orientation_from_tags (
    const GstTagList *tags, GstVideoOrientationMethod *method);
