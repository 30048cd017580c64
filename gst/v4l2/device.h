/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* An open V4L2 node, sub-device or media device. */
#pragma once

#include <sys/types.h>

#include "v4l2/ioctl.h"
#include "v4l2/quirks.h"

/* Drivers are not trusted to end an enumeration. */
#define V4L2IO_MAX_ENUMERATED 256

#define V4L2IO_CAP_CAPTURE \
  (V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_VIDEO_CAPTURE_MPLANE)
#define V4L2IO_CAP_OUTPUT (V4L2_CAP_VIDEO_OUTPUT | V4L2_CAP_VIDEO_OUTPUT_MPLANE)
#define V4L2IO_CAP_M2M (V4L2_CAP_VIDEO_M2M | V4L2_CAP_VIDEO_M2M_MPLANE)
#define V4L2IO_CAP_DATA_CAPTURE \
  (V4L2_CAP_VBI_CAPTURE | V4L2_CAP_SLICED_VBI_CAPTURE | V4L2_CAP_SDR_CAPTURE | \
      V4L2_CAP_META_CAPTURE)
#define V4L2IO_CAP_DATA_OUTPUT \
  (V4L2_CAP_VBI_OUTPUT | V4L2_CAP_SLICED_VBI_OUTPUT | V4L2_CAP_SDR_OUTPUT | \
      V4L2_CAP_META_OUTPUT)

/* Reference-counted. No field changes after the open, so any thread may read
 * them. */
typedef struct
{
  GstObject *owner; /* for the log; it outlives the device, or is NULL */
  gint fd;
  gchar *path;
  gchar *label; /* for the log: the path, with a sub-device's entity name */
  gboolean is_subdev;

  /* Of a V4L2 node only. */
  dev_t number;
  guint64 instance; /* see v4l2io_sysfs_instance() */
  gchar *card;
  gchar *driver;
  gchar *bus;
  guint32 version;
  guint32 caps; /* of this node */
  guint32 device_wide_caps;
  guint quirks; /* V4l2IoQuirk */
} V4l2IoDevice;

V4l2IoDevice *v4l2io_device_open (
    GstObject *owner, const gchar *path, GError **error);
/* The same, but closed again: only for reading its fields. */
V4l2IoDevice *v4l2io_device_describe (
    GstObject *owner, const gchar *path, GError **error);
/* Opens what has been described. Fails with ENODEV if that is gone. */
V4l2IoDevice *v4l2io_device_open_described (
    const V4l2IoDevice *described, GError **error);
/* Without VIDIOC_QUERYCAP: a media device, or the sub-device of @entity, which
 * takes a video node's ioctls for controls, events, timings and EDIDs. */
V4l2IoDevice *v4l2io_device_open_other (
    GstObject *owner, const gchar *path, const gchar *entity);
V4l2IoDevice *v4l2io_device_ref (V4l2IoDevice *device);
void v4l2io_device_unref (V4l2IoDevice *device);
G_DEFINE_AUTOPTR_CLEANUP_FUNC (V4l2IoDevice, v4l2io_device_unref)

/* Closes the file and opens the node again, under the same descriptor number,
 * which applications have from device-fd. No other thread may be using the
 * device: see v4l2io_node_reopen(). After a failure the device is gone. */
void v4l2io_device_reopen (V4l2IoDevice *device);

gboolean v4l2io_device_is_gone (V4l2IoDevice *device);

/* Whether exporting or importing dmabufs is worth a try. */
gboolean v4l2io_device_may_share (const V4l2IoDevice *device);

/* The video buffer type of one direction, in the API that the driver has. */
guint32 v4l2io_device_video_type (V4l2IoDevice *device, gboolean output);

/* Turns the errno of a failed call into an error. Always FALSE. */
gboolean v4l2io_device_explain_at (const V4l2IoOrigin *origin,
    V4l2IoDevice *device, const gchar *call, gint code, GError **error);
#define v4l2io_device_explain(...) \
  v4l2io_device_explain_at (V4L2IO_HERE, __VA_ARGS__)

static inline gboolean
v4l2io_device_check_at (const V4l2IoOrigin *origin, V4l2IoDevice *device,
    const gchar *call, gint code, GError **error)
{
  return code == 0 ||
      v4l2io_device_explain_at (origin, device, call, code, error);
}
/* The same for a @code that may be 0, which is TRUE. */
#define v4l2io_device_check(...) \
  v4l2io_device_check_at (V4L2IO_HERE, __VA_ARGS__)

/* Returns 0 or an errno. */
static inline gint
v4l2io_ioctl (const V4l2IoDevice *device, gulong request, gpointer arg)
{
  return v4l2io_file_ioctl (
      device->owner, device->label, device->fd, request, arg);
}

/* An ioctl whose failure is an error. */
#define v4l2io_device_call(device, request, arg, error) \
  v4l2io_device_check ( \
      device, #request, v4l2io_ioctl (device, request, arg), error)

/* An ioctl that a driver is free to lack. */
#define v4l2io_device_try(device, request, arg) \
  (v4l2io_ioctl (device, request, arg) == 0)

/* The errors of a v4l2loopback device, whose direction and format its writer
 * decides. Each function is FALSE, and sets nothing, for any other device. */

/* Why the device cannot be written to, or read from. */
gboolean v4l2io_loopback_explain_direction (
    const V4l2IoDevice *device, gboolean output, GError **error);

/* Whether there is nothing to capture, which then is the error. With
 * exclusive_caps=0 the node claims to capture all the same. */
gboolean v4l2io_loopback_lacks_writer (
    const V4l2IoDevice *device, GError **error);

/* Why a writer did not get its format, but the one that @kept describes. */
gboolean v4l2io_loopback_explain_format (
    const V4l2IoDevice *device, const gchar *kept, GError **error);
