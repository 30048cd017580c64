/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What plugin.c registers. */
#pragma once

#include <gst/gst.h>

#include "m2m/m2m.h"

GType gst_v4l2io_src_get_type (void);
GType gst_v4l2io_sink_get_type (void);
GType gst_v4l2io_data_src_get_type (void);
GType gst_v4l2io_data_sink_get_type (void);
GType gst_v4l2io_device_provider_get_type (void);

/* Abstract. Each has a subclass for each codec that a device has, made with
 * v4l2io_m2m_class_init() and a V4l2IoM2mData. */
GType gst_v4l2io_convert_get_type (void);
GType gst_v4l2io_encoder_get_type (void);
GType gst_v4l2io_decoder_get_type (void);

/* Registers such a subclass, unless an earlier device has. */
void v4l2io_register_once (GstPlugin *plugin, V4l2IoDevice *device,
    V4l2IoM2mKind kind, const V4l2IoCodec *codec, GType parent);

typedef void (*V4l2IoRegisterFunc) (GstPlugin *plugin, V4l2IoDevice *device);

/* Registers an element for each job that a present device can do. @more is
 * given each of those devices too, unless it is NULL. */
void v4l2io_register_m2m (GstPlugin *plugin, V4l2IoRegisterFunc more);
