/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/entry.h"

gboolean
v4l2io_h264_entry_try (
    V4l2IoH264Entry *entry, const V4l2IoH264Slice *slice, gint recovery_frames)
{
  gboolean is_idr = slice->unit.idr_pic_flag;

  /* Later frames may refer to those before a plain intra picture. It is taken
   * where a demuxer has chosen it, or in a stream that has nothing better. */
  if (!is_idr && recovery_frames < 0) {
    if (!GST_H264_IS_I_SLICE (&slice->header) ||
        slice->header.first_mb_in_slice != 0)
      return FALSE;
    if (entry->is_after_damage && !entry->has_passed_intra) {
      entry->has_passed_intra = TRUE;
      entry->passed_bottom = slice->header.bottom_field_flag;
      entry->passed_frame_num = slice->header.frame_num;
      return FALSE;
    }
    /* The other field of the frame that was passed. */
    if (entry->has_passed_intra && slice->header.field_pic_flag &&
        slice->header.bottom_field_flag != entry->passed_bottom &&
        slice->header.frame_num == entry->passed_frame_num)
      return FALSE;
  }
  *entry = (V4l2IoH264Entry){ .has_entered = TRUE,
    .is_after_damage = entry->is_after_damage && !is_idr,
    .is_first = TRUE,
    .may_lead = !is_idr,
    .frame_num = slice->header.frame_num,
    .unrecovered = is_idr ? 0 : MAX (recovery_frames, 0) };
  return TRUE;
}

V4l2IoH264Standing
v4l2io_h264_entry_judge (V4l2IoH264Entry *entry, guint frame_num, gint32 order)
{
  if (entry->is_first)
    entry->first_order = order;
  entry->is_first = FALSE;
  if (entry->unrecovered && frame_num != entry->frame_num)
    entry->unrecovered--;
  entry->frame_num = frame_num;

  entry->may_lead &= order <= entry->first_order;
  if (entry->may_lead && order < entry->first_order)
    return V4L2IO_H264_LEADING;
  return entry->unrecovered ? V4L2IO_H264_RECOVERING : V4L2IO_H264_WHOLE;
}

void
v4l2io_h264_entry_restart (V4l2IoH264Entry *entry)
{
  entry->may_lead = FALSE;
}
