/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "screen.h"

#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

void
screen_clear (Screen *screen)
{
  v4l2io_kms_object_clear (&screen->monitor);
  v4l2io_kms_object_clear (&screen->writeback);
  v4l2io_card_unref (screen->card);
}

Screen
open_screen (void)
{
  load_vivid ("");
  load_driver ("vkms enable_overlay=1");
  Screen screen = { .card = v4l2io_card_open (NULL, CARD, -1, NULL) };

  g_assert_cmpint (
      drmSetClientCap (screen.card->fd, DRM_CLIENT_CAP_WRITEBACK_CONNECTORS, 1),
      ==, 0);
  drmModeRes *resources = drmModeGetResources (screen.card->fd);
  screen.crtc = resources->crtcs[0];
  /* Their order differs between kernels. */
  g_assert_cmpint (resources->count_connectors, ==, 2);
  for (guint i = 0; i < 2; i++) {
    drmModeConnector *connector =
        drmModeGetConnectorCurrent (screen.card->fd, resources->connectors[i]);

    v4l2io_kms_object_init (
        connector->connector_type == DRM_MODE_CONNECTOR_WRITEBACK
            ? &screen.writeback
            : &screen.monitor,
        screen.card, connector->connector_id, DRM_MODE_OBJECT_CONNECTOR);
    drmModeFreeConnector (connector);
  }
  drmModeFreeResources (resources);
  g_assert_cmpint (
      drmModeSetCrtc (screen.card->fd, screen.crtc, 0, 0, 0, NULL, 0, NULL), ==,
      0);
  return screen;
}

guint32
make_framebuffer (gint fd, guint width, guint height, guint32 **pixels)
{
  struct drm_mode_create_dumb create = {
    .width = width, .height = height, .bpp = 32
  };
  guint32 id;

  g_assert_cmpint (
      v4l2io_file_ioctl (NULL, "fd", fd, DRM_IOCTL_MODE_CREATE_DUMB, &create),
      ==, 0);
  struct drm_mode_map_dumb map = { .handle = create.handle };
  g_assert_cmpint (
      v4l2io_file_ioctl (NULL, "fd", fd, DRM_IOCTL_MODE_MAP_DUMB, &map), ==, 0);
  g_assert_cmpint (drmModeAddFB2 (fd, width, height, DRM_FORMAT_XRGB8888,
                       (guint32[4]){ create.handle },
                       (guint32[4]){ create.pitch }, (guint32[4]){ 0 }, &id, 0),
      ==, 0);
  if (pixels)
    *pixels =
        mmap (NULL, create.size, PROT_READ, MAP_SHARED, fd, (off_t) map.offset);
  return id;
}

__attribute__ ((no_sanitize ("address", "undefined"))) guint32
hash_colors (const guint32 *pixels, gsize stride, const GstVideoRectangle *area)
{
  guint32 hash = HASH_START;

  for (gint y = area->y; y < area->y + area->h; y++) {
    for (gint x = area->x; x < area->x + area->w; x++)
      hash = (hash ^ (pixels[y * stride + x] & 0xffffff)) * 16777619u;
  }
  return hash;
}

void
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

Screenshot
take_screenshot (Screen *screen)
{
  drmModeCrtc *crtc = drmModeGetCrtc (screen->card->fd, screen->crtc);
  Screenshot shot = { NULL, crtc->mode.hdisplay, crtc->mode.vdisplay };
  guint32 framebuffer = make_framebuffer (
      screen->card->fd, shot.width, shot.height, &shot.pixels);

  drmModeFreeCrtc (crtc);
  attach_writeback (screen, TRUE);
  write_back (screen, framebuffer);
  attach_writeback (screen, FALSE);
  return shot;
}

void
screenshot_clear (Screenshot *shot)
{
  munmap (shot->pixels, (gsize) shot->width * shot->height * 4);
}

guint32
read_back (Screen *screen, GstVideoRectangle area)
{
  g_auto (Screenshot) shot = take_screenshot (screen);

  return hash_colors (shot.pixels, shot.width, &area);
}

guint32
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

void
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

void
assert_crtc (Screen *screen, guint width, guint32 framebuffer)
{
  drmModeCrtc *crtc = drmModeGetCrtc (screen->card->fd, screen->crtc);

  g_assert_cmpuint (crtc->mode_valid ? crtc->mode.hdisplay : 0, ==, width);
  g_assert_true (framebuffer == 0 || crtc->buffer_id == framebuffer);
  drmModeFreeCrtc (crtc);
}

void
run_shown (Run *run, gint64 frames)
{
  gint64 wanted = run_stat (run, "tap", "frames") + frames;

  for (guint i = 0; i < 300 && run_stat (run, "tap", "frames") < wanted; i++)
    run_more (run, 1);
  g_assert_cmpint (run_stat (run, "tap", "frames"), >=, wanted);
}

guint64
plane_value (Screen *screen, guint32 id, const gchar *name)
{
  g_auto (V4l2IoKmsObject) plane = { 0 };

  v4l2io_kms_object_init (&plane, screen->card, id, DRM_MODE_OBJECT_PLANE);
  return v4l2io_kms_object_original (&plane, name);
}

void
wait_for_frames (Run *run, gint64 frames)
{
  for (guint i = 0; i < 500 && run_stat (run, "tap", "frames") < frames; i++)
    sleep_ms (10);
  g_assert_cmpint (run_stat (run, "tap", "frames"), ==, frames);
}

const gchar *
plane_place (Screen *screen, guint32 id)
{
  g_auto (V4l2IoKmsObject) plane = { 0 };

  v4l2io_kms_object_init (&plane, screen->card, id, DRM_MODE_OBJECT_PLANE);
#define VALUE(name) (gint) v4l2io_kms_object_original (&plane, name)
  g_autofree gchar *text = g_strdup_printf ("%dx%d+%d+%d", VALUE ("CRTC_W"),
      VALUE ("CRTC_H"), VALUE ("CRTC_X"), VALUE ("CRTC_Y"));
  return VALUE ("FB_ID") ? g_intern_string (text) : "off";
#undef VALUE
}

guint32
plane_of (Run *run, const gchar *sink)
{
  gint id;

  g_object_get (run_element (run, sink), "plane", &id, NULL);
  g_assert_cmpint (id, >, 0);
  return id;
}
