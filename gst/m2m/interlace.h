/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The interlacing of coded frames, for the stateful decoders that do not report
 * it: venus, wave5, mediatek and coda. It comes from the caps and the buffer
 * flags. The parsers of H.264 and MPEG-2 put no field order there and mark no
 * second field, so the picture headers of those two are read as well. */
#pragma once

#include "video/field.h"

/* All zero at the start of a stream. */
typedef struct
{
  gboolean has_fields; /* the sequence may have interlaced pictures */

  /* H.264: of the latest SPS and PPS. */
  guint frame_num_bits;
  guint poc_lsb_bits; /* 0 unless pic_order_cnt_type is 0 */
  gboolean has_colour_plane_id;
  gboolean is_adaptive;
  gboolean has_bottom_delta;

  guint32 unpaired; /* V4L2_FIELD_TOP or BOTTOM if its partner is to come */
  guint unpaired_frame_num;
} V4l2IoInterlace;

/* For each coded frame, in decoding order. Returns the order of its fields:
 * V4L2_FIELD_NONE, INTERLACED_TB or INTERLACED_BT. @flags are the
 * GstVideoBufferFlags that it came with, and @info is of its caps. */
guint32 v4l2io_interlace_read (V4l2IoInterlace *self, guint32 fourcc,
    const GstVideoInfo *info, guint flags, GstBuffer *buffer,
    gboolean *is_second_field);
