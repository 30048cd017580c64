/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stream/watch.h"

#include "device/events.h"
#include "stream/recovery.h"

/* Not every driver sends an event when the signal comes or goes. */
#define SIGNAL_PERIOD GST_SECOND
#define SIGNAL_RETRY_PERIOD (250 * GST_MSECOND)
#define RATE_TOLERANCE 0.1

static void
report_signal (V4l2IoWatch *watch, V4l2IoPort *port, guint32 faults)
{
  g_autofree gchar *fault = v4l2io_input_describe_fault (faults);

  if (fault && !watch->signal_lost)
    v4l2io_port_warn (port,
        _ ("Signal lost on %s: %s. Check the source and its cable."),
        port->device->path, fault);
  else if (!fault && watch->signal_lost)
    v4l2io_port_notify (port, V4L2IO_NOTICE_INFO, _ ("Signal recovered on %s."),
        port->device->path);
  watch->signal_lost = fault != NULL;
  if (fault && !watch->check_at)
    watch->check_at = v4l2io_now () + SIGNAL_PERIOD;
}

static gboolean
format_has_changed (V4l2IoStream *stream)
{
  V4l2IoFormat format;

  return v4l2io_format_get (
             stream->port->device, stream->config.format.type, &format, NULL) &&
      !v4l2io_format_equal (&format, &stream->config.format);
}

/* Returns whether the stream goes on as it is. */
static gboolean
check_source (V4l2IoWatch *watch, V4l2IoStream *stream, gboolean announced)
{
  V4l2IoPort *port = stream->port;
  V4l2IoSignal signal = v4l2io_signal_detect (
      port->device, (announced || watch->signal_lost) && !port->options.norm);
  gboolean was_lost = watch->signal_lost;

  report_signal (watch, port, signal.faults);
  if (signal.faults)
    return TRUE;

  /* Timings that the device refused once are not tried again each second. */
  if (signal.differs && (announced || was_lost || !watch->differed)) {
    g_autoptr (GError) error = NULL;

    watch->differed = TRUE;
    v4l2io_stream_release (stream);
    v4l2io_stream_invalidate (stream);
    if (!v4l2io_signal_lock (port->device, &signal, &error))
      v4l2io_port_warn (port, "%s", error->message);
    return FALSE;
  }
  watch->differed = signal.differs;

  if ((announced || was_lost) && format_has_changed (stream)) {
    v4l2io_stream_invalidate (stream);
    return FALSE;
  }
  /* Many receivers stay out of step after a loss until they are restarted. */
  if (was_lost) {
    v4l2io_stream_stop (stream);
    stream->interrupted = TRUE;
  }
  return !was_lost;
}

static gboolean
has_signal (const V4l2IoPort *port)
{
  return (port->caps & V4L2IO_CAP_CAPTURE) && !port->device->shared_ring;
}

gboolean
v4l2io_watch_start (V4l2IoWatch *watch, V4l2IoStream *stream, GstClockTime now)
{
  V4l2IoDevice *device = stream->port->device;
  struct v4l2_input input;

  watch->meter = (V4l2IoRateMeter){ 0 };
  watch->check_at = 0;
  if (!has_signal (stream->port))
    return TRUE;

  v4l2io_events_subscribe (device);
  if (!v4l2io_input_get (device, &input) ||
      !(watch->signal_lost || input.status ||
          (input.capabilities & (V4L2_IN_CAP_STD | V4L2_IN_CAP_DV_TIMINGS))))
    return TRUE;
  /* A receiver may refuse to start with other timings than the signal's. */
  watch->check_at = now + SIGNAL_PERIOD;
  return check_source (watch, stream, FALSE);
}

gboolean
v4l2io_watch_excuse (V4l2IoWatch *watch, V4l2IoStream *stream, gint code)
{
  V4l2IoPort *port = stream->port;
  gboolean plausible = code == EIO || code == ENOLINK || code == ENOLCK ||
      code == EPIPE || code == ETIMEDOUT;
  guint32 faults = plausible && port->device && has_signal (port)
      ? v4l2io_signal_detect (port->device, FALSE).faults
      : 0;

  if (!faults)
    return FALSE;
  report_signal (watch, port, faults);
  v4l2io_stream_stop (stream);
  stream->interrupted = TRUE;
  stream->retry_at = v4l2io_now () + SIGNAL_RETRY_PERIOD;
  return TRUE;
}

gboolean
v4l2io_watch_events (V4l2IoWatch *watch, V4l2IoStream *stream)
{
  if (!v4l2io_events_take_source_change (stream->port->device))
    return FALSE;
  check_source (watch, stream, TRUE);
  return TRUE;
}

static void
report_stall (V4l2IoWatch *watch, V4l2IoStream *stream)
{
  V4l2IoPort *port = stream->port;
  guint damaged = stream->stats.corrupted - watch->corrupted_before;
  g_autofree gchar *fault = v4l2io_input_describe_fault (
      v4l2io_signal_detect (port->device, FALSE).faults);
  g_autofree gchar *cause = NULL;

  if (fault)
    cause = g_strdup_printf (_ ("The input reports: %s."), fault);
  else if (damaged)
    cause = g_strdup_printf (
        _ ("%u damaged frames were dropped; on-corrupt=flag delivers them."),
        damaged);
  else if (v4l2io_slots_queued (stream->slots) == 0)
    cause = g_strdup (
        _ ("Downstream holds every buffer; on-starvation=grow avoids that."));
  else
    cause = g_strdup (_ ("The input reports no fault."));

  v4l2io_port_warn (port,
      _ ("%s has delivered no frame for %.1f s. %s Still waiting."),
      port->device->path, (gdouble) port->options.timeout / GST_SECOND, cause);
  watch->stalled = TRUE;
}

GstClockTime
v4l2io_watch_tick (V4l2IoWatch *watch, V4l2IoStream *stream, GstClockTime now)
{
  GstClockTime timeout = stream->port->options.timeout;
  GstClockTime deadline = V4L2IO_FOREVER;

  if (G_UNLIKELY (watch->check_at)) {
    if (now >= watch->check_at) {
      watch->check_at = now + SIGNAL_PERIOD;
      if (!check_source (watch, stream, FALSE))
        return 0;
    }
    deadline = watch->check_at;
  }

  if (watch->waiting_since == 0) {
    watch->waiting_since = now;
    watch->corrupted_before = stream->stats.corrupted;
  }
  if (timeout == 0 || timeout > G_MAXINT64 || watch->stalled)
    return deadline;
  if (G_LIKELY (now - watch->waiting_since < timeout))
    return MIN (deadline, watch->waiting_since + timeout);
  report_stall (watch, stream);
  return deadline;
}

void
v4l2io_watch_delivered (V4l2IoWatch *watch, V4l2IoStream *stream)
{
  if (G_UNLIKELY (watch->stalled))
    v4l2io_port_notify (stream->port, V4L2IO_NOTICE_INFO,
        _ ("%s delivers frames again."), stream->port->device->path);
  watch->stalled = FALSE;
  watch->waiting_since = 0;
}

void
v4l2io_watch_rate (V4l2IoWatch *watch, V4l2IoStream *stream, GstClockTime time,
    guint64 periods)
{
  const V4l2IoConfig *config = &stream->config;
  GstClockTime mean = v4l2io_rate_meter_step (&watch->meter, time, periods);

  if (G_LIKELY (mean == 0) || watch->rate_reported || config->rate.n == 0 ||
      config->period == 0 || stream->port->device->shared_ring)
    return;

  gdouble ratio = (gdouble) config->period / (gdouble) mean;
  gdouble nominal = (gdouble) config->rate.n / config->rate.d;
  watch->rate_reported = ABS (ratio - 1) > RATE_TOLERANCE;
  if (watch->rate_reported)
    v4l2io_port_warn (stream->port,
        _ ("%s accepted a frame rate of %.2f but delivers %.2f frames a "
           "second. A long exposure can cause this; videorate evens it out."),
        stream->port->device->path, nominal, nominal * ratio);
}
