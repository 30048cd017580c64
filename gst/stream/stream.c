/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/stream.h"

#include <linux/version.h>

#include "device/events.h"
#include "device/graph/check.h"
#include "port/connection.h"
#include "stream/stream-private.h"

#define BACK_OFF (2 * GST_MSECOND)

V4l2IoStream *
v4l2io_stream_new (V4l2IoPort *port, gboolean output, V4l2IoWaiter *waiter)
{
  V4l2IoStream *stream = g_new0 (V4l2IoStream, 1);

  stream->port = port;
  stream->output = output;
  stream->waiter = waiter;
  return stream;
}

void
v4l2io_stream_free (V4l2IoStream *stream)
{
  v4l2io_stream_reset (stream);
  g_clear_pointer (&stream->offers, v4l2io_offers_free);
  v4l2io_answers_clear (&stream->answers);
  g_free (stream);
}

V4l2IoPort *
v4l2io_stream_port (const V4l2IoStream *stream)
{
  return stream->port;
}

GstObject *
v4l2io_stream_owner (const V4l2IoStream *stream)
{
  return v4l2io_port_owner (stream->port);
}

const V4l2IoOptions *
v4l2io_stream_options (const V4l2IoStream *stream)
{
  return v4l2io_port_options (stream->port);
}

V4l2IoStats *
v4l2io_stream_stats (V4l2IoStream *stream)
{
  return &stream->stats;
}

const V4l2IoConfig *
v4l2io_stream_config (const V4l2IoStream *stream)
{
  return &stream->config;
}

V4l2IoConfig *
v4l2io_stream_edit_config (V4l2IoStream *stream)
{
  return &stream->config;
}

gboolean
v4l2io_stream_is_output (const V4l2IoStream *stream)
{
  return stream->output;
}

V4l2IoDevice *
v4l2io_stream_device (const V4l2IoStream *stream)
{
  return v4l2io_port_device (stream->port);
}

const gchar *
v4l2io_stream_path (const V4l2IoStream *stream)
{
  return v4l2io_stream_device (stream)->path;
}

const V4l2IoHandover *
v4l2io_stream_handover (const V4l2IoStream *stream)
{
  return v4l2io_handover_for (v4l2io_stream_device (stream),
      v4l2io_stream_options (stream)->loopback_copy);
}

V4l2IoIoMode
v4l2io_stream_mode (const V4l2IoStream *stream)
{
  return stream->output ? v4l2io_stream_options (stream)->output_mode
                        : v4l2io_stream_options (stream)->capture_mode;
}

gboolean
v4l2io_stream_is_stale (const V4l2IoStream *stream)
{
  return stream->stale;
}

void
v4l2io_stream_set_stale (V4l2IoStream *stream, gboolean stale)
{
  stream->stale = stale;
}

const V4l2IoFormat *
v4l2io_stream_request (const V4l2IoStream *stream)
{
  return &stream->requested;
}

void
v4l2io_stream_forget_request (V4l2IoStream *stream)
{
  stream->requested.fourcc = 0;
}

V4l2IoSlots *
v4l2io_stream_slots (const V4l2IoStream *stream)
{
  return stream->slots;
}

const V4l2IoMethod *
v4l2io_stream_method (const V4l2IoStream *stream)
{
  return stream->method;
}

gboolean
v4l2io_stream_uses_file (const V4l2IoStream *stream)
{
  return v4l2io_slots_queue (stream->slots)->file != NULL;
}

guint
v4l2io_stream_queued (const V4l2IoStream *stream)
{
  return stream->slots ? v4l2io_slots_queued (stream->slots) : 0;
}

gboolean
v4l2io_stream_is_streaming (const V4l2IoStream *stream)
{
  return stream->streaming;
}

static void
reopen (V4l2IoStream *stream)
{
  V4l2IoDevice *device = v4l2io_stream_device (stream);

  /* The open file is a memory-to-memory device's whole context. */
  if (!device || (device->caps & V4L2IO_CAP_M2M))
    return;
  GST_DEBUG_OBJECT (v4l2io_stream_owner (stream), "reopening %s", device->path);
  v4l2io_device_reopen (device, NULL);
  stream->has_fixed_format = FALSE;
  stream->requested = (V4l2IoFormat){ 0 };
  stream->stale = TRUE;
}

void
v4l2io_stream_stop (V4l2IoStream *stream)
{
  if (!stream->slots)
    return;
  v4l2io_waiter_expect (stream->waiter, -1, 0);
  /* Nothing but closing the file ends read() or write() streaming. */
  if (stream->streaming && v4l2io_stream_uses_file (stream))
    v4l2io_stream_release (stream);
  else
    v4l2io_slots_stop (stream->slots);
  stream->streaming = FALSE;
}

void
v4l2io_stream_release (V4l2IoStream *stream)
{
  if (stream->slots) {
    gboolean file_in_use =
        stream->streaming && v4l2io_stream_uses_file (stream);

    v4l2io_waiter_expect (stream->waiter, -1, 0);
    if (!v4l2io_slots_retire (stream->slots) || file_in_use)
      reopen (stream);
  }
  g_clear_pointer (&stream->slots, v4l2io_slots_unref);
  v4l2io_pool_clear ((GstBufferPool **) &stream->pool);
  v4l2io_pool_clear (&stream->spare);
  v4l2io_pool_clear (&stream->copies);
  stream->spare_is_peers = FALSE;
  stream->streaming = FALSE;
}

void
v4l2io_stream_reopen (V4l2IoStream *stream)
{
  v4l2io_stream_release (stream);
  reopen (stream);
}

void
v4l2io_stream_undo (V4l2IoStream *stream)
{
  if (!stream->journal)
    return;
  v4l2io_stream_release (stream);
  v4l2io_journal_undo (stream->journal);
  g_clear_pointer (&stream->journal, v4l2io_journal_free);
  v4l2io_stream_forget_request (stream);
  stream->stale = TRUE;
}

V4l2IoJournal *
v4l2io_stream_journal (V4l2IoStream *stream)
{
  V4l2IoPath *path = v4l2io_port_path (stream->port);

  if (stream->journal_path != path)
    v4l2io_stream_undo (stream);
  if (!stream->journal)
    stream->journal = v4l2io_journal_new (path);
  stream->journal_path = path;
  return stream->journal;
}

void
v4l2io_stream_reset (V4l2IoStream *stream)
{
  gboolean fixed = atomic_exchange (&stream->has_fixed_format, FALSE);

  v4l2io_stream_undo (stream);
  v4l2io_stream_release (stream);
  if (fixed)
    reopen (stream);
  gst_clear_caps (&stream->config.caps);
  gst_clear_caps (&stream->config.settled_for);
  stream->config = (V4l2IoConfig){ 0 };
  stream->requested = (V4l2IoFormat){ 0 };
  stream->stale = FALSE;
}

void
v4l2io_stream_invalidate (V4l2IoStream *stream)
{
  v4l2io_stream_stop (stream);
  stream->stale = TRUE;
  v4l2io_stream_forget_request (stream);
  v4l2io_port_outdate_offers (stream->port);
}

void
v4l2io_stream_lose_device (V4l2IoStream *stream)
{
  v4l2io_stream_undo (stream);
  v4l2io_stream_release (stream);
  v4l2io_stream_invalidate (stream);
  stream->requested = (V4l2IoFormat){ 0 };
  stream->has_fixed_format = FALSE;
  v4l2io_port_lose_device (stream->port);
}

gboolean
v4l2io_stream_set_format (
    V4l2IoStream *stream, V4l2IoFormat *format, GError **error)
{
  V4l2IoDevice *device = v4l2io_stream_device (stream);
  V4l2IoFormat request = *format;
  g_autoptr (GError) local = NULL;

  v4l2io_stream_stop (stream);
  /* Their kind of memory goes with the caps, even for the same format. */
  v4l2io_pool_clear (&stream->copies);
  if (v4l2io_type_is_video (format->type) &&
      v4l2io_format_equal (format, &stream->requested)) {
    *format = stream->config.format;
    return TRUE;
  }

  if (stream->has_fixed_format)
    v4l2io_stream_reopen (stream);
  stream->requested = (V4l2IoFormat){ 0 };

  if (!v4l2io_format_set (device, format, &local)) {
    if (!stream->slots || (local->code != EBUSY && local->code != ENOSPC)) {
      g_propagate_error (error, g_steal_pointer (&local));
      return FALSE;
    }
    v4l2io_stream_release (stream);
    if (!v4l2io_format_set (device, format, error))
      return FALSE;
  }

  /* An output's upstream has a pool for the old layout. */
  if (stream->slots &&
      (stream->output || !v4l2io_slots_reformat (stream->slots, format)))
    v4l2io_stream_release (stream);
  stream->requested = request;
  stream->has_fixed_format =
      stream->output && v4l2io_stream_handover (stream)->keeps_format;
  stream->config.format = *format;
  return TRUE;
}

/* Only videobuf2 reports that it can orphan buffers. */
static void
expect_frames (V4l2IoStream *stream)
{
  const V4l2IoQueue *queue = v4l2io_slots_queue (stream->slots);

  if (!stream->output &&
      (queue->capabilities & V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS) &&
      queue->device->version >= KERNEL_VERSION (5, 12, 0))
    v4l2io_waiter_expect (stream->waiter, queue->device->fd, POLLIN | POLLPRI);

  V4l2IoDevice *receiver = v4l2io_port_receiver (stream->port);
  if (receiver->is_subdev && v4l2io_events_subscribe (receiver))
    v4l2io_waiter_add_events (stream->waiter, receiver->fd);
}

gboolean
v4l2io_stream_start (V4l2IoStream *stream, GError **error)
{
  V4l2IoPath *path = v4l2io_port_path (stream->port);
  g_autoptr (GError) local = NULL, link = NULL;

  if (stream->streaming)
    return TRUE;
  if (v4l2io_slots_start (stream->slots, &local)) {
    g_clear_pointer (&stream->journal, v4l2io_journal_free);
    expect_frames (stream);
    return stream->streaming = TRUE;
  }

  v4l2io_slots_stop (stream->slots);
  /* A number is all that a driver says of a link at fault. */
  if (path &&
      (local->code == EPIPE || local->code == EINVAL ||
          local->code == ENOLINK || local->code == ENOTCONN) &&
      !v4l2io_check_explain (path, &link))
    g_propagate_error (error, g_steal_pointer (&link));
  else
    g_propagate_error (error, g_steal_pointer (&local));
  v4l2io_stream_undo (stream);
  return FALSE;
}

guint
v4l2io_stream_wait (V4l2IoStream *stream, guint events, GstClockTime deadline)
{
  return v4l2io_waiter_wait (
      stream->waiter, v4l2io_stream_device (stream)->fd, events, deadline);
}

V4l2IoResult
v4l2io_stream_take (V4l2IoStream *stream, V4l2IoTaken *taken, GError **error)
{
  const gchar *call;
  gint code = v4l2io_slots_take (stream->slots, taken, &call);

  if (G_LIKELY (code == 0))
    return V4L2IO_OK;
  if (code == EAGAIN)
    return V4L2IO_AGAIN;
  if (code == EPIPE)
    return V4L2IO_END;

  if (code == V4L2IO_BAD_REPLY)
    v4l2io_set_error (error, code,
        _ ("%s handed back a buffer that it did not have."),
        v4l2io_stream_path (stream));
  else
    v4l2io_device_explain (v4l2io_stream_device (stream), call, code, error);
  return V4L2IO_FAILED;
}

gboolean
v4l2io_stream_sleep (V4l2IoStream *stream, GstClockTime deadline)
{
  while (!(v4l2io_port_attention (stream->port) &
      (V4L2IO_FLUSHING | V4L2IO_PAUSED))) {
    if (v4l2io_now () >= deadline)
      return TRUE;
    v4l2io_waiter_wait (stream->waiter, -1, 0, deadline);
  }
  return FALSE;
}

void
v4l2io_stream_back_off (V4l2IoStream *stream)
{
  v4l2io_stream_sleep (stream, v4l2io_now () + BACK_OFF);
}
