/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The base class of the stateless decoders. */
#pragma once

#include "stateless/surfaces.h"

/* These run in the chain thread, without the stream lock but for set_format. */
typedef struct
{
  GstVideoDecoderClass parent;

  gboolean (*set_format) (GstV4l2IoStateless *self, GstVideoCodecState *state);
  GstFlowReturn (*decode) (GstV4l2IoStateless *self, guint32 frame,
      const guint8 *data, gsize size, V4l2IoDecodeStatus *status);
  /* Shows the surfaces that are held back for their order. May be NULL. */
  void (*output_all) (GstV4l2IoStateless *self);
  /* Lets go of all surfaces, and waits for a key frame. */
  void (*forget) (GstV4l2IoStateless *self);
} GstV4l2IoStatelessClass;

/* All abstract. The codecs' have a subclass for the first device that has the
 * codec, made with v4l2io_m2m_class_init() and a V4l2IoM2mData. */
GType gst_v4l2io_stateless_get_type (void);
GType gst_v4l2io_stateless_h264_get_type (void);
GType gst_v4l2io_stateless_fwht_get_type (void);
