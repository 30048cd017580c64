/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Picture order counts: 8.2.1. */
#pragma once

#include "stateless/h264/sequence.h"

/* prevPicOrderCntMsb and the like. All are zero at an IDR picture. */
typedef struct
{
  guint32 msb;
  guint32 lsb;
  guint32 frame_num;
  guint32 frame_num_offset;
} V4l2IoH264PocState;

/* Sets the POC of each field that @picture has, top first, and updates
 * @state. */
void v4l2io_h264_poc_derive (V4l2IoH264PocState *state,
    const struct v4l2_ctrl_h264_sps *sps,
    const struct v4l2_ctrl_h264_decode_params *picture, gint32 field_poc[2]);

/* After memory_management_control_operation 5: subtracts tempPicOrderCnt. */
void v4l2io_h264_poc_reset (
    V4l2IoH264PocState *state, guint fields, gint32 field_poc[2]);

/* V4L2_H264_TOP_FIELD_REF, BOTTOM_FIELD_REF or FRAME_REF. */
static inline guint
v4l2io_h264_fields_of (const struct v4l2_ctrl_h264_decode_params *picture)
{
  if (!(picture->flags & V4L2_H264_DECODE_PARAM_FLAG_FIELD_PIC))
    return V4L2_H264_FRAME_REF;
  return picture->flags & V4L2_H264_DECODE_PARAM_FLAG_BOTTOM_FIELD
      ? V4L2_H264_BOTTOM_FIELD_REF
      : V4L2_H264_TOP_FIELD_REF;
}

/* PicOrderCnt() of those @fields. */
static inline gint32
v4l2io_h264_poc (guint fields, const gint32 field_poc[2])
{
  return fields == V4L2_H264_FRAME_REF
      ? MIN (field_poc[0], field_poc[1])
      : field_poc[fields == V4L2_H264_BOTTOM_FIELD_REF];
}
