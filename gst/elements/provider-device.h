/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A camera or an output, as the device provider lists it. */
#pragma once

#include <gst/gst.h>

#include "device/discover.h"

G_DECLARE_FINAL_TYPE (
    GstV4l2IoDevice, gst_v4l2io_device, GST, V4L2IO_DEVICE, GstDevice)

/* Returns a floating reference, or NULL if the node has no video formats in
 * that direction. @serials is for v4l2io_device_serial(). */
GstDevice *gst_v4l2io_device_new (
    const V4l2IoFunction *function, gboolean output, GHashTable **serials);

/* Whether it stands for that direction of that node. */
gboolean gst_v4l2io_device_is (
    GstV4l2IoDevice *self, const V4l2IoFunction *function, gboolean output);
