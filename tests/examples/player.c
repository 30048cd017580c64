/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A player that survives its camera being pulled out.
 * Usage: player [URI [SINK [SECONDS]]] */
#include <gst/gst.h>
#include <stdlib.h>

static void
set_up_source (G_GNUC_UNUSED GstElement *playbin, GstElement *source)
{
  g_object_set (source, "reconnect", TRUE, NULL);
}

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);

  g_autoptr (GstElement) playbin =
      gst_object_ref_sink (gst_element_factory_make ("playbin", NULL));
  g_autoptr (GstBus) bus = gst_element_get_bus (playbin);
  GstClockTime end = argc > 3
      ? gst_util_get_timestamp () + strtoul (argv[3], NULL, 10) * GST_SECOND
      : GST_CLOCK_TIME_NONE;
  gboolean failed = FALSE;

  g_object_set (
      playbin, "uri", argc > 1 ? argv[1] : "v4l2io:///dev/video0", NULL);
  if (argc > 2)
    g_object_set (
        playbin, "video-sink", gst_parse_launch (argv[2], NULL), NULL);
  g_signal_connect (playbin, "source-setup", G_CALLBACK (set_up_source), NULL);
  gst_element_set_state (playbin, GST_STATE_PLAYING);

  while (!failed && gst_util_get_timestamp () < end) {
    g_autoptr (GstMessage) message = gst_bus_timed_pop_filtered (
        bus, GST_SECOND, GST_MESSAGE_ERROR | GST_MESSAGE_ELEMENT);
    g_autoptr (GError) error = NULL;

    if (!message)
      continue;
    failed = GST_MESSAGE_TYPE (message) == GST_MESSAGE_ERROR;
    if (failed) {
      gst_message_parse_error (message, &error, NULL);
      g_printerr ("%s\n", error->message);
    } else if (gst_message_has_name (message, "v4l2io-device-lost")) {
      g_print ("The camera is gone.\n");
    } else if (gst_message_has_name (message, "v4l2io-device-returned")) {
      g_print ("The camera is back.\n");
    }
  }
  gst_element_set_state (playbin, GST_STATE_NULL);
  return failed;
}
