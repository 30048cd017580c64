/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/sequence.h"

#include <string.h>

#include "video/color.h"

#define MB 16
#define MAX_MBS (V4L2IO_MAX_DIMENSION / MB)
#define MAX_SD_HEIGHT 576
/* Spare DPB frames, in case such a Baseline stream is reordered after all. */
#define UNEXPECTED_REORDER 2

#define FLAG(value, name) ((value) ? V4L2_H264_SPS_FLAG_##name : 0)

static void
fill_control (struct v4l2_ctrl_h264_sps *control, const GstH264SPS *sps)
{
  const guint8 constraints[] = { sps->constraint_set0_flag,
    sps->constraint_set1_flag, sps->constraint_set2_flag,
    sps->constraint_set3_flag, sps->constraint_set4_flag,
    sps->constraint_set5_flag };

  for (guint i = 0; i < G_N_ELEMENTS (constraints); i++)
    control->constraint_set_flags |= constraints[i] << i;
  control->profile_idc = sps->profile_idc;
  control->level_idc = sps->level_idc;
  control->seq_parameter_set_id = sps->id;

  control->pic_width_in_mbs_minus1 = sps->pic_width_in_mbs_minus1;
  control->pic_height_in_map_units_minus1 = sps->pic_height_in_map_units_minus1;
  control->chroma_format_idc = sps->chroma_format_idc;
  control->bit_depth_luma_minus8 = sps->bit_depth_luma_minus8;
  control->bit_depth_chroma_minus8 = sps->bit_depth_chroma_minus8;

  control->max_num_ref_frames = sps->num_ref_frames;
  control->log2_max_frame_num_minus4 = sps->log2_max_frame_num_minus4;
  control->pic_order_cnt_type = sps->pic_order_cnt_type;
  control->log2_max_pic_order_cnt_lsb_minus4 =
      sps->log2_max_pic_order_cnt_lsb_minus4;
  control->offset_for_non_ref_pic = sps->offset_for_non_ref_pic;
  control->offset_for_top_to_bottom_field = sps->offset_for_top_to_bottom_field;
  control->num_ref_frames_in_pic_order_cnt_cycle =
      sps->num_ref_frames_in_pic_order_cnt_cycle;
  memcpy (control->offset_for_ref_frame, sps->offset_for_ref_frame,
      sizeof (gint32) * sps->num_ref_frames_in_pic_order_cnt_cycle);

  control->flags = FLAG (sps->frame_mbs_only_flag, FRAME_MBS_ONLY) |
      FLAG (sps->mb_adaptive_frame_field_flag, MB_ADAPTIVE_FRAME_FIELD) |
      FLAG (sps->direct_8x8_inference_flag, DIRECT_8X8_INFERENCE) |
      FLAG (sps->gaps_in_frame_num_value_allowed_flag,
          GAPS_IN_FRAME_NUM_VALUE_ALLOWED) |
      FLAG (
          sps->delta_pic_order_always_zero_flag, DELTA_PIC_ORDER_ALWAYS_ZERO) |
      FLAG (sps->separate_colour_plane_flag, SEPARATE_COLOUR_PLANE) |
      FLAG (sps->qpprime_y_zero_transform_bypass_flag,
          QPPRIME_Y_ZERO_TRANSFORM_BYPASS);
}

/* MaxDpbMbs of table A-1. Level 1b is coded as level_idc 9, or as 11 with
 * constraint_set3_flag. The second gets the larger DPB of level 1.1. */
static guint
max_dpb_mbs (guint level)
{
  static const guint table[][2] = { { 10, 396 }, { 11, 900 }, { 20, 2376 },
    { 21, 4752 }, { 30, 8100 }, { 31, 18000 }, { 32, 20480 }, { 41, 32768 },
    { 42, 34816 }, { 50, 110400 }, { 52, 184320 } };

  for (guint i = 0; i < G_N_ELEMENTS (table); i++) {
    if (level <= table[i][0])
      return table[i][1];
  }
  return 696320;
}

/* E.2.1. A Baseline stream without bitstream restrictions may be reordered, but
 * it has no B slices, and so is taken not to be: cameras omit the restrictions,
 * and would be delayed by a whole DPB. */
static void
derive_dpb_size (V4l2IoH264Sequence *sequence, const GstH264SPS *sps,
    V4l2IoCompliance compliance)
{
  const GstH264VUIParams *vui = &sps->vui_parameters;
  guint macroblocks = sequence->size.width / MB * (sequence->size.height / MB);
  guint frames = max_dpb_mbs (sps->level_idc) / macroblocks,
        reorder = G_MAXUINT;
  gboolean is_intra = sps->constraint_set3_flag &&
      (sps->profile_idc >= GST_H264_PROFILE_HIGH || sps->profile_idc == 44);

  if (sps->pic_order_cnt_type == 2 || is_intra) {
    frames = reorder = 0;
  } else if (sps->vui_parameters_present_flag &&
      vui->bitstream_restriction_flag) {
    reorder = vui->num_reorder_frames;
    frames = MAX (vui->max_dec_frame_buffering, reorder);
  } else if (sps->profile_idc == GST_H264_PROFILE_BASELINE &&
      compliance != V4L2IO_COMPLIANCE_STRICT) {
    reorder = 0;
    frames = MIN (frames, sps->num_ref_frames + UNEXPECTED_REORDER);
  }
  frames = MAX (frames, sps->num_ref_frames);
  sequence->frames = CLAMP (frames, 1, V4L2IO_H264_MAX_FRAMES);
  sequence->reorder = MIN (reorder, sequence->frames);

  if (compliance == V4L2IO_COMPLIANCE_FLEXIBLE)
    sequence->early = V4L2IO_H264_EARLY_ALL;
  else if (compliance == V4L2IO_COMPLIANCE_NORMAL && reorder == G_MAXUINT)
    sequence->early = V4L2IO_H264_EARLY_NON_REFERENCE;
}

static struct v4l2_rect
visible_part (const struct v4l2_area *size, const GstH264SPS *sps)
{
  if (sps->frame_cropping_flag && sps->crop_rect_x >= 0 &&
      sps->crop_rect_y >= 0 && sps->crop_rect_width > 0 &&
      sps->crop_rect_height > 0 &&
      (guint) sps->crop_rect_x + sps->crop_rect_width <= size->width &&
      (guint) sps->crop_rect_y + sps->crop_rect_height <= size->height)
    return (struct v4l2_rect){ sps->crop_rect_x, sps->crop_rect_y,
      sps->crop_rect_width, sps->crop_rect_height };
  return (struct v4l2_rect){ 0, 0, size->width, size->height };
}

static void
read_vui (V4l2IoH264Sequence *sequence, const GstH264VUIParams *vui)
{
  GstVideoColorimetry colorimetry = {
    vui->video_full_range_flag ? GST_VIDEO_COLOR_RANGE_0_255
                               : GST_VIDEO_COLOR_RANGE_16_235,
    gst_video_color_matrix_from_iso (vui->matrix_coefficients),
    gst_video_transfer_function_from_iso (vui->transfer_characteristics),
    gst_video_color_primaries_from_iso (vui->colour_primaries),
  };

  if (vui->video_signal_type_present_flag &&
      vui->colour_description_present_flag)
    sequence->color = v4l2io_color_from_colorimetry (&colorimetry);
  /* Caps cannot give the range alone, so the rest is GStreamer's default. */
  if (vui->video_signal_type_present_flag && vui->video_full_range_flag &&
      !sequence->color.colorspace) {
    sequence->color.colorspace = sequence->visible.height > MAX_SD_HEIGHT
        ? V4L2_COLORSPACE_REC709
        : V4L2_COLORSPACE_SMPTE170M;
    sequence->color.quantization = V4L2_QUANTIZATION_FULL_RANGE;
  }
  sequence->par_n = (gint) vui->par_n;
  sequence->par_d = (gint) vui->par_d;
}

gboolean
v4l2io_h264_sequence_read (V4l2IoH264Sequence *sequence, const GstH264SPS *sps,
    V4l2IoCompliance compliance)
{
  guint fields = sps->frame_mbs_only_flag ? 1 : 2;

  if (sps->pic_width_in_mbs_minus1 >= MAX_MBS ||
      sps->pic_height_in_map_units_minus1 >= MAX_MBS / fields ||
      sps->num_ref_frames > V4L2IO_H264_MAX_FRAMES)
    return FALSE;

  memset (sequence, 0, sizeof *sequence);
  fill_control (&sequence->sps, sps);
  sequence->size.width = (sps->pic_width_in_mbs_minus1 + 1) * MB;
  sequence->size.height =
      (sps->pic_height_in_map_units_minus1 + 1) * MB * fields;
  sequence->visible = visible_part (&sequence->size, sps);
  derive_dpb_size (sequence, sps, compliance);
  if (sps->vui_parameters_present_flag)
    read_vui (sequence, &sps->vui_parameters);
  return TRUE;
}
