/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "play.h"

#include <gst/app/gstappsink.h>
#include <gst/base/gstaggregator.h>

/* No multiple of a usual frame period, so that no frame is due at its end. */
#define WINDOW (790 * G_TIME_SPAN_MILLISECOND)
#define PATIENCE (3 * G_TIME_SPAN_SECOND)
/* The frames that the application keeps from an appsink. */
#define KEPT_SAMPLES 2

static GMutex lock;
static GstStructure *result;
static gint frames, warnings;
static gint64 first_frame;

static void
note (const gchar *field, const gchar *text)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);
  const gchar *before = gst_structure_get_string (result, field);
  g_autofree gchar *all =
      before ? g_strjoin ("\n", before, text, NULL) : g_strdup (text);

  warnings += g_str_equal (field, "warning");
  gst_structure_set (result, field, G_TYPE_STRING, all, NULL);
}

static void
on_log (const gchar *domain G_GNUC_UNUSED, GLogLevelFlags level,
    const gchar *text, gpointer data G_GNUC_UNUSED)
{
  if (level & (G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING))
    note ("warning", text);
}

/* videorate marks its duplicates as gaps. */
static void
count (GstBuffer *buffer)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);
  gint64 now = g_get_monotonic_time ();

  if (GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_GAP))
    return;
  if (!first_frame)
    first_frame = now;
  frames += now < first_frame + WINDOW;
}

static void
on_handoff (GstElement *tap G_GNUC_UNUSED, GstBuffer *buffer)
{
  count (buffer);
}

static GstFlowReturn
on_sample (GstAppSink *sink)
{
  static GQueue kept;
  GstSample *sample = gst_app_sink_pull_sample (sink);

  if (!sample)
    return GST_FLOW_OK;
  count (gst_sample_get_buffer (sample));
  g_queue_push_tail (&kept, sample);
  if (kept.length > KEPT_SAMPLES)
    gst_sample_unref (g_queue_pop_head (&kept));
  return GST_FLOW_OK;
}

/* A mixer keeps its rate whatever arrives, so only new pictures count. */
static void
on_mix (GstAggregator *mixer)
{
  static GstClockTime last = GST_CLOCK_TIME_NONE;
  g_autoptr (GstPad) pad =
      gst_element_get_static_pad (GST_ELEMENT (mixer), "sink_0");
  g_autoptr (GstSample) sample =
      gst_aggregator_peek_next_sample (mixer, GST_AGGREGATOR_PAD (pad));
  GstBuffer *buffer = sample ? gst_sample_get_buffer (sample) : NULL;

  if (buffer && GST_BUFFER_PTS (buffer) != last) {
    last = GST_BUFFER_PTS (buffer);
    count (buffer);
  }
}

static void
watch_tap (GstElement *tap)
{
  if (GST_IS_BIN (tap)) {
    g_autoptr (GstElement) sink = gst_bin_get_by_name (GST_BIN (tap), "sink");

    watch_tap (sink);
  } else if (GST_IS_APP_SINK (tap)) {
    g_object_set (tap, "emit-signals", TRUE, NULL);
    g_signal_connect (tap, "new-sample", G_CALLBACK (on_sample), NULL);
  } else if (GST_IS_AGGREGATOR (tap)) {
    g_object_set (tap, "emit-signals", TRUE, NULL);
    g_signal_connect (tap, "samples-selected", G_CALLBACK (on_mix), NULL);
  } else {
    g_object_set (tap, "signal-handoffs", TRUE, NULL);
    g_signal_connect (tap, "handoff", G_CALLBACK (on_handoff), NULL);
  }
}

static void
on_caps (GstPad *pad)
{
  g_autoptr (GstCaps) caps = gst_pad_get_current_caps (pad);
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);

  if (caps) {
    g_autofree gchar *text = gst_caps_to_string (caps);

    gst_structure_set (result, "caps", G_TYPE_STRING, text, NULL);
  }
}

static void
note_message (const gchar *field, GstMessage *message)
{
  g_autoptr (GError) error = NULL;
  g_autofree gchar *debug = NULL;

  gst_structure_get (gst_message_get_structure (message), "gerror",
      G_TYPE_ERROR, &error, "debug", G_TYPE_STRING, &debug, NULL);
  g_autofree gchar *text = g_strdup_printf ("%s: %s (%s)",
      GST_MESSAGE_SRC_NAME (message), error->message, debug ? debug : "");
  note (field, g_strdelimit (text, "\n", ' '));
}

/* Handles the bus as gst-launch-1.0 does. FALSE once the pipeline has ended. */
static gboolean
handle_pending (GstElement *pipeline)
{
  g_autoptr (GstMessage) message =
      gst_bus_timed_pop (GST_ELEMENT_BUS (pipeline), 50 * GST_MSECOND);
  GstMessageType type = message ? message->type : GST_MESSAGE_UNKNOWN;

  if (type == GST_MESSAGE_LATENCY)
    gst_bin_recalculate_latency (GST_BIN (pipeline));
  else if (type == GST_MESSAGE_WARNING)
    note_message ("warning", message);
  else if (type == GST_MESSAGE_ERROR)
    note_message ("error", message);
  return type != GST_MESSAGE_ERROR && type != GST_MESSAGE_EOS;
}

static gboolean
has_counted (gint64 start)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);

  return g_get_monotonic_time () >
      (first_frame ? first_frame + WINDOW : start + PATIENCE);
}

static void
run_to_end (GstElement *pipeline)
{
  gint64 start = g_get_monotonic_time ();

  gst_element_set_state (pipeline, GST_STATE_PLAYING);
  while (!has_counted (start)) {
    if (!handle_pending (pipeline))
      return;
  }

  start = g_get_monotonic_time ();
  gst_element_send_event (pipeline, gst_event_new_eos ());
  while (g_get_monotonic_time () < start + PATIENCE) {
    if (!handle_pending (pipeline))
      return;
  }
  note ("error", "EOS did not arrive");
}

GstStructure *
play (const gchar *description)
{
  g_autoptr (GError) error = NULL;

  result = gst_structure_new_empty ("result");
  g_log_set_default_handler (on_log, NULL);
  g_autoptr (GstElement) pipeline = gst_parse_launch (description, &error);

  if (error) {
    note ("error", error->message);
  } else {
    GstBin *bin = GST_BIN (pipeline);
    g_autoptr (GstElement) tap = gst_bin_get_by_name (bin, "tap");
    g_autoptr (GstElement) camera = gst_bin_get_by_name (bin, "camera");
    g_autoptr (GstPad) pad = gst_element_get_static_pad (camera, "src");

    watch_tap (tap);
    g_signal_connect (pad, "notify::caps", G_CALLBACK (on_caps), NULL);
    run_to_end (pipeline);
    gst_element_set_state (pipeline, GST_STATE_NULL);
  }
  gst_structure_set (result, "frames", G_TYPE_INT, frames, "warnings",
      G_TYPE_INT, warnings, NULL);
  return result;
}
