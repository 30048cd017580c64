/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The reference picture lists of a slice: 8.2.4. */
#pragma once

#include "stateless/h264/dpb.h"

/* Fills in both lists, for these @fields of the current frame. They name frames
 * by their entries. A place that has no picture gets an index of 255. */
void v4l2io_h264_make_lists (V4l2IoH264Dpb *dpb, guint fields,
    const GstH264SliceHdr *header, struct v4l2_ctrl_h264_slice_params *slice);
