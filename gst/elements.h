/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What plugin.c registers. */
#pragma once

#include <gst/gst.h>

#include "m2m/element.h"

GType gst_v4l2io_src_get_type (void);
GType gst_v4l2io_sink_get_type (void);
GType gst_v4l2io_data_src_get_type (void);
GType gst_v4l2io_data_sink_get_type (void);
GType gst_v4l2io_device_provider_get_type (void);

/* Abstract. Each has a subclass for each codec that a device has, made with its
 * class function and a V4l2IoM2mData. */
GType gst_v4l2io_convert_get_type (void);
GType gst_v4l2io_encoder_get_type (void);
GType gst_v4l2io_decoder_get_type (void);

void gst_v4l2io_convert_subclass_init (gpointer klass, gpointer data);
void gst_v4l2io_encoder_subclass_init (gpointer klass, gpointer data);
void gst_v4l2io_decoder_subclass_init (gpointer klass, gpointer data);

/* Registers such a subclass as v4l2io<family><codec><job>, unless an earlier
 * device has. */
void v4l2io_register_once (GstPlugin *plugin, V4l2IoDevice *device,
    const gchar *family, const V4l2IoCodec *codec, const gchar *job,
    GType parent, GClassInitFunc class_init);

typedef void (*V4l2IoRegisterFunc) (GstPlugin *plugin, V4l2IoDevice *device);

/* Registers an element for each job that a present device can do. @more is
 * given each of those devices too, unless it is NULL. */
void v4l2io_register_m2m (GstPlugin *plugin, V4l2IoRegisterFunc more);
