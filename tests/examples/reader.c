/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Reads frames from an appsink, with their capture times and the frames lost.
 * Usage: reader [DEVICE [FRAMES]] */
#include <gst/app/app.h>
#include <stdlib.h>

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);

  g_autoptr (GstElement) pipeline = gst_parse_launch (
      "v4l2iosrc name=camera ! appsink name=sink sync=false max-buffers=2",
      NULL);
  g_autoptr (GstElement) camera =
      gst_bin_get_by_name (GST_BIN (pipeline), "camera");
  g_autoptr (GstElement) sink =
      gst_bin_get_by_name (GST_BIN (pipeline), "sink");
  g_autoptr (GstStructure) stats = NULL;
  guint64 expected = GST_BUFFER_OFFSET_NONE;
  GstSample *sample;

  g_object_set (camera, "device", argc > 1 ? argv[1] : "/dev/video0",
      "num-buffers", argc > 2 ? (gint) strtol (argv[2], NULL, 10) : 30, NULL);
  gst_element_set_state (pipeline, GST_STATE_PLAYING);

  while ((sample = gst_app_sink_try_pull_sample (
              GST_APP_SINK (sink), 10 * GST_SECOND))) {
    GstBuffer *buffer = gst_sample_get_buffer (sample);
    /* The driver's own stamp, on CLOCK_MONOTONIC unless its caps say otherwise.
     */
    GstReferenceTimestampMeta *stamp =
        gst_buffer_get_reference_timestamp_meta (buffer, NULL);
    guint64 frame = GST_BUFFER_OFFSET (buffer);

    gst_println ("frame %" G_GUINT64_FORMAT " captured at %" GST_TIMEP_FORMAT
                 ", %" G_GUINT64_FORMAT " missing before it",
        frame, stamp ? &stamp->timestamp : &buffer->pts,
        expected == GST_BUFFER_OFFSET_NONE ? 0 : frame - MIN (frame, expected));
    expected = frame + 1;
    gst_sample_unref (sample);
  }

  g_autoptr (GstMessage) failure =
      gst_bus_pop_filtered (GST_ELEMENT_BUS (pipeline), GST_MESSAGE_ERROR);
  g_object_get (camera, "io-stats", &stats, NULL);
  gst_println ("%" GST_PTR_FORMAT, failure ? (gpointer) failure : stats);
  gst_element_set_state (pipeline, GST_STATE_NULL);
  return failure != NULL || expected == GST_BUFFER_OFFSET_NONE;
}
