/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What follows from a sequence parameter set. */
#pragma once

#include "core/settings.h"
#include "stateless/h264/parser.h"
#include "v4l2/format.h"

#define V4L2IO_H264_MAX_FRAMES V4L2_H264_NUM_DPB_ENTRIES

/* Which frames are output before max_num_reorder_frames allows it. */
typedef enum
{
  V4L2IO_H264_EARLY_NONE,
  V4L2IO_H264_EARLY_NON_REFERENCE, /* those, and the frames before them */
  V4L2IO_H264_EARLY_ALL, /* any that seems to be next */
} V4l2IoH264Early;

/* Its padding is zeroed, so memcmp() can compare two. */
typedef struct
{
  struct v4l2_ctrl_h264_sps sps;
  struct v4l2_area size;
  struct v4l2_rect visible;
  guint frames; /* the size of the DPB; at least 1 */
  guint reorder; /* max_num_reorder_frames */
  V4l2IoH264Early early;
  V4l2IoColor color;
  gint par_n, par_d; /* 0 if unknown */
} V4l2IoH264Sequence;

/* FALSE for values that the specification or V4L2 rules out. AUTO is STRICT,
 * but for the assumption that Baseline is not reordered. */
gboolean v4l2io_h264_sequence_read (V4l2IoH264Sequence *sequence,
    const GstH264SPS *sps, V4l2IoCompliance compliance);

static inline guint
v4l2io_h264_max_frame_num (const struct v4l2_ctrl_h264_sps *sps)
{
  return 16u << sps->log2_max_frame_num_minus4;
}

static inline gboolean
v4l2io_h264_is_interlaced (const V4l2IoH264Sequence *sequence)
{
  return !(sequence->sps.flags & V4L2_H264_SPS_FLAG_FRAME_MBS_ONLY);
}
