/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The size and shape that a picture gets on displays that scale and that do
 * not. */
#include "commits.h"

#define SINK "v4l2iokmssink name=tap fd=%d"
#define WIDE \
  "videotestsrc pattern=black ! " \
  "video/x-raw,format=BGRx,width=128,height=72,pixel-aspect-ratio=1/1"

static struct
{
  guint width, height;
} asked;

/* vc4, rockchip and i915 scale. Here the plane gets the picture's own size. */
static gint
pretend_to_scale (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct drm_mode_atomic *commit = arg;

  if (request != DRM_IOCTL_MODE_ATOMIC)
    return SHIM_PASS;

  guint64 *values = POINTER (guint64, commit->prop_values_ptr);
  gint width = find_in_commit (commit, ids.overlay, ids.width),
       height = find_in_commit (commit, ids.overlay, ids.height);
  if (width < 0 || height < 0 || values[width] == 0)
    return SHIM_PASS;
  asked.width = values[width];
  asked.height = values[height];
  values[width] = value_in_commit (commit, ids.overlay, ids.source_width) >> 16;
  values[height] =
      value_in_commit (commit, ids.overlay, ids.source_height) >> 16;
  return SHIM_PASS;
}

static void
test_plane_scales (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (WIDE " ! videoscale ! " SINK, screen.card->fd);

  light_up (&screen, 60);
  note_ids (&screen);
  shim.before = pretend_to_scale;
  run_more (run, 3);
  assert_matches (run_caps (run), "width=128\\b");
  g_assert_cmpuint (asked.width, ==, 800);
  g_assert_cmpuint (asked.height, ==, 450);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static void
test_square_pixels (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (
      WIDE " ! videoscale method=nearest-neighbour ! " SINK, screen.card->fd);

  light_up (&screen, 60);
  run_frames (run, 1);
  assert_matches (run_caps (run), "width=800\\b");
  assert_matches (run_caps (run), "pixel-aspect-ratio=1/1");
}

static void
test_camera_fits (NO_DATA)
{
  const gchar *const cases[][2] = {
    /* An older vivid has 640x480 at no more than 25 frames a second. */
    { "input=0",
        kernel_is_at_least (6, 5) ? "width=640, height=480"
                                  : "width=640, height=360" },
    /* The 720p signal is scaled by the receiver. */
    { "input=3", "width=800, height=450" },
  };
  g_auto (Screen) screen = open_screen ();

  light_up (&screen, 60);
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run =
        run_new ("v4l2iosrc %s ! " SINK, cases[i][0], screen.card->fd);

    run_frames (run, 2);
    assert_matches (run_caps (run), cases[i][1]);
    g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  }
}

static void
test_cut_is_reported (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (
      WIDE " ! " SINK " render-rectangle=<0,0,64,64>", screen.card->fd);

  light_up (&screen, 60);
  run_frames (run, 4);
  run_expect (run, GST_MESSAGE_WARNING,
      "128x72 video, and shows only the middle 64x64");
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

/* qxl shows the whole framebuffer, whatever the rectangles. The picture has the
 * size of another mode, which a rectangle must not switch to. */
static void
test_whole_screen_only (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  Picture picture = { { 0, 0, 640, 480 }, 0 };
  g_autoptr (Run) run = run_new ("v4l2iosrc num-buffers=2 ! " SCREEN " ! " SINK
                                 " render-rectangle=<20,10,640,480>",
      screen.card->fd);

  light_up (&screen, 60);
  driver_name = "qxl";
  shim.after = be_named;
  run->data = &picture;
  run->inspect = note_picture;
  run_to_end (run);
  assert_crtc (&screen, 800, 0);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), "fill the screen");
  g_assert_cmphex (read_back (&screen, (GstVideoRectangle){ 20, 10, 640, 480 }),
      ==, picture.hash);
}

/* mxsfb takes a cut from a wider framebuffer, and has no pitch to skip the rest
 * of each line with. */
static void
test_screen_wide_only (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=red num-buffers=2 ! "
               "video/x-raw,format=BGRx,width=960,height=600 ! " SINK,
          screen.card->fd);

  light_up (&screen, 60);
  driver_name = "mxsfb-drm";
  shim.after = be_named;
  run_to_end (run);
  run_expect (run, GST_MESSAGE_WARNING, "only the middle 800x600");
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 2);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), "fill the screen");
}

/* bochs would move them under the camera, which then overwrites the kernel. */
static void
test_no_pool_that_moves (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (
      "v4l2iosrc io-mode=dmabuf-import ! " SCREEN " ! " SINK, screen.card->fd);
  g_autoptr (GstCaps) caps = gst_caps_from_string (SCREEN);
  g_autoptr (GstQuery) query = gst_query_new_allocation (caps, TRUE);
  GstBufferPool *pool = NULL;

  driver_name = "bochs-drm";
  shim.after = be_named;
  run_set_state (run, GST_STATE_READY);
  GstBaseSink *sink = GST_BASE_SINK (run_element (run, "tap"));
  g_assert_true (
      GST_BASE_SINK_GET_CLASS (sink)->propose_allocation (sink, query));
  gst_query_parse_nth_allocation_pool (query, 0, &pool, NULL, NULL, NULL);
  g_assert_null (pool);
}

static void
test_words (NO_DATA)
{
  load_vivid ("");
  load_driver ("vkms enable_overlay=1");
  run_fails ("v4l2iosrc pixel-format=YUYV ! v4l2iokmssink",
      "^Add videoconvert after .* takes only .*BGRx.* has YUY2");

  /* playbin asks whether the decoder's format would do. */
  g_autoptr (Run) run = run_new (WIDE " ! v4l2iokmssink name=tap");
  g_autoptr (GstCaps) probe =
      gst_caps_from_string ("video/x-raw,format=YUY2,width=64,height=64");
  run_set_state (run, GST_STATE_READY);
  g_assert_false (gst_pad_query_accept_caps (
      run_element (run, "tap")->sinkpads->data, probe));
  run_frames (run, 2);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

TESTS ({ "/display/shape/plane-scales", test_plane_scales, NULL },
    { "/display/shape/square-pixels", test_square_pixels, NULL },
    { "/display/shape/camera-fits", test_camera_fits, NULL },
    { "/display/shape/cut-is-reported", test_cut_is_reported, NULL },
    { "/display/shape/whole-screen-only", test_whole_screen_only, NULL },
    { "/display/shape/screen-wide-only", test_screen_wide_only, NULL },
    { "/display/memory/moving", test_no_pool_that_moves, NULL },
    { "/display/words", test_words, NULL })
