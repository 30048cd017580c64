/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The KMS sink on a display that changes under it, and what it lets go of. */
#include <fcntl.h>
#include <pthread.h>

#include "commits.h"
#include "core/io-method.h"
#include "core/memory.h"
#include "webcam.h"

#define SMALL_RGB "video/x-raw,format=BGRx,width=64,height=64,framerate=30/1"
#define LIVE \
  "videotestsrc is-live=true pattern=red ! capsfilter name=filter " \
  "caps=" SMALL_RGB
#define SINK "v4l2iokmssink name=tap fd=%d"
#define LOST "v4l2io-device-lost, device=\\(string\\)" CARD ","
#define MONITOR "/sys/class/drm/card0-Virtual-1/status"

static void
assert_all_counted (Run *run)
{
  run_set_state (run, GST_STATE_READY);

  gint64 counted = run_stat (run, "tap", "frames") +
      run_stat (run, "tap", "skipped") + run_stat (run, "tap", "dropped");
  /* The last may have been flushed on its way. */
  g_assert_cmpint (counted, <=, run_count (run));
  g_assert_cmpint (counted, >=, run_count (run) - 1);
}

/* imx ipuv3, tilcdc and pl111. */
static gint
need_modeset (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct drm_mode_atomic *commit = arg;

  return request == DRM_IOCTL_MODE_ATOMIC &&
          !(commit->flags &
              (DRM_MODE_ATOMIC_ALLOW_MODESET | DRM_MODE_ATOMIC_NONBLOCK))
      ? EINVAL
      : SHIM_PASS;
}

static void
test_needs_modeset (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (LIVE " ! " SINK, screen.card->fd);

  light_up (&screen, 60);
  note_ids (&screen);
  run_shown (run, 2);
  shim.before = need_modeset;
  run_set (
      run, "filter", "caps", "video/x-raw,format=BGRx,width=128,height=64");
  run_shown (run, 5);
  g_assert_cmpuint (plane_value (&screen, ids.overlay, "CRTC_W"), ==, 128);
  run_set (
      run, "filter", "caps", "video/x-raw,format=RGB16,width=128,height=64");
  run_shown (run, 5);
  assert_matches (run_caps (run), "RGB16");
  g_assert_cmpint (run_stat (run, "tap", "dropped"), ==, 0);
}

static gint
be_lcdif (gint fd, guint32 request, gpointer arg)
{
  const struct drm_mode_atomic *commit = arg;

  driver_name = "imx-lcdif";
  if (request == DRM_IOCTL_MODE_ATOMIC &&
      !(commit->flags & DRM_MODE_ATOMIC_TEST_ONLY) &&
      find_in_commit (commit, ids.crtc, ids.active) >= 0 &&
      value_in_commit (commit, ids.crtc, ids.active) == 0)
    shim.count++;
  return be_named (fd, request, arg);
}

/* lcdif and mxsfb program a format only as the CRTC lights up. */
static void
test_relighting (NO_DATA)
{
  static const struct
  {
    const gchar *format;
    gint relightings; /* for the video, and for the desktop's return */
  } cases[] = { { "BGRx", 0 }, { "RGB16", 2 } };
  g_auto (Screen) screen = open_screen ();
  guint32 desktop = light_up (&screen, 60);

  note_ids (&screen);
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run = run_new (
        "videotestsrc pattern=red ! video/x-raw,format=%s ! " SINK " plane=%u",
        cases[i].format, screen.card->fd, ids.primary);

    shim = (Shim){ .after = be_lcdif };
    run_shown (run, 3);
    assert_crtc (&screen, 800, 0);
    run_set_state (run, GST_STATE_NULL);
    g_assert_cmpint (shim.count, ==, cases[i].relightings);
    assert_crtc (&screen, 800, desktop);
  }
}

/* The console turns a plane off, or places it for a framebuffer of its own. */
static void
test_plane_is_taken (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (LIVE " ! " SINK, screen.card->fd);
  guint32 other = make_framebuffer (screen.card->fd, 64, 64, NULL);

  light_up (&screen, 60);
  note_ids (&screen);
  for (guint side = 0; side <= 64; side += 32) {
    run_shown (run, 3);
    g_assert_cmpint (drmModeSetPlane (screen.card->fd, ids.overlay,
                         side ? screen.crtc : 0, side ? other : 0, 0, 0, 0,
                         side, side, 0, 0, side << 16, side << 16),
        ==, 0);
    run_shown (run, side ? 45 : 3);
    g_assert_cmpuint (plane_value (&screen, ids.overlay, "CRTC_W"), ==, 64);
    g_assert_cmpuint (plane_value (&screen, ids.overlay, "CRTC_X"), ==, 368);
    g_assert_cmpuint (
        plane_value (&screen, ids.overlay, "CRTC_ID"), ==, screen.crtc);
  }
  assert_all_counted (run);
}

/* No frame comes that would take the plane back. */
static void
test_expose_takes_back (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (
      "videotestsrc num-buffers=2 ! " SMALL_RGB " ! " SINK, screen.card->fd);

  light_up (&screen, 60);
  note_ids (&screen);
  run_to_end (run);
  g_assert_cmpint (drmModeSetPlane (screen.card->fd, ids.overlay, 0, 0, 0, 0, 0,
                       0, 0, 0, 0, 0, 0),
      ==, 0);
  gst_video_overlay_expose (GST_VIDEO_OVERLAY (run_element (run, "tap")));
  g_assert_cmpuint (
      plane_value (&screen, ids.overlay, "CRTC_ID"), ==, screen.crtc);
}

static void
test_master_is_lost (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (LIVE " ! " SINK, screen.card->fd);

  light_up (&screen, 60);
  run_shown (run, 3);
  g_assert_cmpint (drmDropMaster (screen.card->fd), ==, 0);
  run_expect (run, GST_MESSAGE_WARNING, "DRM master.*skipped");
  guint commits = shim_calls (DRM_IOCTL_MODE_ATOMIC);
  run_more (run, 6);
  g_assert_cmpuint (shim_calls (DRM_IOCTL_MODE_ATOMIC), ==, commits);
  g_assert_cmpint (run_stat (run, "tap", "skipped"), >=, 5);
  g_assert_cmpint (drmSetMaster (screen.card->fd), ==, 0);
  run_expect (run, GST_MESSAGE_INFO, "shows the video again");
  run_shown (run, 3);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  assert_all_counted (run);
}

/* qxl is not asked about the picture itself, only about its padded copy. */
static void
test_padding_without_master (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (LIVE " ! " SINK, screen.card->fd);

  light_up (&screen, 60);
  driver_name = "qxl";
  shim.after = be_named;
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpint (drmDropMaster (screen.card->fd), ==, 0);
  run_more (run, 3);
  run_expect (run, GST_MESSAGE_WARNING, "DRM master.*skipped");
  g_assert_cmpint (drmSetMaster (screen.card->fd), ==, 0);
  run_shown (run, 2);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), "fill the screen");
}

static void
test_late_monitor (NO_DATA)
{
  load_driver ("vkms enable_overlay=1");
  shell ("echo off >" MONITOR);
  run_fails ("videotestsrc ! v4l2iokmssink",
      "No display is connected.*reconnect=true");

  /* Without a display, the source picks a format that vkms lacks. */
  g_autoptr (Run) run =
      run_new ("videotestsrc is-live=true pattern=red ! "
               "video/x-raw,format={YUY2,BGRx},width=64,height=64 ! "
               "v4l2iokmssink name=tap reconnect=true");
  run_more (run, 3);
  shell ("echo detect >" MONITOR);
  run_expect (run, GST_MESSAGE_ELEMENT, LOST);
  run_expect (run, GST_MESSAGE_ELEMENT, "v4l2io-device-returned");
  run_shown (run, 3);
  assert_matches (run_caps (run), "BGRx");
  g_assert_cmpint (run_stat (run, "tap", "dropped"), >=, 2);
  assert_all_counted (run);
}

/* Of each two cards that are opened, the first has a panel instead. */
static gint
have_panel_first (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  shim.count += request == DRM_IOCTL_SET_CLIENT_CAP;
  if (request == DRM_IOCTL_MODE_GETCONNECTOR && shim.count % 2)
    ((struct drm_mode_get_connector *) arg)->connector_type =
        DRM_MODE_CONNECTOR_DSI;
  return 0;
}

/* A Raspberry Pi 5 has a card for its panel, and another for HDMI. */
static void
test_late_monitor_on_second_card (NO_DATA)
{
  load_driver ("vkms enable_overlay=1");
  shell ("echo off >" MONITOR "; ln -s " CARD " /dev/dri/card1");
  g_autoptr (Run) run = run_new (
      LIVE " ! v4l2iokmssink name=tap connector=Virtual-1 reconnect=1");

  shim = (Shim){ .after = have_panel_first };
  run_more (run, 2);
  run_expect (run, GST_MESSAGE_WARNING, "No display is connected to .*card1");
  shell ("echo detect >" MONITOR);
  run_shown (run, 2);
  shell ("rm /dev/dri/card1");
}

/* The GPU's driver is there before the display's. */
static void
test_late_card (NO_DATA)
{
  load_driver ("vkms enable_overlay=1");
  shell ("mv " CARD " /dev/dri/late; ln -s /dev/null " CARD);
  g_autoptr (Run) run = run_new (LIVE " ! v4l2iokmssink name=tap reconnect=1");

  run_more (run, 2);
  shell ("mv /dev/dri/late " CARD);
  run_shown (run, 2);
}

static gint
be_removed (G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  /* The card that comes back is the same one here, and needs a new master. */
  return _IOC_TYPE (request) == DRM_IOCTL_BASE &&
          request != DRM_IOCTL_DROP_MASTER && shim.value
      ? ENODEV
      : SHIM_PASS;
}

static void
test_card_is_removed (gconstpointer reconnect)
{
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Run) run = run_new (
      LIVE " ! v4l2iokmssink name=tap reconnect=%d", reconnect != NULL);

  run->errors_expected = !reconnect;
  run_shown (run, 3);
  shim = (Shim){ .before = be_removed, .value = TRUE };
  run_expect (run, reconnect ? GST_MESSAGE_WARNING : GST_MESSAGE_ERROR,
      CARD " was removed");
  shim.value = FALSE;
  if (!reconnect)
    return;
  run_expect (run, GST_MESSAGE_ELEMENT, LOST);
  run_shown (run, 3);
}

static gint
refuse_commits (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == DRM_IOCTL_MODE_ATOMIC && shim.value ? EINVAL : SHIM_PASS;
}

/* After drm_dev_unregister() the ioctls go on, and commits fail with EINVAL.
 * Only sysfs shows that the card has gone. */
static void
test_card_is_unbound (NO_DATA)
{
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Run) run = run_new (LIVE " ! v4l2iokmssink name=tap");

  run->errors_expected = TRUE;
  shim.before = refuse_commits;
  for (guint unbound = 0; unbound < 2; unbound++) {
    run_shown (run, 3);
    if (unbound)
      shell ("mount -t tmpfs none /sys/dev/char");
    shim.value = TRUE;
    run_expect (run, GST_MESSAGE_ERROR,
        unbound ? CARD " was removed" : "Scale the video");
    shim.value = FALSE;
    run_set_state (run, GST_STATE_NULL);
    while (run_count_messages (run, GST_MESSAGE_ERROR))
      run_expect (run, GST_MESSAGE_ERROR, "Internal data stream error");
  }
  shell ("umount /sys/dev/char");
}

static gint
lose_event (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct drm_mode_atomic *commit = arg;

  if (request == DRM_IOCTL_MODE_ATOMIC &&
      (commit->flags & DRM_MODE_PAGE_FLIP_EVENT) && shim.count++ == 0)
    commit->flags &= ~DRM_MODE_PAGE_FLIP_EVENT;
  return SHIM_PASS;
}

/* The frames that keep coming must not put off giving up on the flip. */
static void
test_event_is_lost (NO_DATA)
{
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Run) run = run_new (LIVE " ! v4l2iokmssink name=tap");

  run_shown (run, 3);
  shim.before = lose_event;
  run_shown (run, 5);
  g_assert_cmpint (run_stat (run, "tap", "skipped"), >, 0);
  assert_all_counted (run);
}

/* The sink is not live, so it waits for the flip whose event is lost. */
static void
test_flush_ends_wait (NO_DATA)
{
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Run) run = run_new (
      "videotestsrc ! " SMALL_RGB " ! v4l2iokmssink name=tap sync=false");
  GstElement *sink = run_element (run, "tap");
  gint plane = 0;

  run_shown (run, 3);
  shim.before = lose_event;
  while (g_atomic_int_get (&shim.count) == 0)
    sleep_ms (10);
  /* So that the frame after the flush needs a blocking commit, which waits too.
   */
  g_object_set (sink, "can-scale", FALSE, NULL);

  gint64 start = g_get_monotonic_time ();
  for (guint i = 0; i < 2; i++) {
    sleep_ms (200);
    g_object_get (sink, "plane-id", &plane, NULL);
    g_assert_cmpint (plane, >, 0);
    g_assert_true (gst_element_seek_simple (
        run->pipeline, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0));
  }
  run_set_state (run, GST_STATE_READY);
  g_assert_cmpint (g_get_monotonic_time () - start, <, 2 * G_TIME_SPAN_SECOND);
}

static gint released;

static void
call_sink (gpointer sink, G_GNUC_UNUSED GstMiniObject *buffer)
{
  gint plane, count = g_atomic_int_add (&released, 1);

  g_object_get (sink, "plane-id", &plane, NULL);
  gst_caps_unref (gst_pad_query_caps (GST_BASE_SINK_PAD (sink), NULL));
  if (count % 8 == 0)
    gst_video_overlay_set_render_rectangle (sink, count, 0, 64, 64);
  gst_video_overlay_expose (sink);
}

static GstPadProbeReturn
watch_release (G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, gpointer sink)
{
  GstBuffer *copy = gst_buffer_copy (info->data);

  gst_buffer_unref (info->data);
  gst_mini_object_weak_ref (GST_MINI_OBJECT (copy), call_sink, sink);
  info->data = copy;
  return GST_PAD_PROBE_OK;
}

/* At 30 frames a second the streaming thread frees the buffers, and at 5 the
 * flip thread does. */
static void
test_release_callback (gconstpointer rate)
{
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Run) run = run_new (
      "videotestsrc is-live=true ! video/x-raw,format=BGRx,width=64,height=64,"
      "framerate=%s/1 ! identity name=src ! v4l2iokmssink name=tap "
      "enable-last-sample=false",
      (const gchar *) rate);

  released = 0;
  gst_pad_add_probe (run_element (run, "src")->srcpads->data,
      GST_PAD_PROBE_TYPE_BUFFER, watch_release, run_element (run, "tap"), NULL);
  run_shown (run, 12);
  g_assert_cmpint (g_atomic_int_get (&released), >=, 10);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
}

/* No thread can be created while the default stack cannot be mapped. */
static void
test_no_thread (NO_DATA)
{
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Run) run = run_new (LIVE " ! v4l2iokmssink name=tap");
  pthread_attr_t usual, huge;

  run->errors_expected = TRUE;
  run_set_state (run, GST_STATE_READY);
  pthread_getattr_default_np (&usual);
  pthread_attr_init (&huge);
  pthread_attr_setstacksize (&huge, G_MAXSIZE / 8 * 7);
  g_assert_cmpint (pthread_setattr_default_np (&huge), ==, 0);
  GstStateChangeReturn result =
      gst_element_set_state (run_element (run, "tap"), GST_STATE_PAUSED);
  pthread_setattr_default_np (&usual);
  pthread_attr_destroy (&usual);
  pthread_attr_destroy (&huge);

  g_assert_cmpint (result, ==, GST_STATE_CHANGE_FAILURE);
  run_expect (run, GST_MESSAGE_ERROR, "Cannot create a thread");
  run_shown (run, 3);
}

/* Neither a frame nor the end of the stream follows the last flip. */
static void
test_frames_stop (gconstpointer borrowed)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run =
      run_new (LIVE " ! valve name=valve ! " SINK " sync=false",
          borrowed ? screen.card->fd : -1);
  gint64 left = 1;

  light_up (&screen, 60);
  if (!borrowed)
    drmDropMaster (screen.card->fd);
  run_shown (run, 10);
  run_set (run, "valve", "drop", "true");
  for (guint i = 0; i < 100 && left; i++) {
    g_usleep (G_USEC_PER_SEC / 10);
    left = run_count (run) - run_stat (run, "tap", "frames") -
        run_stat (run, "tap", "skipped");
  }
  g_assert_cmpint (left, ==, 0);
}

static void
push_dmabuf (Run *run, gint fd, gsize size)
{
  g_autoptr (GstBuffer) buffer = gst_buffer_new ();
  GstFlowReturn flow;

  gst_buffer_append_memory (buffer, v4l2io_dmabuf_memory_new (fd, size));
  g_signal_emit_by_name (
      run_element (run, "src"), "push-buffer", buffer, &flow);
}

static guint
count_framebuffers (Screen *screen)
{
  struct drm_mode_card_res resources = { 0 };

  v4l2io_file_ioctl (NULL, screen->card->path, screen->card->fd,
      DRM_IOCTL_MODE_GETRESOURCES, &resources);
  return resources.count_fbs;
}

#define PUSHED \
  "appsrc name=src format=time caps=" SMALL_RGB " ! " SINK " sync=false"
#define PUSHED_SIZE ((gsize) 64 * 64 * 4)

static gint
new_dmabuf (void)
{
  gint fd = v4l2io_heap_allocate (PUSHED_SIZE, FALSE, NULL);

  g_assert_cmpint (fd, >=, 0);
  return fd;
}

static void
drain (Run *run)
{
  g_autoptr (GstQuery) query = gst_query_new_drain ();

  g_assert_true (
      gst_pad_query (run_element (run, "tap")->sinkpads->data, query));
}

static void
test_dropped_dmabufs (NO_DATA)
{
  if (skip_without_heaps ())
    return;

  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (PUSHED, screen.card->fd);

  light_up (&screen, 60);
  run_set_state (run, GST_STATE_PAUSED);
  for (guint i = 0; i < 20; i++)
    push_dmabuf (run, new_dmabuf (), PUSHED_SIZE);
  g_signal_emit_by_name (
      run_element (run, "src"), "end-of-stream", &(GstFlowReturn){ 0 });
  run_to_end (run);
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
  /* The desktop's, and the one on the screen. */
  g_assert_cmpuint (count_framebuffers (&screen), ==, 2);

  /* A decoder may announce new caps before it asks for its buffers. */
  g_autoptr (GstCaps) caps =
      gst_caps_from_string ("video/x-raw,format=BGRx,width=32,height=32");
  GstBaseSink *sink = GST_BASE_SINK (run_element (run, "tap"));
  g_assert_true (GST_BASE_SINK_GET_CLASS (sink)->set_caps (sink, caps));
  drain (run);
  assert_matches (run_stat_text (run, "tap", "copy-reason"), "buffers back");
  g_assert_cmpuint (count_framebuffers (&screen), ==, 2);
}

static void
show_dmabuf (Run *run)
{
  gint64 frames = run_stat (run, "tap", "frames");

  push_dmabuf (run, new_dmabuf (), PUSHED_SIZE);
  wait_for_frames (run, frames + 1);
}

static gint
have_no_memory (
    G_GNUC_UNUSED gint fd, guint32 request, G_GNUC_UNUSED gpointer arg)
{
  return request == DRM_IOCTL_MODE_CREATE_DUMB ? ENOMEM : SHIM_PASS;
}

static void
test_drain_without_memory (NO_DATA)
{
  if (skip_without_heaps ())
    return;

  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (PUSHED, screen.card->fd);

  light_up (&screen, 60);
  run_set_state (run, GST_STATE_PLAYING);
  show_dmabuf (run);
  show_dmabuf (run);
  shim.before = have_no_memory;
  drain (run);
  g_assert_cmpuint (count_framebuffers (&screen), ==, 1);
  /* So that the plane is verified at the frame after the drain. */
  sleep_ms (1100);
  show_dmabuf (run);
}

static void
test_mode_after_blanking (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run =
      run_new ("videotestsrc pattern=red num-buffers=2 ! " SCREEN " ! " SINK
               " force-modesetting=true",
          screen.card->fd);
  guint32 desktop = light_up (&screen, 60);

  run_to_end (run);
  assert_crtc (&screen, 640, 0);
  shim.before = have_no_memory;
  drain (run);
  run_set_state (run, GST_STATE_NULL);
  assert_crtc (&screen, 800, desktop);
}

/* The copy is made, and its flip fails. */
static void
test_drain_without_master (NO_DATA)
{
  if (skip_without_heaps ())
    return;

  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (PUSHED, screen.card->fd);

  light_up (&screen, 60);
  run_set_state (run, GST_STATE_PLAYING);
  show_dmabuf (run);
  g_assert_cmpint (drmDropMaster (screen.card->fd), ==, 0);
  drain (run);
  g_assert_cmpuint (count_framebuffers (&screen), ==, 1);
  g_assert_cmpint (drmSetMaster (screen.card->fd), ==, 0);
  show_dmabuf (run);
}

/* Under the same caps. ipuv3 wants ALLOW_MODESET, and lcdif a relighting. */
static void
test_new_pitch (NO_DATA)
{
  static const gint pitches[] = { 3200, 3200, 3328, 3328 };

  /* Frames from udmabuf would be copied, and so all have one pitch. */
  if (!g_file_test ("/dev/dma_heap/system", G_FILE_TEST_EXISTS)) {
    g_test_skip ("this kernel has no dma-heaps");
    return;
  }

  g_auto (Screen) screen = open_screen ();
  light_up (&screen, 60);
  note_ids (&screen);
  g_autoptr (Run) run = run_new (
      "appsrc name=src caps=video/x-raw,format=BGRx,width=800,height=600 "
      "! " SINK " sync=false plane=%u",
      screen.card->fd, ids.primary);

  shim = (Shim){ .before = need_modeset, .after = be_lcdif };
  run_set_state (run, GST_STATE_PLAYING);
  for (guint i = 0; i < G_N_ELEMENTS (pitches); i++) {
    g_autoptr (GstBuffer) buffer = gst_buffer_new ();
    gsize size = (gsize) pitches[i] * 600;

    gst_buffer_append_memory (buffer,
        v4l2io_dmabuf_memory_new (
            v4l2io_heap_allocate (size, FALSE, NULL), size));
    gst_buffer_add_video_meta_full (buffer, 0, GST_VIDEO_FORMAT_BGRx, 800, 600,
        1, (gsize[4]){ 0 }, (gint[4]){ pitches[i] });
    g_signal_emit_by_name (
        run_element (run, "src"), "push-buffer", buffer, &(GstFlowReturn){ 0 });
    wait_for_frames (run, i + 1);
    g_assert_cmpint (shim.count, ==, pitches[i] != pitches[0]);
  }
  g_assert_cmpint (run_stat (run, "tap", "copied"), ==, 0);
}

static void
test_rewrapped_dmabufs (NO_DATA)
{
  if (skip_without_heaps ())
    return;

  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (PUSHED, screen.card->fd);
  gint fds[] = { new_dmabuf (), new_dmabuf (), new_dmabuf (), new_dmabuf () };

  run_set_state (run, GST_STATE_PAUSED);
  shim_reset ();
  for (guint i = 0; i < 40; i++)
    push_dmabuf (run, fcntl (fds[i % 4], F_DUPFD_CLOEXEC, 0), PUSHED_SIZE);
  g_signal_emit_by_name (
      run_element (run, "src"), "end-of-stream", &(GstFlowReturn){ 0 });
  run_to_end (run);
  g_assert_cmpuint (shim_calls (DRM_IOCTL_PRIME_FD_TO_HANDLE), <=, 8);
  for (guint i = 0; i < G_N_ELEMENTS (fds); i++)
    v4l2io_close_fd (&fds[i]);
}

/* uvcvideo's own buffers are cached, and it never cleans them. */
static void
test_webcam_fills_our_buffers (NO_DATA)
{
  load_usb ();
  load_driver ("vkms enable_overlay=1");
  g_autoptr (Webcam) webcam = webcam_plug ("RGBP 160x120@30");
  g_autoptr (Run) run = run_new ("v4l2iosrc name=src io-mode=dmabuf-import ! "
                                 "videoconvert ! v4l2iokmssink name=tap");

  run_shown (run, 5);
  g_assert_cmpstr (run_stat_text (run, "tap", "io-mode"), ==, "dmabuf");
  g_assert_cmpint (
      run_stat (run, "tap", "copied") + run_stat (run, "src", "copied"), ==, 0);
}

TESTS ({ "/display/upsets/needs-modeset", test_needs_modeset, NULL },
    { "/display/upsets/relighting", test_relighting, NULL },
    { "/display/upsets/plane-is-taken", test_plane_is_taken, NULL },
    { "/display/upsets/master-is-lost", test_master_is_lost, NULL },
    { "/display/upsets/late-monitor", test_late_monitor, NULL },
    { "/display/upsets/second-card", test_late_monitor_on_second_card, NULL },
    { "/display/upsets/late-card", test_late_card, NULL },
    { "/display/upsets/new-pitch", test_new_pitch, NULL },
    { "/display/upsets/expose", test_expose_takes_back, NULL },
    { "/display/upsets/padding-without-master", test_padding_without_master,
        NULL },
    { "/display/upsets/card-is-removed", test_card_is_removed, NULL },
    { "/display/upsets/card-returns", test_card_is_removed, "" },
    { "/display/upsets/card-is-unbound", test_card_is_unbound, NULL },
    { "/display/upsets/event-is-lost", test_event_is_lost, NULL },
    { "/display/threads/flush-ends-wait", test_flush_ends_wait, NULL },
    { "/display/threads/release-callback/fast", test_release_callback, "30" },
    { "/display/threads/release-callback/slow", test_release_callback, "5" },
    { "/display/threads/no-thread", test_no_thread, NULL },
    { "/display/upsets/frames-stop/events", test_frames_stop, NULL },
    { "/display/upsets/frames-stop/fences", test_frames_stop, "borrowed" },
    { "/display/memory/dropped", test_dropped_dmabufs, NULL },
    { "/display/memory/drain-without-memory", test_drain_without_memory, NULL },
    { "/display/memory/drain-without-master", test_drain_without_master, NULL },
    { "/display/memory/mode-after-blanking", test_mode_after_blanking, NULL },
    { "/display/memory/rewrapped", test_rewrapped_dmabufs, NULL },
    { "/display/memory/webcam", test_webcam_fills_our_buffers, NULL })
