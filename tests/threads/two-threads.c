/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* One thread starts and stops a source, while another sets a property of it or
 * asks for its latency.
 * Usage: two-threads norm|input|latency */
#include <gst/gst.h>
#include <linux/videodev2.h>
#include <stdatomic.h>
#include <sys/ioctl.h>

static GstElement *source;
static atomic_bool done;

static gpointer
set_norm (G_GNUC_UNUSED gpointer data)
{
  for (guint i = 0; !done; i++, g_usleep (1000))
    gst_util_set_object_arg (G_OBJECT (source), "norm", i % 2 ? "PAL" : "NTSC");
  return NULL;
}

/* Returns the last one that it has set. */
static gpointer
set_input (G_GNUC_UNUSED gpointer data)
{
  static const gchar *const inputs[] = { "0", "1", "Port 2" };
  guint input = 0;

  do {
    input = (input + 1) % G_N_ELEMENTS (inputs);
    g_object_set (source, "input", inputs[input], NULL);
    g_usleep (1000);
  } while (!done);
  return GUINT_TO_POINTER (input);
}

static gpointer
ask_latency (G_GNUC_UNUSED gpointer data)
{
  g_autoptr (GstQuery) query = gst_query_new_latency ();
  g_autoptr (GstPad) pad = gst_element_get_static_pad (source, "src");

  while (!done)
    gst_pad_query (pad, query);
  return NULL;
}

static void
set_state (GstState state)
{
  g_assert_cmpint (
      gst_element_set_state (source, state), !=, GST_STATE_CHANGE_FAILURE);
}

/* Goes between @low and the state above it, and returns what @other does. */
static gpointer
cycle (GThreadFunc other, GstState low, guint cycles)
{
  GThread *thread = g_thread_new ("other", other, NULL);

  for (guint i = 0; i < cycles; i++) {
    set_state (low + 1);
    set_state (low);
  }
  done = TRUE;
  return g_thread_join (thread);
}

static guint
device_input (void)
{
  gint fd = -1;
  guint input = 0;

  set_state (GST_STATE_READY);
  g_object_get (source, "device-fd", &fd, NULL);
  g_assert_no_errno (ioctl (fd, VIDIOC_G_INPUT, &input));
  return input;
}

int
main (int argc, char **argv)
{
  g_assert_cmpint (argc, ==, 2);
  gst_init (NULL, NULL);
  g_log_set_always_fatal (G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING);
  source = gst_element_factory_make ("v4l2iosrc", NULL);
  g_assert_nonnull (source);

  if (g_str_equal (argv[1], "norm")) {
    cycle (set_norm, GST_STATE_NULL, 256);
  } else if (g_str_equal (argv[1], "input")) {
    guint last = GPOINTER_TO_UINT (cycle (set_input, GST_STATE_NULL, 256));

    g_assert_cmpuint (device_input (), ==, last);
  } else {
    g_assert_cmpstr (argv[1], ==, "latency");
    g_object_set (source, "reconnect", TRUE, "device", "/dev/video99", NULL);
    cycle (ask_latency, GST_STATE_READY, 16384);
  }
  set_state (GST_STATE_NULL);
  gst_object_unref (source);
  return 0;
}
