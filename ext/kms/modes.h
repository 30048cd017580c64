/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Chooses among a connector's modes. */
#pragma once

#include <xf86drmMode.h>

#include "video/framerate.h"

/* Of a refresh, or 0. */
GstClockTime v4l2io_mode_period (const drmModeModeInfo *mode);
gboolean v4l2io_mode_is_multiple (const drmModeModeInfo *mode, V4l2IoRate rate);

/* The progressive mode of this size that suits video of @rate best, or NULL. */
const drmModeModeInfo *v4l2io_mode_find (const drmModeConnector *connector,
    gint width, gint height, V4l2IoRate rate);

/* The same for a @name such as 1920x1080, 1920x1080i or 1920x1080@59.94. The
 * error lists the modes of the display on @card. */
const drmModeModeInfo *v4l2io_mode_find_named (
    const drmModeConnector *connector, const gchar *name, V4l2IoRate rate,
    const gchar *card, GError **error);
gboolean v4l2io_mode_has_name (const drmModeModeInfo *mode, const gchar *name);

/* The width of a pixel over its height, by the size of the monitor. */
V4l2IoRate v4l2io_mode_pixel_shape (
    const drmModeConnector *connector, const drmModeModeInfo *mode);
