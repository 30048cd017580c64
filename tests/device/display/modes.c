/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The connector and the mode that the KMS sink chooses. */
#include "fake-properties.h"

#define VIDEO \
  "videotestsrc pattern=red num-buffers=1 ! " \
  "video/x-raw,format=BGRx,width=%d,height=%d,framerate=%s ! " \
  "v4l2iokmssink name=tap fd=%d %s"

/* A TV's rates, at sizes that are quick to fill. The first is preferred. */
static const struct
{
  guint16 width, height;
  guint32 centihertz;
} tv_modes[] = { { 320, 240, 6000 }, { 320, 240, 5994 }, { 320, 240, 5000 },
  { 320, 240, 3000 }, { 320, 240, 2400 }, { 320, 240, 2398 },
  { 160, 120, 6000 }, { 160, 120, 5000 } };

static gint
be_tv (gint fd, guint32 request, gpointer arg)
{
  struct drm_mode_get_connector *connector = arg;

  if (request != DRM_IOCTL_MODE_GETCONNECTOR)
    return SHIM_PASS;

  gboolean has_room = connector->count_modes >= G_N_ELEMENTS (tv_modes);
  gint code = real_ioctl (fd, request, arg);
  connector->count_modes = G_N_ELEMENTS (tv_modes);
  for (guint i = 0; has_room && i < G_N_ELEMENTS (tv_modes); i++) {
    drmModeModeInfo *mode = POINTER (drmModeModeInfo, connector->modes_ptr) + i;

    /* A frame has 100,000 pixel clocks, so the clock in kHz is the rate. */
    *mode = (drmModeModeInfo){ tv_modes[i].centihertz, tv_modes[i].width, 330,
      340, 400, 0, tv_modes[i].height, 242, 244, 250, 0,
      (tv_modes[i].centihertz + 50) / 100, 0, i ? 0 : DRM_MODE_TYPE_PREFERRED,
      "" };
    g_snprintf (
        mode->name, sizeof mode->name, "%ux%u", mode->hdisplay, mode->vdisplay);
  }
  return code;
}

static void
assert_mode (Screen *screen, guint width, guint centihertz)
{
  drmModeCrtc *crtc = drmModeGetCrtc (screen->card->fd, screen->crtc);

  g_assert_cmpuint (crtc->mode.hdisplay, ==, width);
  g_assert_cmpuint (crtc->mode.clock, ==, centihertz);
  drmModeFreeCrtc (crtc);
}

static void
test_refresh_rate (NO_DATA)
{
  static const struct
  {
    gint width;
    const gchar *rate, *properties;
    guint mode_width, centihertz;
  } cases[] = {
    { 320, "24/1", "", 320, 2400 },
    { 320, "24000/1001", "", 320, 2398 },
    { 320, "25/1", "", 320, 5000 },
    { 320, "30/1", "", 320, 6000 },
    { 320, "30000/1001", "", 320, 5994 },
    { 320, "0/1", "", 320, 6000 },
    { 160, "50/1", "", 160, 5000 },
    /* No mode has the picture's size. */
    { 64, "25/1", "", 320, 5000 },
    { 64, "25/1", "mode=160x120", 160, 5000 },
    { 64, "25/1", "mode=320x240@60", 320, 6000 },
    { 64, "25/1", "mode=320x240@59.94", 320, 5994 },
  };
  g_auto (Screen) screen = open_screen ();

  shim.before = be_tv;
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (Run) run =
        run_new (VIDEO, cases[i].width, cases[i].width * 3 / 4, cases[i].rate,
            screen.card->fd, cases[i].properties);

    run_to_end (run);
    assert_mode (&screen, cases[i].mode_width, cases[i].centihertz);
  }
}

/* It keeps its mode, unless a property says otherwise. */
static void
test_active_display (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();
  guint32 desktop = light_up (&screen, 60);
  g_autoptr (Run) run = run_new (VIDEO, 160, 120, "25/1", screen.card->fd, "");
  GstVideoOverlay *overlay = GST_VIDEO_OVERLAY (run_element (run, "tap"));
  gint width;

  shim.before = be_tv;
  run_to_end (run);
  assert_crtc (&screen, 800, desktop);

  run_set (run, "tap", "mode", "320x240@24");
  gst_video_overlay_expose (overlay);
  assert_mode (&screen, 320, 2400);
  g_object_get (overlay, "display-width", &width, NULL);
  g_assert_cmpint (width, ==, 320);

  g_object_set (overlay, "mode", NULL, "force-modesetting", TRUE, NULL);
  gst_video_overlay_expose (overlay);
  assert_mode (&screen, 160, 5000);
  run_set_state (run, GST_STATE_NULL);
  assert_crtc (&screen, 800, desktop);
}

static void
test_no_such_mode (NO_DATA)
{
  static const gchar *const names[] = { "1920x1080", "320x240@25", "320x240i",
    "160x120@59.94", "big", "320x240@" };
  g_auto (Screen) screen = open_screen ();

  shim.before = be_tv;
  for (guint i = 0; i < G_N_ELEMENTS (names); i++) {
    g_autofree gchar *pipeline =
        g_strdup_printf ("videotestsrc ! v4l2iokmssink fd=%d mode=%s",
            screen.card->fd, names[i]);

    run_fails (pipeline,
        "has no mode .* It has: 320x240@60, 320x240@59.94, .*, 160x120@50\\.$");
  }
}

/* Both connectors are in use, and the one in shim.value is a panel. */
static gint
have_panel (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct drm_mode_get_connector *connector = arg;

  if (request == DRM_IOCTL_MODE_GETCONNECTOR) {
    connector->encoder_id = 1;
    connector->connector_type = connector->connector_id == (guint32) shim.value
        ? DRM_MODE_CONNECTOR_LVDS
        : DRM_MODE_CONNECTOR_HDMIA;
  }
  return 0;
}

/* kmssink does so, whatever their order. */
static void
test_panel_first (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();

  for (guint i = 0; i < 2; i++) {
    g_autoptr (Run) run = run_new (VIDEO, 64, 48, "25/1", screen.card->fd, "");
    gint chosen;

    shim = (Shim){ .before = be_tv,
      .after = have_panel,
      .value = (gint) (i ? screen.monitor.id : screen.writeback.id) };
    run_set_state (run, GST_STATE_READY);
    g_object_get (run_element (run, "tap"), "connector-id", &chosen, NULL);
    g_assert_cmpint (chosen, ==, shim.value);
  }
}

TESTS ({ "/display/modes/refresh-rate", test_refresh_rate, NULL },
    { "/display/modes/active-display", test_active_display, NULL },
    { "/display/modes/no-such-mode", test_no_such_mode, NULL },
    { "/display/modes/panel-first", test_panel_first, NULL })
