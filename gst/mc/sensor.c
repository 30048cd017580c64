/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mc/sensor.h"

#include "v4l2/controls.h"

#define GST_CAT_DEFAULT v4l2io_mc_debug

/* A frame is a whole number of lines, so a rate is met only this nearly. */
#define TOLERANCE 0.002
/* G_FRAME_INTERVAL gives a round figure for the rate that the blanking
 * makes. */
#define INTERVAL_TOLERANCE 0.02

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

/* After S_FMT, the ov5640 may return an interval from G_FRAME_INTERVAL that the
 * new mode cannot reach. */
static gboolean
read_interval (const V4l2IoPad *sensor, struct v4l2_fract *interval)
{
  if (!v4l2io_pad_get_interval (sensor, interval))
    return FALSE;

  gdouble top = v4l2io_pad_listed_rate (sensor, G_MAXDOUBLE);
  if (top > 0 && to_rate (*interval) > top * (1 + INTERVAL_TOLERANCE))
    *interval = to_interval (top);
  return TRUE;
}

/* CSI-2 has only codes with one sample a pixel. */
static gboolean
is_on_parallel_bus (const V4l2IoPad *sensor)
{
  g_autoptr (GArray) codes = v4l2io_pad_list_codes (sensor, FALSE);

  return v4l2io_codes_have (codes, MEDIA_BUS_FMT_UYVY8_2X8) ||
      v4l2io_codes_have (codes, MEDIA_BUS_FMT_YUYV8_2X8);
}

/* Lines a second by PIXEL_RATE and HBLANK, or 0. */
static gdouble
read_line_rate (const V4l2IoPad *sensor, guint width)
{
  V4l2IoControl clock, hblank;
  struct v4l2_rect array;

  if ((sensor->subdev->quirks & V4L2IO_QUIRK_HBLANK_OF_FULL_WIDTH) &&
      v4l2io_pad_get_selection (sensor, V4L2_SEL_TGT_CROP_DEFAULT, &array))
    width = array.width;
  return read_control (sensor->subdev, V4L2_CID_PIXEL_RATE, &clock) &&
          read_control (sensor->subdev, V4L2_CID_HBLANK, &hblank)
      ? (gdouble) clock.number / (width + (gdouble) hblank.number)
      : 0;
}

/* On CSI-2 the ov5640 obeys only VBLANK. On a parallel bus its interval sets
 * the clock, for the default VBLANK, and HBLANK is that of another mode. */
static gboolean
read_blanking (const V4l2IoPad *sensor, Blanking *blanking)
{
  V4l2IoBusFormat format;
  struct v4l2_fract stated;

  if (!v4l2io_pad_get_format (sensor, &format) || !format.width ||
      !format.height ||
      !read_control (sensor->subdev, V4L2_CID_VBLANK, &blanking->vblank))
    return FALSE;
  blanking->height = format.height;
  blanking->line_rate =
      read_interval (sensor, &stated) && is_on_parallel_bus (sensor)
      ? to_rate (stated) *
          (format.height + (gdouble) blanking->vblank.info.default_value)
      : read_line_rate (sensor, format.width);
  return blanking->line_rate > 0;
}

gboolean
v4l2io_sensor_get_interval (
    const V4l2IoPad *sensor, struct v4l2_fract *interval)
{
  gboolean is_stated = read_interval (sensor, interval);
  Blanking blanking;

  if (!read_blanking (sensor, &blanking))
    return is_stated;

  gdouble rate = rate_at (&blanking, blanking.vblank.number);
  if (!is_stated ||
      blanking.vblank.number != blanking.vblank.info.default_value ||
      ABS (rate - to_rate (*interval)) > rate * INTERVAL_TOLERANCE)
    *interval = to_interval (rate);
  return TRUE;
}

/* S_FMT resets the ov5640's rate, but not what G_FRAME_INTERVAL returns. This
 * makes the two agree. FALSE if the sensor has no frame interval. */
static gboolean
repeat_interval (const V4l2IoPad *sensor)
{
  struct v4l2_fract interval;

  return v4l2io_pad_get_interval (sensor, &interval) &&
      v4l2io_pad_set_interval (sensor, interval);
}

void
v4l2io_sensor_set_interval (const V4l2IoPad *sensor, struct v4l2_fract interval)
{
  gdouble rate = to_rate (interval);
  Blanking blanking;

  /* A listed rate that is too high can be lowered, by blanking or by skipping.
   */
  if (repeat_interval (sensor)) {
    gdouble listed = v4l2io_pad_listed_rate (sensor, rate * (1 - TOLERANCE));

    v4l2io_pad_set_interval (
        sensor, listed > 0 ? to_interval (listed) : interval);
  }
  if (read_blanking (sensor, &blanking) &&
      !(blanking.vblank.info.flags & V4L2_CTRL_FLAG_READ_ONLY)) {
    const struct v4l2_query_ext_ctrl *range = &blanking.vblank.info;
    gint64 vblank = (gint64) (MIN (blanking.line_rate / rate, G_MAXINT) + 0.5) -
        blanking.height;

    blanking.vblank.number = CLAMP (vblank, range->minimum, range->maximum);
    v4l2io_control_write (
        sensor->subdev, &blanking.vblank, V4L2IO_NO_REQUEST, NULL);
  }
  GST_INFO_OBJECT (sensor->subdev->owner, "%s: asked for %.3f frames a second",
      sensor->subdev->label, rate);
}

void
v4l2io_sensor_repeat_blanking (const V4l2IoPad *sensor)
{
  V4l2IoControl vblank;

  if (!sensor->subdev ||
      !read_control (sensor->subdev, V4L2_CID_VBLANK, &vblank) ||
      vblank.number == vblank.info.default_value)
    return;

  GST_DEBUG_OBJECT (sensor->subdev->owner,
      "%s: setting VBLANK again, since STREAMON may have reset it",
      sensor->subdev->label);
  v4l2io_control_repeat (sensor->subdev, &vblank, NULL);
}

gdouble
v4l2io_sensor_top_rate (const V4l2IoPad *sensor)
{
  Blanking blanking;
  gdouble top = v4l2io_pad_listed_rate (sensor, G_MAXDOUBLE);

  return top == 0 && read_blanking (sensor, &blanking)
      ? rate_at (&blanking, blanking.vblank.info.minimum)
      : top;
}

gboolean
v4l2io_sensor_can_run_at (const V4l2IoPad *sensor, gdouble rate)
{
  gdouble top = v4l2io_sensor_top_rate (sensor);

  return top == 0 || top >= rate * (1 - TOLERANCE);
}

gdouble
v4l2io_sensor_view (const V4l2IoPad *sensor)
{
  struct v4l2_rect used, array;

  return v4l2io_pad_get_selection (sensor, V4L2_SEL_TGT_CROP, &used) &&
          v4l2io_pad_get_selection (sensor, V4L2_SEL_TGT_CROP_DEFAULT, &array)
      ? v4l2io_rect_share (&used, array.width, array.height)
      : 1;
}

gboolean
v4l2io_sensor_get_cropped_mode (const V4l2IoPad *sensor, V4l2IoSensorMode *mode)
{
  V4l2IoBusFormat format;

  if (!v4l2io_pad_get_format (sensor, &format) || !format.width ||
      !format.height ||
      !v4l2io_pad_get_selection (sensor, V4L2_SEL_TGT_CROP, &mode->crop))
    return FALSE;

  g_autoptr (GArray) sizes = v4l2io_pad_list_sizes (sensor, format.code);
  mode->width = format.width;
  mode->height = format.height;
  return sizes->len > 0 &&
      !v4l2io_sizes_have (sizes, format.width, format.height);
}

static gboolean
set_size (const V4l2IoPad *sensor, guint32 code, const V4l2IoSensorMode *mode)
{
  V4l2IoBusFormat format;

  v4l2io_pad_get_format (sensor, &format);
  format.code = code;
  format.width = mode->width;
  format.height = mode->height;
  return v4l2io_pad_set_format (sensor, &format) &&
      format.width == mode->width && format.height == mode->height;
}

void
v4l2io_sensor_set_mode (
    const V4l2IoPad *sensor, guint32 code, const V4l2IoSensorMode *mode)
{
  struct v4l2_rect crop = mode->crop;

  /* S_FMT leaves the imx296's crop as it is, and takes the size from that. */
  if (!set_size (sensor, code, mode) &&
      (crop.width ||
          v4l2io_pad_get_selection (
              sensor, V4L2_SEL_TGT_CROP_DEFAULT, &crop)) &&
      v4l2io_pad_set_selection (sensor, V4L2_SEL_TGT_CROP, &crop))
    set_size (sensor, code, mode);
  repeat_interval (sensor);
}

guint32
v4l2io_sensor_true_code (const V4l2IoPad *sensor)
{
  g_autoptr (GArray) codes = v4l2io_pad_list_codes (sensor, FALSE);
  V4l2IoBusFormat format;

  if (!v4l2io_pad_get_format (sensor, &format) ||
      v4l2io_codes_have (codes, format.code))
    return format.code;
  for (guint i = 0; i < codes->len; i++) {
    guint32 code = g_array_index (codes, guint32, i);

    if (v4l2io_bus_reorder (format.code, code) == code)
      return code;
  }
  return format.code;
}
