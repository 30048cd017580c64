/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Where decoding can start, at first or after damage, and which of the
 * following frames are correct: D.2.8. */
#pragma once

#include "stateless/h264/parser.h"
#include "stateless/types.h"

typedef struct
{
  gboolean has_started;
  gboolean is_after_damage;
  /* Frames may follow that precede the first in output order. */
  gboolean may_have_leading;

  /*< private >*/
  gboolean has_skipped_intra; /* an I picture without a recovery point SEI */
  gboolean skipped_bottom; /* that was a bottom field */
  guint skipped_frame_num;
  gboolean is_first;
  gint32 first_poc;
  guint frame_num;
  guint frames_to_recovery; /* what remains of recovery_frame_cnt */
} V4l2IoH264Recovery;

typedef enum
{
  V4L2IO_H264_RECOVERED,
  V4L2IO_H264_RECOVERING, /* decoded, but not output */
  V4L2IO_H264_LEADING, /* may refer to frames before the start: skipped */
} V4l2IoH264FrameState;

/* Starts at the picture of @slice, if decoding can start there.
 * @recovery_frames is the recovery_frame_cnt of its SEI, or -1. */
gboolean v4l2io_h264_recovery_try_start (V4l2IoH264Recovery *recovery,
    const V4l2IoH264Slice *slice, gint recovery_frames);

/* For each frame from the start on, in decoding order. */
V4l2IoH264FrameState v4l2io_h264_recovery_classify (
    V4l2IoH264Recovery *recovery, guint frame_num, gint32 poc);
