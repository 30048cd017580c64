/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The DTS of an encoder with B frames, which V4L2 does not report. No result is
 * overtaken by more frames than there are B frames in a row. So the DTS are the
 * PTS of the input, in its order and late by that many frames. */
#pragma once

#include <gst/gst.h>

#define V4L2IO_MAX_B_FRAMES 16

/* All zero at first. */
typedef struct
{
  guint b_frames;
  GstClockTime period;
  GstClockTime last; /* the latest result's DTS, or 0 */
  guint count;
  GstClockTime times[4 * V4L2IO_MAX_B_FRAMES]; /* for the next results */
} V4l2IoDts;

/* For an encoder that has no frames. The DTS go on from the last one. */
void v4l2io_dts_restart (V4l2IoDts *self, guint b_frames, GstClockTime period);
void v4l2io_dts_flush (V4l2IoDts *self);

/* For each frame that is fed. One whose time goes back needs a restart. */
gboolean v4l2io_dts_can_add (const V4l2IoDts *self, GstClockTime pts);
void v4l2io_dts_add (V4l2IoDts *self, GstClockTime pts);

/* The DTS of the next result, which has @pts. */
GstClockTime v4l2io_dts_next (V4l2IoDts *self, GstClockTime pts);
