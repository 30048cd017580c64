/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/sensor.h"

#include "v4l2/controls.h"

/* A frame is a whole number of lines, so a rate is met only this nearly. */
#define TOLERANCE 0.002
/* Full modes leave a border of the array out. */
#define MOST 0.9
/* A stated interval is a round figure for what the blanking makes. */
#define NOMINAL 0.05

typedef struct
{
  gdouble lines_a_second;
  gint64 height;
  V4l2IoControl vblank;
} Blanking;

static gboolean
read_control (V4l2IoDevice *subdev, guint32 id, V4l2IoControl *control)
{
  return v4l2io_control_query (subdev, id, control) &&
      !(control->info.flags & V4L2_CTRL_FLAG_HAS_PAYLOAD) &&
      v4l2io_control_read (subdev, control, V4L2IO_NO_REQUEST, NULL) &&
      control->number >= 0;
}

static gboolean
read_blanking (const V4l2IoPad *sensor, Blanking *blanking)
{
  V4l2IoControl clock, hblank;
  V4l2IoBusFormat format;

  if (!v4l2io_pad_get_format (sensor, &format) || !format.width ||
      !format.height ||
      !read_control (sensor->subdev, V4L2_CID_PIXEL_RATE, &clock) ||
      !read_control (sensor->subdev, V4L2_CID_HBLANK, &hblank) ||
      !read_control (sensor->subdev, V4L2_CID_VBLANK, &blanking->vblank))
    return FALSE;
  blanking->lines_a_second =
      (gdouble) clock.number / (format.width + (gdouble) hblank.number);
  blanking->height = format.height;
  return clock.number > 0;
}

static gdouble
rate_at (const Blanking *blanking, gint64 vblank)
{
  return blanking->lines_a_second /
      ((gdouble) blanking->height + (gdouble) MAX (vblank, 0));
}

static gdouble
to_rate (struct v4l2_fract interval)
{
  return (gdouble) interval.denominator / interval.numerator;
}

static struct v4l2_fract
to_interval (gdouble exact)
{
  gdouble rate = CLAMP (exact, 0.001, 1e6);
  guint32 whole = (guint32) (rate + 0.5);

  return ABS (rate - whole) <= rate * TOLERANCE
      ? (struct v4l2_fract){ 1, whole }
      : (struct v4l2_fract){ 1000, (guint32) (rate * 1000 + 0.5) };
}

/* 0 if the sensor lists no rates for its mode. */
static gdouble
top_listed_rate (const V4l2IoPad *sensor)
{
  V4l2IoBusFormat format;

  return v4l2io_pad_get_format (sensor, &format)
      ? v4l2io_pad_top_rate (sensor, &format)
      : 0;
}

/* The ov5640 goes on stating an interval that its new mode cannot have. */
static gboolean
read_interval (const V4l2IoPad *sensor, struct v4l2_fract *interval)
{
  if (!v4l2io_pad_get_interval (sensor, interval))
    return FALSE;

  gdouble top = top_listed_rate (sensor);
  if (top > 0 && to_rate (*interval) > top * (1 + NOMINAL))
    *interval = to_interval (top);
  return TRUE;
}

/* Whether a sensor that states @interval has a blanking that accounts for it.
 * On CSI-2 the ov5640 obeys only its blanking, and on a parallel bus it reports
 * that of another mode. */
static gboolean
accounts_for (const Blanking *blanking, struct v4l2_fract interval)
{
  gdouble stated = to_rate (interval);
  gdouble usual = rate_at (blanking, blanking->vblank.info.default_value);
  gdouble now = rate_at (blanking, blanking->vblank.number);

  return MIN (ABS (usual - stated), ABS (now - stated)) <= stated * NOMINAL;
}

gboolean
v4l2io_sensor_get_interval (
    const V4l2IoPad *sensor, struct v4l2_fract *interval)
{
  gboolean is_stated = read_interval (sensor, interval);
  Blanking blanking;

  if (!read_blanking (sensor, &blanking))
    return is_stated;
  if (!is_stated ||
      (blanking.vblank.number != blanking.vblank.info.default_value &&
          accounts_for (&blanking, *interval)))
    *interval = to_interval (rate_at (&blanking, blanking.vblank.number));
  return TRUE;
}

void
v4l2io_sensor_set_interval (const V4l2IoPad *sensor, struct v4l2_fract interval)
{
  struct v4l2_fract stated;
  Blanking blanking;

  if (!read_blanking (sensor, &blanking)) {
    v4l2io_pad_set_interval (sensor, interval);
    return;
  }

  gboolean is_accounted =
      read_interval (sensor, &stated) && accounts_for (&blanking, stated);
  const struct v4l2_query_ext_ctrl *range = &blanking.vblank.info;
  gdouble lines =
      blanking.lines_a_second * interval.numerator / interval.denominator;
  gint64 vblank = (gint64) (MIN (lines, G_MAXINT) + 0.5) - blanking.height;
  blanking.vblank.number = CLAMP (vblank, range->minimum, range->maximum);

  gboolean blanking_decides = blanking.vblank.number == vblank &&
      !(range->flags & V4L2_CTRL_FLAG_READ_ONLY) && is_accounted;
  if (blanking_decides || !v4l2io_pad_set_interval (sensor, interval))
    v4l2io_control_write (
        sensor->subdev, &blanking.vblank, V4L2IO_NO_REQUEST, NULL);
}

gboolean
v4l2io_sensor_reaches (const V4l2IoPad *sensor, gdouble rate)
{
  Blanking blanking;
  gdouble top = top_listed_rate (sensor);

  if (top == 0 && read_blanking (sensor, &blanking))
    top = rate_at (&blanking, blanking.vblank.info.minimum);
  return top == 0 || top >= rate * (1 - TOLERANCE);
}

gboolean
v4l2io_sensor_shows_all (const V4l2IoPad *sensor)
{
  struct v4l2_rect used, array;

  return !v4l2io_pad_get_selection (sensor, V4L2_SEL_TGT_CROP, &used) ||
      !v4l2io_pad_get_selection (sensor, V4L2_SEL_TGT_CROP_DEFAULT, &array) ||
      used.width >= MOST * array.width || used.height >= MOST * array.height;
}
