/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/log.h"

GST_DEBUG_CATEGORY (v4l2io_debug);
GST_DEBUG_CATEGORY (v4l2io_ioctl_debug);
GST_DEBUG_CATEGORY (v4l2io_device_debug);
GST_DEBUG_CATEGORY (v4l2io_mc_debug);
GST_DEBUG_CATEGORY (v4l2io_src_debug);
GST_DEBUG_CATEGORY (v4l2io_sink_debug);
GST_DEBUG_CATEGORY (v4l2io_m2m_debug);
GST_DEBUG_CATEGORY (v4l2io_kms_debug);

#define INIT(layer, description) \
  GST_DEBUG_CATEGORY_INIT ( \
      v4l2io_##layer##_debug, "v4l2io-" #layer, 0, description)

void
v4l2io_log_init (void)
{
  GST_DEBUG_CATEGORY_INIT (
      v4l2io_debug, "v4l2io", 0, "Negotiation, queues and buffer pools");
  INIT (ioctl, "Each ioctl, with its arguments and result");
  INIT (device, "Finding devices; their inputs, controls and quirks");
  INIT (mc, "Links and formats of media graphs");
  INIT (src, "The sources");
  INIT (sink, "The sinks");
  INIT (m2m, "Converters, encoders and decoders");
  INIT (kms, "The display");
}
