/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/controls.h"

#include <string.h>

#define PICTURE_FLAG(value, name) \
  ((value) ? V4L2_H264_DECODE_PARAM_FLAG_##name : 0)
#define PPS_FLAG(value, name) ((value) ? V4L2_H264_PPS_FLAG_##name : 0)
#define IDENTITY_FLAGS \
  (V4L2_H264_DECODE_PARAM_FLAG_IDR_PIC | \
      V4L2_H264_DECODE_PARAM_FLAG_FIELD_PIC | \
      V4L2_H264_DECODE_PARAM_FLAG_BOTTOM_FIELD)

/* tegra-vde needs the PFRAME and BFRAME flags. */
static guint32
picture_flags (const V4l2IoH264Slice *slice)
{
  const GstH264SliceHdr *header = &slice->header;

  return PICTURE_FLAG (slice->unit.idr_pic_flag, IDR_PIC) |
      PICTURE_FLAG (header->field_pic_flag, FIELD_PIC) |
      PICTURE_FLAG (header->bottom_field_flag, BOTTOM_FIELD) |
      PICTURE_FLAG (
          GST_H264_IS_P_SLICE (header) || GST_H264_IS_SP_SLICE (header),
          PFRAME) |
      PICTURE_FLAG (GST_H264_IS_B_SLICE (header), BFRAME);
}

void
v4l2io_h264_describe_picture (
    struct v4l2_ctrl_h264_decode_params *picture, const V4l2IoH264Slice *slice)
{
  const GstH264SliceHdr *header = &slice->header;

  memset (picture, 0, sizeof *picture);
  picture->flags = picture_flags (slice);
  picture->nal_ref_idc = slice->unit.ref_idc;
  picture->idr_pic_id = header->idr_pic_id;
  picture->frame_num = header->frame_num;
  picture->pic_order_cnt_lsb = header->pic_order_cnt_lsb;
  picture->delta_pic_order_cnt_bottom = header->delta_pic_order_cnt_bottom;
  picture->delta_pic_order_cnt0 = header->delta_pic_order_cnt[0];
  picture->delta_pic_order_cnt1 = header->delta_pic_order_cnt[1];
  picture->pic_order_cnt_bit_size = header->pic_order_cnt_bit_size;
  picture->dec_ref_pic_marking_bit_size = header->dec_ref_pic_marking.bit_size;
}

/* 7.4.1.2.4 compares pic_parameter_set_id too, but the slices of one picture
 * may use different PPSs. */
gboolean
v4l2io_h264_starts_picture (const struct v4l2_ctrl_h264_decode_params *picture,
    const V4l2IoH264Slice *slice)
{
  const GstH264SliceHdr *header = &slice->header;

  return ((picture->flags ^ picture_flags (slice)) & IDENTITY_FLAGS) ||
      !picture->nal_ref_idc != !slice->unit.ref_idc ||
      picture->idr_pic_id != header->idr_pic_id ||
      picture->frame_num != header->frame_num ||
      picture->pic_order_cnt_lsb != header->pic_order_cnt_lsb ||
      picture->delta_pic_order_cnt_bottom !=
      header->delta_pic_order_cnt_bottom ||
      picture->delta_pic_order_cnt0 != header->delta_pic_order_cnt[0] ||
      picture->delta_pic_order_cnt1 != header->delta_pic_order_cnt[1];
}

static void
describe_reference (struct v4l2_h264_dpb_entry *entry, V4l2IoH264Dpb *dpb,
    const V4l2IoH264Frame *frame, guint fields)
{
  gboolean long_term = frame->long_term != 0;
  gint number = v4l2io_h264_dpb_number (dpb, frame, long_term);
  /* While a second field is decoded, only the first field of its frame is a
   * reference. */
  guint own = frame == v4l2io_h264_dpb_current (dpb) ? frame->first_field
                                                     : frame->fields;

  /* The entry has one pic_num for both fields. It is that of the earlier field,
   * or of the bottom one if their POCs are equal. */
  guint numbered =
      frame->is_field_coded || frame->field_poc[0] != frame->field_poc[1]
      ? frame->first_field
      : V4L2_H264_BOTTOM_FIELD_REF;

  entry->reference_ts = frame->timestamp;
  entry->fields = v4l2io_h264_reference_fields (frame);
  entry->frame_num = long_term ? frame->long_term_index : frame->frame_num;
  entry->pic_num = fields == V4L2_H264_FRAME_REF
      ? number
      : 2 * number + (numbered == fields);
  entry->top_field_order_cnt =
      own & V4L2_H264_TOP_FIELD_REF ? frame->field_poc[0] : 0;
  entry->bottom_field_order_cnt =
      own & V4L2_H264_BOTTOM_FIELD_REF ? frame->field_poc[1] : 0;
  entry->flags = V4L2_H264_DPB_ENTRY_FLAG_VALID |
      V4L2_H264_DPB_ENTRY_FLAG_ACTIVE |
      (long_term ? V4L2_H264_DPB_ENTRY_FLAG_LONG_TERM : 0) |
      (frame->is_field_coded ? V4L2_H264_DPB_ENTRY_FLAG_FIELD : 0);
}

void
v4l2io_h264_describe_references (
    struct v4l2_ctrl_h264_decode_params *picture, V4l2IoH264Dpb *dpb)
{
  guint count = 0;

  picture->top_field_order_cnt = v4l2io_h264_dpb_current (dpb)->field_poc[0];
  picture->bottom_field_order_cnt = v4l2io_h264_dpb_current (dpb)->field_poc[1];
  /* cedrus keeps one POC for each buffer, that of its last entry. So the
   * substitutes come first. */
  for (guint pass = 0; pass < 2; pass++) {
    V4L2IO_H264_FOR_EACH_FRAME (frame, dpb) {
      if (!v4l2io_h264_reference_fields (frame) || !frame->surface ||
          frame->is_substitute != (pass == 0))
        continue;
      frame->dpb_index = count;
      describe_reference (
          &picture->dpb[count++], dpb, frame, v4l2io_h264_fields_of (picture));
    }
  }
}

static guint16
pps_flags (const GstH264PPS *pps)
{
  return PPS_FLAG (pps->entropy_coding_mode_flag, ENTROPY_CODING_MODE) |
      PPS_FLAG (pps->transform_8x8_mode_flag, TRANSFORM_8X8_MODE) |
      PPS_FLAG (pps->weighted_pred_flag, WEIGHTED_PRED) |
      PPS_FLAG (pps->constrained_intra_pred_flag, CONSTRAINED_INTRA_PRED) |
      PPS_FLAG (pps->pic_order_present_flag,
          BOTTOM_FIELD_PIC_ORDER_IN_FRAME_PRESENT) |
      PPS_FLAG (pps->deblocking_filter_control_present_flag,
          DEBLOCKING_FILTER_CONTROL_PRESENT) |
      PPS_FLAG (
          pps->redundant_pic_cnt_present_flag, REDUNDANT_PIC_CNT_PRESENT) |
      PPS_FLAG (pps->pic_scaling_matrix_present_flag ||
              pps->sequence->scaling_matrix_present_flag,
          SCALING_MATRIX_PRESENT);
}

/* codecparsers has applied the fall-back rules of table 7-2 to absent lists. */
static void
describe_matrix (struct v4l2_ctrl_h264_scaling_matrix *matrix,
    const GstH264PPS *pps, gboolean is_present)
{
  memset (matrix, 16, sizeof *matrix);
  for (guint i = 0; is_present && i < 6; i++) {
    gst_h264_quant_matrix_4x4_get_raster_from_zigzag (
        matrix->scaling_list_4x4[i], pps->scaling_lists_4x4[i]);
    if (i < 2 || pps->sequence->chroma_format_idc == 3)
      gst_h264_quant_matrix_8x8_get_raster_from_zigzag (
          matrix->scaling_list_8x8[i], pps->scaling_lists_8x8[i]);
  }
}

void
v4l2io_h264_describe_parameters (
    V4l2IoH264Controls *controls, const GstH264PPS *pps)
{
  struct v4l2_ctrl_h264_scaling_matrix matrix;
  struct v4l2_ctrl_h264_pps control = {
    .flags = pps_flags (pps),
    .seq_parameter_set_id = pps->sequence->id,
    .pic_parameter_set_id = pps->id,
    .weighted_bipred_idc = pps->weighted_bipred_idc,
    .num_ref_idx_l0_default_active_minus1 = pps->num_ref_idx_l0_active_minus1,
    .num_ref_idx_l1_default_active_minus1 = pps->num_ref_idx_l1_active_minus1,
    .pic_init_qp_minus26 = pps->pic_init_qp_minus26,
    .pic_init_qs_minus26 = pps->pic_init_qs_minus26,
    .chroma_qp_index_offset = pps->chroma_qp_index_offset,
    .second_chroma_qp_index_offset = (gint8) pps->second_chroma_qp_index_offset,
  };

  describe_matrix (
      &matrix, pps, control.flags & V4L2_H264_PPS_FLAG_SCALING_MATRIX_PRESENT);
  controls->has_new_parameters |=
      memcmp (&control, &controls->pps, sizeof control) != 0 ||
      memcmp (&matrix, &controls->matrix, sizeof matrix) != 0;
  controls->pps = control;
  controls->matrix = matrix;
}

static void
describe_weights (
    struct v4l2_ctrl_h264_pred_weights *weights, const GstH264SliceHdr *header)
{
  const GstH264PredWeightTable *table = &header->pred_weight_table;
  guint counts[] = { header->num_ref_idx_l0_active_minus1 + 1,
    GST_H264_IS_B_SLICE (header) ? header->num_ref_idx_l1_active_minus1 + 1
                                 : 0 };

  memset (weights, 0, sizeof *weights);
  weights->luma_log2_weight_denom = table->luma_log2_weight_denom;
  weights->chroma_log2_weight_denom = table->chroma_log2_weight_denom;
  for (guint list = 0; list < 2; list++) {
    struct v4l2_h264_weight_factors *to = &weights->weight_factors[list];

    for (guint i = 0; i < MIN (counts[list], V4L2_H264_REF_LIST_LEN); i++) {
      to->luma_weight[i] =
          (list ? table->luma_weight_l1 : table->luma_weight_l0)[i];
      to->luma_offset[i] =
          (gint16) (list ? table->luma_offset_l1 : table->luma_offset_l0)[i];
      for (guint c = 0; c < 2; c++) {
        to->chroma_weight[i][c] =
            (list ? table->chroma_weight_l1 : table->chroma_weight_l0)[i][c];
        to->chroma_offset[i][c] =
            (gint16) (list ? table->chroma_offset_l1
                           : table->chroma_offset_l0)[i][c];
      }
    }
  }
}

void
v4l2io_h264_describe_slice (V4l2IoH264Controls *controls,
    const V4l2IoH264Slice *slice, V4l2IoH264Dpb *dpb)
{
  const GstH264SliceHdr *header = &slice->header;

  controls->slice = (struct v4l2_ctrl_h264_slice_params){
    .slice_type = header->type % 5,
    .flags =
        (header->sp_for_switch_flag ? V4L2_H264_SLICE_FLAG_SP_FOR_SWITCH : 0) |
        (header->direct_spatial_mv_pred_flag
                ? V4L2_H264_SLICE_FLAG_DIRECT_SPATIAL_MV_PRED
                : 0),
    .first_mb_in_slice = header->first_mb_in_slice,
    .colour_plane_id = header->colour_plane_id,
    /* Counted with the NAL unit header and without emulation prevention
     * bytes. */
    .header_bit_size = header->header_size +
        8 * (slice->unit.header_bytes - header->n_emulation_prevention_bytes),
    .num_ref_idx_l0_active_minus1 = header->num_ref_idx_l0_active_minus1,
    .num_ref_idx_l1_active_minus1 = header->num_ref_idx_l1_active_minus1,
    .cabac_init_idc = header->cabac_init_idc,
    .slice_qp_delta = header->slice_qp_delta,
    .slice_qs_delta = header->slice_qs_delta,
    .disable_deblocking_filter_idc = header->disable_deblocking_filter_idc,
    .slice_alpha_c0_offset_div2 = header->slice_alpha_c0_offset_div2,
    .slice_beta_offset_div2 = header->slice_beta_offset_div2,
  };
  v4l2io_h264_dpb_make_lists (dpb, v4l2io_h264_fields_of (&controls->picture),
      header, &controls->slice);
  if (V4L2_H264_CTRL_PRED_WEIGHTS_REQUIRED (&controls->pps, &controls->slice))
    describe_weights (&controls->weights, header);
}
