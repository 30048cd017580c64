/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Decoded reference picture marking: 8.2.5. */
#pragma once

#include "stateless/h264/dpb.h"

/* Marks these @fields of the current frame as a reference, and the others as
 * @marking says. An operation on a picture that is not there does nothing,
 * since decoding may have begun after it. Returns whether operation 5 was among
 * them. */
gboolean v4l2io_h264_mark (
    V4l2IoH264Dpb *dpb, guint fields, const GstH264DecRefPicMarking *marking);
