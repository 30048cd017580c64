/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* What the source does to the pads and links of a media graph. */
#include <unistd.h>

#include "board.h"
#include "log.h"

#define NV12 "video/x-raw,format=NV12," SIZED
#define YUY2 "video/x-raw,format=YUY2," SIZED
#define VIMC_CAPS "video/x-raw,format=RGB,width=160,height=120"

static const Size VGA_SIZE = { 640, 480 }, HD = { 1280, 720 },
                  FULL_HD = { 1920, 1080 }, PREVIEW = { 640, 360 };

static const gchar *const CAMERA_0[] = { "cam0:0", "crossbar:0", "crossbar:3",
  "mxc_isi.0:0", "mxc_isi.0:1", NULL };
static const gchar *const MAIN_PATH[] = { "imx219:0", "rkisp1_isp:0",
  "rkisp1_isp:2", "rkisp1_resizer_mainpath:0", "rkisp1_resizer_mainpath:1",
  NULL };

/* Each returns a run that is playing and has had frames. */
static Run *
play_rkisp1 (guint node, Size size)
{
  Run *run = run_new (
      "v4l2iosrc device=/dev/video%u ! " NV12 " ! " TAP, node, SIDES (size));

  run_more (run, 3);
  return run;
}

static Run *
play_isi (guint camera, Size size)
{
  Run *run = run_new (
      "v4l2iosrc device=/dev/video%u ! " YUY2 " ! " TAP, camera, SIDES (size));

  run_more (run, 3);
  return run;
}

static void
assert_not_enlarged (Size source, Size output)
{
  if (source.width < output.width || source.height < output.height)
    g_error ("%ux%u is scaled up from %ux%u", SIDES (output), SIDES (source));
}

static void
assert_not_zoomed (Size whole, Size part)
{
  if (part.width < 0.98 * whole.width && part.height < 0.98 * whole.height)
    g_error ("only %ux%u of %ux%u is shown", SIDES (part), SIDES (whole));
}

/* Nothing scales before a resizer, so its crop is what is shown of the sensor's
 * picture. */
static void
assert_whole_on_rkisp1 (const gchar *resizer, Size output)
{
  const gchar *graph = board_graph ();
  Size shown = board_size (graph, resizer, "crop");

  assert_not_enlarged (shown, output);
  assert_not_zoomed (board_size (graph, "imx219:0", "fmt"), shown);
}

/* The ISI scales first, and then crops. */
static void
assert_whole_on_isi (Size output)
{
  const gchar *graph = board_graph ();

  assert_not_enlarged (board_size (graph, "ov5640:0", "fmt"), output);
  assert_not_zoomed (board_size (graph, "mxc_isi.0:0", "compose"), output);
}

/* Each run but the first finds the set-up that the one before it left. */
static const Size ONLY_FULL_HD[] = { { 1920, 1080 }, { 0 } };
static const Size ONLY_QUARTER_HD[] = { { 960, 540 }, { 0 } };
static const Size IN_TURN[] = { { 640, 480 }, { 1920, 1080 }, { 480, 640 },
  { 1280, 960 }, { 320, 180 }, { 2560, 1440 }, { 0 } };
static const Size IN_TURN_ON_ISI[] = { { 320, 240 }, { 1280, 720 },
  { 480, 480 }, { 960, 540 }, { 1920, 1080 }, { 0 } };

static void
test_rkisp1_sizes (gconstpointer data)
{
  if (!load_board ("rkisp1"))
    return;
  for (const Size *size = data; size->width; size++) {
    g_autoptr (Run) run = play_rkisp1 (0, *size);

    assert_whole_on_rkisp1 ("rkisp1_resizer_mainpath:0", *size);
  }
}

static void
test_isi_sizes (gconstpointer data)
{
  if (!load_soc ("imx8mp", "ov5640"))
    return;
  for (const Size *size = data; size->width; size++) {
    g_autoptr (Run) run = play_isi (0, *size);

    assert_whole_on_isi (*size);
  }
}

static void
assert_runs_as_set_up (const gchar *caps, Size size)
{
  const gchar *before = board_graph ();
  g_autoptr (Run) run = run_new ("v4l2iosrc ! %s ! " TAP, caps);

  run_more (run, 3);
  run_assert_size (run, size);
  board_assert_untouched (before, NULL);
  run_set_state (run, GST_STATE_NULL);
  board_assert_untouched (before, NULL);
}

static void
test_rkisp1_keeps_setup (NO_DATA)
{
  const Size output = { 900, 800 };

  if (!load_board ("rkisp1"))
    return;
  board_set_rkisp1 ((Size){ 1640, 1232 }, output);
  assert_runs_as_set_up (
      "video/x-raw,format=NV12,width=900,height=800", output);
  assert_runs_as_set_up ("identity", output);
}

static gboolean
load_preview_on_isi (void)
{
  if (!load_soc ("imx8mp", "ov5640"))
    return FALSE;
  board_set_formats (
      "UYVY8_1X16/1920x1080", "csis-imx-mipi-csis crossbar mxc_isi.0");
  shell (
      "media-ctl -V \"'mxc_isi.0':0[compose:(0,0)/%ux%u]\"", SIDES (PREVIEW));
  return TRUE;
}

/* The script has not set the node's format, as the stock source does that. */
static void
test_isi_keeps_setup (NO_DATA)
{
  if (!load_preview_on_isi ())
    return;
  assert_runs_as_set_up ("identity", PREVIEW);
}

static void
test_second_camera (gconstpointer set_up)
{
  if (!load_board ("isi"))
    return;
  if (set_up) {
    board_set_isi (0, FULL_HD, PREVIEW);
    board_set_isi (1, HD, HD);
  }
  const gchar *before = board_graph ();
  g_autoptr (Run) run = play_isi (1, HD);

  board_assert_untouched (before, CAMERA_0);
  run_set_state (run, GST_STATE_NULL);
  board_assert_untouched (before, CAMERA_0);
}

static void
test_both_cameras (NO_DATA)
{
  if (!load_board ("isi"))
    return;
  g_autoptr (Run) first = play_isi (0, PREVIEW);
  const gchar *before = board_graph ();
  g_autoptr (Run) second = play_isi (1, HD);

  run_assert_goes_on (first, PREVIEW);
  run_assert_goes_on (second, HD);
  run_set_state (second, GST_STATE_NULL);
  run_assert_goes_on (first, PREVIEW);
  board_assert_untouched (before, CAMERA_0);
}

static void
test_self_path (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  g_autoptr (Run) main_path = play_rkisp1 (0, FULL_HD);
  const gchar *before = board_graph ();
  g_autoptr (Run) self_path = play_rkisp1 (1, VGA_SIZE);

  assert_whole_on_rkisp1 ("rkisp1_resizer_selfpath:0", VGA_SIZE);
  run_assert_goes_on (main_path, FULL_HD);
  board_assert_untouched (before, MAIN_PATH);
  run_set_state (self_path, GST_STATE_NULL);
  run_assert_goes_on (main_path, FULL_HD);
  board_assert_untouched (before, MAIN_PATH);
}

/* The kernel changes no link of a pad that streams. rkisp1 would take a
 * STREAMON without the link, and then lose count of its pipeline's users. */
static void
test_busy_link (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  board_set_rkisp1 (FULL_HD, HD);
  g_autoptr (Run) main_path = play_rkisp1 (0, HD);
  const gchar *before = board_graph ();

  run_fails ("v4l2iosrc device=/dev/video1 ! " TAP, "/dev/video1");
  run_assert_goes_on (main_path, HD);
  board_assert_untouched (before, NULL);
}

static void
test_enables_links (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  shell ("media-ctl -r");
  g_autoptr (Run) run = play_rkisp1 (0, HD);
  const gchar *graph = board_graph ();

  assert_matches (board_pad (graph, "imx219:0"), "ENABLED");
  assert_matches (board_pad (graph, "rkisp1_resizer_mainpath:0"), "ENABLED");
  assert_matches (board_pad (graph, "rkisp1_resizer_selfpath:0"), "\\[\\]");
  assert_whole_on_rkisp1 ("rkisp1_resizer_mainpath:0", HD);
}

static void
test_enables_link_to_node (NO_DATA)
{
  if (!load_board ("vin"))
    return;
  shell ("media-ctl -r");
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " TAP);

  run_more (run, 3);
  assert_matches (board_pad (board_graph (), "cam0:0"), "ENABLED");
}

/* Several sensors can feed vimc's scaler. */
static void
test_choice_of_sensors (NO_DATA)
{
  unload_drivers ();
  load_driver ("vimc");
  shell ("media-ctl -l '\"Debayer A\":1->\"Scaler\":0[0]'");
  const gchar *before = board_graph ();

  run_fails ("v4l2iosrc device=/dev/video2 ! " VIMC_CAPS " ! " TAP,
      "(?s)(?=.*Sensor A)(?=.*Sensor B)(?=.*input)");
  board_assert_untouched (before, NULL);

  g_autoptr (Run) run = run_new (
      "v4l2iosrc device=/dev/video2 input=\"Sensor B\" ! " VIMC_CAPS " ! " TAP);
  run_more (run, 3);
  assert_matches (board_pad (board_graph (), "Debayer B:1"), "ENABLED");
}

/* The first sensor's set-up has never streamed, and is undone. */
static void
test_other_sensor_before_start (NO_DATA)
{
  unload_drivers ();
  load_driver ("vimc");
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src device=/dev/video2 input=\"Sensor B\" ! " VIMC_CAPS
      " ! " TAP);

  run_negotiate (run);
  log_begin (GST_LEVEL_DEBUG);
  run_set (run, "src", "input", "Sensor A");
  run_more (run, 1);
  g_autofree gchar *log = log_end ();

  g_assert_nonnull (strstr (log, "undo, since"));
  g_assert_null (strstr (log, "waiting for the lock"));
  assert_matches (board_pad (board_graph (), "Debayer A:1"), "ENABLED");
}

/* The picture is larger than the sensor's, and the ISI cannot scale up. */
static void
test_impossible_size (NO_DATA)
{
  if (!load_preview_on_isi ())
    return;
  const gchar *before = board_graph ();

  run_fails (
      "v4l2iosrc ! video/x-raw,format=YUY2,width=3840,height=2160 ! " TAP,
      "/dev/video0");
  board_assert_untouched (before, NULL);
}

static gint
refuse_start (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == VIDIOC_STREAMON ? EPIPE : SHIM_PASS;
}

/* By then the links, formats and selections have all been set. */
static void
test_refused_start (gconstpointer without_links)
{
  if (!load_board ("rkisp1"))
    return;
  board_set_rkisp1 ((Size){ 1640, 1232 }, (Size){ 900, 800 });
  if (without_links)
    shell ("media-ctl -r");
  const gchar *before = board_graph ();

  shim.before = refuse_start;
  run_fails (
      "v4l2iosrc ! video/x-raw,format=YUY2,width=1920,height=1080 ! " TAP,
      "/dev/video0");
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), >, 0);
  board_assert_untouched (before, NULL);
}

/* On a fresh board, the sensor and the ISP differ in size. */
static void
test_hands_off (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  const gchar *before = board_graph ();

  run_fails ("v4l2iosrc configure-links=false ! "
             "video/x-raw,format=YUY2,width=800,height=600 ! " TAP,
      "imx219");
  board_assert_untouched (before, NULL);
}

static void
test_closes_nodes (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " TAP);

  run_frames (run, 1);
  run_set_state (run, GST_STATE_NULL);
  g_assert_cmpstr (
      shell (
          "ls -l /proc/%d/fd | grep -E '/dev/(video|media|v4l-subdev)' || true",
          getpid ()),
      ==, "");
}

TESTS ({ "/board/graph/closes-nodes", test_closes_nodes, NULL },
    { "/board/graph/rkisp1/fresh", test_rkisp1_sizes, ONLY_FULL_HD },
    { "/board/graph/rkisp1/sizes-in-turn", test_rkisp1_sizes, IN_TURN },
    { "/board/graph/rkisp1/keeps-setup", test_rkisp1_keeps_setup, NULL },
    { "/board/graph/rkisp1/self-path", test_self_path, NULL },
    { "/board/graph/isi/scaler", test_isi_sizes, ONLY_QUARTER_HD },
    { "/board/graph/isi/sizes-in-turn", test_isi_sizes, IN_TURN_ON_ISI },
    { "/board/graph/isi/keeps-setup", test_isi_keeps_setup, NULL },
    { "/board/graph/isi/second-camera", test_second_camera, NULL },
    { "/board/graph/isi/spares-other-camera", test_second_camera, "set up" },
    { "/board/graph/isi/both-cameras", test_both_cameras, NULL },
    { "/board/graph/links/one-way", test_enables_links, NULL },
    { "/board/graph/links/to-the-node", test_enables_link_to_node, NULL },
    { "/board/graph/links/choice", test_choice_of_sensors, NULL },
    { "/board/graph/links/other-sensor", test_other_sensor_before_start, NULL },
    { "/board/graph/links/busy", test_busy_link, NULL },
    { "/board/graph/failure/size", test_impossible_size, NULL },
    { "/board/graph/failure/pads", test_refused_start, NULL },
    { "/board/graph/failure/links", test_refused_start, "without links" },
    { "/board/graph/failure/hands-off", test_hands_off, NULL })
