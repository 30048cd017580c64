/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The sums are unsigned, since those of a damaged stream may overflow. */
#include "stateless/h264/poc.h"

typedef struct v4l2_ctrl_h264_sps Sps;
typedef struct v4l2_ctrl_h264_decode_params Picture;

/* The POC of the top field, and the bottom field's distance from it. */
typedef struct
{
  guint32 top;
  guint32 to_bottom;
} Poc;

static Poc
derive_type_0 (
    V4l2IoH264PocState *state, const Sps *sps, const Picture *picture)
{
  guint32 period = 16u << sps->log2_max_pic_order_cnt_lsb_minus4;
  guint32 lsb = picture->pic_order_cnt_lsb, msb = state->msb;

  if (lsb < state->lsb && state->lsb - lsb >= period / 2)
    msb += period;
  else if (lsb > state->lsb && lsb - state->lsb > period / 2)
    msb -= period;
  if (picture->nal_ref_idc) {
    state->msb = msb;
    state->lsb = lsb;
  }
  return (Poc){ msb + lsb, picture->delta_pic_order_cnt_bottom };
}

static Poc
derive_type_1 (guint32 frame, const Sps *sps, const Picture *picture)
{
  guint length = sps->num_ref_frames_in_pic_order_cnt_cycle;
  guint32 references = length ? frame : 0, expected = 0;

  if (!picture->nal_ref_idc) {
    references -= references > 0;
    expected = sps->offset_for_non_ref_pic;
  }
  /* expectedPicOrderCnt: each reference frame so far adds its offset in the
   * cycle. */
  for (guint i = 0; i < length; i++)
    expected += (guint32) sps->offset_for_ref_frame[i] *
        (references / length + (i < references % length));
  return (Poc){ expected + picture->delta_pic_order_cnt0,
    (guint32) sps->offset_for_top_to_bottom_field +
        picture->delta_pic_order_cnt1 };
}

void
v4l2io_h264_poc_derive (V4l2IoH264PocState *state, const Sps *sps,
    const Picture *picture, gint32 field_poc[2])
{
  guint fields = v4l2io_h264_fields_of (picture);

  if (state->frame_num > picture->frame_num)
    state->frame_num_offset += v4l2io_h264_max_frame_num (sps);
  state->frame_num = picture->frame_num;

  guint32 frame = state->frame_num_offset + picture->frame_num;
  Poc found = { 2 * frame - !picture->nal_ref_idc, 0 };
  if (sps->pic_order_cnt_type == 0)
    found = derive_type_0 (state, sps, picture);
  else if (sps->pic_order_cnt_type == 1)
    found = derive_type_1 (frame, sps, picture);

  if (fields & V4L2_H264_TOP_FIELD_REF)
    field_poc[0] = (gint32) found.top;
  if (fields & V4L2_H264_BOTTOM_FIELD_REF)
    field_poc[1] = (gint32) (found.top + found.to_bottom);
}

void
v4l2io_h264_poc_reset (
    V4l2IoH264PocState *state, guint fields, gint32 field_poc[2])
{
  guint32 base = v4l2io_h264_poc (fields, field_poc);

  for (guint i = 0; i < 2; i++) {
    if (fields & 1 << i)
      field_poc[i] = (gint32) (field_poc[i] - base);
  }
  *state = (V4l2IoH264PocState){ 0 };
  if (fields & V4L2_H264_TOP_FIELD_REF)
    state->lsb = field_poc[0];
}
