/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* How frames get to the KMS sink, and onto the screen. */
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "screen.h"
#include "video/formats.h"

/* Passes only the dmabufs that the card itself has exported. */
static gint
import_own_only (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  if (request == VIDIOC_REQBUFS && shim.value &&
      ((struct v4l2_requestbuffers *) arg)->memory == V4L2_MEMORY_DMABUF)
    return EINVAL;
  if (request != DRM_IOCTL_PRIME_FD_TO_HANDLE)
    return SHIM_PASS;

  g_autofree gchar *path = g_strdup_printf (
      "/proc/self/fdinfo/%d", ((struct drm_prime_handle *) arg)->fd);
  g_autofree gchar *info = NULL;
  g_file_get_contents (path, &info, NULL, NULL);
  return strstr (info, "videobuf2") ? EINVAL : SHIM_PASS;
}

static void
test_sharing (gconstpointer data)
{
  const gchar *way = data;
  g_auto (Screen) screen = open_screen ();
  Picture picture = { { 0, 0, 640, 480 }, 0 };
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src num-buffers=30 ! %s,framerate=%d/1 ! "
               "v4l2iokmssink name=tap fd=%d",
          g_str_equal (way, "caps")
              ? "video/x-raw(memory:DMABuf),width=640,height=480"
              : SCREEN,
          /* The fastest that vivid has at this size. */
          kernel_is_at_least (6, 12) ? 60 : 25, screen.card->fd);

  /* The picture moves, and the camera runs on after the last frame. */
  camera_control ("horizontal_movement", 6);
  run_set (run, "src", "pixel-format", "XR24");
  if (g_str_equal (way, "import") || g_str_equal (way, "copy"))
    shim =
        (Shim){ .before = import_own_only, .value = g_str_equal (way, "copy") };
  run->data = &picture;
  run->inspect = note_picture;
  run_to_end (run);
  sleep_ms (200);
  g_assert_cmphex (read_back (&screen, picture.area), ==, picture.hash);

  gint64 copied = run_stat (run, "tap", "copied");
  g_assert_cmpint (
      run_stat (run, "tap", "frames") + run_stat (run, "tap", "skipped"), ==,
      30);
  g_assert_cmpstr (run_stat_text (run, "src", "io-mode"), ==,
      g_str_equal (way, "import") ? "dmabuf-import" : "dmabuf");
  g_assert_cmpint (
      copied, ==, g_str_equal (way, "copy") ? 30 : g_str_equal (way, "import"));
  g_assert_cmpint (run_stat (run, "src", "copied"), ==, 0);
  /* Two of them are for finding out whether the planes scale. */
  g_assert_cmpuint (shim_calls (DRM_IOCTL_MODE_ADDFB2), <=, 12);
  g_assert_cmpint (run_stat (run, "tap", "latency-mean"), >, 0);
  if (copied)
    assert_matches (run_stat_text (run, "tap", "copy-reason"), "cannot import");
}

/* Which of the camera's buffers each framebuffer is, and each commit showed. */
static guint32 buffer_of[1024], commits[1024];
/* Commits that were over on return, or whose fence was seen signalled. */
static gint finished;
static gint last_fence;
static GMutex follow_lock;

static void
follow_fence (void)
{
  if (last_fence >= 0 &&
      poll (&(struct pollfd){ last_fence, POLLIN, 0 }, 1, 0) == 1) {
    v4l2io_close_fd (&last_fence);
    finished++;
  }
}

static gint
follow_buffers (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct drm_mode_atomic *commit = arg;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&follow_lock);

  follow_fence ();
  if (shim_frame (request, arg)) {
    shim.value = (gint) shim_frame (request, arg)->index;
  } else if (request == DRM_IOCTL_MODE_ADDFB2) {
    buffer_of[((struct drm_mode_fb_cmd2 *) arg)->fb_id % 1024] = shim.value;
  } else if (request == DRM_IOCTL_MODE_ATOMIC &&
      (commit->flags & DRM_MODE_ATOMIC_NONBLOCK)) {
    const guint64 *values = POINTER (guint64, commit->prop_values_ptr);

    commits[shim.count++] = buffer_of[values[0] % 1024];
    if (!(commit->flags & DRM_MODE_PAGE_FLIP_EVENT))
      last_fence = dup (*POINTER (gint, values[1]));
  } else if (request == DRM_IOCTL_MODE_ATOMIC &&
      !(commit->flags & DRM_MODE_ATOMIC_TEST_ONLY)) {
    commits[shim.count++] = shim.value;
    finished++;
  } else if (request == VIDIOC_QBUF) {
    for (gint i = MAX ((gint) shim_flips () + finished - 1, 0); i < shim.count;
         i++)
      g_assert_cmpuint (commits[i], !=, ((struct v4l2_buffer *) arg)->index);
  }
  return 0;
}

static void
test_newest_wins (gconstpointer borrowed)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run =
      run_new ("v4l2iosrc name=src num-buffers=120 ! "
               "video/x-raw,format=BGRx,width=320,height=180,framerate=60/1 ! "
               "v4l2iokmssink name=tap fd=%d",
          borrowed ? screen.card->fd : -1);

  light_up (&screen, 30);
  if (!borrowed)
    drmDropMaster (screen.card->fd);
  finished = 0;
  last_fence = -1;
  shim.after = follow_buffers;
  run_to_end (run);
  shim.after = NULL;
  v4l2io_close_fd (&last_fence);
  g_assert_cmpint (run_stat (run, "tap", "skipped"), >, 20);
  g_assert_cmpint (
      run_stat (run, "tap", "frames") + run_stat (run, "tap", "skipped"), ==,
      120);
  g_assert_cmpint (shim.count, ==, run_stat (run, "tap", "frames"));
  g_assert_cmpint (run_stat (run, "tap", "latency"), >, 0);
  g_assert_cmpuint (shim_calls (DRM_IOCTL_WAIT_VBLANK), ==, 0);
}

static void
test_shared_descriptor (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new ("videotestsrc num-buffers=10 ! " SCREEN
                                 " ! v4l2iokmssink name=tap fd=%d",
      screen.card->fd);
  struct drm_event_vblank events[2];

  light_up (&screen, 60);
  g_assert_cmpint (
      drmWaitVBlank (screen.card->fd,
          &(drmVBlank){
              .request = { DRM_VBLANK_RELATIVE | DRM_VBLANK_EVENT, 1, 77 } }),
      ==, 0);
  run_to_end (run);

  /* The application finds its own event, and no other. */
  g_assert_cmpint (
      read (screen.card->fd, events, sizeof events), ==, sizeof *events);
  g_assert_cmpuint (events[0].user_data, ==, 77);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 10);
}

static void
test_errors (NO_DATA)
{
  {
    g_auto (Screen) screen = open_screen ();

    run_fails ("videotestsrc ! v4l2iokmssink",
        "Another program is DRM master of " CARD ": device-tests");
  }
  run_fails (
      "videotestsrc ! v4l2iokmssink driver-name=none", "No display was found");
  run_fails ("videotestsrc ! v4l2iokmssink device=/dev/null",
      "/dev/null is not a display");
  run_fails ("videotestsrc ! v4l2iokmssink connector=HDMI-A-1",
      "no connector \"HDMI-A-1\". It has: Virtual-1");
  run_fails ("videotestsrc ! v4l2iokmssink plane-id=9999", "no plane 9999");
  run_fails ("v4l2iosrc ! video/x-raw,format=YUY2 ! v4l2iokmssink",
      "supports the format YUY2");
  run_fails ("videotestsrc ! video/x-raw,format=YUY2 ! v4l2iokmssink",
      "supports the format YUY2. Add videoconvert, .*: .*BGRx");
  run_fails (
      "videotestsrc ! video/x-raw,format={YUY2,UYVY};video/x-raw,format=YVYU ! "
      "v4l2iokmssink",
      "supports the format (YUY2|UYVY)");

  /* A parser sends its caps without asking, and fails by itself. */
  {
    g_autoptr (Run) run = run_new ("fakesrc sizetype=fixed sizemax=153600 ! "
                                   "rawvideoparse format=yuy2 ! v4l2iokmssink");

    run->errors_expected = TRUE;
    run_set_state (run, GST_STATE_PLAYING);
    run_expect (run, GST_MESSAGE_WARNING, "supports the format YUY2");
  }

  /* The first card is often a GPU without outputs. */
  shell ("mv " CARD " /dev/dri/card1; ln -s /dev/null " CARD);
  run_fails (
      "videotestsrc ! v4l2iokmssink connector=DSI-1", "card1 has no connector");
  shell ("mv /dev/dri/card1 " CARD);
}

static gint
pad_pitch (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct drm_mode_create_dumb *create = arg;

  if (request == DRM_IOCTL_MODE_CREATE_DUMB)
    create->width = GST_ROUND_UP_64 (create->width);
  return SHIM_PASS;
}

static GstBufferPool *
ask_for_pool (Run *run, GstCaps *caps)
{
  g_autoptr (GstQuery) query = gst_query_new_allocation (caps, TRUE);
  GstBufferPool *pool = NULL;
  guint min;

  g_assert_true (
      gst_pad_query (run_element (run, "tap")->sinkpads->data, query));
  gst_query_parse_nth_allocation_pool (query, 0, &pool, NULL, &min, NULL);
  g_assert_cmpuint (min, ==, 2);
  return pool;
}

static gboolean
configure_pool (GstBufferPool *pool, GstCaps *caps, gboolean video_meta)
{
  GstStructure *config = gst_structure_new_empty ("config");

  gst_buffer_pool_config_set_params (config, caps, 1, 0, 0);
  gst_buffer_pool_config_set_allocator (
      config, NULL, &(GstAllocationParams){ 0 });
  if (video_meta)
    gst_buffer_pool_config_add_option (
        config, GST_BUFFER_POOL_OPTION_VIDEO_META);
  return gst_buffer_pool_set_config (pool, config);
}

static void
test_pool (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run =
      run_new ("appsrc ! v4l2iokmssink name=tap fd=%d", screen.card->fd);
  g_autoptr (GstCaps) caps =
      gst_caps_from_string ("video/x-raw,format=BGRx,width=100,height=100"),
                      other = gst_caps_from_string (SCREEN);

  shim.before = pad_pitch;
  run_set_state (run, GST_STATE_PAUSED);
  for (gint video_meta = 0; video_meta < 2; video_meta++) {
    g_autoptr (GstBufferPool) pool = ask_for_pool (run, caps);
    GstBuffer *buffer = NULL;

    g_assert_false (configure_pool (pool, other, video_meta));
    g_assert_true (configure_pool (pool, caps, video_meta));
    g_assert_true (gst_buffer_pool_set_active (pool, TRUE));
    g_assert_cmpint (
        gst_buffer_pool_acquire_buffer (pool, &buffer, NULL), ==, GST_FLOW_OK);
    g_assert_cmpint (gst_buffer_get_video_meta (buffer)->stride[0], ==,
        video_meta ? 512 : 400);
    gst_buffer_unref (buffer);
    gst_buffer_pool_set_active (pool, FALSE);
  }
}

static void
test_crop_meta (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  Picture picture = { { 100, 50, 540, 430 }, 0 };
  g_autoptr (Run) run =
      run_new ("videotestsrc num-buffers=3 ! " SCREEN
               " ! videocrop left=100 top=50 ! v4l2iokmssink name=tap fd=%d",
          screen.card->fd);

  light_up (&screen, 60);
  run->data = &picture;
  run->inspect = note_picture;
  run_to_end (run);
  g_assert_cmphex (
      read_back (&screen, (GstVideoRectangle){ 130, 85, 540, 430 }), ==,
      picture.hash);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
}

static void
test_redrawing (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  Picture picture = { { 0, 0, 640, 480 }, 0 };
  g_autoptr (Run) run = run_new ("v4l2iosrc num-buffers=4 ! " SCREEN
                                 " ! v4l2iokmssink name=tap fd=%d",
      screen.card->fd);
  GstVideoOverlay *overlay = GST_VIDEO_OVERLAY (run_element (run, "tap"));
  gint width;

  run->data = &picture;
  run->inspect = note_picture;
  run_to_end (run);
  gint64 latency = run_stat (run, "tap", "latency"),
         frames = run_stat (run, "tap", "frames");

  /* A rectangle is one of the preferred mode. */
  gst_video_overlay_set_render_rectangle (overlay, 10, 20, 640, 480);
  gst_video_overlay_expose (overlay);
  g_object_get (overlay, "display-width", &width, NULL);
  g_assert_cmpint (width, ==, 1024);
  g_assert_cmphex (read_back (&screen, (GstVideoRectangle){ 10, 20, 640, 480 }),
      ==, picture.hash);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, frames);
  g_assert_cmpint (run_stat (run, "tap", "repeated"), ==, 1);
  g_assert_cmpint (run_stat (run, "tap", "latency"), ==, latency);
  gst_video_overlay_expose (overlay);

  /* The picture outlasts the buffer that upstream asks back. */
  g_autoptr (GstQuery) drain = gst_query_new_drain ();
  g_assert_true (gst_pad_query (GST_ELEMENT (overlay)->sinkpads->data, drain));
  g_assert_cmphex (read_back (&screen, (GstVideoRectangle){ 10, 20, 640, 480 }),
      ==, picture.hash);
  g_assert_cmpint (run_stat (run, "tap", "repeated"), ==, 2);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 1);
}

static void
test_pausing (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run =
      run_new ("videotestsrc timestamp-offset=1000000000000 ! " SCREEN
               " ! v4l2iokmssink name=tap fd=%d",
          screen.card->fd);

  /* The first frame is not due for a long time. */
  for (guint i = 0; i < 6; i++) {
    run_set_state (run, i % 2 ? GST_STATE_PLAYING : GST_STATE_PAUSED);
    gst_element_get_state (run->pipeline, NULL, NULL, GST_CLOCK_TIME_NONE);
    sleep_ms (50);
  }
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 1);
}

static void
test_late_frames (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run =
      run_new ("videotestsrc num-buffers=10 ! " SCREEN
               " ! v4l2iokmssink name=tap max-lateness=0 qos=false fd=%d",
          screen.card->fd);

  run->delay = 100 * GST_MSECOND;
  run_to_end (run);
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpint (run_stat (run, "tap", "skipped"), >, 0);
  g_assert_cmpint (
      run_stat (run, "tap", "frames") + run_stat (run, "tap", "skipped"), ==,
      10);
}

/* Fails the first shim.count flips with shim.value. */
static gint
fail_flips (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  return request == DRM_IOCTL_MODE_ATOMIC &&
          (((struct drm_mode_atomic *) arg)->flags &
              DRM_MODE_ATOMIC_NONBLOCK) &&
          shim.count-- > 0
      ? shim.value
      : SHIM_PASS;
}

static void
test_failed_flips (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new ("videotestsrc num-buffers=2 ! " SCREEN
                                 " ! v4l2iokmssink name=tap fd=%d",
      screen.card->fd);

  shim = (Shim){ .before = fail_flips, .value = EBUSY, .count = 5 };
  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 2);
  run_set_state (run, GST_STATE_READY);

  /* No frame follows that could take its place. */
  shim = (Shim){ .before = fail_flips, .value = EINVAL, .count = 1 };
  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "dropped"), ==, 1);
}

static void
test_from_decoder (NO_DATA)
{
  load_m2m ();
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Run) run =
      run_new ("videotestsrc num-buffers=4 ! "
               "video/x-raw,format=BGRx,width=640,height=360 ! v4l2iofwhtenc ! "
               "v4l2iofwhtdec name=dec ! v4l2iokmssink name=tap sync=false");

  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, 4);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
  g_assert_cmpstr (run_stat_text (run, "tap", "io-mode"), ==, "dmabuf-import");
  /* Four for coded frames. Of the pictures the display holds two, two are
   * queued, and one is on its way. A driver that states a minimum, as the
   * vicodec of newer kernels does, gets two for a queue downstream. */
  gboolean has_minimum = strstr (shell ("v4l2-ctl -d /dev/video2 -l"),
                             "min_number_of_capture_buffers") != NULL;
  g_assert_cmpint (
      run_stat (run, "dec", "buffers"), ==, 4 + 5 + (has_minimum ? 2 : 0));
}

static void
test_wayland (NO_DATA)
{
  g_autofree gchar *weston = g_find_program_in_path ("weston");

  if (!weston || !v4l2io_have_drm_caps ()) {
    g_test_skip ("needs Weston and GStreamer 1.24: see scripts/matrix");
    return;
  }
  load_vivid ("");
  /* Mesa's software renderer imports dmabufs if there is a render node. */
  load_driver ("vgem");
  GPid compositor =
      shell_start ("weston --backend=headless --renderer=gl --shell=kiosk "
                   "--socket=test --width=320 --height=180");
  shell ("until [ -e $XDG_RUNTIME_DIR/test ]; do kill -0 %d; sleep 0.1; done",
      compositor);
  assert_matches (
      shell ("GST_DEBUG=v4l2io:4 gst-launch-1.0 -v v4l2iosrc num-buffers=10 ! "
             "'video/x-raw(memory:DMABuf),width=320' ! "
             "waylandsink display=test sync=false"),
      "GstWaylandSink[^\n]*DMA_DRM.*frames=\\(guint64\\)10,.*"
      "copied=\\(guint64\\)0,");
  shell_end (compositor, TRUE);
  shell ("rmmod vgem");
}

TESTS ({ "/display/sharing/export", test_sharing, "export" },
    { "/display/sharing/import", test_sharing, "import" },
    { "/display/sharing/copy", test_sharing, "copy" },
    { "/display/sharing/dmabuf-caps", test_sharing, "caps" },
    { "/display/newest-wins/events", test_newest_wins, NULL },
    { "/display/newest-wins/fences", test_newest_wins, "borrowed" },
    { "/display/shared-descriptor", test_shared_descriptor, NULL },
    { "/display/errors", test_errors, NULL },
    { "/display/pool", test_pool, NULL },
    { "/display/crop-meta", test_crop_meta, NULL },
    { "/display/redrawing", test_redrawing, NULL },
    { "/display/pausing", test_pausing, NULL },
    { "/display/late-frames", test_late_frames, NULL },
    { "/display/failed-flips", test_failed_flips, NULL },
    { "/display/from-decoder", test_from_decoder, NULL },
    { "/display/wayland", test_wayland, NULL })
