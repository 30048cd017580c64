/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Pictures that the plane turns or flips. */
#include "fake-properties.h"

#define CAPS \
  "video/x-raw,format=BGRx,width=96,height=48,pixel-aspect-ratio=1/1," \
  "framerate=30/1"
#define LIVE "videotestsrc is-live=true pattern=red ! " CAPS
#define SINK "v4l2iokmssink name=tap fd=%d"
#define UPRIGHT "96x48+352+276"
#define TURNED "48x96+376+252"

/* DRM turns counter-clockwise. */
static const struct
{
  const gchar *method;
  const gchar *tag;
  guint rotation;
  const gchar *place;
} methods[] = {
  { "90r", "rotate-90", DRM_MODE_ROTATE_270, TURNED },
  { "180", "rotate-180", DRM_MODE_ROTATE_180, UPRIGHT },
  { "90l", "rotate-270", DRM_MODE_ROTATE_90, TURNED },
  { "horiz", "flip-rotate-0", DRM_MODE_ROTATE_0 | DRM_MODE_REFLECT_X, UPRIGHT },
  { "vert", "flip-rotate-180", DRM_MODE_ROTATE_0 | DRM_MODE_REFLECT_Y,
      UPRIGHT },
  { "ul-lr", "flip-rotate-270", DRM_MODE_ROTATE_90 | DRM_MODE_REFLECT_X,
      TURNED },
  { "ur-ll", "flip-rotate-90", DRM_MODE_ROTATE_270 | DRM_MODE_REFLECT_X,
      TURNED },
  { "identity", "rotate-0", DRM_MODE_ROTATE_0, UPRIGHT },
};

static gboolean
skip_without_rotation (void)
{
  gboolean lacks = !kernel_is_at_least (6, 5);

  if (lacks)
    g_test_skip ("this kernel's vkms does not rotate");
  return lacks;
}

static void
assert_plane (Screen *screen, Run *run, guint rotation, const gchar *place)
{
  guint32 plane = plane_of (run, "tap");

  g_assert_cmphex (plane_value (screen, plane, "rotation"), ==, rotation);
  g_assert_cmpstr (plane_place (screen, plane), ==, place);
}

static void
send_to_sink (Run *run, GstEvent *event)
{
  g_assert_true (
      gst_pad_send_event (run_element (run, "tap")->sinkpads->data, event));
}

static GstEvent *
new_tag (const gchar *orientation)
{
  return gst_event_new_tag (
      gst_tag_list_new (GST_TAG_IMAGE_ORIENTATION, orientation, NULL));
}

static void
test_methods (NO_DATA)
{
  if (skip_without_rotation ())
    return;

  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (LIVE " ! " SINK, screen.card->fd);

  g_assert_true (GST_IS_VIDEO_DIRECTION (run_element (run, "tap")));
  light_up (&screen, 60);
  run_shown (run, 1);
  /* Only auto follows it. */
  send_to_sink (run, new_tag ("rotate-90"));
  for (guint i = 0; i < G_N_ELEMENTS (methods); i++) {
    run_set (run, "tap", i % 2 ? "rotate-method" : "video-direction",
        methods[i].method);
    run_more (run, 2);
    assert_plane (&screen, run, methods[i].rotation, methods[i].place);
  }

  run_set (run, "tap", "rotate-method", "auto");
  for (guint i = G_N_ELEMENTS (methods); i-- > 0;) {
    send_to_sink (run, new_tag (methods[i].tag));
    run_more (run, 2);
    assert_plane (&screen, run, methods[i].rotation, methods[i].place);
  }
  send_to_sink (run, gst_event_new_stream_start ("untagged"));
  run_more (run, 2);
  assert_plane (&screen, run, DRM_MODE_ROTATE_0, UPRIGHT);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
}

static guint32
hash_screen (Screen *screen, const gchar *tag, const gchar *rest)
{
  g_autoptr (Run) run =
      run_new ("videotestsrc num-buffers=1 pattern=colors ! " CAPS
               " ! taginject tags=image-orientation=%s ! %s fd=%d",
          tag, rest, screen->card->fd);

  run_to_end (run);
  return read_back (screen, (GstVideoRectangle){ 352, 252, 96, 96 });
}

static void
test_as_videoflip (NO_DATA)
{
  if (!kernel_is_at_least (6, 14)) {
    g_test_skip ("this kernel's vkms composes a turned plane wrongly: try "
                 "--kernel newest");
    return;
  }

  g_auto (Screen) screen = open_screen ();
  light_up (&screen, 60);
  for (guint i = 0, last = 0; i < G_N_ELEMENTS (methods); i++) {
    const gchar *tag = methods[i].tag;
    g_autofree gchar *by_method = g_strdup_printf (
        "videoflip video-direction=%s ! v4l2iokmssink", methods[i].method);
    guint32 hash =
        hash_screen (&screen, tag, "v4l2iokmssink rotate-method=auto");

    g_test_message ("%s", methods[i].method);
    g_assert_cmphex (hash, !=, last);
    g_assert_cmphex (hash, ==, hash_screen (&screen, tag, by_method));
    g_assert_cmphex (hash, ==,
        hash_screen (
            &screen, tag, "videoflip video-direction=auto ! v4l2iokmssink"));
    last = hash;
  }
}

/* The source makes whatever size the sink asks for first. */
static void
test_size_offered (NO_DATA)
{
  static const gchar *const ways[] = { "rotate-method=90l",
    "plane-properties=s,rotation=2", "plane-properties=s,rotation=rotate-90" };

  if (skip_without_rotation ())
    return;

  g_auto (Screen) screen = open_screen ();
  light_up (&screen, 60);
  for (guint i = 0; i < G_N_ELEMENTS (ways); i++) {
    g_autoptr (Run) run =
        run_new ("videotestsrc is-live=true pattern=red ! " SINK
                 " render-rectangle=<10,20,64,128> %s",
            screen.card->fd, ways[i]);

    run_shown (run, 1);
    assert_matches (run_caps (run), "width=128, height=64");
    assert_plane (&screen, run, DRM_MODE_ROTATE_90, "64x128+10+20");
    if (i == 0) {
      run_set (run, "tap", "rotate-method", "identity");
      run_more (run, 4);
      assert_matches (run_caps (run), "width=64, height=128");
      assert_plane (&screen, run, DRM_MODE_ROTATE_0, "64x128+10+20");
    }
    g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  }
}

/* rockchip's planes only reflect, and those of many others have no rotation. */
static void
test_plane_cannot (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();

  note_ids (&screen);
  FakeProperty rotation = { "rotation", ids.overlay, DRM_MODE_PROP_BITMASK,
    DRM_MODE_ROTATE_0,
    .enums = { "rotate-0", [4] = "reflect-x", "reflect-y" } };
  g_autoptr (Run) run =
      run_new (LIVE " ! " SINK " rotate-method=180", screen.card->fd);

  light_up (&screen, 60);
  fake_properties (&rotation, 1);
  run_shown (run, 2);
  assert_plane (
      &screen, run, DRM_MODE_ROTATE_0 | DRM_MODE_REFLECT_MASK, UPRIGHT);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);

  run_set (run, "tap", "rotate-method", "90r");
  run_expect (run, GST_MESSAGE_WARNING, "can rotate or flip.*videoflip");
  run_shown (run, 2);
  assert_plane (&screen, run, DRM_MODE_ROTATE_0, UPRIGHT);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);

  run_set_state (run, GST_STATE_NULL);
  rotation.object = 0;
  run_shown (run, 2);
  run_expect (run, GST_MESSAGE_WARNING, "can rotate or flip.*videoflip");
}

static void
test_bad_properties (NO_DATA)
{
  static const gchar *const warnings[] = { "Plane .* \"glow\" .* to 1\\.",
    "Plane .* \"rotation\" .* to 6\\.", "Plane .* \"alpha\" .* to 70000\\.",
    "Plane .* \"type\" .* to 1\\.", "Connector .* \"link-status\" .* to fine" };
  g_auto (Screen) screen = open_screen ();

  note_ids (&screen);
  FakeProperty properties[] = {
    { "alpha", ids.overlay, DRM_MODE_PROP_RANGE, .range = { 0, 65535 } },
    { "pixel blend mode", ids.overlay, DRM_MODE_PROP_ENUM,
        .enums = { "Pre-multiplied", "Coverage", "None" } },
  };
  g_autoptr (Run) run = run_new (LIVE
      " ! " SINK " connector-properties=s,link-status=fine plane-properties="
      "s,glow=1,rotation=6,alpha=70000,type=1,pixel-blend-mode=coverage",
      screen.card->fd);

  light_up (&screen, 60);
  fake_properties (properties, G_N_ELEMENTS (properties));
  run_shown (run, 3);
  for (guint i = 0; i < G_N_ELEMENTS (warnings); i++)
    run_expect (run, GST_MESSAGE_WARNING, warnings[i]);
  g_assert_cmpuint (run_count_messages (run, GST_MESSAGE_WARNING), ==, 0);
  g_assert_cmpuint (properties[1].value, ==, 1);
  g_assert_cmpstr (plane_place (&screen, ids.overlay), ==, UPRIGHT);
}

static gint
be_mounted_at_90 (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  const struct v4l2_ext_controls *list = arg;

  if (request != VIDIOC_G_EXT_CTRLS || list->count != 1 ||
      list->controls->id != V4L2_CID_CAMERA_SENSOR_ROTATION)
    return SHIM_PASS;
  list->controls->value = 90;
  return 0;
}

/* The control counts counter-clockwise, as DRM does. */
static void
test_sensor (NO_DATA)
{
  if (skip_without_rotation ())
    return;

  g_auto (Screen) screen = open_screen ();
  g_autoptr (Run) run = run_new (
      "v4l2iosrc ! video/x-raw,format=BGRx,width=320,height=180 ! " SINK
      " rotate-method=auto",
      screen.card->fd);

  light_up (&screen, 60);
  shim.before = be_mounted_at_90;
  run_shown (run, 1);
  assert_plane (&screen, run, DRM_MODE_ROTATE_90, "180x320+310+140");

  run_set_state (run, GST_STATE_NULL);
  shim.before = NULL;
  run_shown (run, 1);
  assert_plane (&screen, run, DRM_MODE_ROTATE_0, "320x180+240+210");
}

TESTS ({ "/display/rotation/methods", test_methods, NULL },
    { "/display/rotation/as-videoflip", test_as_videoflip, NULL },
    { "/display/rotation/size-offered", test_size_offered, NULL },
    { "/display/rotation/plane-cannot", test_plane_cannot, NULL },
    { "/display/rotation/sensor", test_sensor, NULL },
    { "/display/planes/bad-properties", test_bad_properties, NULL })
