/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A port's crop and overlay settings on its device. */
#pragma once

#include "stream/port.h"

/* Reads the bounds, tells the element of them, and only then applies the
 * margins, so that an application can set those from the notification. Gives
 * the rectangle, whose width is 0 if nothing is cropped. @was_cropped restores
 * the default in that case. */
void v4l2io_port_apply_margins (V4l2IoPort *port, guint32 type,
    gboolean was_cropped, struct v4l2_rect *crop);

/* The crop rectangle of an output, and the overlay of either direction. */
gboolean v4l2io_port_apply_windows (V4l2IoPort *port, GError **error);
