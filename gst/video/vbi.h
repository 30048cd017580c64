/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Caps for VBI, SDR and metadata formats, and closed captions in sliced VBI. */
#pragma once

#include "v4l2/format.h"

#define V4L2IO_CAPTION_CAPS "closedcaption/x-cea-608"
#define V4L2IO_DATA_CAPS \
  "application/x-v4l2-vbi; application/x-v4l2-sliced-vbi; " \
  "application/x-v4l2-sdr; application/x-v4l2-meta; " V4L2IO_CAPTION_CAPS \
  ", format={ s334-1a, raw }"

const gchar *v4l2io_data_media_type (guint32 type);

GstStructure *v4l2io_data_to_caps (const V4l2IoFormat *format);

/* Writes into @format what @s has a single value for. */
void v4l2io_data_from_caps (const GstStructure *s, V4l2IoFormat *format);

/* A frame has one pair of bytes for each field. */
#define V4L2IO_CAPTION_LINES 2
#define V4L2IO_CAPTION_MAX_SIZE ((gsize) 3 * V4L2IO_CAPTION_LINES)

/* Both return the bytes written. The raw format has only the first field. */
gsize v4l2io_captions_from_sliced (const guint8 *sliced, gsize size,
    gboolean raw, guint8 out[V4L2IO_CAPTION_MAX_SIZE]);
gsize v4l2io_captions_to_sliced (const guint8 *captions, gsize size,
    gboolean raw, struct v4l2_sliced_vbi_data out[V4L2IO_CAPTION_LINES]);
