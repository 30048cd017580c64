/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Registers the stateless decoders that a device can be. */
#pragma once

#include <gst/gst.h>

#include "v4l2/device.h"

void v4l2io_register_stateless (GstPlugin *plugin, V4l2IoDevice *device);
