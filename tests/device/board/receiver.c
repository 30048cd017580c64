/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The standards, timings and rates of analogue and HDMI receivers. */
#include "board.h"

#define BRIDGE "v4l2iosrc name=src edid=default"

static const Size HD = { 1280, 720 }, FULL_HD = { 1920, 1080 },
                  NTSC = { 720, 480 };

/* Stops the run. Every format here has two bytes a pixel or more. */
static void
assert_ends_with (Run *run, Size size)
{
  run_set_state (run, GST_STATE_NULL);
  run_assert_size (run, size);
  g_assert_cmpuint (SEEN (run, run->frames->len - 1)->size, >=,
      (gsize) size.width * size.height * 2);
}

/* The decoder's pad has fields of 720x240. */
static void
test_woven_fields (NO_DATA)
{
  if (!load_board ("vin ntsc=1"))
    return;
  g_autoptr (Run) run = run_new ("v4l2iosrc ! video/x-raw,format=UYVY," SIZED
                                 ",interlace-mode=interleaved ! " TAP,
      SIDES (NTSC));

  run_more (run, 3);
  assert_ends_with (run, NTSC);
}

static void
test_standard (NO_DATA)
{
  if (!load_board ("vin ntsc=1"))
    return;
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " TAP);

  run_frames (run, 3);
  run_assert_size (run, NTSC);
  assert_matches (run_caps (run), "framerate=30000/1001");
  assert_matches (run_caps (run), "interlace-mode=(interleaved|alternate)");
}

static void
test_bridge (NO_DATA)
{
  if (!load_board ("unicam hdmi=1"))
    return;
  g_autoptr (Run) run = run_new (BRIDGE " ! " TAP);

  run_more (run, 5);
  assert_ends_with (run, HD);
  run_assert_stated_rate (run, 60);
}

/* The bridge takes a quarter of a second to lock. */
static void
change_signal (Run *run, const gchar *signal)
{
  board_send (signal);
  sleep_ms (300);
  run_more (run, 5);
}

static void
test_mode_change (NO_DATA)
{
  if (!load_board ("unicam hdmi=1"))
    return;
  g_autoptr (Run) run = run_new (BRIDGE " ! " TAP);

  run->hold = 2;
  run_more (run, 5);
  run_assert_size (run, HD);
  change_signal (run, "1920x1080@30");
  assert_ends_with (run, FULL_HD);
  run_assert_stated_rate (run, 30);
}

static void
test_rate_change (NO_DATA)
{
  if (!load_board ("unicam hdmi=1"))
    return;
  g_autoptr (Run) run = run_new (BRIDGE " ! " TAP);

  run_more (run, 3);
  change_signal (run, "1280x720@50");
  assert_ends_with (run, HD);
  run_assert_stated_rate (run, 50);
}

/* The bridge sends nothing more until the stream is started again. */
static void
test_signal_loss (NO_DATA)
{
  if (!load_board ("unicam hdmi=1"))
    return;
  g_autoptr (Run) run = run_new (BRIDGE " ! " TAP);

  run_more (run, 3);
  board_send ("none");
  run_expect (run, GST_MESSAGE_WARNING, "^Signal lost");
  sleep_ms (1000);
  change_signal (run, "1280x720@60");
  run_expect (run, GST_MESSAGE_INFO, "^Signal recovered");
  assert_ends_with (run, HD);
}

static void
test_late_signal (NO_DATA)
{
  if (!load_board ("unicam hdmi=1"))
    return;
  board_send ("none");
  g_autoptr (Run) run = run_new (BRIDGE " ! " TAP);

  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_WARNING, "(?i)signal");
  change_signal (run, "1920x1080@30");
  assert_ends_with (run, FULL_HD);
}

static void
test_bridge_lower_rate (NO_DATA)
{
  if (!load_board ("unicam hdmi=1"))
    return;
  g_autoptr (Run) run = run_new (BRIDGE " ! video/x-raw,framerate=20/1 ! " TAP);

  run_frames (run, 15);
  run_assert_pace (run, 20);
}

/* vivid's HDMI input, with 640x480 at 59.94 Hz. */
static void
load_receiver (void)
{
  load_vivid ("");
  shell ("v4l2-ctl -i3; v4l2-ctl --set-dv-bt-timings index=0");
}

/* A receiver may stop its DMA when the signal returns, so VIDIOC_DQEVENT's page
 * asks for a restart even if nothing differs. */
static void
test_same_timings (NO_DATA)
{
  load_receiver ();
  camera_control ("dv_timings_signal_mode", 4);
  camera_control ("dv_timings", 0);
  camera_control ("dv_timings_signal_mode", 0);
  g_autoptr (Run) run = run_new ("v4l2iosrc ! video/x-raw,format=YUY2 ! " TAP);

  run_more (run, 3);
  guint starts = shim_calls (VIDIOC_STREAMON);
  camera_control ("dv_timings_signal_mode", 4);
  run_more (run, 10);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), >, starts);
  assert_ends_with (run, (Size){ 640, 480 });
}

/* Only the timings tell the rate, and nothing sets it, as with a tc358743 on
 * the Raspberry Pi kernel's older unicam driver. */
static gint
lack_rates (G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == VIDIOC_G_PARM || request == VIDIOC_S_PARM ||
          request == VIDIOC_ENUM_FRAMESIZES ||
          request == VIDIOC_ENUM_FRAMEINTERVALS
      ? ENOTTY
      : SHIM_PASS;
}

static void
test_fixed_rate (gconstpointer data)
{
  guint rate = GPOINTER_TO_UINT (data);

  load_receiver ();
  shim.before = lack_rates;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc ! video/x-raw,format=UYVY,framerate=%u/1 ! " TAP, rate);

  run_frames (run, 20);
  run_assert_pace (run, rate);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

TESTS ({ "/board/receiver/ntsc/woven", test_woven_fields, NULL },
    { "/board/receiver/ntsc/standard", test_standard, NULL },
    { "/board/receiver/bridge/fresh", test_bridge, NULL },
    { "/board/receiver/bridge/mode-change", test_mode_change, NULL },
    { "/board/receiver/bridge/rate-change", test_rate_change, NULL },
    { "/board/receiver/bridge/signal-loss", test_signal_loss, NULL },
    { "/board/receiver/bridge/late-signal", test_late_signal, NULL },
    { "/board/receiver/bridge/lower-rate", test_bridge_lower_rate, NULL },
    { "/board/receiver/same-timings", test_same_timings, NULL },
    { "/board/receiver/rate/half", test_fixed_rate, GUINT_TO_POINTER (30) },
    { "/board/receiver/rate/60-for-59.94", test_fixed_rate,
        GUINT_TO_POINTER (60) })
