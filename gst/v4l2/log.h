/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The debug categories, one for each layer.
 *
 * INFO is for the result of a decision, DEBUG for each step and ioctl, and LOG
 * and TRACE for those that are made for each frame. */
#pragma once

#include "../compat.h"

GST_DEBUG_CATEGORY_EXTERN (v4l2io_debug);
GST_DEBUG_CATEGORY_EXTERN (v4l2io_ioctl_debug);
GST_DEBUG_CATEGORY_EXTERN (v4l2io_device_debug);
GST_DEBUG_CATEGORY_EXTERN (v4l2io_mc_debug);
GST_DEBUG_CATEGORY_EXTERN (v4l2io_src_debug);
GST_DEBUG_CATEGORY_EXTERN (v4l2io_sink_debug);
GST_DEBUG_CATEGORY_EXTERN (v4l2io_m2m_debug);
GST_DEBUG_CATEGORY_EXTERN (v4l2io_kms_debug);

void v4l2io_log_init (void);

/* Whether any category logs at DEBUG or above. It is one comparison. */
#ifdef GST_DISABLE_GST_DEBUG
#define V4L2IO_IS_LOGGING FALSE
#else
#define V4L2IO_IS_LOGGING G_UNLIKELY (_gst_debug_min >= GST_LEVEL_DEBUG)
#endif
