/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* EDIDs: the one of edid=default, and those in files. */
#pragma once

#include "v4l2/connector.h"

/* An HDMI monitor with stereo audio that prefers 720p60, and takes 1080p up to
 * 30 frames a second: what two CSI-2 lanes carry in any pixel format. */
GBytes *v4l2io_edid_default (void);

#define V4L2IO_MAX_EDID_BLOCKS 256
#define V4L2IO_MAX_EDID_FILE (1 << 20)

/* Checks the header, the length and the checksums. @name is for messages. */
GBytes *v4l2io_edid_parse (
    const guint8 *data, gsize size, const gchar *name, GError **error);
GBytes *v4l2io_edid_read (const gchar *path, GError **error);
