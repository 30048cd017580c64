/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Habits of board drivers that the guest lacks, given to those that it has. */
#include "board.h"

#include <linux/v4l2-subdev.h>
#include <sys/stat.h>

#define YUY2_PREVIEW "video/x-raw,format=YUY2,width=640,height=360"
#define ON_VIMC \
  "device=/dev/video2 ! video/x-raw,format=RGB,width=160,height=120 ! " TAP

/* The sub-device that a hook acts on. */
static dev_t bent;

static void
bend (const gchar *entity)
{
  g_autofree gchar *path = g_strdup (shell ("media-ctl -e %s", entity));
  struct stat st;

  g_assert_cmpint (stat (g_strstrip (path), &st), ==, 0);
  bent = st.st_rdev;
}

static gboolean
is_bent (gint fd)
{
  struct stat st;

  return fstat (fd, &st) == 0 && st.st_rdev == bent;
}

/* The format in a try on this pad of the bent sub-device, or NULL. */
static struct v4l2_mbus_framefmt *
tried_on (guint pad, gint fd, guint32 request, gpointer arg)
{
  struct v4l2_subdev_format *call = arg;

  return request == VIDIOC_SUBDEV_S_FMT && call->pad == pad &&
          call->which == V4L2_SUBDEV_FORMAT_TRY && is_bent (fd)
      ? &call->format
      : NULL;
}

/* As in Linux 6.10, whatever the headers have. */
typedef struct
{
  guint32 sink_pad, sink_stream, source_pad, source_stream, is_active;
  guint32 reserved[5];
} Route;

typedef struct
{
  guint32 which, room;
  union {
    guint64 address;
    Route *routes;
  };
  guint32 count, reserved[11];
} Routing;

static gint
cross_routes (gint fd, guint32 request, gpointer arg)
{
  static const Route crossed[] = { { .sink_pad = 0, .source_pad = 3 },
    { .sink_pad = 1, .source_pad = 3, .is_active = 1 },
    { .sink_pad = 0, .source_pad = 4, .is_active = 1 } };
  Routing *routing = arg;

  if (request != _IOWR ('V', 38, Routing) || !is_bent (fd))
    return SHIM_PASS;
  routing->count = G_N_ELEMENTS (crossed);
  memcpy (routing->routes, crossed,
      MIN (routing->count, routing->room) * sizeof (Route));
  return 0;
}

/* The driver keeps its own routes, so a control shows which sensor is taken. */
static void
test_routing (NO_DATA)
{
  if (!load_board ("isi raw=1"))
    return;
  bend ("crossbar");
  shim.before = cross_routes;
  g_autoptr (Run) run =
      run_new ("v4l2iosrc extra-controls=c,analogue_gain=100 ! " TAP);

  run_set_state (run, GST_STATE_READY);
  assert_matches (
      shell ("v4l2-ctl -C analogue_gain -d " NODE_OF ("cam0")), ": 0\\b");
  assert_matches (
      shell ("v4l2-ctl -C analogue_gain -d " NODE_OF ("cam1")), ": 100\\b");
}

/* Its source pad mirrors the input that is linked, which is not yet ours. */
static gint
act_as_video_mux (gint fd, guint32 request, gpointer arg)
{
  struct v4l2_mbus_framefmt *tried = tried_on (3, fd, request, arg);

  if (request == VIDIOC_SUBDEV_ENUM_MBUS_CODE && is_bent (fd))
    return ENOTTY;
  if (!tried)
    return SHIM_PASS;
  tried->code = MEDIA_BUS_FMT_Y8_1X8;
  return 0;
}

static void
test_video_mux (NO_DATA)
{
  if (!load_soc ("imx8mp", "ov5640"))
    return;
  bend ("crossbar");
  shim.before = act_as_video_mux;
  g_autoptr (Run) run = run_new ("v4l2iosrc ! " YUY2_PREVIEW " ! " TAP);

  run_frames (run, 3);
}

static void
run_vimc (void)
{
  g_autoptr (Run) run = run_new ("v4l2iosrc " ON_VIMC);

  run_frames (run, 3);
}

static void
test_leftover_field (NO_DATA)
{
  unload_drivers ();
  load_driver ("vimc");
  run_vimc ();
  /* A new v4l2-ctl does this on Linux 6.1 too, but reports another call's
   * failure. */
  shell ("v4l2-ctl --set-subdev-fmt pad=0,field=alternate -d %s || true",
      NODE_OF ("'Debayer A'"));
  run_fails ("v4l2iosrc configure-links=false num-buffers=3 " ON_VIMC,
      "\"Debayer A\":0, .* against .* field:alternate");
  run_vimc ();
}

static void
test_rate_out_of_reach (NO_DATA)
{
  if (!load_board ("rkisp1"))
    return;
  board_set_rkisp1 ((Size){ 1640, 1232 }, (Size){ 900, 800 });
  const gchar *before = board_graph ();
  g_autoptr (Run) run =
      run_new ("v4l2iosrc ! video/x-raw,format=NV12,width=900,height=800,"
               "framerate=200/1 ! " TAP);

  run_more (run, 3);
  run_expect (run, GST_MESSAGE_WARNING, "delivers .* and the caps say 200");
  run_set_state (run, GST_STATE_NULL);
  board_assert_untouched (before, NULL);
}

static void
test_six_buffers (NO_DATA)
{
  if (!load_board ("vin needs=6"))
    return;
  g_autoptr (Run) run = run_new (
      "v4l2iosrc ! video/x-raw,format=UYVY,width=640,height=480 ! " TAP);

  run_frames (run, 12);
  g_assert_cmpuint (shim_calls (VIDIOC_STREAMON), ==, 1);
}

TESTS ({ "/board/habits/routing", test_routing, NULL },
    { "/board/habits/video-mux", test_video_mux, NULL },
    { "/board/habits/leftover-field", test_leftover_field, NULL },
    { "/board/habits/rate-out-of-reach", test_rate_out_of_reach, NULL },
    { "/board/habits/six-buffers", test_six_buffers, NULL })
