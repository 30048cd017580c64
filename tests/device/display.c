/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The KMS sink on vkms, read back through its writeback connector. */
#include <drm_fourcc.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

#include "kms/card.h"
#include "mapping/formats.h"
#include "run.h"

#define SCREEN "video/x-raw,format=BGRx,width=640,height=480"
#define CARD "/dev/dri/card0"

typedef struct
{
  V4l2IoCard *card;
  guint32 crtc;
  V4l2IoKmsObject monitor;
  V4l2IoKmsObject writeback;
} Screen;

static void
screen_clear (Screen *screen)
{
  v4l2io_kms_object_clear (&screen->monitor);
  v4l2io_kms_object_clear (&screen->writeback);
  v4l2io_card_unref (screen->card);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC (Screen, screen_clear)

/* The screen is dark, whatever fbdev emulation had put on it. */
static Screen
open_screen (void)
{
  load_vivid ("");
  load_driver ("vkms enable_overlay=1");
  Screen screen = { .card = v4l2io_card_open (CARD, -1, NULL) };

  g_assert_cmpint (
      drmSetClientCap (screen.card->fd, DRM_CLIENT_CAP_WRITEBACK_CONNECTORS, 1),
      ==, 0);
  drmModeRes *resources = drmModeGetResources (screen.card->fd);
  screen.crtc = resources->crtcs[0];
  v4l2io_kms_object_init (&screen.monitor, screen.card,
      resources->connectors[0], DRM_MODE_OBJECT_CONNECTOR);
  v4l2io_kms_object_init (&screen.writeback, screen.card,
      resources->connectors[1], DRM_MODE_OBJECT_CONNECTOR);
  drmModeFreeResources (resources);
  g_assert_cmpint (
      drmModeSetCrtc (screen.card->fd, screen.crtc, 0, 0, 0, NULL, 0, NULL), ==,
      0);
  return screen;
}

static guint32
make_framebuffer (gint fd, guint width, guint height, guint32 **pixels)
{
  struct drm_mode_create_dumb create = {
    .width = width, .height = height, .bpp = 32
  };
  guint32 id;

  g_assert_cmpint (
      v4l2io_ioctl (fd, DRM_IOCTL_MODE_CREATE_DUMB, &create), ==, 0);
  struct drm_mode_map_dumb map = { .handle = create.handle };
  g_assert_cmpint (v4l2io_ioctl (fd, DRM_IOCTL_MODE_MAP_DUMB, &map), ==, 0);
  g_assert_cmpint (drmModeAddFB2 (fd, width, height, DRM_FORMAT_XRGB8888,
                       (guint32[4]){ create.handle },
                       (guint32[4]){ create.pitch }, (guint32[4]){ 0 }, &id, 0),
      ==, 0);
  if (pixels)
    *pixels =
        mmap (NULL, create.size, PROT_READ, MAP_SHARED, fd, (off_t) map.offset);
  return id;
}

/* Of the colours alone, since the fourth byte is undefined. */
__attribute__ ((no_sanitize ("address", "undefined"))) static guint32
hash_colors (const guint32 *pixels, gsize stride, const GstVideoRectangle *area)
{
  guint32 hash = HASH_START;

  for (gint y = area->y; y < area->y + area->h; y++) {
    for (gint x = area->x; x < area->x + area->w; x++)
      hash = (hash ^ (pixels[y * stride + x] & 0xffffff)) * 16777619u;
  }
  return hash;
}

static void
add_property (drmModeAtomicReq *request, V4l2IoKmsObject *object,
    const gchar *name, guint64 value)
{
  drmModeAtomicAddProperty (
      request, object->id, v4l2io_kms_object_id_of (object, name), value);
}

/* vkms does not declare its two encoders as clones, which newer kernels check.
 * So the writeback connector takes the monitor's place; the planes stay. */
static void
attach_writeback (Screen *screen, gboolean attached)
{
  g_autoptr (drmModeAtomicReq) request = drmModeAtomicAlloc ();

  add_property (
      request, &screen->monitor, "CRTC_ID", attached ? 0 : screen->crtc);
  add_property (
      request, &screen->writeback, "CRTC_ID", attached ? screen->crtc : 0);
  g_assert_cmpint (drmModeAtomicCommit (screen->card->fd, request,
                       DRM_MODE_ATOMIC_ALLOW_MODESET, NULL),
      ==, 0);
}

/* A commit of its own: a modeset on vkms is over before the next vblank, and a
 * flip that came in between would lose the job. */
static void
write_back (Screen *screen, guint32 framebuffer)
{
  g_autoptr (drmModeAtomicReq) request = drmModeAtomicAlloc ();
  struct pollfd done = { -1, POLLIN, 0 };

  add_property (request, &screen->writeback, "WRITEBACK_FB_ID", framebuffer);
  add_property (request, &screen->writeback, "WRITEBACK_OUT_FENCE_PTR",
      (guintptr) &done.fd);
  g_assert_cmpint (
      drmModeAtomicCommit (screen->card->fd, request, 0, NULL), ==, 0);
  g_assert_cmpint (poll (&done, 1, 10000), ==, 1);
  close (done.fd);
}

static guint32
read_back (Screen *screen, GstVideoRectangle area)
{
  drmModeCrtc *crtc = drmModeGetCrtc (screen->card->fd, screen->crtc);
  guint width = crtc->mode.hdisplay, height = crtc->mode.vdisplay;
  guint32 *pixels;
  guint32 framebuffer =
      make_framebuffer (screen->card->fd, width, height, &pixels);

  drmModeFreeCrtc (crtc);
  attach_writeback (screen, TRUE);
  write_back (screen, framebuffer);
  guint32 hash = hash_colors (pixels, width, &area);
  attach_writeback (screen, FALSE);
  munmap (pixels, (gsize) width * height * 4);
  return hash;
}

/* Shows a black desktop of 800x600, and returns its framebuffer. */
static guint32
light_up (Screen *screen, guint hertz)
{
  guint32 desktop = make_framebuffer (screen->card->fd, 800, 600, NULL);
  drmModeConnector *connector =
      drmModeGetConnector (screen->card->fd, screen->monitor.id);
  drmModeModeInfo *mode = connector->modes;

  while (mode->hdisplay != 800)
    mode++;
  mode->clock = mode->htotal * mode->vtotal * hertz / 1000;
  g_assert_cmpint (drmModeSetCrtc (screen->card->fd, screen->crtc, desktop, 0,
                       0, &connector->connector_id, 1, mode),
      ==, 0);
  drmModeFreeConnector (connector);
  return desktop;
}

typedef struct
{
  GstVideoRectangle area;
  guint32 hash;
} Picture;

static void
note_picture (Run *run, GstBuffer *buffer)
{
  Picture *picture = run->data;
  GstVideoMeta *meta = gst_buffer_get_video_meta (buffer);
  GstMapInfo map;

  g_assert_true (gst_buffer_map (buffer, &map, GST_MAP_READ));
  picture->hash = hash_colors (
      (const guint32 *) map.data, meta->stride[0] / 4, &picture->area);
  gst_buffer_unmap (buffer, &map);
}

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
  g_assert_cmpuint (shim_calls (DRM_IOCTL_MODE_ADDFB2), <=, 10);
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

#define POINTER(type, address) ((type *) (guintptr) (address))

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
assert_crtc (Screen *screen, guint width, guint32 framebuffer)
{
  drmModeCrtc *crtc = drmModeGetCrtc (screen->card->fd, screen->crtc);

  g_assert_cmpuint (crtc->mode_valid ? crtc->mode.hdisplay : 0, ==, width);
  g_assert_true (framebuffer == 0 || crtc->buffer_id == framebuffer);
  drmModeFreeCrtc (crtc);
}

static void
test_placement (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  guint32 desktop = light_up (&screen, 60);
  Picture picture = { { 0, 0, 320, 180 }, 0 };
  g_autoptr (Run) run =
      run_new ("v4l2iosrc ! capsfilter name=filter caps-change-mode=delayed "
               "caps=video/x-raw,format=BGRx,width=320,framerate=30/1 ! "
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
      "supports the format YUY2. They take: BGRx");
  run_fails (
      "videotestsrc ! video/x-raw,format={YUY2,NV12};video/x-raw,format=I420 ! "
      "v4l2iokmssink",
      "supports the format (YUY2|NV12)");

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
plane_of_type (Screen *screen, guint64 type)
{
  drmModePlaneRes *all = drmModeGetPlaneResources (screen->card->fd);
  gint id = -1;

  for (guint i = 0; i < all->count_planes && id < 0; i++) {
    V4l2IoKmsObject plane;

    v4l2io_kms_object_init (
        &plane, screen->card, all->planes[i], DRM_MODE_OBJECT_PLANE);
    if (v4l2io_kms_object_original (&plane, "type") == type)
      id = (gint) plane.id;
    v4l2io_kms_object_clear (&plane);
  }
  drmModeFreePlaneResources (all);
  return id;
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
test_restoring_without_desktop (NO_DATA)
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
  run_set_state (run, GST_STATE_NULL);
  assert_crtc (&screen, 800, 0);
}

/* The ids that the hooks below need. */
static struct
{
  guint32 primary, overlay, framebuffer, width, height, in_fence;
  guint64 zpos; /* the last that was committed */
} ids;

static void
note_ids (Screen *screen)
{
  g_auto (V4l2IoKmsObject) plane = { 0 };

  ids.primary = plane_of_type (screen, DRM_PLANE_TYPE_PRIMARY);
  ids.overlay = plane_of_type (screen, DRM_PLANE_TYPE_OVERLAY);
  v4l2io_kms_object_init (
      &plane, screen->card, ids.primary, DRM_MODE_OBJECT_PLANE);
  ids.framebuffer = v4l2io_kms_object_id_of (&plane, "FB_ID");
  ids.width = v4l2io_kms_object_id_of (&plane, "CRTC_W");
  ids.height = v4l2io_kms_object_id_of (&plane, "CRTC_H");
  ids.in_fence = v4l2io_kms_object_id_of (&plane, "IN_FENCE_FD");
  ids.zpos = 0;
}

/* The index of a property in a commit, or -1. */
static gint
find_in_commit (
    const struct drm_mode_atomic *commit, guint32 object, guint32 property)
{
  gint at = 0;

  for (guint i = 0; i < commit->count_objs; i++) {
    for (guint n = POINTER (guint32, commit->count_props_ptr)[i]; n > 0;
         n--, at++) {
      if (POINTER (guint32, commit->objs_ptr)[i] == object &&
          POINTER (guint32, commit->props_ptr)[at] == property)
        return at;
    }
  }
  return -1;
}

static guint64
value_in_commit (
    const struct drm_mode_atomic *commit, guint32 object, guint32 property)
{
  gint at = find_in_commit (commit, object, property);

  return at < 0 ? 0 : POINTER (guint64, commit->prop_values_ptr)[at];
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
      run_new ("v4l2iosrc num-buffers=5 ! video/x-raw,format=BGRx,width=320 ! "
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
  v4l2io_ioctl (screen.card->fd, DRM_IOCTL_MODE_GETRESOURCES, &left);
  /* The one that was written back to. */
  g_assert_cmpint (left.count_fbs, ==, 1);
}

static void
test_padding (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  Picture picture = { { 0, 0, 320, 180 }, 0 };
  g_autoptr (Run) run = run_new (
      "v4l2iosrc name=src num-buffers=5 ! video/x-raw,format=BGRx,width=320 ! "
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

  /* No frame follows that could report it. */
  shim = (Shim){ .before = fail_flips, .value = EACCES, .count = 1 };
  run->errors_expected = TRUE;
  run_set_state (run, GST_STATE_PLAYING);
  run_expect (run, GST_MESSAGE_ERROR, "DRM master");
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
    { "/display/placement", test_placement, NULL },
    { "/display/restoring/mode", test_restoring, NULL },
    { "/display/errors", test_errors, NULL },
    { "/display/restoring/only-ours", test_restoring_only_ours, NULL },
    { "/display/restoring/without-desktop", test_restoring_without_desktop,
        NULL },
    { "/display/planes/backdrop", test_backdrop, NULL },
    { "/display/planes/padding", test_padding, NULL },
    { "/display/planes/zpos", test_zpos, NULL },
    { "/display/planes/fixed-zpos", test_zpos, "fixed" },
    { "/display/planes/leftover-rotation", test_leftover_rotation, NULL },
    { "/display/pool", test_pool, NULL },
    { "/display/crop-meta", test_crop_meta, NULL },
    { "/display/redrawing", test_redrawing, NULL },
    { "/display/pausing", test_pausing, NULL },
    { "/display/late-frames", test_late_frames, NULL },
    { "/display/failed-flips", test_failed_flips, NULL },
    { "/display/from-decoder", test_from_decoder, NULL },
    { "/display/wayland", test_wayland, NULL })
