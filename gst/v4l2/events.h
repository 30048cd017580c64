/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The events of a node or a sub-device: source changes and controls. */
#pragma once

#include "v4l2/device.h"

/* For the current input, or for a decoder. FALSE if the driver has none. */
gboolean v4l2io_events_subscribe (V4l2IoDevice *device);
/* For the changes that are not made through this open file. */
gboolean v4l2io_events_subscribe_control (V4l2IoDevice *device, guint32 id);

/* Empties the event queue, and tells whether the source has changed. The id of
 * each control that has is added to @controls, an array of guint32, or NULL. */
gboolean v4l2io_events_take (V4l2IoDevice *device, GArray *controls);

static inline gboolean
v4l2io_events_take_source_change (V4l2IoDevice *device)
{
  return v4l2io_events_take (device, NULL);
}
