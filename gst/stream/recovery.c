/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/recovery.h"

#include "stream/controls.h"

#define FIRST_DELAY (10 * GST_MSECOND)
#define LONGEST_DELAY (2 * GST_SECOND)
/* A new node is out of reach for a moment, until udev has granted access. */
#define REFUSALS_TO_WARN 10

void
v4l2io_stream_invalidate (V4l2IoStream *stream)
{
  v4l2io_stream_stop (stream);
  stream->stale = TRUE;
  stream->requested.fourcc = 0;

  V4L2IO_PORT_LOCKED (stream->port);
  stream->port->generation++;
}

/* Errors that say something about the moment, not about the setup. EINVAL is
 * what a driver answers when it has stopped a queue by itself. */
static gboolean
is_transient (gint code)
{
  return code == EIO || code == EINVAL || code == ETIMEDOUT || code == EAGAIN ||
      code == V4L2IO_BAD_REPLY;
}

/* None after the first failure, and then twice as long each time. */
static GstClockTime
delay (guint failures)
{
  return failures <= 1
      ? 0
      : MIN (FIRST_DELAY << MIN (failures - 2, 16), LONGEST_DELAY);
}

V4l2IoResult
v4l2io_stream_recover (V4l2IoStream *stream, GError **error)
{
  V4l2IoPort *port = stream->port;
  gint code = (*error)->code;

  if (!port->device)
    return V4L2IO_FAILED;
  if (code != ENODEV && v4l2io_device_is_gone (port->device)) {
    code = ENODEV;
    g_clear_error (error);
    v4l2io_device_explain (port->device, "", code, error);
  }

  gboolean restart =
      is_transient (code) && stream->failures < V4L2IO_MAX_RESTARTS;
  if (!restart && (!port->options.reconnect || code == V4L2IO_UNSUPPORTED))
    return V4L2IO_FAILED;

  stream->retry_at = v4l2io_now () + delay (++stream->failures);
  if (restart) {
    if (stream->failures == 1)
      v4l2io_port_warn (
          port, _ ("%s Restarting the stream."), (*error)->message);
    v4l2io_stream_stop (stream);
    stream->interrupted = TRUE;
  } else {
    v4l2io_stream_release (stream);
    v4l2io_stream_invalidate (stream);
    stream->requested = (V4l2IoFormat){ 0 };
    stream->interrupted = FALSE;
    v4l2io_port_lose_device (port);
    port->notify (port, V4L2IO_NOTICE_DEVICE_LOST, (*error)->message);
  }
  g_clear_error (error);
  return V4L2IO_AGAIN;
}

V4l2IoResult
v4l2io_stream_reconnect (V4l2IoStream *stream, GError **error)
{
  V4l2IoPort *port = stream->port;
  GstClockTime now = v4l2io_now ();
  g_autoptr (GError) local = NULL;

  if (now < stream->retry_at)
    return V4L2IO_ABSENT;
  if (v4l2io_port_find_device (port, &local)) {
    stream->stale = TRUE;
    stream->refusals = 0;
    v4l2io_port_notify (port, V4L2IO_NOTICE_DEVICE_BACK, _ ("%s is connected."),
        port->device->path);
    return V4L2IO_OK;
  }
  if (!port->options.reconnect) {
    g_propagate_error (error, g_steal_pointer (&local));
    return V4L2IO_FAILED;
  }

  GST_LOG_OBJECT (port->owner, "%s", local->message);
  if (local->code == ENOENT || local->code == ENODEV)
    stream->refusals = 0;
  else if (++stream->refusals == REFUSALS_TO_WARN)
    v4l2io_port_warn (port, _ ("%s Still waiting."), local->message);
  stream->retry_at = now + V4L2IO_RETRY_PERIOD;
  return V4L2IO_ABSENT;
}

gboolean
v4l2io_stream_apply_changes (V4l2IoStream *stream, GError **error)
{
  V4l2IoPort *port = stream->port;
  guint changes = v4l2io_port_take_changes (port) & ~V4L2IO_CHANGED_OPTIONS;

  if (!changes || !port->device)
    return TRUE;
  if (changes == V4L2IO_CHANGED_REQUESTS) {
    v4l2io_stream_stop (stream);
    return TRUE;
  }

  v4l2io_stream_invalidate (stream);
  if (changes &
      (V4L2IO_CHANGED_BUFFERS | V4L2IO_CHANGED_CONNECTOR |
          V4L2IO_CHANGED_FORMAT))
    v4l2io_stream_release (stream);
  if ((changes & V4L2IO_CHANGED_CONNECTOR) &&
      !v4l2io_port_apply_connector (port, error))
    return FALSE;
  if (!v4l2io_port_apply_deferred_controls (port, FALSE)) {
    v4l2io_stream_release (stream);
    v4l2io_port_apply_deferred_controls (port, TRUE);
  }
  return TRUE;
}
