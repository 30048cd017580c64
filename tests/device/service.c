/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* A service that nobody watches: it starts at boot, runs in a container, and
 * shares its devices. */
#include <sys/resource.h>

#include "run.h"
#include "webcam.h"

#define RAW "video/x-raw,format=YUY2"

/* The README's recording, at a quarter of its width and height. */
static Run *
run_recording (void)
{
  g_autoptr (GString) line = g_string_new (
      shell ("sed -e ':a' -e '/\\\\$/ { N; s/\\\\\\n//; ba }' " SOURCE_ROOT
             "/README.md | "
             "sed -n 's/^gst-launch-1.0 -e //p' | tr -d \"'\""));

  g_assert_true (
      g_string_replace (line, "1280,height=720", "320,height=180", 0));
  g_assert_true (g_string_replace (line, "v4l2iosrc", "v4l2iosrc name=src", 0));
  g_assert_true (g_string_replace (line, "jpegenc", "jpegenc name=tap", 0));
  g_assert_true (g_string_replace (line, "clip.mkv", "/run/tmp/clip.mkv", 0));
  return run_new ("%s", line->str);
}

static void
test_recording (gconstpointer data)
{
  const gchar *const *camera = data;

  load_usb ();
  for (gboolean is_late = FALSE; is_late <= TRUE; is_late++) {
    g_autoptr (Run) run = run_recording ();

    if (is_late)
      run_more (run, 3);

    g_autoptr (Webcam) webcam = webcam_plug ("bulk=1 %s", camera[0]);
    while (run_more (run, 1), run_stat (run, "src", "frames") < 5)
      continue;
    run_more (run, 3);

    g_autoptr (GstCaps) caps =
        gst_pad_get_current_caps (run_element (run, "src")->srcpads->data);
    g_autofree gchar *text = gst_caps_to_string (caps);
    assert_matches (text, camera[1]);
    gst_element_send_event (run->pipeline, gst_event_new_eos ());
    run_expect (run, GST_MESSAGE_EOS, "");
    g_assert_cmpuint (
        run_count_messages (run, GST_MESSAGE_WARNING), ==, is_late);
  }
}

static void
test_guessed_caps (NO_DATA)
{
  load_usb ();
  g_autoptr (Run) run = run_new ("v4l2iosrc reconnect=true filler=black ! "
                                 "video/x-raw,width=64,height=48 ! " TAP);

  run_frames (run, 5);
  run_expect (run, GST_MESSAGE_WARNING, "Waiting for the device");
  run_expect (run, GST_MESSAGE_WARNING, "guessed caps.*Put a caps filter");
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_wrong_guess (NO_DATA)
{
  load_usb ();
  g_autoptr (Run) run =
      run_new ("v4l2iosrc reconnect=true filler=black ! "
               "video/x-raw,width=64,height=48;image/jpeg ! " TAP);

  run_more (run, 2);
  run_expect (run, GST_MESSAGE_WARNING, "guessed caps");
  g_autoptr (Webcam) webcam = webcam_plug ("MJPG 160x120@30");
  run_expect (run, GST_MESSAGE_WARNING, "No filler frames .* for image/jpeg");
}

/* The kernel's own node is removed, as if the container had only the other. */
static void
test_other_name (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src reconnect=true device=/dev/webcam ! " RAW " ! " TAP);

  shell ("mv /dev/video0 /dev/webcam");
  run_more (run, 2);
  run_set_state (run, GST_STATE_PAUSED);
  webcam_unplug (webcam);
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_WARNING, "disconnected");
  run_set_state (run, GST_STATE_PAUSED);
  webcam = webcam_plug (WEBCAM_MODES);
  shell ("mv /dev/video0 /dev/webcam");
  run_more (run, 2);
  run_expect (run, GST_MESSAGE_INFO, "/dev/webcam is connected");
  shell ("rm /dev/webcam");
}

#define TIMED "reconnect=true reconnect-timeout=1500000000"

static void
test_timeout (NO_DATA)
{
  load_usb ();
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src " TIMED " ! " RAW " ! " TAP);

  /* Each absence has the whole time. */
  run_set_state (run, GST_STATE_PLAYING);
  for (guint i = 0; i < 2; i++) {
    sleep_ms (500);
    g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
    run_more (run, 20);
  }
  run_expect (run, GST_MESSAGE_ERROR,
      "is disconnected. Giving up after 1.5 s, as reconnect-timeout asks.$");
  g_assert_cmpuint (g_get_monotonic_time () * GST_USECOND -
          SEEN (run, run->frames->len - 1)->arrival,
      >=, 1500 * GST_MSECOND);
  run_fails ("videotestsrc is-live=true ! video/x-raw,width=64,height=48 ! "
             "v4l2iosink " TIMED,
      "does not exist.* Giving up");
  run_fails ("videotestsrc is-live=true ! video/x-raw,width=64,height=48 ! "
             "v4l2iokmssink device=/dev/dri/card9 " TIMED,
      "Giving up");
}

static void
test_busy (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) other = run_new ("v4l2iosrc ! " RAW " ! " TAP);
  g_autoptr (Run) run = run_new (
      "v4l2iosrc reconnect=true extra-controls=c,unknown=1 ! " RAW " ! " TAP);

  run_more (other, 1);
  run_fails (
      "v4l2iosrc " TIMED " ! " RAW " ! " TAP, "is busy.* Giving up after");
  run_set_state (run, GST_STATE_PLAYING);
  run_frames (other, 45);
  run_more (run, 2);
  run_expect (run, GST_MESSAGE_WARNING, "no control \"unknown\"");
  run_expect (run, GST_MESSAGE_WARNING, "is busy.* Waiting for the device");
  run_expect (run, GST_MESSAGE_ELEMENT, "device-lost");
  run_expect (run, GST_MESSAGE_ELEMENT, "device-returned");
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING) +
          run_count_messages (run, GST_MESSAGE_ELEMENT),
      ==, 0);
}

/* The settings go to the camera when it is opened, and next when it is free. */
static void
test_busy_is_left_alone (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) other = run_new ("v4l2iosrc ! " RAW " ! " TAP);
  g_autoptr (Run) run = run_new (
      "v4l2iosrc reconnect=true brightness=40 crop-top=8 ! " RAW " ! " TAP);

  run_more (other, 1);
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_WARNING, "cannot crop");
  run_expect (run, GST_MESSAGE_WARNING, "is busy");
  shell ("v4l2-ctl -c brightness=7");
  run_more (other, 45);
  assert_matches (shell ("v4l2-ctl -C brightness"), ": 7$");
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);

  run_set_state (other, GST_STATE_NULL);
  run_more (run, 2);
  assert_matches (shell ("v4l2-ctl -C brightness"), ": 40$");
}

#define TRIGGERED "video/x-raw,framerate=0/1 ! " TAP " async=false"

static void
await_streamon (guint count)
{
  for (guint i = 0; i < 1000 && shim_calls (VIDIOC_STREAMON) < count; i++)
    sleep_ms (10);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, count);
}

/* The time in which a camera waits for its trigger is no absence. */
static void
test_timeout_after_busy (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug ("trigger=1 bulk=1 YUYV 160x120@30");
  g_autoptr (Run) other = run_new ("v4l2iosrc ! " TRIGGERED);
  g_autoptr (Run) run = run_new ("v4l2iosrc " TIMED " ! " TRIGGERED);

  run_set_state (other, GST_STATE_PLAYING);
  await_streamon (1);
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_WARNING, "is busy");
  run_set_state (other, GST_STATE_NULL);
  await_streamon (2);
  sleep_ms (1500);

  gint64 unplugged = g_get_monotonic_time ();
  g_clear_pointer (&webcam, webcam_unplug);
  run_expect (run, GST_MESSAGE_ERROR, "Giving up after 1.5 s");
  g_assert_cmpint (g_get_monotonic_time () - unplugged, >=, 1500000);
}

static void
test_filler_until_return (NO_DATA)
{
  const gchar *camera = "trigger=1 bulk=1 YUYV 160x120@30";

  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug ("%s", camera);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src reconnect=true filler=black ! " TRIGGERED);

  run_set_state (run, GST_STATE_PLAYING);
  await_streamon (1);
  webcam_unplug (webcam);
  run_more (run, 3);
  webcam = webcam_plug ("%s", camera);
  await_streamon (2);
  sleep_ms (200);

  gint64 filled = run_stat (run, "src", "filled");
  sleep_ms (1000);
  g_assert_cmpint (run_stat (run, "src", "filled"), ==, filled);
  g_assert_cmpint (run_stat (run, "src", "frames"), ==, 0);
}

static void
test_reader_leaves (NO_DATA)
{
  load_loopback ("");
  g_autoptr (Run) writer =
      run_new ("videotestsrc is-live=true ! " RAW ",width=64,height=48 ! "
               "v4l2iosink name=tap device=/dev/video20");
  g_autoptr (Run) stays = run_new ("v4l2iosrc device=/dev/video20 ! " TAP);
  g_autoptr (Run) leaves = run_new ("v4l2iosrc device=/dev/video20 ! " TAP);

  if (*shell ("grep -sv '^0.12' /sys/module/v4l2loopback/version || true")) {
    g_test_skip ("this v4l2loopback has one streaming reader at a time");
    return;
  }
  run_more (writer, 2);
  run_more (leaves, 2);
  run_more (stays, 2);

  guint requests = shim_calls (VIDIOC_REQBUFS);
  run_frames (leaves, 2);
  run_more (stays, 5);
  g_assert_cmpuint (shim_calls (VIDIOC_REQBUFS), ==, requests);
  g_assert_cmpuint (run_count_messages (stays, GST_MESSAGE_WARNING), ==, 0);

  /* The stock source makes that call. */
  shell (
      "gst-launch-1.0 -q v4l2src device=/dev/video20 num-buffers=3 ! fakesink");
  run_more (stays, 10);
  run_expect (stays, GST_MESSAGE_WARNING, "DQBUF.*Restarting");
  g_assert_cmpuint (shim_calls (VIDIOC_REQBUFS), ==, requests);
}

static gint
flag_frames (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *frame = shim_frame (request, arg);

  if (frame && shim.count++ != shim.value)
    frame->flags |= V4L2_BUF_FLAG_ERROR;
  return 0;
}

static void
test_every_frame_flagged (gconstpointer source)
{
  load_vivid ("");
  shim = (Shim){ .after = flag_frames, .value = 12 };
  g_autoptr (Run) run = run_new ("%s ! " TAP, (const gchar *) source);

  /* Frames 8 to 12 are delivered. The last shows that the flag has a meaning.
   */
  run_more (run, 5);
  run_expect (run, GST_MESSAGE_WARNING, "flagged each of its first 8 frames");
  run_expect (run, GST_MESSAGE_WARNING, "damaged frames were dropped");
  run_set_state (run, GST_STATE_NULL);
  g_assert_cmpuint (run->frames->len, ==, 5);
  g_assert_cmpuint (SEEN (run, 0)->losses, ==, 8);
  g_assert_false (SEEN (run, 0)->flags & GST_BUFFER_FLAG_CORRUPTED);
}

static void
test_skip_frames (NO_DATA)
{
  load_usb ();
  g_autoptr (Webcam) webcam = webcam_plug (WEBCAM_MODES);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src skip-frames=15 reconnect=true "
               "timeout=300000000 ! " RAW " ! " TAP);

  run->hash = TRUE;
  run_more (run, 1);
  webcam_unplug (webcam);
  run_expect (run, GST_MESSAGE_WARNING, "disconnected");

  guint before = run_count (run);
  webcam = webcam_plug (WEBCAM_MODES);
  run_frames (run, 1);
  g_assert_cmphex (SEEN (run, 0)->hash, ==, webcam_hash (15));
  g_assert_cmphex (SEEN (run, before)->hash, ==, webcam_hash (15));
  g_assert_cmpint (run_stat (run, "src", "skipped"), ==, 30);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_few_descriptors (NO_DATA)
{
  g_autoptr (GstDeviceProvider) provider =
      gst_device_provider_factory_get_by_name ("v4l2iodeviceprovider");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src device=bus:vivid-011 ! " TAP);
  struct rlimit usual;

  load_vivid ("n_devs=12 node_types=1,1,1,1,1,1,1,1,1,1,1,1 "
              "num_inputs=1,1,1,1,1,1,1,1,1,1,1,1");
  getrlimit (RLIMIT_NOFILE, &usual);
  setrlimit (RLIMIT_NOFILE,
      &(struct rlimit){ count_descriptors () + 6, usual.rlim_max });
  g_autolist (GstDevice) devices = gst_device_provider_get_devices (provider);
  run_set_state (run, GST_STATE_READY);
  setrlimit (RLIMIT_NOFILE, &usual);
  g_assert_cmpuint (g_list_length (devices), ==, 12);
  g_assert_cmpstr (run_node (run), ==, "/dev/video11");
}

static void
test_edid_repair (NO_DATA)
{
  load_vivid ("");
  select_input (HDMI);
  g_autofree gchar *right = g_strdup (
      shell ("v4l2-ctl --get-edid=pad=3,format=hex | tee /run/tmp/edid"));
  shell ("sed -i '8s/..$/00/' /run/tmp/edid; v4l2-ctl --clear-edid=3");

  g_autoptr (Run) run = run_new ("v4l2iosrc edid=/run/tmp/edid ! " TAP);
  run_set_state (run, GST_STATE_READY);
  run_expect (run, GST_MESSAGE_INFO, "no checksum in 1 of its blocks");
  g_assert_cmpstr (shell ("v4l2-ctl --get-edid=pad=3,format=hex"), ==, right);
}

static const gchar *const only_raw[] = { "YUYV 160x120@15",
  "x-raw.*width=.int.160" };
static const gchar *const only_jpeg[] = { "MJPG 160x120@30",
  "jpeg.*width=.int.160" };
static const gchar *const large_jpeg[] = {
  "YUYV 160x120@30 320x180@10 MJPG 160x120@30 320x180@30",
  "jpeg.*width=.int.320"
};

TESTS ({ "/service/recording/raw", test_recording, only_raw },
    { "/service/recording/mjpeg", test_recording, only_jpeg },
    { "/service/recording/hd", test_recording, large_jpeg },
    { "/service/guessed-caps", test_guessed_caps, NULL },
    { "/service/wrong-guess", test_wrong_guess, NULL },
    { "/service/other-name", test_other_name, NULL },
    { "/service/timeout", test_timeout, NULL },
    { "/service/busy", test_busy, NULL },
    { "/service/busy-is-left-alone", test_busy_is_left_alone, NULL },
    { "/service/timeout-after-busy", test_timeout_after_busy, NULL },
    { "/service/every-frame-flagged", test_every_frame_flagged,
        "v4l2iosrc name=src timeout=300000000 ! " SMALL },
    { "/service/all-metadata-flagged", test_every_frame_flagged,
        "v4l2iodatasrc name=src timeout=600000000 device=/dev/video2" },
    { "/service/filler-until-return", test_filler_until_return, NULL },
    { "/service/skip-frames", test_skip_frames, NULL },
    { "/service/few-descriptors", test_few_descriptors, NULL },
    { "/service/edid-repair", test_edid_repair, NULL },
    { "/loopback/reader-leaves", test_reader_leaves, NULL })
