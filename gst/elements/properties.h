/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The properties of the V4L2 elements, in one table. */
#pragma once

#include "stream/settings.h"

typedef enum
{
  V4L2IO_ON_SRC = 1 << 0,
  V4L2IO_ON_SINK = 1 << 1,
  V4L2IO_ON_DATA_SRC = 1 << 2,
  V4L2IO_ON_DATA_SINK = 1 << 3,
  V4L2IO_ON_CONVERT = 1 << 4,
  V4L2IO_ON_ENCODER = 1 << 5,
  V4L2IO_ON_DECODER = 1 << 6,
} V4l2IoElementKind;

/* Also sets the class's set_property and get_property. */
void v4l2io_properties_install (
    GObjectClass *klass, V4l2IoElementKind kind, const gchar *default_device);
void v4l2io_properties_set_defaults (
    GObjectClass *klass, V4l2IoSettings *settings);
