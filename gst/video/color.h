/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* V4L2's colour description and GStreamer's colorimetry. */
#pragma once

#include "video/formats.h"

/* Resolves V4L2's defaults. FALSE if the driver names no colour space. */
gboolean v4l2io_color_to_colorimetry (const V4l2IoColor *color,
    const V4l2IoFormatInfo *info, GstVideoColorimetry *colorimetry);

/* What V4L2 cannot express is left at its default. */
V4l2IoColor v4l2io_color_from_colorimetry (
    const GstVideoColorimetry *colorimetry);

/* Whether @wanted, whose members may be unknown, is equivalent to @have. */
gboolean v4l2io_colorimetry_satisfies (
    const GstVideoColorimetry *have, const GstVideoColorimetry *wanted);
