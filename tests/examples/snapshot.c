/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Finds the first camera with the device provider, and records three seconds
 * and a picture. scripts/demo runs it. Usage: snapshot FOLDER [CAPS], or
 * snapshot --has-camera */
#include <gst/video/video.h>
#include <unistd.h>

static gchar *
find_camera (void)
{
  g_autoptr (GstDeviceProvider) provider =
      gst_device_provider_factory_get_by_name ("v4l2iodeviceprovider");
  g_autolist (GstDevice) devices =
      provider ? gst_device_provider_get_devices (provider) : NULL;
  gchar *path = NULL;

  for (GList *item = devices; item && !path; item = item->next) {
    if (gst_device_has_classes (item->data, "Video/Source"))
      g_object_get (item->data, "device-path", &path, NULL);
  }
  return path;
}

static gboolean
save_picture (GstElement *sink, GError **error)
{
  g_autoptr (GstCaps) png = gst_caps_new_empty_simple ("image/png");
  g_autoptr (GstSample) last = NULL;
  g_autofree gpointer data = NULL;
  gsize size;

  g_object_get (sink, "last-sample", &last, NULL);
  g_autoptr (GstSample) picture = last
      ? gst_video_convert_sample (last, png, GST_CLOCK_TIME_NONE, error)
      : NULL;
  if (!picture)
    return FALSE;
  gst_buffer_extract_dup (gst_sample_get_buffer (picture), 0, -1, &data, &size);
  return g_file_set_contents ("picture.png", data, (gssize) size, error);
}

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);

  g_autofree gchar *path = find_camera ();
  if (!path || argc < 2 || g_str_equal (argv[1], "--has-camera"))
    return !path;

  g_autofree gchar *description =
      g_strdup_printf ("v4l2iosrc name=camera device=%s ! %s ! decodebin ! "
                       "videoconvert ! tee name=t "
                       "t. ! queue ! jpegenc ! avimux ! filesink "
                       "location=clip.avi t. ! queue ! fakesink name=still",
          path, argc > 2 ? argv[2] : "identity");
  g_autoptr (GError) error = NULL;
  g_autoptr (GstElement) pipeline =
      chdir (argv[1]) == 0 ? gst_parse_launch (description, &error) : NULL;
  if (!pipeline || error) {
    g_printerr ("%s\n", error ? error->message : g_strerror (errno));
    return 1;
  }

  gst_element_set_state (pipeline, GST_STATE_PLAYING);
  g_autoptr (GstMessage) end = gst_bus_timed_pop_filtered (
      GST_ELEMENT_BUS (pipeline), 3 * GST_SECOND, GST_MESSAGE_ERROR);
  if (!end) {
    gst_element_send_event (pipeline, gst_event_new_eos ());
    end = gst_bus_timed_pop_filtered (GST_ELEMENT_BUS (pipeline),
        GST_CLOCK_TIME_NONE, GST_MESSAGE_ERROR | GST_MESSAGE_EOS);
  }

  g_autoptr (GstElement) camera =
      gst_bin_get_by_name (GST_BIN (pipeline), "camera");
  g_autoptr (GstElement) still =
      gst_bin_get_by_name (GST_BIN (pipeline), "still");
  g_autoptr (GstCaps) caps = gst_pad_get_current_caps (camera->srcpads->data);
  g_autoptr (GstStructure) stats = NULL;

  if (GST_MESSAGE_TYPE (end) == GST_MESSAGE_ERROR)
    gst_message_parse_error (end, &error, NULL);
  gboolean saved = !error && save_picture (still, &error);
  g_object_get (camera, "io-stats", &stats, NULL);
  gst_println ("device:  %s\ncaps:    %" GST_PTR_FORMAT
               "\nstats:   %" GST_PTR_FORMAT,
      path, caps, stats);
  if (!saved)
    g_printerr ("%s\n", error ? error->message : "No frame came.");
  gst_element_set_state (pipeline, GST_STATE_NULL);
  return !saved;
}
