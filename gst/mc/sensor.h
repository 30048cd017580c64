/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A sensor's frame rate, by its frame interval or by its blanking, and its
 * field of view. All are those of the mode that is set. */
#pragma once

#include "mc/subdev.h"

gboolean v4l2io_sensor_get_interval (
    const V4l2IoPad *sensor, struct v4l2_fract *interval);
/* Sets the nearest interval that the mode allows. */
void v4l2io_sensor_set_interval (
    const V4l2IoPad *sensor, struct v4l2_fract interval);
/* TRUE also if the sensor reports neither intervals nor blanking. */
gboolean v4l2io_sensor_can_run_at (const V4l2IoPad *sensor, gdouble rate);

/* FALSE if the mode's crop spans neither side of the pixel array. */
gboolean v4l2io_sensor_has_full_view (const V4l2IoPad *sensor);
