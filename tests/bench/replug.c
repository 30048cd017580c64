/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Pulls a camera out from under a pipeline and plugs it in again. Prints the
 * mean time to the next frame at the sink "tap", and what the search costs. A
 * pipeline that fails is started again, as an application would do it, with
 * the camera's node as the device of its element "source".
 * Usage: replug ROUNDS PIPELINE CAMERA-COMMAND... */
#include <glob.h>
#include <gst/gst.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "clocks.h"

/* How often v4l2iosrc looks for a lost camera, and a failed pipeline is tried.
 */
#define RETRY_PERIOD (100 * G_TIME_SPAN_MILLISECOND)
#define PERIODS_MEASURED 10
/* Of the camera on the first port. */
#define NODES "/sys/devices/platform/vhci_hcd.0/usb*/*-1/*:*/video4linux/video*"

typedef struct
{
  long long wall, cpu;
} Moment;

static GMutex lock;
static GCond arrived;
static Moment first_frame;

static Moment
moment (void)
{
  return (Moment){ now (CLOCK_MONOTONIC), cpu_time () };
}

static GstPadProbeReturn
on_frame (G_GNUC_UNUSED GstPad *pad, G_GNUC_UNUSED GstPadProbeInfo *info,
    G_GNUC_UNUSED gpointer data)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);

  if (!first_frame.wall) {
    first_frame = moment ();
    g_cond_signal (&arrived);
  }
  return GST_PAD_PROBE_OK;
}

static Moment
await_frame (void)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);

  first_frame.wall = 0;
  while (!first_frame.wall)
    g_cond_wait (&arrived, &lock);
  return first_frame;
}

/* The camera's video node, or NULL. Its number can change, since v4l2src keeps
 * a lost node open. */
static gchar *
find_node (void)
{
  const gchar *first = NULL;
  glob_t found = { 0 };

  glob (NODES, 0, NULL, &found);
  for (gsize i = 0; i < found.gl_pathc; i++) {
    if (!first || strverscmp (found.gl_pathv[i], first) < 0)
      first = found.gl_pathv[i];
  }

  gchar *node = first ? g_strconcat ("/dev", strrchr (first, '/'), NULL) : NULL;
  globfree (&found);
  return node;
}

static G_NORETURN gpointer
keep_playing (gpointer pipeline)
{
  GstElement *source = gst_bin_get_by_name (pipeline, "source");

  for (;;) {
    g_autofree gchar *node = find_node ();

    if (node)
      g_object_set (source, "device", node, NULL);
    if (node &&
        gst_element_set_state (pipeline, GST_STATE_PLAYING) !=
            GST_STATE_CHANGE_FAILURE)
      gst_message_unref (gst_bus_timed_pop_filtered (
          GST_ELEMENT_BUS (pipeline), GST_CLOCK_TIME_NONE, GST_MESSAGE_ERROR));
    gst_element_set_state (pipeline, GST_STATE_NULL);
    g_usleep (RETRY_PERIOD);
  }
}

static GPid
plug (gchar **command)
{
  g_autoptr (GError) error = NULL;
  GPid camera;

  if (!g_spawn_async (NULL, command, NULL,
          G_SPAWN_DO_NOT_REAP_CHILD | G_SPAWN_STDOUT_TO_DEV_NULL, NULL, NULL,
          &camera, &error))
    g_error ("%s", error->message);
  return camera;
}

static void
unplug (GPid camera)
{
  kill (camera, SIGKILL);
  waitpid (camera, NULL, 0);
  for (gchar *node; (node = find_node ()); g_free (node))
    g_usleep (RETRY_PERIOD);
}

static void
start (const gchar *description)
{
  g_autoptr (GError) error = NULL;
  GstElement *pipeline = gst_parse_launch (description, &error);

  if (error)
    g_error ("%s", error->message);

  g_autoptr (GstElement) tap = gst_bin_get_by_name (GST_BIN (pipeline), "tap");
  gst_pad_add_probe (
      tap->sinkpads->data, GST_PAD_PROBE_TYPE_BUFFER, on_frame, NULL, NULL);
  g_thread_unref (g_thread_new ("player", keep_playing, pipeline));
  await_frame ();
}

int
main (int argc, char **argv)
{
  long long delay = 0, search = 0, finding = 0;

  gst_init (&argc, &argv);
  gint64 rounds = argc > 3 ? g_ascii_strtoll (argv[1], NULL, 10) : 0;
  if (rounds <= 0)
    g_error ("expected a number, a pipeline and a command");

  GPid camera = plug (argv + 3);
  start (argv[2]);
  /* Round 0 is a warm-up. The others plug in at each phase of the period. */
  for (gint64 round = 0; round <= rounds; round++) {
    unplug (camera);
    g_usleep (3 * RETRY_PERIOD + round * RETRY_PERIOD / rounds);

    long long absent = cpu_time ();
    g_usleep (PERIODS_MEASURED * RETRY_PERIOD);
    Moment plugged = moment ();
    camera = plug (argv + 3);
    Moment back = await_frame ();

    if (round > 0) {
      search += (plugged.cpu - absent) / PERIODS_MEASURED;
      delay += back.wall - plugged.wall;
      finding += back.cpu - plugged.cpu;
    }
  }
  printf (" replug=%lld search=%lld return=%lld", delay / rounds,
      search / rounds, finding / rounds);
  fflush (stdout);
  unplug (camera);
  _exit (0);
}
