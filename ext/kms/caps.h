/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The formats and sizes that a display takes, best first. */
#pragma once

#include "kms/plane-select.h"

GstCaps *v4l2io_display_template_caps (void);
/* Without @with_dmabuf, there are none with that feature. */
GstCaps *v4l2io_display_caps (const V4l2IoPlaneSelect *select,
    const V4l2IoKmsConfig *config, gboolean with_dmabuf);

/* The format for @caps, if a plane takes it. The error lists those it takes. */
gboolean v4l2io_display_find_format (const V4l2IoPlaneSelect *select,
    GstCaps *caps, V4l2IoFormatInfo *pixels, GError **error);
