/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A sensor's mode, and that mode's frame rate and field of view. */
#pragma once

#include "mc/subdev.h"

typedef struct
{
  guint width;
  guint height;
  struct v4l2_rect crop; /* zero for a size that the sensor lists */
} V4l2IoSensorMode;

void v4l2io_sensor_set_mode (
    const V4l2IoPad *sensor, guint32 code, const V4l2IoSensorMode *mode);
/* TRUE if a crop has given the sensor a size that it does not list. */
gboolean v4l2io_sensor_get_cropped_mode (
    const V4l2IoPad *sensor, V4l2IoSensorMode *mode);
/* The code that it sends, or 0. After a flip, the imx219 lists the new Bayer
 * order, but G_FMT returns the old one until the next S_FMT. */
guint32 v4l2io_sensor_true_code (const V4l2IoPad *sensor);

/* What its controls and its frame interval state, which may not be what it
 * sends. */
gboolean v4l2io_sensor_get_interval (
    const V4l2IoPad *sensor, struct v4l2_fract *interval);
/* Sets the nearest interval that the mode allows. */
void v4l2io_sensor_set_interval (
    const V4l2IoPad *sensor, struct v4l2_fract interval);
/* After STREAMON, at which the ov5640 writes a new mode's default blanking to
 * the sensor, whatever its control says. */
void v4l2io_sensor_repeat_blanking (const V4l2IoPad *sensor);
/* Of the present mode. 0 if the sensor reports neither intervals nor blanking,
 * and it is then taken to reach any rate. */
gdouble v4l2io_sensor_top_rate (const V4l2IoPad *sensor);
gboolean v4l2io_sensor_can_run_at (const V4l2IoPad *sensor, gdouble rate);

/* The v4l2io_rect_share() of the pixel array that the mode shows. */
gdouble v4l2io_sensor_view (const V4l2IoPad *sensor);
