/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Sends EOS to a source that has no frames, just after PLAYING. Since GStreamer
 * 1.24, GstBaseSrc calls unlock_stop() on the streaming thread after PLAYING,
 * which can be after the unlock() for this EOS. SIGALRM ends a hang.
 * Usage: early-eos PIPELINE    with a source named "src" */
#include <gst/gst.h>
#include <unistd.h>

#define CYCLES 2048
#define TIMEOUT_S 20

int
main (int argc, char **argv)
{
  g_assert_cmpint (argc, ==, 2);
  gst_init (NULL, NULL);
  g_log_set_always_fatal (G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING);

  g_autoptr (GError) error = NULL;
  g_autoptr (GstElement) pipeline = gst_parse_launch (argv[1], &error);
  g_assert_no_error (error);
  g_autoptr (GstElement) src = gst_bin_get_by_name (GST_BIN (pipeline), "src");
  g_autoptr (GstBus) bus = gst_element_get_bus (pipeline);
  g_autoptr (GRand) random = g_rand_new_with_seed (1);

  for (guint i = 0; i < CYCLES; i++) {
    alarm (TIMEOUT_S);
    gst_element_set_state (pipeline, GST_STATE_PAUSED);
    g_usleep (1000);
    gst_element_set_state (pipeline, GST_STATE_PLAYING);

    /* A sleep would take longer than the streaming thread needs to wake. */
    gint64 until = g_get_monotonic_time () + g_rand_int_range (random, 0, 60);
    while (g_get_monotonic_time () < until)
      continue;
    g_assert_true (gst_element_send_event (src, gst_event_new_eos ()));

    g_autoptr (GstMessage) message = gst_bus_timed_pop_filtered (
        bus, GST_CLOCK_TIME_NONE, GST_MESSAGE_EOS | GST_MESSAGE_ERROR);
    g_assert_cmpint (GST_MESSAGE_TYPE (message), ==, GST_MESSAGE_EOS);
    gst_element_set_state (pipeline, GST_STATE_READY);
  }
  gst_element_set_state (pipeline, GST_STATE_NULL);
  return 0;
}
