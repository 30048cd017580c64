/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* EDID files, binary or as text. */
#pragma once

#include "v4l2/connector.h"

#define V4L2IO_MAX_EDID_BLOCKS 256
#define V4L2IO_MAX_EDID_FILE (1 << 20)

/* Checks the header, the length and the checksums. A checksum of 0 is one that
 * the file's author has left for v4l2-ctl to fill in, and @repaired counts
 * those. @name is for messages. */
GBytes *v4l2io_edid_parse (const guint8 *data, gsize size, const gchar *name,
    guint *repaired, GError **error);
GBytes *v4l2io_edid_read (const gchar *path, guint *repaired, GError **error);
