/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Where decoding can begin, at the start or after damage, and which of the
 * frames that follow are whole. */
#pragma once

#include "stateless/h264/units.h"
#include "stateless/types.h"

typedef struct
{
  gboolean has_entered;
  gboolean is_after_damage;

  /*< private >*/
  gboolean has_passed_intra; /* a picture that was not marked as a way in */
  gboolean passed_bottom; /* that was a bottom field */
  guint passed_frame_num;
  gboolean is_first;
  gboolean may_lead; /* frames may come that are shown before the first */
  gint32 first_order;
  guint frame_num;
  guint unrecovered; /* frame numbers until the picture is whole */
} V4l2IoH264Entry;

typedef enum
{
  V4L2IO_H264_WHOLE,
  V4L2IO_H264_RECOVERING, /* to be decoded, and not shown */
  V4L2IO_H264_LEADING, /* it refers to frames from before the entry */
} V4l2IoH264Standing;

/* Enters at the picture of @slice, if that can be. @recovery_frames is from its
 * recovery point message, or -1. */
gboolean v4l2io_h264_entry_try (
    V4l2IoH264Entry *entry, const V4l2IoH264Slice *slice, gint recovery_frames);

/* For each frame from the entry on. */
V4l2IoH264Standing v4l2io_h264_entry_judge (
    V4l2IoH264Entry *entry, guint frame_num, gint32 order);
/* The order counts have started anew. */
void v4l2io_h264_entry_restart (V4l2IoH264Entry *entry);

/* Of a frame that is not shown for want of its references. */
static inline V4l2IoDecodeStatus
v4l2io_h264_entry_fate (const V4l2IoH264Entry *entry)
{
  return entry->is_after_damage ? V4L2IO_STATUS_DAMAGED : V4L2IO_STATUS_SKIPPED;
}
