/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The formats, rates and controls that only a sensor's sub-device knows. */
#include "board.h"

#define RAW_VGA "video/x-bayer,format=rggb,width=640,height=480"
#define NV12_VGA "video/x-raw,format=NV12,width=640,height=480"
/* The imx219's pixel rate over its line length. */
#define LINES_A_SECOND (182400000.0 / 3448)

static gint64
sensor_control (const gchar *name)
{
  g_autofree gchar *pattern = g_strconcat ("^", name, ": \\d+", NULL);
  const gchar *text = shell ("v4l2-ctl -d " NODE_OF ("imx219") " -C %s", name);

  assert_matches (text, pattern);
  return g_ascii_strtoll (text + strlen (name) + 1, NULL, 10);
}

static void
test_raw (gconstpointer board)
{
  static const gchar *const filters[] = { "identity", "video/x-bayer" };

  for (guint i = 0; i < G_N_ELEMENTS (filters) && load_soc (board, "imx219");
       i++) {
    g_autoptr (Run) run = run_new ("v4l2iosrc ! %s ! " TAP, filters[i]);

    run_more (run, 3);
    assert_matches (run_caps (run), "^video/x-bayer.* format=rggb");
  }
}

/* The node lists every format that the receiver can store. */
static void
test_offers (NO_DATA)
{
  if (!load_board ("unicam"))
    return;
  const gchar *probe = board_caps ();

  assert_matches (probe, "rggb");
  assert_matches (probe, "^(?!.*(video/x-raw|bggr|gbrg|grbg))");
}

static void
test_rate_for_muxer (NO_DATA)
{
  const Size size = { 640, 480 };

  if (!load_board ("rkisp1"))
    return;
  board_set_rkisp1 (size, size);
  g_autoptr (Run) run =
      run_new ("v4l2iosrc num-buffers=3 ! " NV12_VGA
               " ! identity name=tap ! jpegenc ! avimux ! fakesink");

  run_to_end (run);
  run_assert_stated_rate (run, 30);
}

static void
test_frame_interval (NO_DATA)
{
  if (!load_soc ("a64", "ov5640"))
    return;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc ! video/x-raw,format=YUY2,width=640,height=480 ! " TAP);

  run_frames (run, 15);
  assert_matches (run_caps (run), "framerate=30/1");
  run_assert_pace (run, 30);
}

/* The board, and caps that it can give. */
static const gchar *const ON_UNICAM[] = { "unicam", RAW_VGA };
static const gchar *const ON_RKISP1[] = { "rkisp1", NV12_VGA };

/* The sensor's own rate is 30, and its largest mode does not reach 60. */
static void
test_blanking (gconstpointer data)
{
  static const guint rates[] = { 60, 12 };
  const gchar *const *on = data;

  if (!load_board (on[0]))
    return;
  for (guint i = 0; i < G_N_ELEMENTS (rates); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc ! %s,framerate=%u/1 ! " TAP, on[1], rates[i]);

    run_more (run, 15);
    gint64 lines = board_size (board_graph (), "imx219:0", "fmt").height +
        sensor_control ("vertical_blanking");
    run_set_state (run, GST_STATE_NULL);
    /* The later frames came while the tools took the CPU. */
    g_array_set_size (run->frames, 15);

    g_assert_cmpfloat_with_epsilon (
        LINES_A_SECOND / (gdouble) lines, rates[i], rates[i] * 0.01);
    run_assert_pace (run, rates[i]);
    g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  }
}

static void
test_controls (gconstpointer data)
{
  const gchar *const *on = data;

  if (!load_board (on[0]))
    return;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src "
               "extra-controls=c,exposure=500,analogue_gain=100 ! %s ! " TAP,
          on[1]);

  run_more (run, 3);
  g_assert_cmpint (sensor_control ("exposure"), ==, 500);
  g_assert_cmpint (sensor_control ("analogue_gain"), ==, 100);

  run_set (run, "src", "extra-controls", "c,exposure=700");
  run_more (run, 3);
  g_assert_cmpint (sensor_control ("exposure"), ==, 700);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

/* Both sensors have the control. */
static void
test_controls_of_own_path (NO_DATA)
{
  if (!load_board ("isi raw=1"))
    return;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc device=/dev/video1 "
               "extra-controls=c,analogue_gain=100 ! " RAW_VGA " ! " TAP);

  run_more (run, 3);
  assert_matches (
      shell ("v4l2-ctl -C analogue_gain -d " NODE_OF ("cam0")), ": 0\\b");
  assert_matches (
      shell ("v4l2-ctl -C analogue_gain -d " NODE_OF ("cam1")), ": 100\\b");
}

TESTS ({ "/board/sensor/raw/unicam", test_raw, "pi4" },
    { "/board/sensor/raw/isi", test_raw, "imx8mp" },
    { "/board/sensor/raw/rp1-cfe", test_raw, "pi5" },
    { "/board/sensor/raw/offers", test_offers, NULL },
    { "/board/sensor/rate/muxer", test_rate_for_muxer, NULL },
    { "/board/sensor/rate/interval", test_frame_interval, NULL },
    { "/board/sensor/rate/blanking-unicam", test_blanking, ON_UNICAM },
    { "/board/sensor/rate/blanking-rkisp1", test_blanking, ON_RKISP1 },
    { "/board/sensor/controls/unicam", test_controls, ON_UNICAM },
    { "/board/sensor/controls/rkisp1", test_controls, ON_RKISP1 },
    { "/board/sensor/controls/own-path", test_controls_of_own_path, NULL })
