/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "v4l2/events.h"

gboolean
v4l2io_events_subscribe (V4l2IoDevice *device)
{
  struct v4l2_event_subscription subscription = {
    .type = V4L2_EVENT_SOURCE_CHANGE
  };
  gboolean subscribed =
      v4l2io_device_try (device, VIDIOC_SUBSCRIBE_EVENT, &subscription);

  /* The id should be the input's index, but some drivers always send 0. */
  if (!(device->caps & V4L2IO_CAP_M2M) &&
      v4l2io_device_try (device, VIDIOC_G_INPUT, &subscription.id) &&
      subscription.id != 0)
    subscribed |=
        v4l2io_device_try (device, VIDIOC_SUBSCRIBE_EVENT, &subscription);
  return subscribed;
}

gboolean
v4l2io_events_subscribe_control (V4l2IoDevice *device, guint32 id)
{
  struct v4l2_event_subscription subscription = { .type = V4L2_EVENT_CTRL,
    .id = id };

  return v4l2io_device_try (device, VIDIOC_SUBSCRIBE_EVENT, &subscription);
}

gboolean
v4l2io_events_take (V4l2IoDevice *device, GArray *controls)
{
  gboolean changed = FALSE;

  for (guint i = 0; i < V4L2IO_MAX_ENUMERATED; i++) {
    struct v4l2_event event = { 0 };

    if (!v4l2io_device_try (device, VIDIOC_DQEVENT, &event))
      break;
    changed |= event.type == V4L2_EVENT_SOURCE_CHANGE;
    if (controls && event.type == V4L2_EVENT_CTRL)
      g_array_append_val (controls, event.id);
  }
  return changed;
}
