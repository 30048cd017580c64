/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Where the KMS sink puts the picture, and what it leaves behind. */
#include "commits.h"
#include "screen.h"

static void
test_placement (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  guint32 desktop = light_up (&screen, 60);
  Picture picture = { { 0, 0, 320, 180 }, 0 };
  g_autoptr (Run) run = run_new (
      "v4l2iosrc ! capsfilter name=filter caps-change-mode=delayed "
      "caps=video/x-raw,format=BGRx,width=320,height=180,framerate=30/1 ! "
      "v4l2iokmssink name=tap connector=virtual-1 fd=%d",
      screen.card->fd);
  GstVideoOverlay *overlay = GST_VIDEO_OVERLAY (run_element (run, "tap"));

  run->data = &picture;
  run->inspect = note_picture;
  run_more (run, 3);
  assert_crtc (&screen, 800, desktop);
  g_assert_cmphex (
      read_back (&screen, (GstVideoRectangle){ 240, 210, 320, 180 }), ==,
      picture.hash);

  /* vkms does not scale, so a small rectangle shows the middle. */
  picture.area = (GstVideoRectangle){ 110, 40, 100, 100 };
  run_more (run, 2);
  run_set_state (run, GST_STATE_PAUSED);
  gst_video_overlay_set_render_rectangle (overlay, 20, 30, 100, 100);
  gst_video_overlay_expose (overlay);
  g_assert_cmphex (read_back (&screen, (GstVideoRectangle){ 20, 30, 100, 100 }),
      ==, picture.hash);

  gst_video_overlay_set_render_rectangle (overlay, 0, 0, -1, -1);
  run_set (run, "filter", "caps",
      "video/x-raw,format=BGRx,width=1280,height=720,framerate=10/1");
  run_more (run, 4);
  picture.area = (GstVideoRectangle){ 240, 60, 800, 600 };
  run_more (run, 2);
  g_assert_cmphex (read_back (&screen, (GstVideoRectangle){ 0, 0, 800, 600 }),
      ==, picture.hash);
}

static void
test_restoring (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  guint32 desktop = 0;
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=red ! " SCREEN
               " ! v4l2iokmssink name=tap force-modesetting=true fd=%d",
          screen.card->fd);

  for (guint lit = 0; lit < 2; lit++) {
    if (lit)
      desktop = light_up (&screen, 60);
    run_more (run, 5);
    assert_crtc (&screen, 640, 0);
    g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
    run_set_state (run, GST_STATE_NULL);
    assert_crtc (&screen, lit ? 800 : 0, desktop);
  }
}

/* The sink tries every plane for scaling, and then takes an overlay. */
static void
test_restoring_only_ours (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  guint32 next = make_framebuffer (screen.card->fd, 800, 600, NULL);
  g_autoptr (Run) run = run_new ("videotestsrc pattern=red ! " SCREEN
                                 " ! v4l2iokmssink name=tap fd=%d",
      screen.card->fd);

  light_up (&screen, 60);
  run_more (run, 3);
  g_assert_cmpint (
      drmModeSetPlane (screen.card->fd,
          plane_of_type (&screen, DRM_PLANE_TYPE_PRIMARY), screen.crtc, next, 0,
          0, 0, 800, 600, 0, 0, 800 << 16, 600 << 16),
      ==, 0);
  run_set_state (run, GST_STATE_NULL);
  assert_crtc (&screen, 800, next);
}

static void
test_restoring_without_desktop (gconstpointer reuses_id)
{
  g_auto (Screen) screen = open_screen ();
  guint32 desktop = light_up (&screen, 60);
  g_autoptr (Run) run = run_new (
      "videotestsrc pattern=red ! " SCREEN
      " ! v4l2iokmssink name=tap force-modesetting=true plane=%d fd=%d",
      plane_of_type (&screen, DRM_PLANE_TYPE_PRIMARY), screen.card->fd);

  run_more (run, 3);
  assert_crtc (&screen, 640, 0);
  g_assert_cmpint (drmModeRmFB (screen.card->fd, desktop), ==, 0);
  if (reuses_id)
    while (make_framebuffer (screen.card->fd, 64, 48, NULL) < desktop)
      continue;
  run_set_state (run, GST_STATE_NULL);
  assert_crtc (&screen, 800, 0);
}

/* A fixed panel of 1024x768 that the primary plane must cover. */
static gint
need_cover (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct drm_mode_atomic *commit = arg;

  if (request != DRM_IOCTL_MODE_ATOMIC ||
      !(commit->flags & DRM_MODE_ATOMIC_TEST_ONLY))
    return SHIM_PASS;
  return value_in_commit (commit, ids.primary, ids.framebuffer) &&
          value_in_commit (commit, ids.primary, ids.width) == 1024 &&
          value_in_commit (commit, ids.primary, ids.height) == 768
      ? SHIM_PASS
      : EINVAL;
}

static void
test_backdrop (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  Picture picture = { { 0, 0, 320, 180 }, 0 };
  g_autoptr (Run) run =
      run_new ("v4l2iosrc num-buffers=5 ! "
               "video/x-raw,format=BGRx,width=320,height=180 ! "
               "v4l2iokmssink name=tap fd=%d",
          screen.card->fd);

  note_ids (&screen);
  shim.before = need_cover;
  run->data = &picture;
  run->inspect = note_picture;
  run_to_end (run);
  shim.before = NULL;
  g_assert_cmphex (
      read_back (&screen, (GstVideoRectangle){ 352, 294, 320, 180 }), ==,
      picture.hash);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);

  run_set_state (run, GST_STATE_NULL);
  assert_crtc (&screen, 0, 0);
  struct drm_mode_card_res left = { 0 };
  v4l2io_file_ioctl (NULL, screen.card->path, screen.card->fd,
      DRM_IOCTL_MODE_GETRESOURCES, &left);
  /* The one that was written back to. */
  g_assert_cmpint (left.count_fbs, ==, 1);
}

static void
test_padding (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  Picture picture = { { 0, 0, 320, 180 }, 0 };
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src num-buffers=5 ! "
               "video/x-raw,format=BGRx,width=320,height=180 ! "
               "v4l2iokmssink name=tap plane=%d fd=%d",
          plane_of_type (&screen, DRM_PLANE_TYPE_PRIMARY), screen.card->fd);
  GstVideoOverlay *overlay = GST_VIDEO_OVERLAY (run_element (run, "tap"));
  GstVideoRectangle corner = { 0, 0, 300, 100 },
                    middle = { 352, 294, 320, 180 };
  g_autofree guint32 *black = g_new0 (guint32, 1024 * 768);

  note_ids (&screen);
  shim.before = need_cover;
  run->data = &picture;
  run->inspect = note_picture;
  run_to_end (run);
  g_assert_cmphex (read_back (&screen, middle), ==, picture.hash);
  g_assert_cmphex (
      read_back (&screen, corner), ==, hash_colors (black, 1024, &corner));
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 5);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), "fill the screen");
  g_assert_cmpstr (run_stat_text (run, "src", "io-mode"), ==, "dmabuf");

  /* Partly off the screen. */
  guint32 part = read_back (&screen, (GstVideoRectangle){ 372, 374, 300, 100 });
  gst_video_overlay_set_render_rectangle (overlay, -20, -80, 320, 180);
  gst_video_overlay_expose (overlay);
  g_assert_cmphex (read_back (&screen, corner), ==, part);
  g_assert_cmphex (
      read_back (&screen, middle), ==, hash_colors (black, 1024, &middle));
}

/* Dresses IN_FENCE_FD up as zpos, with the overlays below the primary plane. */
static gint
show_zpos (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct drm_mode_get_property *property = arg;
  const struct drm_mode_obj_get_properties *all = arg;

  if (request == DRM_IOCTL_MODE_GETPROPERTY &&
      property->prop_id == ids.in_fence) {
    g_strlcpy (property->name, "zpos", sizeof property->name);
    property->flags =
        DRM_MODE_PROP_RANGE | (shim.value ? DRM_MODE_PROP_IMMUTABLE : 0);
    if (property->values_ptr)
      memcpy (POINTER (guint64, property->values_ptr), (guint64[]){ 0, 7 },
          2 * sizeof (guint64));
  } else if (request == DRM_IOCTL_MODE_OBJ_GETPROPERTIES && all->props_ptr) {
    for (guint i = 0; i < all->count_props; i++) {
      if (POINTER (guint32, all->props_ptr)[i] == ids.in_fence)
        POINTER (guint64, all->prop_values_ptr)
      [i] = all->obj_id == ids.primary ? 3 : 1;
    }
  }
  return 0;
}

static gint
take_zpos (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct drm_mode_atomic *commit = arg;

  for (guint i = 0; request == DRM_IOCTL_MODE_ATOMIC && i < commit->count_objs;
       i++) {
    gint at = find_in_commit (
        commit, POINTER (guint32, commit->objs_ptr)[i], ids.in_fence);

    if (at >= 0) {
      ids.zpos = POINTER (guint64, commit->prop_values_ptr)[at];
      POINTER (guint64, commit->prop_values_ptr)[at] = G_MAXUINT64;
    }
  }
  return SHIM_PASS;
}

static void
test_zpos (gconstpointer fixed)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new ("videotestsrc pattern=red num-buffers=3 ! "
                                 "video/x-raw,format=BGRx,width=800,height=600 "
                                 "! v4l2iokmssink name=tap fd=%d",
      screen.card->fd);
  gint plane;

  light_up (&screen, 60);
  note_ids (&screen);
  shim =
      (Shim){ .before = take_zpos, .after = show_zpos, .value = fixed != NULL };
  run_to_end (run);
  g_object_get (run_element (run, "tap"), "plane", &plane, NULL);
  g_assert_cmpint (plane, ==, fixed ? ids.primary : ids.overlay);
  g_assert_cmpuint (ids.zpos, ==, fixed ? 0 : 4);
  run_set_state (run, GST_STATE_NULL);
  g_assert_cmpuint (ids.zpos, ==, fixed ? 0 : 1);
}

static void
test_leftover_rotation (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_auto (V4l2IoKmsObject) overlay = { 0 };
  Picture picture = { { 0, 0, 640, 480 }, 0 };
  g_autoptr (Run) run = run_new ("v4l2iosrc num-buffers=3 ! " SCREEN
                                 " ! v4l2iokmssink name=tap fd=%d",
      screen.card->fd);

  v4l2io_kms_object_init (&overlay, screen.card,
      plane_of_type (&screen, DRM_PLANE_TYPE_OVERLAY), DRM_MODE_OBJECT_PLANE);
  guint32 rotation = v4l2io_kms_object_id_of (&overlay, "rotation");
  if (!rotation) {
    g_test_skip ("this kernel's vkms does not rotate");
    return;
  }
  light_up (&screen, 60);
  g_assert_cmpint (drmModeObjectSetProperty (screen.card->fd, overlay.id,
                       DRM_MODE_OBJECT_PLANE, rotation, DRM_MODE_ROTATE_180),
      ==, 0);
  run->data = &picture;
  run->inspect = note_picture;
  run_to_end (run);
  g_assert_cmphex (read_back (&screen, (GstVideoRectangle){ 80, 60, 640, 480 }),
      ==, picture.hash);

  /* vkms stays loaded for the next test. */
  run_set_state (run, GST_STATE_NULL);
  drmModeObjectSetProperty (screen.card->fd, overlay.id, DRM_MODE_OBJECT_PLANE,
      rotation, DRM_MODE_ROTATE_0);
}

TESTS ({ "/display/placement", test_placement, NULL },
    { "/display/restoring/mode", test_restoring, NULL },
    { "/display/restoring/only-ours", test_restoring_only_ours, NULL },
    { "/display/restoring/reused-id", test_restoring_without_desktop, "" },
    { "/display/restoring/without-desktop", test_restoring_without_desktop,
        NULL },
    { "/display/planes/backdrop", test_backdrop, NULL },
    { "/display/planes/padding", test_padding, NULL },
    { "/display/planes/zpos", test_zpos, NULL },
    { "/display/planes/fixed-zpos", test_zpos, "fixed" },
    { "/display/planes/leftover-rotation", test_leftover_rotation, NULL })
