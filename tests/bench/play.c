/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Plays a pipeline, and does a job on each frame that reaches the sink "tap".
 * Usage: play idle|touch|first|arrivals|slow|cost|codec|query PIPELINE */
#include <gst/gst.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "clocks.h"

#define WARM_UP 10
#define ARRIVALS 2000
#define SLOW_FRAMES 20
#define COST_FRAMES 100
#define QUERIES 2000

static GstClockTime started;

static G_NORETURN void
finish (void)
{
  fflush (stdout);
  _exit (0);
}

static void
touch (G_GNUC_UNUSED GstElement *sink, GstBuffer *buffer)
{
  GstMapInfo map;

  if (!gst_buffer_map (buffer, &map, GST_MAP_READ))
    g_error ("a frame cannot be mapped");
  for (const volatile guint8 *page = map.data; page < map.data + map.size;
       page += 4096)
    (void) *page;
  gst_buffer_unmap (buffer, &map);
}

static void
first (G_GNUC_UNUSED GstElement *sink, G_GNUC_UNUSED GstBuffer *buffer)
{
  printf (" first=%" G_GUINT64_FORMAT, gst_util_get_timestamp () - started);
  finish ();
}

static void
arrivals (G_GNUC_UNUSED GstElement *sink, G_GNUC_UNUSED GstBuffer *buffer)
{
  static gint64 times[WARM_UP + ARRIVALS];
  static guint count;

  times[count++] = g_get_monotonic_time ();
  if (count < G_N_ELEMENTS (times))
    return;
  for (guint i = WARM_UP; i < count; i++)
    printf ("%" G_GINT64_FORMAT ".%06" G_GINT64_FORMAT ": arrival\n",
        times[i] / G_USEC_PER_SEC, times[i] % G_USEC_PER_SEC);
  finish ();
}

/* The mean age of the frames that a reader gets if each takes it 100 ms. */
static void
slow (GstElement *sink, GstBuffer *buffer)
{
  static GstClockTimeDiff total;
  static guint count;

  if (++count > WARM_UP)
    total += GST_CLOCK_DIFF (
        GST_BUFFER_PTS (buffer), gst_element_get_current_running_time (sink));
  g_usleep (G_USEC_PER_SEC / 10);
  if (count == WARM_UP + SLOW_FRAMES) {
    printf (" age=%" G_GINT64_FORMAT, total / SLOW_FRAMES);
    finish ();
  }
}

/* The CPU time a frame, for pipelines that capture nothing for the meter. */
static void
cost (G_GNUC_UNUSED GstElement *sink, G_GNUC_UNUSED GstBuffer *buffer)
{
  static long long from;
  static guint count;

  if (++count == WARM_UP)
    from = cpu_time ();
  if (count == WARM_UP + COST_FRAMES) {
    printf (" cpu=%lld", (cpu_time () - from) / COST_FRAMES);
    finish ();
  }
}

/* When each frame entered the element "codec". None is reordered. */
static _Atomic GstClockTime entered[2 * (WARM_UP + COST_FRAMES)];

static GstPadProbeReturn
on_entry (G_GNUC_UNUSED GstPad *pad, G_GNUC_UNUSED GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  static guint count;

  if (count < G_N_ELEMENTS (entered))
    entered[count++] = gst_util_get_timestamp ();
  return GST_PAD_PROBE_OK;
}

/* The CPU time and the wake-ups a frame, and its mean time in that element. */
static void
codec (G_GNUC_UNUSED GstElement *sink, G_GNUC_UNUSED GstBuffer *buffer)
{
  static struct rusage before, after;
  static long long from;
  static GstClockTime delay;
  static guint count;

  if (count >= WARM_UP)
    delay += gst_util_get_timestamp () - entered[count];
  if (++count == WARM_UP) {
    getrusage (RUSAGE_SELF, &before);
    from = cpu_time ();
  }
  if (count == WARM_UP + COST_FRAMES) {
    long long cpu = cpu_time () - from;

    getrusage (RUSAGE_SELF, &after);
    printf (" cpu=%lld wake-ups=%.2f delay=%" G_GUINT64_FORMAT,
        cpu / COST_FRAMES,
        (double) (after.ru_nvcsw - before.ru_nvcsw) / COST_FRAMES,
        delay / COST_FRAMES);
    finish ();
  }
}

static long long
time_queries (GstElement *source, guint count)
{
  long long from = cpu_time ();

  for (guint i = 0; i < count; i++) {
    g_autoptr (GstCaps) caps = gst_pad_query_caps (source->srcpads->data, NULL);

    if (gst_caps_is_empty (caps) || gst_caps_is_any (caps))
      g_error ("the source does not answer a caps query");
  }
  return cpu_time () - from;
}

/* The CPU time of caps queries without a filter to the element "source": of the
 * first, and of each later one. */
static void
query (GstElement *sink, G_GNUC_UNUSED GstBuffer *buffer)
{
  static guint count;

  if (++count < WARM_UP)
    return;

  g_autoptr (GstElement) source =
      gst_bin_get_by_name (GST_BIN (GST_ELEMENT_PARENT (sink)), "source");
  printf (" first=%lld", time_queries (source, 1));
  printf (" cpu=%lld", time_queries (source, QUERIES) / QUERIES);
  finish ();
}

static const struct
{
  const gchar *name;
  void (*run) (GstElement *sink, GstBuffer *buffer);
} jobs[] = { { "touch", touch }, { "first", first }, { "arrivals", arrivals },
  { "slow", slow }, { "cost", cost }, { "codec", codec }, { "query", query } };

static GstPadProbeReturn
on_frame (GstPad *pad, GstPadProbeInfo *info, gpointer job)
{
  jobs[GPOINTER_TO_UINT (job)].run (GST_PAD_PARENT (pad), info->data);
  return GST_PAD_PROBE_OK;
}

int
main (int argc, char **argv)
{
  g_autoptr (GError) error = NULL;

  gst_init (&argc, &argv);
  if (argc != 3)
    g_error ("expected a job and a pipeline");

  g_autoptr (GstElement) pipeline = gst_parse_launch (argv[2], &error);
  if (error)
    g_error ("%s", error->message);

  g_autoptr (GstElement) tap = gst_bin_get_by_name (GST_BIN (pipeline), "tap");
  for (guint i = 0; tap && i < G_N_ELEMENTS (jobs); i++) {
    if (g_str_equal (argv[1], jobs[i].name))
      gst_pad_add_probe (tap->sinkpads->data, GST_PAD_PROBE_TYPE_BUFFER,
          on_frame, GUINT_TO_POINTER (i), NULL);
  }

  g_autoptr (GstElement) coder =
      gst_bin_get_by_name (GST_BIN (pipeline), "codec");
  if (coder)
    gst_pad_add_probe (
        coder->sinkpads->data, GST_PAD_PROBE_TYPE_BUFFER, on_entry, NULL, NULL);

  started = gst_util_get_timestamp ();
  gst_element_set_state (pipeline, GST_STATE_PLAYING);

  g_autoptr (GstMessage) end =
      gst_bus_timed_pop_filtered (GST_ELEMENT_BUS (pipeline),
          GST_CLOCK_TIME_NONE, GST_MESSAGE_ERROR | GST_MESSAGE_EOS);
  if (GST_MESSAGE_TYPE (end) == GST_MESSAGE_EOS)
    g_error ("the stream ended before the measurement");
  gst_message_parse_error (end, &error, NULL);
  g_printerr ("%s\n", error->message);
  return 1;
}
