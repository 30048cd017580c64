/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "device/loopback.h"

gboolean
v4l2io_loopback_explain_direction (
    const V4l2IoDevice *device, gboolean output, GError **error)
{
  if (!(device->traits & V4L2IO_TRAIT_HAS_WRITER))
    return FALSE;
  if (output)
    v4l2io_set_error (error, EBUSY,
        _ ("The loopback device %s has a writer already. Stop that one first."),
        device->path);
  else
    v4l2io_set_error (error, V4L2IO_NO_WRITER,
        _ ("The loopback device %s has no writer. Start one first."),
        device->path);
  return TRUE;
}

/* Until a writer streams, 0.12 has no capture format and 0.15 no signal. */
gboolean
v4l2io_loopback_lacks_writer (const V4l2IoDevice *device, GError **error)
{
  struct v4l2_format format = { .type = V4L2_BUF_TYPE_VIDEO_CAPTURE };
  struct v4l2_input input = { 0 };

  if (!(device->traits & V4L2IO_TRAIT_HAS_WRITER))
    return FALSE;
  gboolean lacks = !v4l2io_device_try (device, VIDIOC_G_FMT, &format) ||
      (v4l2io_device_try (device, VIDIOC_ENUMINPUT, &input) &&
          (input.status & V4L2_IN_ST_NO_SIGNAL));
  return lacks && v4l2io_loopback_explain_direction (device, FALSE, error);
}

gboolean
v4l2io_loopback_explain_format (
    const V4l2IoDevice *device, const gchar *kept, GError **error)
{
  if (!(device->traits & V4L2IO_TRAIT_HAS_WRITER))
    return FALSE;
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("The loopback device %s keeps its format, %s, while another program "
         "has it open. Close that, or send this format."),
      device->path, kept);
  return TRUE;
}
