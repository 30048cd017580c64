/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/device.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "v4l2/sysfs.h"

#define GST_CAT_DEFAULT v4l2io_device_debug

static void
close_file (V4l2IoDevice *device)
{
  if (device->fd >= 0)
    v4l2io_log_call (
        device->owner, device->label, "close", FALSE, 0, "fd=%d", device->fd);
  v4l2io_close_fd (&device->fd);
}

static void
device_clear (gpointer data)
{
  V4l2IoDevice *device = data;

  close_file (device);
  g_free (device->path);
  g_free (device->label);
  g_free (device->card);
  g_free (device->driver);
  g_free (device->bus);
}

V4l2IoDevice *
v4l2io_device_ref (V4l2IoDevice *device)
{
  return g_atomic_rc_box_acquire (device);
}

void
v4l2io_device_unref (V4l2IoDevice *device)
{
  g_atomic_rc_box_release_full (device, device_clear);
}

static gboolean
identify (V4l2IoDevice *device, GError **error)
{
  struct v4l2_capability cap = { 0 };
  struct stat st;
  gint code = ENOTTY;

  if (fstat (device->fd, &st) == 0 && S_ISCHR (st.st_mode))
    code = v4l2io_ioctl (device, VIDIOC_QUERYCAP, &cap);
  if (code == ENOTTY || code == EINVAL)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("%s is not a V4L2 device. Choose a node such as /dev/video0."),
        device->path);
  if (code != 0)
    return v4l2io_device_explain (device, "VIDIOC_QUERYCAP", code, error);

  device->number = st.st_rdev;
  device->instance = v4l2io_sysfs_instance (&st);
  device->card = v4l2io_driver_text (cap.card, sizeof cap.card);
  device->driver = v4l2io_driver_text (cap.driver, sizeof cap.driver);
  device->bus = v4l2io_driver_text (cap.bus_info, sizeof cap.bus_info);
  device->version = cap.version;
  device->device_wide_caps = cap.capabilities;
  device->caps = cap.capabilities & V4L2_CAP_DEVICE_CAPS ? cap.device_caps
                                                         : cap.capabilities;
  device->quirks = v4l2io_quirks_find (device->owner, &cap);
  return TRUE;
}

static V4l2IoDevice *
open_file (
    GstObject *owner, const gchar *path, const gchar *entity, GError **error)
{
  g_autoptr (V4l2IoDevice) device = g_atomic_rc_box_new0 (V4l2IoDevice);

  device->owner = owner;
  device->path = g_strdup (path);
  device->label =
      entity ? g_strdup_printf ("%s '%s'", path, entity) : g_strdup (path);
  device->is_subdev = entity != NULL;
  device->fd = v4l2io_open_node (owner, path, error);
  return device->fd < 0 ? NULL : g_steal_pointer (&device);
}

V4l2IoDevice *
v4l2io_device_open (GstObject *owner, const gchar *path, GError **error)
{
  g_autoptr (V4l2IoDevice) device = open_file (owner, path, NULL, error);

  return device && identify (device, error) ? g_steal_pointer (&device) : NULL;
}

V4l2IoDevice *
v4l2io_device_describe (GstObject *owner, const gchar *path, GError **error)
{
  V4l2IoDevice *device = v4l2io_device_open (owner, path, error);

  if (device)
    close_file (device);
  return device;
}

V4l2IoDevice *
v4l2io_device_open_described (const V4l2IoDevice *described, GError **error)
{
  g_autoptr (V4l2IoDevice) device =
      v4l2io_device_open (described->owner, described->path, error);

  if (device && device->instance != described->instance) {
    v4l2io_set_error (error, ENODEV, _ ("%s was disconnected."), device->path);
    return NULL;
  }
  return g_steal_pointer (&device);
}

V4l2IoDevice *
v4l2io_device_open_other (
    GstObject *owner, const gchar *path, const gchar *entity)
{
  return open_file (owner, path, entity, NULL);
}

static gboolean
replace_file (V4l2IoDevice *device, const gchar *path)
{
  gint fd = v4l2io_open_node (device->owner, path, NULL);
  gboolean replaced = fd >= 0 && dup3 (fd, device->fd, O_CLOEXEC) >= 0;

  v4l2io_close_fd (&fd);
  return replaced;
}

void
v4l2io_device_reopen (V4l2IoDevice *device)
{
  /* The path of a device that is gone may lead to another by now. The old file
   * is closed first: some drivers allow a single opener, and v4l2loopback
   * forgets its format only when the last one has left. */
  if (!v4l2io_device_is_gone (device) && replace_file (device, "/dev/null"))
    replace_file (device, device->path);
}

gboolean
v4l2io_device_is_gone (V4l2IoDevice *device)
{
  struct v4l2_capability cap = { 0 };
  gint code = v4l2io_ioctl (device, VIDIOC_QUERYCAP, &cap);

  /* ENOTTY: a failed reopen left /dev/null behind the descriptor. */
  return code == ENODEV || (code == ENOTTY && !device->is_subdev);
}

gboolean
v4l2io_device_may_share (const V4l2IoDevice *device)
{
  return (device->caps & V4L2_CAP_STREAMING) &&
      !(device->quirks & V4L2IO_QUIRK_NO_DMABUF);
}

guint32
v4l2io_device_video_type (V4l2IoDevice *device, gboolean output)
{
  guint32 planar = V4L2_CAP_VIDEO_M2M_MPLANE |
      (output ? V4L2_CAP_VIDEO_OUTPUT_MPLANE : V4L2_CAP_VIDEO_CAPTURE_MPLANE);

  if (device->caps & planar)
    return output ? V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE
                  : V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;
  return output ? V4L2_BUF_TYPE_VIDEO_OUTPUT : V4L2_BUF_TYPE_VIDEO_CAPTURE;
}

gboolean
v4l2io_device_explain_at (const V4l2IoOrigin *origin, V4l2IoDevice *device,
    const gchar *call, gint code, GError **error)
{
  if (!error)
    return FALSE;

  if (code == ENODEV ||
      (code != EAGAIN && device->card && v4l2io_device_is_gone (device))) {
    v4l2io_set_error_at (
        origin, error, ENODEV, _ ("%s was disconnected."), device->path);
  } else if (code == EBUSY) {
    g_autofree gchar *holders = v4l2io_find_holders (device->fd);
    v4l2io_set_error_at (origin, error, code,
        _ ("%s is busy (%s): it is in use by %s. Stop that use first."),
        device->path, call,
        holders ? holders : _ ("another program or stream"));
  } else if (code == ENOSPC && g_str_equal (call, "VIDIOC_STREAMON")) {
    v4l2io_set_error_at (origin, error, code,
        _ ("%s cannot start: there is not enough USB bandwidth. Choose a "
           "smaller size, a lower rate or MJPEG, or use another USB "
           "controller."),
        device->path);
  } else {
    v4l2io_set_error_at (origin, error, code, _ ("%s: %s failed: %s."),
        device->path, call, g_strerror (code));
  }
  return FALSE;
}

gboolean
v4l2io_loopback_explain_direction (
    const V4l2IoDevice *device, gboolean output, GError **error)
{
  if (!(device->quirks & V4L2IO_QUIRK_HAS_WRITER))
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

  if (!(device->quirks & V4L2IO_QUIRK_HAS_WRITER))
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
  if (!(device->quirks & V4L2IO_QUIRK_HAS_WRITER))
    return FALSE;
  v4l2io_set_error (error, V4L2IO_UNSUPPORTED,
      _ ("The loopback device %s keeps its format, %s, while another program "
         "has it open. Close that, or send this format."),
      device->path, kept);
  return TRUE;
}
