/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Pairs the frames of two cameras by the time of their capture. In one pipeline
 * both have the same base time, so their PTS can be compared.
 * Usage: stereo LEFT RIGHT */
#include <gst/app/app.h>

#define PAIRS 10

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);
  if (argc != 3) {
    g_printerr ("Usage: stereo LEFT RIGHT\n");
    return 2;
  }

  g_autofree gchar *description = g_strdup_printf (
      "v4l2iosrc device=\"%s\" ! appsink name=0 sync=false max-buffers=2 "
      "v4l2iosrc device=\"%s\" ! appsink name=1 sync=false max-buffers=2",
      argv[1], argv[2]);
  g_autoptr (GstElement) pipeline = gst_parse_launch (description, NULL);
  GstSample *samples[2] = { NULL, NULL };
  guint pairs = 0;

  gst_element_set_state (pipeline, GST_STATE_PLAYING);
  while (pairs < PAIRS) {
    for (guint i = 0; i < 2; i++) {
      g_autoptr (GstElement) sink =
          gst_bin_get_by_name (GST_BIN (pipeline), i ? "1" : "0");

      if (!samples[i])
        samples[i] =
            gst_app_sink_try_pull_sample (GST_APP_SINK (sink), 10 * GST_SECOND);
    }
    if (!samples[0] || !samples[1])
      break;

    GstBuffer *left = gst_sample_get_buffer (samples[0]),
              *right = gst_sample_get_buffer (samples[1]);
    GstClockTimeDiff apart =
        GST_CLOCK_DIFF (GST_BUFFER_PTS (left), GST_BUFFER_PTS (right));
    gboolean paired =
        (GstClockTime) ABS (apart) <= GST_BUFFER_DURATION (left) / 2;

    if (paired)
      g_print (
          "pair %u: %.3f ms apart\n", ++pairs, (gdouble) apart / GST_MSECOND);
    /* A frame without a partner will not get one. */
    if (paired || apart > 0)
      g_clear_pointer (&samples[0], gst_sample_unref);
    if (paired || apart < 0)
      g_clear_pointer (&samples[1], gst_sample_unref);
  }
  g_clear_pointer (&samples[0], gst_sample_unref);
  g_clear_pointer (&samples[1], gst_sample_unref);
  gst_element_set_state (pipeline, GST_STATE_NULL);
  return pairs != PAIRS;
}
