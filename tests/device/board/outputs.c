/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Two sources on one media graph, in one pipeline or in two processes. */
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "board.h"

#define NV12 "video/x-raw,format=NV12," SIZED
#define MAIN "v4l2iosrc device=/dev/video0 ! " NV12
#define SELF "v4l2iosrc device=/dev/video1 ! " NV12
#define OTHER_SINK "fakesink name=other"

static const Size VGA_SIZE = { 640, 480 }, FULL_HD = { 1920, 1080 };

static guint64
count_other (Run *run)
{
  g_autoptr (GstStructure) stats = NULL;
  guint64 rendered = 0;

  g_object_get (run_element (run, "other"), "stats", &stats, NULL);
  gst_structure_get_uint64 (stats, "rendered", &rendered);
  return rendered;
}

static void
assert_both_run (Run *run)
{
  run_more (run, 16);
  g_assert_cmpuint (count_other (run), >=, 3);
  run_assert_no_warning (run);
  g_assert_cmpuint (board_sent_size ().width, >=, FULL_HD.width);
}

/* Which of the two negotiates first depends on their order. */
static void
test_one_pipeline (gconstpointer before)
{
  for (guint i = 0; i < 2 && load_board ("rkisp1"); i++) {
    shell ("%s", (const gchar *) before);
    g_autoptr (Run) run = i ? run_new (MAIN " ! " TAP " " SELF " ! " OTHER_SINK,
                                  SIDES (FULL_HD), SIDES (VGA_SIZE))
                            : run_new (SELF " ! " OTHER_SINK " " MAIN " ! " TAP,
                                  SIDES (VGA_SIZE), SIDES (FULL_HD));

    assert_both_run (run);
    run_assert_size (run, FULL_HD);
  }
}

/* The sensor runs at the higher rate, and the other source skips frames. */
static void
test_two_rates (NO_DATA)
{
  for (guint i = 0; i < 2 && load_board ("rkisp1"); i++) {
    g_autoptr (Run) run =
        run_new (MAIN ",framerate=%u/1 ! %s " SELF ",framerate=%u/1 ! %s",
            SIDES (FULL_HD), i ? 40 : 20, i ? OTHER_SINK : TAP,
            SIDES (VGA_SIZE), i ? 20 : 40, i ? TAP : OTHER_SINK);

    assert_both_run (run);
    run_set_state (run, GST_STATE_NULL);
    run_assert_pace (run, 20);
    g_assert_cmpfloat_with_epsilon (board_sent_rate (), 40, 0.4);
  }
}

/* A source with open caps leaves the mode to the other, and keeps the sensor
 * from slowing down. */
static void
test_open_caps (gconstpointer data)
{
  guint rate = GPOINTER_TO_UINT (data);

  for (guint i = 0; i < 2 && load_board ("rkisp1"); i++) {
    g_autofree gchar *self =
        g_strdup_printf (SELF ",framerate=%u/1 ! " TAP, SIDES (VGA_SIZE), rate);
    const gchar *open = "v4l2iosrc ! " OTHER_SINK;
    g_autoptr (Run) run = run_new ("%s %s", i ? open : self, i ? self : open);

    run_frames (run, 13);
    run_assert_no_warning (run);
    run_assert_pace (run, rate);
    g_assert_cmpfloat_with_epsilon (board_sent_rate (), MAX (rate, 30), 0.5);
  }
}

/* A range leaves the rate open too, wherever it begins. */
static void
test_range_of_rates (NO_DATA)
{
  for (guint i = 0; i < 2 && load_board ("rkisp1"); i++) {
    const gchar *slow = "10/1 ! " TAP, *range = "[1/1,60/1] ! " OTHER_SINK;
    g_autoptr (Run) run = run_new (MAIN ",framerate=%s " SELF ",framerate=%s",
        SIDES (VGA_SIZE), i ? slow : range, SIDES (VGA_SIZE), i ? range : slow);

    run_frames (run, 3);
    g_assert_cmpfloat_with_epsilon (board_sent_rate (), 30, 0.5);
  }
}

/* In PAUSED a source has negotiated, and the kernel may not know of it yet. */
static void
test_two_processes (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  g_autoptr (Run) run = run_new (MAIN " ! " TAP, SIDES (FULL_HD));

  run_set_state (run, GST_STATE_PAUSED);
  shell ("gst-launch-1.0 v4l2iosrc device=/dev/video1 num-buffers=3 ! " NV12
         " ! fakesink",
      SIDES (VGA_SIZE));
  run_assert_goes_on (run, FULL_HD);
  g_assert_cmpuint (board_sent_size ().width, >=, FULL_HD.width);
}

static void
test_later_source (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  board_set_rkisp1 (VGA_SIZE, VGA_SIZE);
  shell ("media-ctl -l \"'rkisp1_isp':2->'rkisp1_resizer_selfpath':0[1]\"");
  g_autoptr (Run) first = run_new (MAIN " ! " TAP, SIDES (VGA_SIZE));
  g_autoptr (Run) open = run_new ("v4l2iosrc device=/dev/video1 ! " TAP);
  g_autoptr (Run) large = run_new (SELF " ! " TAP, SIDES (FULL_HD));

  run_more (first, 3);
  run_assert_goes_on (open, VGA_SIZE);
  run_set_state (open, GST_STATE_NULL);

  run_more (large, 3);
  run_expect (large, GST_MESSAGE_WARNING, "up from 640x480 to 1920x1080");
  run_set_state (large, GST_STATE_NULL);
  run_assert_goes_on (first, VGA_SIZE);
  run_set_state (first, GST_STATE_NULL);

  /* Alone, it gets a mode that is large enough. */
  run_assert_goes_on (large, FULL_HD);
  g_assert_cmpuint (board_sent_size ().width, >=, FULL_HD.width);
}

/* The self path takes no Bayer data, so its link is disabled meanwhile. */
static void
test_after_bayer (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  g_autoptr (Run) raw = run_new ("v4l2iosrc ! video/x-bayer ! " TAP);
  g_autoptr (Run) main_path = run_new (MAIN " ! " TAP, SIDES (FULL_HD));
  g_autoptr (Run) self_path = run_new (SELF " ! " TAP, SIDES (VGA_SIZE));

  run_frames (raw, 3);
  run_assert_goes_on (main_path, FULL_HD);
  run_assert_goes_on (self_path, VGA_SIZE);
}

/* The same after a process that was killed. */
static void
test_link_left_disabled (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  board_set_rkisp1 (FULL_HD, FULL_HD);
  g_autoptr (Run) run = run_new (SELF " ! " TAP, SIDES (VGA_SIZE));

  run_assert_goes_on (run, VGA_SIZE);
}

/* Four ways lead from the sensor to each node, and a pad takes one link. */
static void
test_camss_nodes (NO_DATA)
{
  static const guint nodes[] = { 0, 1, 2, 0 };

  if (!load_soc ("db410c", "ov5640"))
    return;
  for (guint i = 0; i < G_N_ELEMENTS (nodes); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc device=/dev/video%u ! video/x-raw," SIZED " ! " TAP,
            nodes[i], SIDES (VGA_SIZE));

    run_assert_goes_on (run, VGA_SIZE);
  }
}

static void
test_after_libcamera (gconstpointer properties)
{
  static const gchar links[] = "media-ctl -p | grep -e '->'";

  if (!load_soc ("pi5", "imx219"))
    return;
  shell ("media-ctl -l \"'csi2':1->'pisp-fe':0[1],"
         "'rp1-cfe-fe-config':0->'pisp-fe':1[1],"
         "'pisp-fe':2->'rp1-cfe-fe-image0':0[1],"
         "'pisp-fe':4->'rp1-cfe-fe-stats':0[1]\"");
  const gchar *before = g_intern_string (shell (links));
  g_autoptr (Run) run =
      run_new ("v4l2iosrc %s ! video/x-bayer," SIZED " ! " TAP,
          (const gchar *) properties, SIDES (VGA_SIZE));

  run_assert_goes_on (run, VGA_SIZE);
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpstr (shell (links), ==, before);
}

static void
test_lock (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  const gchar *before = board_graph ();
  gint media = open ("/dev/media0", O_RDWR | O_CLOEXEC);
  g_autoptr (Run) run = run_new (MAIN " ! " TAP, SIDES (FULL_HD));

  g_assert_cmpint (flock (media, LOCK_EX), ==, 0);
  run_set_state (run, GST_STATE_PLAYING);
  sleep_ms (300);
  /* The stop ends the wait, or the source would go on without the lock. */
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpuint (shim_calls (VIDIOC_S_FMT), ==, 0);
  board_assert_untouched (before, NULL);

  /* A lock that is never released costs only time. */
  run_assert_goes_on (run, FULL_HD);
  close (media);
}

TESTS ({ "/board/outputs/one-pipeline", test_one_pipeline, "true" },
    { "/board/outputs/one-pipeline-unlinked", test_one_pipeline,
        "media-ctl -r" },
    { "/board/outputs/two-rates", test_two_rates, NULL },
    { "/board/outputs/open-caps/fast", test_open_caps, GUINT_TO_POINTER (60) },
    { "/board/outputs/open-caps/slow", test_open_caps, GUINT_TO_POINTER (10) },
    { "/board/outputs/open-caps/range", test_range_of_rates, NULL },
    { "/board/outputs/two-processes", test_two_processes, NULL },
    { "/board/outputs/later-source", test_later_source, NULL },
    { "/board/outputs/after-bayer", test_after_bayer, NULL },
    { "/board/outputs/link-left-disabled", test_link_left_disabled, NULL },
    { "/board/outputs/camss-nodes", test_camss_nodes, NULL },
    { "/board/outputs/after-libcamera", test_after_libcamera, "" },
    { "/board/outputs/after-libcamera-named", test_after_libcamera,
        "input=imx219" },
    { "/board/outputs/lock", test_lock, NULL })
