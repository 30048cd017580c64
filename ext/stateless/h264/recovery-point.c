/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/recovery-point.h"

gboolean
v4l2io_h264_recovery_try_start (V4l2IoH264Recovery *recovery,
    const V4l2IoH264Slice *slice, gint recovery_frames)
{
  gboolean is_idr = slice->unit.idr_pic_flag;

  /* Without a recovery point SEI, later frames may refer to frames before an I
   * picture. One is accepted at the start or after a seek, where a demuxer has
   * chosen it. After damage the first is skipped and the second accepted, for
   * streams that have neither IDR pictures nor recovery points. */
  if (!is_idr && recovery_frames < 0) {
    if (!GST_H264_IS_I_SLICE (&slice->header) ||
        slice->header.first_mb_in_slice != 0)
      return FALSE;
    if (recovery->is_after_damage && !recovery->has_skipped_intra) {
      recovery->has_skipped_intra = TRUE;
      recovery->skipped_bottom = slice->header.bottom_field_flag;
      recovery->skipped_frame_num = slice->header.frame_num;
      return FALSE;
    }
    /* The second field of the skipped frame. */
    if (recovery->has_skipped_intra && slice->header.field_pic_flag &&
        slice->header.bottom_field_flag != recovery->skipped_bottom &&
        slice->header.frame_num == recovery->skipped_frame_num)
      return FALSE;
  }
  *recovery = (V4l2IoH264Recovery){ .has_started = TRUE,
    .is_after_damage = recovery->is_after_damage && !is_idr,
    .is_first = TRUE,
    .may_have_leading = !is_idr,
    .frame_num = slice->header.frame_num,
    .frames_to_recovery = is_idr ? 0 : MAX (recovery_frames, 0) };
  return TRUE;
}

V4l2IoH264FrameState
v4l2io_h264_recovery_classify (
    V4l2IoH264Recovery *recovery, guint frame_num, gint32 poc)
{
  if (recovery->is_first)
    recovery->first_poc = poc;
  recovery->is_first = FALSE;
  if (recovery->frames_to_recovery && frame_num != recovery->frame_num)
    recovery->frames_to_recovery--;
  recovery->frame_num = frame_num;

  recovery->may_have_leading &= poc <= recovery->first_poc;
  if (recovery->may_have_leading && poc < recovery->first_poc)
    return V4L2IO_H264_LEADING;
  return recovery->frames_to_recovery ? V4L2IO_H264_RECOVERING
                                      : V4L2IO_H264_RECOVERED;
}
