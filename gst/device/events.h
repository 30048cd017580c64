/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The one event that a stream acts on: a change of the source. */
#pragma once

#include "device/device.h"

/* For the current input, or for a decoder. FALSE if the driver has none. */
gboolean v4l2io_events_subscribe (V4l2IoDevice *device);

/* Empties the event queue, and tells whether the source has changed. */
gboolean v4l2io_events_take_source_change (V4l2IoDevice *device);
