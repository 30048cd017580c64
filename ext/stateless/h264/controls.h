/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* From the parsed headers and the picture buffer to V4L2's controls. */
#pragma once

#include "stateless/h264/dpb.h"

/* The controls of one request. */
typedef struct
{
  /* @sps, @pps or @matrix has changed since the driver last accepted a
   * request. */
  gboolean has_new_parameters;
  struct v4l2_ctrl_h264_sps sps;
  struct v4l2_ctrl_h264_pps pps;
  struct v4l2_ctrl_h264_scaling_matrix matrix;
  struct v4l2_ctrl_h264_decode_params picture;
  /* For V4L2_STATELESS_H264_DECODE_MODE_SLICE_BASED. */
  struct v4l2_ctrl_h264_slice_params slice;
  struct v4l2_ctrl_h264_pred_weights weights; /* if the slice has any */
} V4l2IoH264Controls;

/* Fills in the members that come from the slice header. */
void v4l2io_h264_describe_picture (
    struct v4l2_ctrl_h264_decode_params *picture, const V4l2IoH264Slice *slice);
/* Whether @slice is of another picture: 7.4.1.2.4. */
gboolean v4l2io_h264_starts_picture (
    const struct v4l2_ctrl_h264_decode_params *picture,
    const V4l2IoH264Slice *slice);

/* Fills in the current frame's POCs and the DPB entries, and sets each
 * reference's dpb_index. */
void v4l2io_h264_describe_references (
    struct v4l2_ctrl_h264_decode_params *picture, V4l2IoH264Dpb *dpb);

void v4l2io_h264_describe_parameters (
    V4l2IoH264Controls *controls, const GstH264PPS *pps);
/* The slice's parameters with its lists, and its weights. */
void v4l2io_h264_describe_slice (V4l2IoH264Controls *controls,
    const V4l2IoH264Slice *slice, V4l2IoH264Dpb *dpb);
