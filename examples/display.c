/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Video with an interface on a plane above it, both at the display's full rate.
 * The interface is a progress bar, and each of its frames goes out in the
 * sink's atomic commit.
 * Usage: display [CARD [FRAMES [SOURCE]]] */
#include <drm_fourcc.h>
#include <fcntl.h>
#include <gst/gst.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <xf86drm.h>
#include <xf86drmMode.h>

#define WIDTH 256
#define HEIGHT 24

typedef struct
{
  guint32 id;
  guint32 pitch;
  guint8 *pixels;
} Framebuffer;

static int card;

static void
check (gboolean condition, const char *problem)
{
  if (!condition) {
    g_printerr ("%s\n", problem);
    exit (1);
  }
}

static Framebuffer
create_framebuffer (void)
{
  struct drm_mode_create_dumb dumb = {
    .width = WIDTH, .height = HEIGHT, .bpp = 32
  };
  check (drmIoctl (card, DRM_IOCTL_MODE_CREATE_DUMB, &dumb) == 0,
      "Cannot create a buffer.");

  struct drm_mode_map_dumb map = { .handle = dumb.handle };
  Framebuffer fb = { .pitch = dumb.pitch };
  check (drmIoctl (card, DRM_IOCTL_MODE_MAP_DUMB, &map) == 0 &&
          drmModeAddFB2 (card, WIDTH, HEIGHT, DRM_FORMAT_ARGB8888,
              (guint32[4]){ dumb.handle }, (guint32[4]){ dumb.pitch },
              (guint32[4]){ 0 }, &fb.id, 0) == 0,
      "Cannot create a framebuffer.");
  fb.pixels =
      mmap (NULL, dumb.size, PROT_WRITE, MAP_SHARED, card, (off_t) map.offset);
  check (fb.pixels != MAP_FAILED, "Cannot map the framebuffer.");
  return fb;
}

static void
draw (const Framebuffer *fb, guint done)
{
  for (gsize y = 0; y < HEIGHT; y++) {
    guint32 *row = (guint32 *) (fb->pixels + y * fb->pitch);

    for (guint x = 0; x < WIDTH; x++)
      row[x] = x < done ? 0xffffffff : 0x80000000;
  }
}

/* Returns its id, or 0. */
static guint32
find_property (guint32 plane, const char *name, guint64 *value)
{
  drmModeObjectProperties *all =
      drmModeObjectGetProperties (card, plane, DRM_MODE_OBJECT_PLANE);
  guint32 id = 0;

  for (guint i = 0; all && i < all->count_props && !id; i++) {
    drmModePropertyRes *property = drmModeGetProperty (card, all->props[i]);

    if (property && g_str_equal (property->name, name)) {
      id = property->prop_id;
      *value = all->prop_values[i];
    }
    drmModeFreeProperty (property);
  }
  drmModeFreeObjectProperties (all);
  return id;
}

static guint64
get_property (guint32 plane, const char *name)
{
  guint64 value = 0;

  find_property (plane, name, &value);
  return value;
}

/* The last free overlay that can be on all CRTCs that the video's plane can.
 * Unless zpos is changed, most drivers have it above the others. */
static guint32
find_overlay (guint32 video_plane)
{
  drmModePlaneRes *all = drmModeGetPlaneResources (card);
  drmModePlane *video = drmModeGetPlane (card, video_plane);
  guint32 found = 0;

  for (guint i = 0; all && video && i < all->count_planes; i++) {
    drmModePlane *plane = drmModeGetPlane (card, all->planes[i]);

    if (plane && !plane->crtc_id &&
        !(video->possible_crtcs & ~plane->possible_crtcs) &&
        get_property (plane->plane_id, "type") == DRM_PLANE_TYPE_OVERLAY)
      found = plane->plane_id;
    drmModeFreePlane (plane);
  }
  drmModeFreePlane (video);
  drmModeFreePlaneResources (all);
  check (found != 0, "No overlay plane is free.");
  return found;
}

/* Everything but the framebuffer. */
static drmModeAtomicReq *
place (guint32 plane, guint64 crtc)
{
  const struct
  {
    const char *name;
    guint64 value;
  } values[] = { { "CRTC_ID", crtc }, { "CRTC_X", 32 }, { "CRTC_Y", 32 },
    { "CRTC_W", WIDTH }, { "CRTC_H", HEIGHT }, { "SRC_X", 0 }, { "SRC_Y", 0 },
    { "SRC_W", WIDTH << 16 }, { "SRC_H", HEIGHT << 16 } };
  drmModeAtomicReq *request = drmModeAtomicAlloc ();

  for (guint i = 0; i < G_N_ELEMENTS (values); i++)
    drmModeAtomicAddProperty (request, plane,
        find_property (plane, values[i].name, &(guint64){ 0 }),
        values[i].value);
  return request;
}

static void
run_interface (GstElement *sink, guint frames)
{
  Framebuffer buffers[] = { create_framebuffer (), create_framebuffer () };
  gint video_plane, result;

  g_object_get (sink, "plane", &video_plane, NULL);
  guint32 plane = find_overlay (video_plane);
  guint32 fb_id = find_property (plane, "FB_ID", &(guint64){ 0 });
  drmModeAtomicReq *request =
      place (plane, get_property (video_plane, "CRTC_ID"));

  for (guint i = 0; i < frames; i++) {
    draw (&buffers[i % 2], (i + 1) * WIDTH / frames);
    drmModeAtomicAddProperty (request, plane, fb_id, buffers[i % 2].id);
    /* In place of drmModeAtomicCommit(). It returns once the request is on the
     * screen, so the other buffer is free to draw in. */
    g_signal_emit_by_name (sink, "atomic-commit", request, &result);
    check (result == 0, g_strerror (-result));
    drmModeAtomicSetCursor (request, 0);
  }
  drmModeAtomicFree (request);
  for (guint i = 0; i < G_N_ELEMENTS (buffers); i++)
    drmModeRmFB (card, buffers[i].id);
}

static void
check_bus (GstElement *pipeline)
{
  g_autoptr (GstBus) bus = gst_element_get_bus (pipeline);
  g_autoptr (GstMessage) message =
      gst_bus_pop_filtered (bus, GST_MESSAGE_ERROR);
  g_autoptr (GError) error = NULL;

  if (message)
    gst_message_parse_error (message, &error, NULL);
  check (!error, error ? error->message : "");
}

int
main (int argc, char **argv)
{
  gst_init (&argc, &argv);
  card = open (argc > 1 ? argv[1] : "/dev/dri/card0", O_RDWR | O_CLOEXEC);
  check (card >= 0 && drmSetClientCap (card, DRM_CLIENT_CAP_ATOMIC, 1) == 0,
      "Cannot open the card for atomic mode setting.");

  guint frames = argc > 2 ? strtoul (argv[2], NULL, 10) : 600;
  g_autofree gchar *description =
      g_strdup_printf ("%s ! v4l2iokmssink name=sink fd=%d",
          argc > 3 ? argv[3] : "v4l2iosrc ! videoconvert", card);
  g_autoptr (GError) error = NULL;
  g_autoptr (GstElement) pipeline = gst_parse_launch (description, &error);
  check (!error, error ? error->message : "");
  gst_object_ref_sink (pipeline);

  /* The sink has its plane once the first frame is on the screen. */
  g_autoptr (GstElement) sink =
      gst_bin_get_by_name (GST_BIN (pipeline), "sink");
  gst_element_set_state (pipeline, GST_STATE_PLAYING);
  gst_element_get_state (pipeline, NULL, NULL, GST_CLOCK_TIME_NONE);
  check_bus (pipeline);
  run_interface (sink, frames);
  check_bus (pipeline);

  g_autoptr (GstStructure) stats = NULL;
  guint64 shown = 0;
  g_object_get (sink, "io-stats", &stats, NULL);
  gst_structure_get_uint64 (stats, "frames", &shown);
  g_print ("%u frames of the interface, and %u of the video\n", frames,
      (guint) shown);
  gst_element_set_state (pipeline, GST_STATE_NULL);
  return 0;
}
