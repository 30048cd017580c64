/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* EDIDs: the one of edid=default, and what one says of HDR. */
#pragma once

#include "v4l2/connector.h"

/* An HDMI monitor with stereo audio that prefers 720p60, and takes 1080p up to
 * 30 frames a second: what two CSI-2 lanes carry in any pixel format. */
GBytes *v4l2io_edid_default (void);

/* From the data blocks of CTA-861. All zero for a monitor without them. */
typedef struct
{
  guint8 eotfs; /* a bit for each EOTF number that takes static metadata */
  gboolean bt2020_rgb;
  gboolean bt2020_ycc;
} V4l2IoHdrSupport;

/* Takes any bytes. */
V4l2IoHdrSupport v4l2io_edid_hdr_support (const guint8 *edid, gsize size);
