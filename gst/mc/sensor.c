/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/sensor.h"

#include "v4l2/controls.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

/* A frame is a whole number of lines, so a rate is met only this nearly. */
#define TOLERANCE 0.002
/* The share of the pixel array that counts as all: modes leave out a border. */
#define FULL_VIEW 0.9
/* G_FRAME_INTERVAL gives a round figure for the rate that the blanking
 * makes. */
#define INTERVAL_TOLERANCE 0.05

typedef struct
{
  gdouble line_rate;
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
  blanking->line_rate =
      (gdouble) clock.number / (format.width + (gdouble) hblank.number);
  blanking->height = format.height;
  return clock.number > 0;
}

static gdouble
rate_at (const Blanking *blanking, gint64 vblank)
{
  return blanking->line_rate /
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

/* After S_FMT, the ov5640 may return an interval from G_FRAME_INTERVAL that the
 * new mode cannot reach. */
static gboolean
read_interval (const V4l2IoPad *sensor, struct v4l2_fract *interval)
{
  if (!v4l2io_pad_get_interval (sensor, interval))
    return FALSE;

  gdouble top = top_listed_rate (sensor);
  if (top > 0 && to_rate (*interval) > top * (1 + INTERVAL_TOLERANCE))
    *interval = to_interval (top);
  return TRUE;
}

/* Whether the default or the current VBLANK gives the @interval that the sensor
 * reports. On CSI-2 the ov5640 obeys only VBLANK, and on a parallel bus it
 * reports the blanking of another mode. */
static gboolean
blanking_matches (const Blanking *blanking, struct v4l2_fract interval)
{
  gdouble stated = to_rate (interval);
  gdouble usual = rate_at (blanking, blanking->vblank.info.default_value);
  gdouble now = rate_at (blanking, blanking->vblank.number);

  return MIN (ABS (usual - stated), ABS (now - stated)) <=
      stated * INTERVAL_TOLERANCE;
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
          blanking_matches (&blanking, *interval)))
    *interval = to_interval (rate_at (&blanking, blanking.vblank.number));
  return TRUE;
}

static void
log_rate (const V4l2IoPad *sensor, struct v4l2_fract interval, const gchar *how)
{
  GST_INFO_OBJECT (sensor->subdev->owner,
      "%s: asked for %.3f frames a second with %s", sensor->subdev->label,
      to_rate (interval), how);
}

void
v4l2io_sensor_set_interval (const V4l2IoPad *sensor, struct v4l2_fract interval)
{
  struct v4l2_fract stated;
  Blanking blanking;

  if (!read_blanking (sensor, &blanking)) {
    if (v4l2io_pad_set_interval (sensor, interval))
      log_rate (
          sensor, interval, "S_FRAME_INTERVAL: there are no blanking controls");
    return;
  }

  gboolean is_consistent =
      read_interval (sensor, &stated) && blanking_matches (&blanking, stated);
  const struct v4l2_query_ext_ctrl *range = &blanking.vblank.info;
  gdouble lines =
      blanking.line_rate * interval.numerator / interval.denominator;
  gint64 vblank = (gint64) (MIN (lines, G_MAXINT) + 0.5) - blanking.height;
  blanking.vblank.number = CLAMP (vblank, range->minimum, range->maximum);

  gboolean blanking_decides = blanking.vblank.number == vblank &&
      !(range->flags & V4L2_CTRL_FLAG_READ_ONLY) && is_consistent;
  if (!blanking_decides && v4l2io_pad_set_interval (sensor, interval))
    log_rate (
        sensor, interval, "S_FRAME_INTERVAL: VBLANK cannot give the rate");
  else if (v4l2io_control_write (
               sensor->subdev, &blanking.vblank, V4L2IO_NO_REQUEST, NULL))
    log_rate (sensor, interval,
        blanking_decides ? "VBLANK, which determines the rate"
                         : "VBLANK: S_FRAME_INTERVAL has failed");
}

gboolean
v4l2io_sensor_can_run_at (const V4l2IoPad *sensor, gdouble rate)
{
  Blanking blanking;
  gdouble top = top_listed_rate (sensor);

  if (top == 0 && read_blanking (sensor, &blanking))
    top = rate_at (&blanking, blanking.vblank.info.minimum);
  return top == 0 || top >= rate * (1 - TOLERANCE);
}

gboolean
v4l2io_sensor_has_full_view (const V4l2IoPad *sensor)
{
  struct v4l2_rect used, array;

  return !v4l2io_pad_get_selection (sensor, V4L2_SEL_TGT_CROP, &used) ||
      !v4l2io_pad_get_selection (sensor, V4L2_SEL_TGT_CROP_DEFAULT, &array) ||
      used.width >= FULL_VIEW * array.width ||
      used.height >= FULL_VIEW * array.height;
}
