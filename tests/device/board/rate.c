/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The rate in the caps is the rate delivered, whatever a sensor states. */
#include "board.h"

#define UYVY "video/x-raw,format=UYVY," SIZED

static const Size VGA_SIZE = { 640, 480 }, HD = { 1280, 720 };

static void
assert_true_rate (Run *run, gdouble rate)
{
  run_frames (run, 13);
  run_assert_no_warning (run);
  run_assert_stated_rate (run, rate);
  run_assert_pace (run, rate);
}

/* The ov5640 resets its blanking at the first STREAMON in a mode, and keeps
 * stating the interval of the mode before. */
static void
test_in_turn (gconstpointer board)
{
  static const struct
  {
    Size size;
    guint rate;
  } steps[] = { { { 1280, 720 }, 15 }, { { 640, 480 }, 30 },
    { { 640, 480 }, 60 }, { { 1024, 768 }, 20 }, { { 320, 240 }, 15 },
    { { 176, 144 }, 10 }, { { 720, 576 }, 30 } };

  if (!load_soc (board, "ov5640"))
    return;
  for (guint i = 0; i < G_N_ELEMENTS (steps); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc name=src ! " UYVY ",framerate=%u/1 ! " TAP,
            SIDES (steps[i].size), steps[i].rate);

    assert_true_rate (run, steps[i].rate);
    /* The sensor makes the rate, and no frame is skipped for it. */
    g_assert_cmpfloat_with_epsilon (
        board_sent_rate (), steps[i].rate, steps[i].rate * 0.02);
  }
}

/* Until its first S_FMT, the ov5640 states 30 on CSI-2. */
static void
test_faster_than_stated (NO_DATA)
{
  if (!load_soc ("am62", "ov5640"))
    return;
  const gchar *before = board_graph ();
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " TAP);

  assert_true_rate (run, 30);
  g_assert_cmpfloat_with_epsilon (board_sent_rate (), 60, 1);
  board_assert_untouched (before, NULL);
}

static void
test_blanking_by_hand (NO_DATA)
{
  if (!load_soc ("am62", "ov5640"))
    return;
  board_set_formats ("UYVY8_1X16/1280x720", "cdns_csi2rx.cdns-csi2rx");
  shell ("v4l2-ctl -c vertical_blanking=1840 -d " NODE_OF ("ov5640"));
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " TAP);

  run_frames (run, 13);
  run_assert_size (run, HD);
  g_assert_cmpfloat (board_sent_rate (), <, 20);
  run_assert_stated_rate (run, board_sent_rate ());
  run_assert_pace (run, board_sent_rate ());
  run_assert_no_warning (run);
}

static gint
ignore_blanking (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_ext_controls *call = arg;

  return request == VIDIOC_S_EXT_CTRLS && call->count == 1 &&
          call->controls->id == V4L2_CID_VBLANK &&
          shim_calls (VIDIOC_STREAMON) > 0
      ? 0
      : SHIM_PASS;
}

/* The controls have the rate that was asked for, and the sensor keeps 30. */
static void
test_only_stated (gconstpointer data)
{
  guint rate = GPOINTER_TO_UINT (data);

  if (!load_soc ("imx8mm", "ov5640"))
    return;
  shim.before = ignore_blanking;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc ! " UYVY ",framerate=%u/1 ! " TAP, SIDES (VGA_SIZE), rate);

  if (rate < 30) {
    assert_true_rate (run, rate);
  } else {
    run_frames (run, 8);
    run_expect (run, GST_MESSAGE_WARNING, "delivers (29|30).* caps say 50.00");
  }
  g_assert_cmpfloat_with_epsilon (board_sent_rate (), 30, 0.5);
}

/* The imx296's HBLANK is that of its full width. */
static void
test_binned (NO_DATA)
{
  if (!load_soc ("pi4", "imx296"))
    return;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc ! video/x-bayer,width=728,height=544,framerate=30/1 ! " TAP);

  assert_true_rate (run, 30);
}

/* No mode reaches either rate, and that of the output's size is the fastest. */
static void
test_out_of_reach (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  g_autoptr (Run) run = run_new ("v4l2iosrc ! capsfilter name=filter ! " TAP);

  for (guint rate = 60; rate <= 90; rate += 30) {
    g_autofree gchar *caps = g_strdup_printf (
        "video/x-raw,width=1920,height=1080,framerate=%u/1", rate);
    g_autofree gchar *warning =
        g_strdup_printf ("delivers 47.* caps say %u.00", rate);

    run_set (run, "filter", "caps", caps);
    run_more (run, 3);
    run_expect (run, GST_MESSAGE_WARNING, warning);
  }
}

static gint
add_jitter (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  static const gint delays[] = { 0, 2000, 0, 2000, 4000, 6000, 3000 };
  struct v4l2_buffer *buffer = shim_frame (request, arg);

  if (!buffer)
    return 0;

  GstClockTime time = GST_TIMEVAL_TO_TIME (buffer->timestamp) +
      delays[buffer->sequence % G_N_ELEMENTS (delays)] * GST_USECOND;
  GST_TIME_TO_TIMEVAL (time, buffer->timestamp);
  return 0;
}

/* The sensor sends 30 frames a second, whatever is asked for. Some intervals
 * agree with each other, and not with that rate. */
static void
test_jitter (gconstpointer data)
{
  guint rate = GPOINTER_TO_UINT (data);

  if (!load_soc ("imx8mm", "ov5640"))
    return;
  shim.before = ignore_blanking;
  shim.after = add_jitter;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src ! " UYVY ",framerate=%u/1 ! " TAP, SIDES (HD), rate);

  run_more (run, 70);
  gint64 skipped = run_stat (run, "src", "skipped");
  g_assert_true (rate < 30 || skipped == 0);
  run_more (run, 25);
  g_assert_cmpfloat_with_epsilon (
      (gdouble) (run_stat (run, "src", "skipped") - skipped), 30 - rate, 1.5);
  run_assert_no_warning (run);
}

/* The frames that are lost meanwhile say nothing of the sensor. */
static void
test_slow_consumer (NO_DATA)
{
  if (!load_soc ("am62", "ov5640"))
    return;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc ! " UYVY ",framerate=30/1 ! " TAP, SIDES (HD));

  run->delay = 100 * GST_MSECOND;
  run_frames (run, 16);
  run_assert_no_warning (run);
}

TESTS ({ "/board/rate/in-turn/csi-2", test_in_turn, "imx8mm" },
    { "/board/rate/in-turn/parallel", test_in_turn, "a64" },
    { "/board/rate/faster-than-stated", test_faster_than_stated, NULL },
    { "/board/rate/blanking-by-hand", test_blanking_by_hand, NULL },
    { "/board/rate/only-stated/skips", test_only_stated,
        GUINT_TO_POINTER (10) },
    { "/board/rate/only-stated/warns", test_only_stated,
        GUINT_TO_POINTER (50) },
    { "/board/rate/out-of-reach", test_out_of_reach, NULL },
    { "/board/rate/jitter/true", test_jitter, GUINT_TO_POINTER (30) },
    { "/board/rate/jitter/skips", test_jitter, GUINT_TO_POINTER (25) },
    { "/board/rate/binned", test_binned, NULL },
    { "/board/rate/slow-consumer", test_slow_consumer, NULL })
