/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The formats and sizes that a display takes, best first. */
#pragma once

#include "kms/commit.h"

GstCaps *v4l2io_display_caps (
    V4l2IoDisplay *display, const V4l2IoKmsConfig *config);

/* The format for @caps, if a plane takes it. The error lists those it takes. */
gboolean v4l2io_display_find_format (V4l2IoDisplay *display, GstCaps *caps,
    V4l2IoFormatInfo *pixels, GError **error);
