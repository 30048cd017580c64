/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Frames, metadata and hot-plug of a USB camera, on uvcvideo. */
#include <linux/usb/video.h>
#include <linux/uvcvideo.h>
#include <signal.h>

#include "run.h"
#include "webcam.h"

#define H264_FILE "/run/tmp/camera.h264"

/* The number of the frame that the camera's next stream starts with. */
static guint
count_exposed (Webcam *webcam)
{
  guint count = 0;

  for (const gchar *at = webcam_log (webcam); (at = strstr (at, "\"exposed\""));
       at++)
    count++;
  return count;
}

/* Each offset names the frame that the camera sent, counted from @first. */
static void
assert_frames (Run *run, guint first)
{
  g_assert_cmpuint (run->frames->len, >, 0);
  for (guint i = 0; i < run->frames->len; i++)
    g_assert_cmphex (
        SEEN (run, i)->hash, ==, webcam_hash (first + SEEN (run, i)->offset));
  run_assert_accounted (run);
}

static void
test_raw (gconstpointer transfers)
{
  static const gchar *const modes[] = { "mmap", "dmabuf", "userptr",
    "dmabuf-import", "auto" };

  load_usb ();
  g_autoptr (Webcam) webcam =
      webcam_plug ("%s " WEBCAM_MODES, (const gchar *) transfers);

  for (guint i = 0; i < G_N_ELEMENTS (modes); i++) {
    if (g_str_equal (modes[i], "dmabuf-import") && !has_heaps ())
      continue;

    guint first = count_exposed (webcam);
    g_autoptr (Run) run = run_new (
        "v4l2iosrc name=src io-mode=%s num-buffers=10 ! " TAP, modes[i]);

    run->hash = TRUE;
    run->hold = 2;
    run_to_end (run);
    assert_matches (
        run_caps (run), "format=YUY2.*width=160, height=120.*framerate=30/1");
    assert_frames (run, first);
    g_assert_cmpuint (SEEN (run, 9)->offset, ==, 9);
    g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
    g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
    if (g_str_equal (modes[i], "auto"))
      continue;
    g_assert_cmpstr (run_stat_text (run, "src", "io-mode"), ==, modes[i]);
    g_assert_cmpint (
        SEEN (run, 9)->dmabuf, ==, g_str_has_prefix (modes[i], "dmabuf"));
  }
  assert_matches (webcam_log (webcam), "\"on\":0}\n$");
  run_fails (
      "v4l2iosrc io-mode=rw ! " TAP, "/dev/video0 has no read.*io-mode=auto");
}

/* A longer exposure halves the rate, and that is no loss of frames. */
static void
test_dim_light (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " TAP);

  run->hash = TRUE;
  run_more (run, 4);
  webcam_signal (webcam, SIGUSR1);
  run_frames (run, 6);
  assert_frames (run, 0);
  g_assert_cmpint (run_stat (run, "src", "dropped"), ==, 0);
}

static void
check_grey (Run *run, GstBuffer *buffer)
{
  GstVideoFrame frame;
  GstVideoInfo info;

  g_assert_true (gst_video_info_from_caps (&info, run->caps));
  g_assert_true (gst_video_frame_map (&frame, &info, buffer, GST_MAP_READ));
  for (gssize y = 0; y < info.height; y++) {
    const guint8 *row = GST_VIDEO_FRAME_COMP_DATA (&frame, 0) +
        y * GST_VIDEO_FRAME_COMP_STRIDE (&frame, 0);

    g_assert_cmpuint (row[0], ==, 32 + run_count (run));
    g_assert_cmpuint (row[info.width - 1], ==, row[0]);
  }
  gst_video_frame_unmap (&frame);
}

static void
test_mjpeg (gconstpointer transfers)
{
  load_usb ();
  g_autoptr (Webcam) webcam =
      webcam_plug ("%s " WEBCAM_MODES, (const gchar *) transfers);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src num-buffers=10 ! jpegdec ! " TAP);

  run->inspect = check_grey;
  run_to_end (run);
  g_assert_cmpuint (run_count (run), ==, 10);
  assert_matches (run_caps (run), "width=160, height=120");
  g_assert_cmpint (run_stat (run, "src", "corrupted"), ==, 0);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_h264 (gconstpointer transfers)
{
  load_usb ();
  g_autoptr (Run) encoder =
      run_new ("videotestsrc num-buffers=12 pattern=ball ! "
               "video/x-raw,width=160,height=120 ! openh264enc gop-size=5 "
               "scene-change-detection=false ! h264parse ! "
               "video/x-h264,stream-format=avc ! h264parse ! "
               "video/x-h264,stream-format=byte-stream,alignment=au ! filesink "
               "name=tap location=" H264_FILE);

  encoder->hash = TRUE;
  run_to_end (encoder);
  run_set_state (encoder, GST_STATE_NULL);

  g_autoptr (Webcam) webcam =
      webcam_plug ("%s h264=" H264_FILE " YUYV 160x120@30 H264 160x120@30",
          (const gchar *) transfers);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src num-buffers=12 ! video/x-h264 ! " TAP);

  run->hash = TRUE;
  run_to_end (run);
  assert_matches (run_caps (run),
      "stream-format=byte-stream, alignment=au.*width=160, height=120");
  g_assert_cmpuint (run_count (run), ==, 12);
  for (guint i = 0; i < 12; i++) {
    g_assert_cmpuint (SEEN (run, i)->size, ==, SEEN (encoder, i)->size);
    g_assert_cmphex (SEEN (run, i)->hash, ==, SEEN (encoder, i)->hash);
    g_assert_cmphex (SEEN (run, i)->flags & GST_BUFFER_FLAG_DELTA_UNIT, ==,
        i % 5 ? GST_BUFFER_FLAG_DELTA_UNIT : 0);
  }
  run_assert_accounted (run);
  run_set_state (run, GST_STATE_NULL);

  g_autoptr (Run) snapshot = run_new (
      "v4l2iosrc name=src skip-frames=3 num-buffers=1 ! video/x-h264 ! " TAP);
  run_to_end (snapshot);
  g_assert_false (SEEN (snapshot, 0)->flags & GST_BUFFER_FLAG_DELTA_UNIT);
  g_assert_cmpint (run_stat (snapshot, "src", "skipped"), ==, 5);
}

/* uvcvideo holds damaged frames back, or passes them on with the error flag if
 * its nodrop parameter is set. */
static void
test_transfer_errors (gconstpointer transfers)
{
  static const gchar *const faults[] = { "error=4", "lose=4" };

  load_usb ();
  for (guint i = 0; i < 2 * G_N_ELEMENTS (faults); i++) {
    gboolean nodrop = i % 2 == 1;

    /* Linux 5.10 passes such a frame on whole, and without the flag. */
    if (nodrop && i / 2 == 0 && !kernel_is_at_least (6, 1))
      continue;
    /* The driver reads it when a camera is plugged in. */
    shell ("echo %d >/sys/module/uvcvideo/parameters/nodrop", nodrop);
    g_autoptr (Webcam) webcam = webcam_plug (
        "%s %s " WEBCAM_MODES, (const gchar *) transfers, faults[i / 2]);
    g_autoptr (Run) run = run_new ("v4l2iosrc name=src num-buffers=10 ! " TAP);

    run->hash = TRUE;
    run_to_end (run);
    assert_frames (run, 0);
    for (guint n = 0; n < 10; n++)
      g_assert_cmpuint (SEEN (run, n)->offset, ==, n + n / 3);
    g_assert_cmpint (run_stat (run, "src", "dropped"), ==, nodrop ? 0 : 3);
    g_assert_cmpint (run_stat (run, "src", "corrupted"), ==, nodrop ? 3 : 0);
  }
}

/* The camera's first payload header, after the driver's times. Its frame bit
 * is set on the first frame, and changes with each. */
static void
check_header (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  struct uvc_meta_buf block;

  g_assert_cmpuint (
      gst_buffer_extract (buffer, 0, &block, sizeof block), ==, sizeof block);
  g_assert_cmpuint (block.length, ==, 12);
  g_assert_cmpuint (
      block.flags & UVC_STREAM_FID, !=, GST_BUFFER_OFFSET (buffer) % 2);
}

static void
test_metadata (gconstpointer transfers)
{
  load_usb ();
  g_autoptr (Webcam) webcam =
      webcam_plug ("%s " WEBCAM_MODES, (const gchar *) transfers);
  g_autoptr (Run) meta = run_new (
      "v4l2iodatasrc name=src device=/dev/video1 num-buffers=10 ! " TAP);
  g_autoptr (Run) video = run_new ("v4l2iosrc num-buffers=10 ! " TAP);

  meta->inspect = check_header;
  run_set_state (meta, GST_STATE_PLAYING);
  while (shim_calls (VIDIOC_STREAMON) == 0)
    sleep_ms (10);
  run_to_end (video);
  run_to_end (meta);
  assert_matches (run_caps (meta), "x-v4l2-meta, format=UVCH");
  for (guint i = 0; i < 10; i++) {
    g_assert_true (GST_CLOCK_TIME_IS_VALID (SEEN (meta, i)->reference));
    g_assert_cmpuint (
        SEEN (meta, i)->reference, ==, SEEN (video, i)->reference);
    g_assert_cmpuint (SEEN (meta, i)->offset, ==, SEEN (video, i)->offset);
  }
  run_assert_accounted (meta);
}

static GstDevice *
expect_device (GstBus *bus, GstMessageType type, const gchar *path)
{
  g_autoptr (GstMessage) message = gst_bus_timed_pop_filtered (bus,
      20 * GST_SECOND, GST_MESSAGE_DEVICE_ADDED | GST_MESSAGE_DEVICE_REMOVED);
  g_autofree gchar *own = NULL;
  GstDevice *device = NULL;

  g_assert_nonnull (message);
  g_assert_cmpint (GST_MESSAGE_TYPE (message), ==, type);
  gst_structure_get (gst_message_get_structure (message), "device",
      GST_TYPE_DEVICE, &device, NULL);
  g_object_get (device, "device-path", &own, NULL);
  g_assert_cmpstr (own, ==, path);
  return device;
}

static void
assert_describes_second_camera (GstDevice *device)
{
  g_autoptr (GstStructure) properties = gst_device_get_properties (device);
  g_autofree gchar *name = gst_device_get_display_name (device);
  g_autoptr (GstCaps) caps = gst_device_get_caps (device);
  g_autoptr (GstCaps) jpeg =
      gst_caps_from_string ("image/jpeg,width=160,height=120,framerate=30/1");

  assert_matches (name, "^Second");
  g_assert_true (gst_device_has_classes (device, "Video/Source"));
  g_assert_true (gst_caps_can_intersect (caps, jpeg));
  g_assert_cmpstr (
      gst_structure_get_string (properties, "device.bus"), ==, "usb");
  g_assert_cmpstr (
      gst_structure_get_string (properties, "device.vendor.id"), ==, "1209");
  g_assert_cmpstr (
      gst_structure_get_string (properties, "device.product.id"), ==, "0001");
  assert_matches (
      gst_structure_get_string (properties, "device.serial"), "B2$");
}

static void
capture_from (GstDevice *device)
{
  g_autoptr (Run) run = run_new ("identity name=first ! " TAP);
  GstElement *source = gst_device_create_element (device, "src");

  g_assert_true (gst_bin_add (GST_BIN (run->pipeline), source));
  g_assert_true (gst_element_link (source, run_element (run, "first")));
  run->hash = TRUE;
  run_frames (run, 3);
  assert_frames (run, 0);
}

static void
test_provider (NO_DATA)
{
  g_autoptr (GstDeviceProvider) provider =
      gst_device_provider_factory_get_by_name ("v4l2iodeviceprovider");
  g_autoptr (GstBus) bus = gst_device_provider_get_bus (provider);

  load_usb ();
  Webcam *first = webcam_plug ("name=First YUYV 320x240@30");
  /* The provider is a singleton, and may have messages from another test. */
  gst_bus_set_flushing (bus, TRUE);
  gst_bus_set_flushing (bus, FALSE);
  g_assert_true (gst_device_provider_start (provider));
  gst_object_unref (
      expect_device (bus, GST_MESSAGE_DEVICE_ADDED, "/dev/video0"));

  Webcam *second =
      webcam_plug ("port=1 name=Second id=1209:0001 serial=B2 " WEBCAM_MODES);
  g_autoptr (GstDevice) added =
      expect_device (bus, GST_MESSAGE_DEVICE_ADDED, "/dev/video2");
  g_autolist (GstDevice) both = gst_device_provider_get_devices (provider);
  /* The metadata nodes are not among them. */
  g_assert_cmpuint (g_list_length (both), ==, 2);
  assert_describes_second_camera (added);
  capture_from (added);
  g_assert_cmpuint (count_exposed (first), ==, 0);

  webcam_unplug (first);
  gst_object_unref (
      expect_device (bus, GST_MESSAGE_DEVICE_REMOVED, "/dev/video0"));
  webcam_unplug (second);
  g_autoptr (GstDevice) removed =
      expect_device (bus, GST_MESSAGE_DEVICE_REMOVED, "/dev/video2");
  g_assert_true (removed == added);
  g_assert_null (gst_device_provider_get_devices (provider));
  gst_device_provider_stop (provider);
}

TESTS ({ "/usb/raw/isochronous", test_raw, "bulk=0" },
    { "/usb/raw/bulk", test_raw, "bulk=1" },
    { "/usb/raw/dim-light", test_dim_light, NULL },
    { "/usb/mjpeg/isochronous", test_mjpeg, "bulk=0" },
    { "/usb/mjpeg/bulk", test_mjpeg, "bulk=1" },
    { "/usb/h264/isochronous", test_h264, "bulk=0" },
    { "/usb/h264/bulk", test_h264, "bulk=1" },
    { "/usb/transfer-errors/isochronous", test_transfer_errors, "bulk=0" },
    { "/usb/transfer-errors/bulk", test_transfer_errors, "bulk=1" },
    { "/usb/metadata/isochronous", test_metadata, "bulk=0" },
    { "/usb/metadata/bulk", test_metadata, "bulk=1" },
    { "/usb/provider", test_provider, NULL })
