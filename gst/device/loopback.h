/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The errors of a device whose direction and format its writer decides. Each
 * function is FALSE, and sets nothing, for any other device. */
#pragma once

#include "device/device.h"

/* Why the device cannot be written to, or read from. */
gboolean v4l2io_loopback_explain_direction (
    const V4l2IoDevice *device, gboolean output, GError **error);

/* Whether there is nothing to capture, which then is the error. With
 * exclusive_caps=0 the node claims to capture all the same. */
gboolean v4l2io_loopback_lacks_writer (
    const V4l2IoDevice *device, GError **error);

/* Why a writer did not get its format, but the one that @kept describes. */
gboolean v4l2io_loopback_explain_format (
    const V4l2IoDevice *device, const gchar *kept, GError **error);
