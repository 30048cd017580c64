/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The sums are unsigned, since those of a damaged stream may overflow. */
#include "stateless/h264/order.h"

typedef struct v4l2_ctrl_h264_sps Sps;
typedef struct v4l2_ctrl_h264_decode_params Picture;

/* Each type gives the count of a top field, and what a bottom field adds. */
typedef struct
{
  guint32 top;
  guint32 to_bottom;
} Counts;

static Counts
from_low_bits (V4l2IoH264Order *state, const Sps *sps, const Picture *picture)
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
  return (Counts){ msb + lsb, picture->delta_pic_order_cnt_bottom };
}

static Counts
from_cycle (guint32 frame, const Sps *sps, const Picture *picture)
{
  guint length = sps->num_ref_frames_in_pic_order_cnt_cycle;
  guint32 references = length ? frame : 0, expected = 0;

  if (!picture->nal_ref_idc) {
    references -= references > 0;
    expected = sps->offset_for_non_ref_pic;
  }
  /* Each of the references so far has added its offset. */
  for (guint i = 0; i < length; i++)
    expected += (guint32) sps->offset_for_ref_frame[i] *
        (references / length + (i < references % length));
  return (Counts){ expected + picture->delta_pic_order_cnt0,
    (guint32) sps->offset_for_top_to_bottom_field +
        picture->delta_pic_order_cnt1 };
}

void
v4l2io_h264_order_derive (V4l2IoH264Order *state, const Sps *sps,
    const Picture *picture, gint32 counts[2])
{
  guint fields = v4l2io_h264_fields_of (picture);

  if (state->frame_num > picture->frame_num)
    state->frame_num_offset += v4l2io_h264_max_frame_num (sps);
  state->frame_num = picture->frame_num;

  guint32 frame = state->frame_num_offset + picture->frame_num;
  Counts found = { 2 * frame - !picture->nal_ref_idc, 0 };
  if (sps->pic_order_cnt_type == 0)
    found = from_low_bits (state, sps, picture);
  else if (sps->pic_order_cnt_type == 1)
    found = from_cycle (frame, sps, picture);

  if (fields & V4L2_H264_TOP_FIELD_REF)
    counts[0] = (gint32) found.top;
  if (fields & V4L2_H264_BOTTOM_FIELD_REF)
    counts[1] = (gint32) (found.top + found.to_bottom);
}

void
v4l2io_h264_order_restart (
    V4l2IoH264Order *state, guint fields, gint32 counts[2])
{
  guint32 base = v4l2io_h264_order_of (fields, counts);

  for (guint i = 0; i < 2; i++) {
    if (fields & 1 << i)
      counts[i] = (gint32) (counts[i] - base);
  }
  *state =
      (V4l2IoH264Order){ .lsb =
                             fields & V4L2_H264_TOP_FIELD_REF ? counts[0] : 0 };
}
