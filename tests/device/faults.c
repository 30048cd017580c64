/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Unplugging, stalls, signals, media graphs, and the words of each error. */
#include <grp.h>
#include <linux/media.h>
#include <sys/fsuid.h>

#include "run.h"

static void
test_unplug (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) source = run_new ("v4l2iosrc ! " SMALL " ! " TAP);
  g_autoptr (Run) sink =
      run_new ("videotestsrc pattern=black ! " PAL " ! v4l2iosink name=tap");

  run_more (source, 3);
  run_more (sink, 3);
  camera_control ("disconnect", 1);
  run_expect (source, GST_MESSAGE_ERROR, "/dev/video0 was disconnected");
  run_expect (sink, GST_MESSAGE_ERROR, "/dev/video1 was disconnected");
}

static void
test_reconnect (gconstpointer data)
{
  load_vivid ("");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src reconnect=true io-mode=%s ! " SMALL " ! " TAP,
      (const gchar *) data);

  run->hash = TRUE;
  run->hold = 30;
  run_more (run, 5);
  camera_control ("disconnect", 1);
  run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-lost.*disconnected");
  run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-returned");
  run_frames (run, 5);
  run_assert_picture (run, 0, SEEN (run, 0)->hash);
  run_assert_accounted (run);
}

static void
test_new_node (NO_DATA)
{
  unload_drivers ();
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src reconnect=true input=2 norm=NTSC contrast=9 "
               "! video/x-raw,format=GRAY8 ! " TAP " sync=true");

  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_WARNING, "/dev/video0 does not exist");
  sleep_ms (1000);
  g_assert_cmpint (g_atomic_int_get (&run->gaps), >=, 5);
  g_assert_cmpint (g_atomic_int_get (&run->gaps), <=, 15);
  load_driver ("vivid");
  run_more (run, 3);
  run_set (run, "src", "extra-controls", "c,hue=5");

  /* It comes back as video7, and another camera has taken video0. */
  run_set_state (run, GST_STATE_PAUSED);
  camera_control ("disconnect", 1);
  shim = (Shim){ .before = shim_lack, .value = (gint) VIDIOC_QUERYCAP };
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-lost.*disconnected");
  unload_drivers ();
  shim.before = NULL;
  load_driver ("vivid n_devs=2 node_types=1,1 vid_cap_nr=7,0");
  run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-returned.*/dev/video7");
  run_frames (run, 3);

  assert_matches (run_caps (run), "height=480");
  g_assert_cmpint (get_control ("/dev/video7", "contrast"), ==, 9);
  g_assert_cmpint (get_control ("/dev/video7", "hue"), ==, 5);
  run_assert_accounted (run);
}

static void
test_sink_reconnect (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=black num-buffers=40 ! " PAL
               ",framerate=25/1 ! v4l2iosink name=tap reconnect=true");

  run_more (run, 5);
  camera_control ("inject_fatal_streaming_error", 1);
  run_expect (run, GST_MESSAGE_WARNING, "Restarting");
  run_more (run, 5);
  camera_control ("disconnect", 1);
  run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-returned");
  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "frames"), >=, 30);
  g_assert_cmpint (run_stat (run, "tap", "frames") +
          run_stat (run, "tap", "dropped") + run_stat (run, "tap", "skipped"),
      >=, 40);
}

static void
test_stall (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src timeout=500000000 ! " SMALL " ! " TAP);

  /* A reader that is slower than the timeout is no stall of the camera's. */
  run->delay = 700 * GST_MSECOND;
  run_more (run, 2);
  run->delay = 0;
  run_more (run, 8);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);

  camera_control ("percentage_of_dropped_buffers", 100);
  run_expect (run, GST_MESSAGE_WARNING,
      "no frame for 0.5 s. The input reports no fault");
  camera_control ("percentage_of_dropped_buffers", 0);
  run_expect (run, GST_MESSAGE_INFO, "delivers frames again");
  run_frames (run, 2);
  run_assert_accounted (run);
}

static gint
fail_dequeues (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == VIDIOC_DQBUF && g_atomic_int_add (&shim.count, -1) > 0
      ? EIO
      : SHIM_PASS;
}

static void
test_restarts (NO_DATA)
{
  static const gchar *const faults[] = { "inject_fatal_streaming_error",
    "inject_vidioc_qbuf_error" };

  load_vivid ("");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src ! " SMALL " ! " TAP);

  run_more (run, 3);
  for (guint i = 0; i < G_N_ELEMENTS (faults); i++) {
    camera_control (faults[i], 1);
    run_expect (run, GST_MESSAGE_WARNING, "Restarting");
    run_more (run, 3);
  }

  shim = (Shim){ .before = fail_dequeues, .count = 4 };
  run_more (run, 5);
  run_set (run, "src", "reconnect", "true");
  shim.count = 9;
  run_expect (run, GST_MESSAGE_ELEMENT, "device-returned");
  run_more (run, 5);

  run_set (run, "src", "reconnect", "false");
  shim.count = 100;
  run_expect (
      run, GST_MESSAGE_ERROR, "VIDIOC_DQBUF failed: Input/output error");
  g_assert_cmpint (shim.count, ==, 100 - 6);
  run_assert_accounted (run);
}

static void
test_resolution_change (gconstpointer data)
{
  if (g_str_equal (data, "dmabuf-import") && skip_without_heaps ())
    return;
  load_vivid ("");
  select_input (HDMI);
  camera_control ("dv_timings_signal_mode", 4);
  camera_control ("dv_timings", 0);
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src io-mode=%s ! video/x-raw,format=GRAY8 ! " TAP,
      (const gchar *) data);

  run->hash = TRUE;
  run->hold = 6;
  run_more (run, 3);
  assert_matches (run_caps (run), "width=640, height=480");
  camera_control ("dv_timings", 2);
  run_frames (run, 4);
  assert_matches (run_caps (run), "width=720, height=480");
  assert_matches (shell ("v4l2-ctl --get-dv-timings"), "Active width: 720");
  run_assert_accounted (run);
}

static void
test_signal (NO_DATA)
{
  static const gchar *const faults[] = { NULL, "no signal",
    "no horizontal lock, no sync", "supported standard" };

  load_vivid ("");
  select_input (HDMI);
  g_autoptr (Run) run = run_new (
      "v4l2iosrc ! video/x-raw,format=GRAY8,width=320,height=180 ! " TAP);

  run_more (run, 2);
  for (gint mode = 1; mode <= 3; mode++) {
    g_autofree gchar *text =
        g_strconcat ("^Signal lost on /dev/video0: .*", faults[mode], NULL);

    camera_control ("dv_timings_signal_mode", mode);
    run_expect (run, GST_MESSAGE_WARNING, text);
    camera_control ("dv_timings_signal_mode", 0);
    run_expect (run, GST_MESSAGE_INFO, "^Signal recovered");
    run_more (run, 2);
  }
}

static void
test_standard (NO_DATA)
{
  load_vivid ("");
  select_input (SVIDEO);
  camera_control ("standard_signal_mode", 4);
  camera_control ("standard", 0);
  g_autoptr (Run) run = run_new ("v4l2iosrc ! video/x-raw,format=GRAY8 ! " TAP);

  run_more (run, 2);
  assert_matches (run_caps (run), "height=480, framerate=30000/1001");
  camera_control ("standard", 4);
  run_more (run, 3);
  assert_matches (run_caps (run), "height=576, framerate=25/1");
}

static gint
ignore_rate (G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == VIDIOC_S_PARM ? 0 : SHIM_PASS;
}

static void
test_ignored_rate (NO_DATA)
{
  load_vivid ("");
  shell ("v4l2-ctl -v width=320,height=180 -p 10");
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " SMALL " ! " TAP);

  shim.before = ignore_rate;
  run_more (run, 1);
  run_expect (
      run, GST_MESSAGE_WARNING, "rate of 60.00 but delivers (10.0|9.9)");
}

static gint
give_serial (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct media_device_info *info = arg;

  if (request == MEDIA_IOC_DEVICE_INFO)
    g_snprintf (info->serial, sizeof info->serial, "SN%s",
        strchr (info->bus_info, '-'));
  return 0;
}

static void
test_selectors (NO_DATA)
{
  static const gchar *const cases[][2] = { { "name:VIV", "/dev/video0" },
    { "bus:platform:vivid-001", "/dev/video4" },
    { "serial:SN-001", "/dev/video4" } };

  load_vivid ("n_devs=2");
  shim.after = give_serial;
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run = run_new (
        "v4l2iosrc name=src device=%s ! " SMALL " ! " TAP, cases[i][0]);

    run_more (run, 1);
    g_assert_cmpstr (run_node (run), ==, cases[i][1]);
  }
  run_fails ("v4l2iosrc device=serial:SN-00 ! " TAP,
      "Present: /dev/video0 \"SN-000\", /dev/video4");
}

static void
test_media_graph (NO_DATA)
{
  static const gchar *const pipelines[] = {
    "device=/dev/video1 ! video/x-bayer,format=bggr,width=320,height=240",
    "device=/dev/video2 ! video/x-raw,format=RGB,width=160,height=120",
    "device=/dev/video0 ! video/x-bayer,format=grbg,width=64,height=48",
    "device=/dev/video2 ! video/x-raw",
  };

  unload_drivers ();
  load_driver ("vimc");
  for (guint i = 0; i < G_N_ELEMENTS (pipelines); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc name=src %s ! " TAP, pipelines[i]);

    run_frames (run, 3);
    g_assert_cmpint (run_stat (run, "src", "corrupted"), ==, 0);
  }
  run_fails ("v4l2iosrc device=/dev/video1 configure-links=false ! "
             "video/x-bayer,format=bggr,width=64,height=48 ! " TAP,
      "\"Sensor B\":0 -> \"Raw Capture 1\":0, 0x3001/320x240 against "
      "BA81/64x48");
  run_fails ("v4l2iosrc device=/dev/video2 ! "
             "video/x-bayer,format=bggr,width=64,height=48 ! " TAP,
      "does not support video/x-bayer.* It offers RGB");
}

static gint
fail_with (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_REQBUFS && shim.value == ENOMEM &&
      ((struct v4l2_requestbuffers *) arg)->count)
    return ENOMEM;
  return request == VIDIOC_STREAMON ? shim.value : SHIM_PASS;
}

static void
test_error_texts (NO_DATA)
{
  load_vivid ("");
  run_fails ("v4l2iosrc device=/dev/video2 ! " TAP,
      "/dev/video2 is a metadata node. Use /dev/video0");
  run_fails (
      "v4l2iosrc device=/dev/video9 ! " TAP, "/dev/video9 does not exist");
  run_fails ("v4l2iosrc device=/dev/null ! " TAP, "not a V4L2 device");
  run_fails ("v4l2iosrc ! video/x-raw,width=333,height=111 ! " TAP,
      "It offers YUY2 320x180, .*640x360");
  run_fails ("v4l2iosrc ! image/jpeg ! " TAP,
      "does not support image/jpeg. It offers YUY2, UYVY");
  run_fails (
      "v4l2iosrc pixel-format=nonsense ! " TAP, "no pixel format \"nonsense\"");

  shim = (Shim){ .before = fail_with, .value = ENOSPC };
  run_fails ("v4l2iosrc ! " SMALL " ! " TAP, "not enough USB bandwidth");
  shim.value = ENOMEM;
  run_fails ("v4l2iosrc ! " SMALL " ! " TAP,
      "granted 0 of the 4 buffers wanted, 0 of 460800 bytes");
  shim.before = NULL;

  GPid holder = shell_start ("v4l2-ctl --stream-mmap");
  sleep_ms (1000);
  run_fails ("v4l2iosrc ! " TAP, "/dev/video0 is busy .* v4l2-ctl \\(pid");
  shell_end (holder, TRUE);

  if (!getgrnam ("audio"))
    guest_lacks ("the group audio");
  shell ("chgrp audio /dev/video0; chmod 660 /dev/video0");
  setfsuid (65534);
  run_fails ("v4l2iosrc ! " TAP, "Join the group \"audio\"");
  setfsuid (0);
}

static void
test_sink_counts_once (NO_DATA)
{
  load_vivid ("");
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=black num-buffers=20 ! " PAL
               ",framerate=25/1 ! v4l2iosink name=tap sync=false");

  run_more (run, 5);
  shim = (Shim){ .before = fail_dequeues, .count = 2 };
  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "dropped"), >, 0);
  g_assert_cmpint (
      run_stat (run, "tap", "frames") + run_stat (run, "tap", "dropped"), ==,
      20);
}

static void
test_sink_comes_late (NO_DATA)
{
  unload_drivers ();
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=black ! " PAL ",framerate=25/1 ! "
               "v4l2iosink name=tap reconnect=true max-lateness=-1 qos=false");

  run_more (run, 2);
  load_driver ("vivid");
  run_expect (run, GST_MESSAGE_ELEMENT, "^v4l2io-device-returned");
  run_more (run, 20);
  g_assert_cmpint (run_stat (run, "tap", "copied"), <=, 2);
  assert_matches (run_caps (run), "pixel-aspect-ratio=(54/59|59/54)");
  g_assert_cmpuint (
      gst_base_sink_get_render_delay (GST_BASE_SINK (run_element (run, "tap"))),
      ==, GST_SECOND / 25);
}

/* Fails the ioctl in shim.value with the errno in shim.count. */
static gint
fail_call (G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == (guint32) shim.value ? shim.count : SHIM_PASS;
}

/* Some receivers fail their queue for as long as there is no signal. */
static void
test_errors_without_signal (NO_DATA)
{
  static const guint32 cases[][2] = { { VIDIOC_STREAMON, ENOLINK },
    { VIDIOC_DQBUF, EIO } };

  load_vivid ("");
  select_input (HDMI);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src ! "
               "video/x-raw,format=GRAY8,width=320,height=180 ! " TAP);

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    camera_control ("dv_timings_signal_mode", 1);
    shim.value = (gint) cases[i][0];
    shim.count = (gint) cases[i][1];
    shim.before = fail_call;
    run_set_state (run, GST_STATE_PLAYING);
    run_expect (run, GST_MESSAGE_WARNING, "^Signal lost");
    sleep_ms (1000);
    shim.before = NULL;
    camera_control ("dv_timings_signal_mode", 0);
    run_expect (run, GST_MESSAGE_INFO, "^Signal recovered");
    run_more (run, 2);
  }
  run_assert_accounted (run);
}

static gint
damage_then_fail (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_buffer *b = shim_frame (request, arg);

  if (b)
    b->flags |= V4L2_BUF_FLAG_ERROR;
  return b && shim.count++ % 2 ? EIO : 0;
}

static void
test_damage_is_no_recovery (NO_DATA)
{
  load_vivid ("");
  shim.after = damage_then_fail;
  run_fails ("v4l2iosrc ! " SMALL " ! " TAP, "VIDIOC_DQBUF failed");
}

static void
test_unusable_on_return (NO_DATA)
{
  unload_drivers ();
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src reconnect=true input=scart ! " TAP);

  run_set_state (run, GST_STATE_PLAYING);
  load_driver ("vivid");
  run_expect (run, GST_MESSAGE_WARNING, "no input \"scart\"");
  run_set (run, "src", "reconnect", "false");
  run_expect (run, GST_MESSAGE_ERROR, "no input \"scart\"");
}

static void
test_input_after_reload (NO_DATA)
{
  load_vivid ("");
  select_input (SVIDEO);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc reconnect=true timeout=1000000000 ! "
               "video/x-raw,format=GRAY8 ! " TAP);

  run_more (run, 2);
  run_set_state (run, GST_STATE_PAUSED);
  camera_control ("disconnect", 1);
  shim = (Shim){ .before = shim_lack, .value = (gint) VIDIOC_QUERYCAP };
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_WARNING, "disconnected");
  unload_drivers ();
  sleep_ms (1000);
  shim.before = NULL;
  load_driver ("vivid");
  run_expect (run, GST_MESSAGE_INFO, "is connected");
  run_more (run, 2);
  assert_matches (shell ("v4l2-ctl --get-input"), "input : 2");
  /* The time without a device is no stall. */
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_INFO), ==, 0);
}

TESTS ({ "/faults/unplug", test_unplug, NULL },
    { "/faults/reconnect/mmap", test_reconnect, "mmap" },
    { "/faults/reconnect/dmabuf", test_reconnect, "dmabuf" },
    { "/faults/reconnect/userptr", test_reconnect, "userptr" },
    { "/faults/reconnect/rw", test_reconnect, "rw" },
    { "/faults/reconnect/new-node", test_new_node, NULL },
    { "/faults/reconnect/sink", test_sink_reconnect, NULL },
    { "/faults/stall/warning", test_stall, NULL },
    { "/faults/restarts", test_restarts, NULL },
    { "/faults/resolution/mmap", test_resolution_change, "mmap" },
    { "/faults/resolution/dmabuf", test_resolution_change, "dmabuf" },
    { "/faults/resolution/userptr", test_resolution_change, "userptr" },
    { "/faults/resolution/dmabuf-import", test_resolution_change,
        "dmabuf-import" },
    { "/faults/resolution/rw", test_resolution_change, "rw" },
    { "/faults/signal", test_signal, NULL },
    { "/faults/standard", test_standard, NULL },
    { "/faults/ignored-rate", test_ignored_rate, NULL },
    { "/faults/selectors", test_selectors, NULL },
    { "/faults/media-graph", test_media_graph, NULL },
    { "/faults/error-texts", test_error_texts, NULL },
    { "/faults/sink-counts-once", test_sink_counts_once, NULL },
    { "/faults/reconnect/sink-comes-late", test_sink_comes_late, NULL },
    { "/faults/errors-without-signal", test_errors_without_signal, NULL },
    { "/faults/damage-is-no-recovery", test_damage_is_no_recovery, NULL },
    { "/faults/reconnect/unusable", test_unusable_on_return, NULL },
    { "/faults/reconnect/input", test_input_after_reload, NULL })
