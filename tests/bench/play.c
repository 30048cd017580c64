/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Plays a pipeline, and does a job on each frame that reaches the sink "tap".
 * Usage: play idle|touch|first|arrivals|slow PIPELINE */
#include <gst/gst.h>
#include <stdio.h>
#include <unistd.h>

#define WARM_UP 10
#define ARRIVALS 2000
#define SLOW_FRAMES 20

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

static const struct
{
  const gchar *name;
  void (*run) (GstElement *sink, GstBuffer *buffer);
} jobs[] = { { "touch", touch }, { "first", first }, { "arrivals", arrivals },
  { "slow", slow } };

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

  started = gst_util_get_timestamp ();
  gst_element_set_state (pipeline, GST_STATE_PLAYING);

  g_autoptr (GstMessage) end = gst_bus_timed_pop_filtered (
      GST_ELEMENT_BUS (pipeline), GST_CLOCK_TIME_NONE, GST_MESSAGE_ERROR);
  gst_message_parse_error (end, &error, NULL);
  g_printerr ("%s\n", error->message);
  return 1;
}
