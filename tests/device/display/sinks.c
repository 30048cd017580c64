/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Several KMS sinks on one display. */
#include "commits.h"

#define SMALL_RGB "video/x-raw,format=BGRx,width=64,height=48,framerate=30/1"
#define LIVE \
  "videotestsrc is-live=true pattern=red ! capsfilter name=filter " \
  "caps=" SMALL_RGB
#define SINK "v4l2iokmssink name=tap fd=%d"

static gint
count_flips (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == DRM_IOCTL_MODE_ATOMIC &&
      !(((struct drm_mode_atomic *) arg)->flags & DRM_MODE_ATOMIC_TEST_ONLY))
    g_atomic_int_inc (&shim.count);
  return 0;
}

/* Both are as fast as the display, so only a commit that has both keeps up. */
static void
test_all_frames (gconstpointer borrowed)
{
  g_auto (Screen) screen = open_screen ();
  gint fd = borrowed ? screen.card->fd : -1;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc num-buffers=60 ! "
      "video/x-raw,format=BGRx,width=320,height=180,framerate=30/1 ! "
      "v4l2iokmssink name=left fd=%d render-rectangle=<0,0,320,180> "
      "videotestsrc is-live=true num-buffers=60 pattern=red ! " SMALL_RGB
      " ! v4l2iokmssink name=right fd=%d render-rectangle=<400,0,64,48>",
      fd, fd);

  light_up (&screen, 30);
  if (!borrowed)
    drmDropMaster (screen.card->fd);
  shim.after = count_flips;
  run_to_end (run);
  for (guint i = 0; i < 2; i++) {
    const gchar *sink = i ? "right" : "left";

    /* The start costs each a frame or two, while it selects its plane. */
    g_assert_cmpint (run_stat (run, sink, "skipped"), <=, 4);
    g_assert_cmpint (
        run_stat (run, sink, "frames") + run_stat (run, sink, "skipped"), ==,
        60);
    g_assert_cmpstr (plane_place (&screen, plane_of (run, sink)), ==,
        i ? "64x48+400+0" : "320x180+0+0");
  }
  g_assert_cmpint (shim.count, <=, 66);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

/* Refuses each commit that has a framebuffer for a plane other than the one in
 * shim.value. */
static gint
refuse_others (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct drm_mode_atomic *commit = arg;

  for (guint i = 0; request == DRM_IOCTL_MODE_ATOMIC && i < commit->count_objs;
       i++) {
    guint32 object = POINTER (guint32, commit->objs_ptr)[i];

    if (object != (guint32) shim.value &&
        value_in_commit (commit, object, ids.framebuffer))
      return EINVAL;
  }
  return SHIM_PASS;
}

static void
test_undisturbed (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  guint32 desktop = light_up (&screen, 60);
  g_autoptr (Run) steady = run_new (LIVE " ! " SINK, screen.card->fd);
  g_autoptr (Run) other = run_new (
      LIVE " ! " SINK " render-rectangle=<0,0,128,96>", screen.card->fd);

  note_ids (&screen);
  run_shown (steady, 5);
  guint32 plane = plane_of (steady, "tap");
  gint64 skipped = run_stat (steady, "tap", "skipped");

  run_shown (other, 3);
  guint32 other_plane = plane_of (other, "tap");
  run_set (other, "filter", "caps",
      "video/x-raw,format=RGB16,width=128,height=96,framerate=30/1");
  run_shown (other, 5);
  g_assert_cmpstr (plane_place (&screen, other_plane), ==, "128x96+0+0");
  run_set_state (other, GST_STATE_PAUSED);
  run_shown (steady, 3);
  run_set_state (other, GST_STATE_NULL);
  g_assert_cmpstr (plane_place (&screen, other_plane), ==, "off");

  run_shown (other, 3);
  other->errors_expected = TRUE;
  shim.value = (gint) plane;
  shim.before = refuse_others;
  run_expect (other, GST_MESSAGE_ERROR, "No plane of .* can show");
  run_set_state (other, GST_STATE_NULL);

  run_shown (steady, 3);
  g_assert_cmpstr (plane_place (&screen, plane), ==, "64x48+368+276");
  g_assert_cmpint (run_stat (steady, "tap", "dropped"), ==, 0);
  g_assert_cmpint (run_stat (steady, "tap", "repeated"), ==, 0);
  g_assert_cmpint (run_stat (steady, "tap", "skipped"), <=, skipped + 1);
  g_assert_cmpuint (run_count_messages (steady, GST_MESSAGE_WARNING), ==, 0);
  assert_crtc (&screen, 800, desktop);
}

/* The first sink has opened the card, set the mode and taken the primary plane.
 */
static void
test_first_leaves (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) first = run_new (
      "videotestsrc is-live=true ! " SCREEN " ! v4l2iokmssink name=tap");
  g_autoptr (Run) second = run_new (LIVE " ! v4l2iokmssink name=tap");

  note_ids (&screen);
  drmDropMaster (screen.card->fd);
  run_shown (first, 2);
  run_shown (second, 2);
  g_assert_cmpuint (plane_of (first, "tap"), ==, ids.primary);
  g_clear_pointer (&first, run_free);

  run_shown (second, 5);
  g_assert_cmpstr (
      plane_place (&screen, plane_of (second, "tap")), ==, "64x48+288+216");
  g_assert_cmpint (run_stat (second, "tap", "dropped"), ==, 0);
  assert_crtc (&screen, 640, 0);
  run_set_state (second, GST_STATE_NULL);
  assert_crtc (&screen, 0, 0);
  g_assert_cmpint (drmSetMaster (screen.card->fd), ==, 0);
}

/* vkms stacks its planes in the order of their ids. */
static void
test_inset_is_on_top (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) whole = run_new (LIVE " ! " SINK, screen.card->fd);
  g_autoptr (Run) inset = run_new (
      LIVE " ! " SINK " render-rectangle=<380,280,64,48>", screen.card->fd);

  light_up (&screen, 60);
  run_set_state (whole, GST_STATE_READY);
  run_shown (inset, 1);
  run_shown (whole, 1);
  g_assert_cmpuint (plane_of (inset, "tap"), >, plane_of (whole, "tap"));
}

/* The second sink is not live, so it fails in its preroll. */
static void
test_conflicts (NO_DATA)
{
  static const gchar *const cases[][2] = {
    { "plane", "has no free plane for this video" },
    { "mode", "Another sink has set .* to the mode 640x480@60" },
  };
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) first =
      run_new (LIVE " ! " SINK " mode=640x480@60", screen.card->fd);

  run_shown (first, 2);
  g_autofree gchar *plane = g_strdup_printf ("%u", plane_of (first, "tap"));
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autofree gchar *second =
        g_strdup_printf ("videotestsrc ! " SMALL_RGB " ! " SINK " %s=%s",
            screen.card->fd, cases[i][0], i ? "800x600" : plane);

    run_fails (second, cases[i][1]);
    run_shown (first, 2);
    assert_crtc (&screen, 640, 0);
  }
}

static gpointer
start_and_stop (gpointer run)
{
  for (guint i = 0; i < 12; i++) {
    run_more (run, 1 + i % 3);
    run_set_state (run, i % 2 ? GST_STATE_NULL : GST_STATE_READY);
  }
  g_atomic_int_inc (&shim.count);
  return NULL;
}

/* The display is opened, shared and closed, while the application commits. */
static void
test_from_threads (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  guint32 desktop = light_up (&screen, 60);
  g_autoptr (Run) one = run_new (LIVE " ! " SINK, screen.card->fd);
  g_autoptr (Run) other = run_new (LIVE " ! " SINK, screen.card->fd);
  g_autoptr (drmModeAtomicReq) request = drmModeAtomicAlloc ();

  note_ids (&screen);
  drmModeAtomicAddProperty (request, ids.primary, ids.framebuffer, desktop);
  GThread *threads[] = { g_thread_new ("one", start_and_stop, one),
    g_thread_new ("other", start_and_stop, other) };
  while (g_atomic_int_get (&shim.count) < 2) {
    gint result;

    g_signal_emit_by_name (
        run_element (one, "tap"), "atomic-commit", request, &result);
    g_assert_true (result == 0 || result == -ENODEV);
    sleep_ms (5);
  }
  g_thread_join (threads[0]);
  g_thread_join (threads[1]);
  assert_crtc (&screen, 800, desktop);
  g_assert_cmpstr (plane_place (&screen, ids.overlay), ==, "off");
}

TESTS ({ "/display/sinks/all-frames/events", test_all_frames, NULL },
    { "/display/sinks/all-frames/fences", test_all_frames, "borrowed" },
    { "/display/sinks/undisturbed", test_undisturbed, NULL },
    { "/display/sinks/first-leaves", test_first_leaves, NULL },
    { "/display/sinks/inset-is-on-top", test_inset_is_on_top, NULL },
    { "/display/sinks/conflicts", test_conflicts, NULL },
    { "/display/sinks/from-threads", test_from_threads, NULL })
