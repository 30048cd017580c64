/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The little that is read of coded frames: their headers. */
#pragma once

#include <glib.h>

/* For drivers that flag no frame types: whether the header shows that the frame
 * depends on others. FALSE for a codec that is not understood. */
gboolean v4l2io_bitstream_is_delta (
    guint32 fourcc, const guint8 *data, gsize size);

/* The parameter sets before the first slice of H.264 or H.265, with their start
 * codes. NULL unless a sequence parameter set is among them. */
GBytes *v4l2io_bitstream_parameter_sets (
    guint32 fourcc, const guint8 *data, gsize size);

#define V4L2IO_FWHT_HEADER_SIZE 44

/* One of its eleven words. It need not be aligned. */
guint32 v4l2io_fwht_word (const guint8 *header, gsize index);

/* The size of the FWHT frame that starts with @header, or 0 if none does. */
gsize v4l2io_fwht_frame_size (const guint8 *header);
