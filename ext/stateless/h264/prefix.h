/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The bits of a slice header that name its picture: those from slice_type to
 * the picture order count. A device that decodes by frame reads the headers
 * itself, so a slice that repeats these bits need not be parsed. */
#pragma once

#include "stateless/h264/units.h"

typedef struct
{
  guint length; /* 0 matches no slice */
  guint64 bits;
  guint8 unit_header;
} V4l2IoH264Prefix;

/* @header has been parsed from @unit. */
V4l2IoH264Prefix v4l2io_h264_prefix_of (
    const GstH264NalUnit *unit, const GstH264SliceHdr *header);
/* If @unit repeats the prefix, gives its first_mb_in_slice. */
gboolean v4l2io_h264_prefix_matches (const V4l2IoH264Prefix *prefix,
    const GstH264NalUnit *unit, guint32 *first_macroblock);
