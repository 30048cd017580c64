/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* USB cameras that end their JPEG frames oddly, freeze, or jitter. */
#include <signal.h>

#include "run.h"
#include "video/jpeg.h"
#include "webcam.h"

#define RESTARTING "v4l2iosrc name=src on-stall=restart timeout=300000000"

static void
assert_ends_with_marker (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  gsize size = gst_buffer_get_size (buffer);

  g_assert_cmpuint (size, <, 600);
  g_assert_cmpint (gst_buffer_memcmp (buffer, size - 2, "\xff\xd9", 2), ==, 0);
}

static void
test_jpeg_ending (gconstpointer data)
{
  gboolean cuts = strstr (data, "jpeg-cut") != NULL;

  load_usb ();
  g_autoptr (Webcam) webcam =
      webcam_plug ("%s " WEBCAM_MODES, (const gchar *) data);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src num-buffers=12 ! image/jpeg ! identity "
               "name=tap ! jpegdec ! fakesink name=end");
  g_autoptr (GstStructure) stats = NULL;
  guint64 decoded = 0;

  run->inspect = assert_ends_with_marker;
  run_to_end (run);
  g_object_get (run_element (run, "end"), "stats", &stats, NULL);
  gst_structure_get_uint64 (stats, "rendered", &decoded);
  g_assert_cmpuint (decoded, ==, 12);
  g_assert_cmpint (run_stat (run, "src", "corrupted"), ==, cuts ? 2 : 0);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  run_assert_accounted (run);
}

static void
test_no_whole_jpeg (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug ("jpeg-cut=1 " WEBCAM_MODES);
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! image/jpeg ! " TAP);

  run_frames (run, 5);
  run_expect (run, GST_MESSAGE_WARNING, "None of the first 8 JPEG frames");
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  g_assert_cmpint (run_stat (run, "src", "corrupted"), ==, 8);
}

/* libjpeg's tables are the usual ones, so the picture is the same without. */
static void
follow_codes (G_GNUC_UNUSED Run *run, GstBuffer *buffer)
{
  g_autoptr (GByteArray) jpeg = g_byte_array_new ();

  g_byte_array_set_size (jpeg, gst_buffer_get_size (buffer) - 2);
  gst_buffer_extract (buffer, 0, jpeg->data, jpeg->len);
  for (guint pass = 0; pass < 2; pass++) {
    V4l2IoJpegResult whole =
        v4l2io_jpeg_check (&(V4l2IoJpegCheck){ 0 }, jpeg->data, jpeg->len);
    guint at = 2;

    g_assert_true (!whole.damaged && whole.needs_marker);
    g_assert_cmpuint (whole.size, ==, jpeg->len);
    g_assert_true (
        v4l2io_jpeg_check (&(V4l2IoJpegCheck){ 0 }, jpeg->data, jpeg->len - 2)
            .damaged);
    while (jpeg->data[at + 1] != 0xda) {
      guint length = 2 + (jpeg->data[at + 2] << 8 | jpeg->data[at + 3]);

      if (jpeg->data[at + 1] == 0xc4)
        g_byte_array_remove_range (jpeg, at, length);
      else
        at += length;
    }
  }
}

static void
test_jpeg_codes (NO_DATA)
{
  static const gchar *const pictures[][3] = { { "snow", "I420", "100" },
    { "smpte", "Y42B", "85" }, { "zone-plate kx2=20 ky2=20", "Y444", "95" },
    { "ball", "GRAY8", "30" } };

  for (guint i = 0; i < G_N_ELEMENTS (pictures); i++) {
    g_autoptr (Run) run = run_new (
        "videotestsrc pattern=%s ! video/x-raw,format=%s,width=150,height=90 ! "
        "jpegenc quality=%s ! " TAP,
        pictures[i][0], pictures[i][1], pictures[i][2]);

    run->inspect = follow_codes;
    run_frames (run, 2);
  }
}

static void
test_frozen (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug ("freeze=5 " WEBCAM_MODES);
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src timeout=300000000 ! " TAP);

  run_more (run, 5);
  run_expect (run, GST_MESSAGE_WARNING, "on-stall=restart would restart");
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, 1);
  run_set (run, "src", "on-stall", "restart");
  run_expect (run, GST_MESSAGE_WARNING, "no frame .* Restarting the stream");
  run_expect (run, GST_MESSAGE_INFO, "delivers frames again");
  run_frames (run, 5);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, 2);
  g_assert_cmpint (run_stat (run, "src", "dropped"), >=, 8);
  run_assert_accounted (run);
}

static void
test_growing_patience (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new (RESTARTING " contrast=9 ! " SMALL " ! " TAP);

  run_more (run, 3);
  camera_control ("percentage_of_dropped_buffers", 100);
  run_expect (run, GST_MESSAGE_WARNING, "for 0.3 s.* Restarting the stream");
  guint formats = shim_calls (VIDIOC_S_FMT);
  run_expect (run, GST_MESSAGE_WARNING, "for 4.[3-9] s.* Reopening the device");
  run_expect (run, GST_MESSAGE_WARNING,
      "for 1(2.[3-9]|3.[0-9]) s.* Reopening the device");
  camera_control ("percentage_of_dropped_buffers", 0);
  run_more (run, 5);
  g_assert_cmpuint (shim_calls (VIDIOC_S_FMT), ==, formats + 2);

  camera_control ("percentage_of_dropped_buffers", 100);
  run_expect (run, GST_MESSAGE_WARNING, "for 0.3 s.* Restarting the stream");
  run_assert_accounted (run);
}

static void
test_slow_start (NO_DATA)
{
  /* The time to the first frame, and the starts that it takes. */
  static const guint cases[][2] = { { 1500, 1 }, { 3000, 2 } };

  load_usb ();
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Webcam) webcam =
        webcam_plug ("start-ms=%u " WEBCAM_MODES, cases[i][0]);
    g_autoptr (Run) run = run_new (RESTARTING " ! " TAP);

    shim_reset ();
    run_frames (run, 5);
    g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, cases[i][1]);
  }
}

static void
test_long_exposure (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug ("slow=15 " WEBCAM_MODES);
  g_autoptr (Run) run = run_new (RESTARTING " ! " TAP);

  run_frames (run, 10);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, 2);
}

static void
test_not_the_cameras_fault (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) holding =
      run_new (RESTARTING " on-starvation=drop ! " SMALL " ! " TAP);

  holding->hold = 100;
  run_more (holding, 3);
  run_expect (
      holding, GST_MESSAGE_WARNING, "holds every buffer.* Still waiting\\.$");
  sleep_ms (3000);
  run_release_held (holding);
  run_frames (holding, 5);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, 1);

  select_input (HDMI);
  g_autoptr (Run) dark = run_new (
      RESTARTING " ! video/x-raw,format=GRAY8,width=320,height=180 ! " TAP);
  run_more (dark, 2);
  camera_control ("dv_timings_signal_mode", 1);
  camera_control ("percentage_of_dropped_buffers", 100);
  run_expect (
      dark, GST_MESSAGE_WARNING, "reports: no signal. Still waiting\\.$");
  guint starts = shim_calls (VIDIOC_STREAMON);
  sleep_ms (5000);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, starts);
}

static void
test_only_compressed (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam =
      webcam_plug ("YUYV 320x240@30 1280x720@10 MJPG 1280x720@30");

  run_fails (
      "v4l2iosrc ! video/x-raw,width=1280,height=720,framerate=30/1 ! " TAP,
      "only as MJPEG. Use \"image/jpeg,width=1280,height=720,framerate=30/1 ! "
      "jpegdec ! videoconvert\".* YUY2 320x240, 1280x720 @ 10/1");
  run_fails (
      "v4l2iosrc ! video/x-raw,width=1280,height=720,framerate=60/1 ! " TAP,
      "^(?!.*jpeg).*It offers YUY2");
}

static void
assert_even_pace (Run *run, guint first, guint last, GstClockTime period)
{
  GstClockTime base = gst_element_get_base_time (run->pipeline);

  for (guint i = first; i < last; i++) {
    GstClockTime step = SEEN (run, i)->pts - SEEN (run, i - 1)->pts;

    g_assert_cmpuint ((step + GST_MSECOND / 4) % period, <, GST_MSECOND / 2);
    g_assert_cmpint (ABS (GST_CLOCK_DIFF (
                         SEEN (run, i)->pts + base, SEEN (run, i)->reference)),
        <=, 9 * GST_MSECOND);
  }
}

static void
test_smooth (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam =
      webcam_plug ("jitter-ms=6 skip=41 error=29 drift-ppm=1000 YUYV 64x48@30");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src timestamps=smooth ! " TAP);
  guint uneven = 0;

  run_more (run, 150);
  webcam_signal (webcam, SIGUSR1);
  run_more (run, 40);
  run_set_state (run, GST_STATE_PAUSED);
  assert_even_pace (run, 70, 190, GST_SECOND / 30 * 1001 / 1000);
  g_assert_cmpuint (SEEN (run, 189)->pts - SEEN (run, 159)->pts, >,
      2 * GST_SECOND - 10 * GST_MSECOND);
  for (guint i = 70; i < 150; i++)
    uneven += (SEEN (run, i)->reference - SEEN (run, i - 1)->reference +
                  GST_MSECOND) %
            (GST_SECOND / 30) >
        2 * GST_MSECOND;
  g_assert_cmpuint (uneven, >, 10);
}

TESTS ({ "/usb/jpeg/no-marker", test_jpeg_ending, "jpeg-end=0" },
    { "/usb/jpeg/no-marker-cut", test_jpeg_ending, "jpeg-end=0 jpeg-cut=5" },
    { "/usb/jpeg/no-marker-old-data", test_jpeg_ending,
        "jpeg-end=0 jpeg-pad=6000 jpeg-fill=-1" },
    { "/usb/jpeg/old-data", test_jpeg_ending, "jpeg-pad=6000 jpeg-fill=-1" },
    { "/usb/jpeg/padding", test_jpeg_ending, "jpeg-pad=6000" },
    { "/usb/jpeg/cut", test_jpeg_ending, "jpeg-cut=5" },
    { "/usb/jpeg/none-whole", test_no_whole_jpeg, NULL },
    { "/usb/jpeg/codes", test_jpeg_codes, NULL },
    { "/usb/stall/frozen", test_frozen, NULL },
    { "/usb/stall/slow-start", test_slow_start, NULL },
    { "/usb/stall/long-exposure", test_long_exposure, NULL },
    { "/faults/stall/growing-patience", test_growing_patience, NULL },
    { "/faults/stall/not-the-cameras-fault", test_not_the_cameras_fault, NULL },
    { "/usb/only-compressed", test_only_compressed, NULL },
    { "/usb/smooth-timestamps", test_smooth, NULL })
