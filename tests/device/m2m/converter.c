/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The converter on vim2m, as it is and with the habits of those on boards. */
#include <string.h>

#include "run.h"

#define BALL(frames) "videotestsrc pattern=ball num-buffers=" #frames
#define TINY \
  "videotestsrc num-buffers=2 ! video/x-raw,format=RGB,width=64,height=64 ! "

static void
assert_same_frames (const gchar *ours, const gchar *reference, guint count)
{
  g_autoptr (Run) got = run_new ("%s ! " TAP, ours);
  g_autoptr (Run) expected = run_new ("%s ! " TAP, reference);

  got->hash = expected->hash = TRUE;
  run_to_end (got);
  run_to_end (expected);
  g_assert_cmpuint (got->frames->len, ==, count);
  g_assert_cmpuint (expected->frames->len, ==, count);
  for (guint i = 0; i < count; i++) {
    if (SEEN (got, i)->hash != SEEN (expected, i)->hash)
      g_error (
          "frame %u of %s is wrong; its caps are %s", i, ours, run_caps (got));
    g_assert_cmpuint (SEEN (got, i)->pts, ==, SEEN (expected, i)->pts);
  }
}

#define RGB BALL (8) " ! video/x-raw,format=RGB,width=320,height=240"
#define BGR BALL (8) " ! video/x-raw,format=BGR,width=320,height=240"

static void
test_convert (NO_DATA)
{
  load_m2m ();
  assert_same_frames (RGB " ! v4l2ioconvert ! video/x-raw,format=BGR", BGR, 8);
  assert_same_frames (RGB " ! v4l2ioconvert output-io-mode=userptr "
                          "capture-io-mode=mmap ! video/x-raw,format=BGR",
      BGR, 8);
  assert_same_frames (RGB " ! v4l2ioconvert extra-controls=c,vertical_flip=1",
      RGB " ! videoflip video-direction=vert", 8);
  assert_same_frames (RGB " ! v4l2ioconvert crop-left=100 crop-right=20 "
                          "crop-top=60 ! video/x-raw,format=BGR",
      BGR " ! videocrop left=100 right=20 top=60", 8);
  assert_same_frames (RGB
      " ! videocrop left=40 bottom=8 ! v4l2ioconvert ! video/x-raw,format=BGR",
      BGR " ! videocrop left=40 bottom=8", 8);
  assert_same_frames ("videotestsrc pattern=blue num-buffers=2 ! "
                      "video/x-raw,format=RGB,width=320,height=240 ! "
                      "v4l2ioconvert ! video/x-raw,format=BGR,width=160",
      "videotestsrc pattern=blue num-buffers=2 ! "
      "video/x-raw,format=BGR,width=160,height=120",
      2);
}

static void
test_passthrough (NO_DATA)
{
  load_m2m ();
  g_autoptr (Run) run =
      run_new ("videotestsrc ! video/x-raw,format=RGB,width=64,height=64 ! "
               "v4l2ioconvert name=convert ! capsfilter name=filter "
               "caps-change-mode=delayed ! " TAP " sync=true");

  run_more (run, 3);
  g_assert_cmpuint (shim_calls (VIDIOC_QBUF), ==, 0);
  run_set (run, "filter", "caps", "video/x-raw,format=YUY2");
  run_more (run, 5);
  assert_matches (run_caps (run), "format=YUY2");
  run_set (run, "filter", "caps", "video/x-raw,format=RGB,width=64,height=64");
  run_frames (run, 12);
  assert_matches (run_caps (run), "format=RGB,");
  for (guint i = 0; i < run->frames->len; i++)
    g_assert_cmpuint (SEEN (run, i)->offset, ==, i);
}

static void
test_in_flight (NO_DATA)
{
  load_m2m ();
  /* The device does nothing until it has three frames. */
  assert_same_frames (
      BALL (9) " ! video/x-raw,format=RGB,width=64,height=64 ! v4l2ioconvert "
               "extra-controls=c,buffers_per_transaction=3 ! "
               "video/x-raw,format=BGR",
      BALL (9) " ! video/x-raw,format=BGR,width=64,height=64", 9);
}

/* imx-pxp has steps of 8 and no selection. Here it lists no sizes either. */
static gint
have_steps (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_pix_format *format = shim_format (request, arg);

  if (format) {
    format->width = MAX (GST_ROUND_DOWN_8 (format->width), 32);
    format->height = MAX (GST_ROUND_DOWN_8 (format->height), 32);
  }
  return request == VIDIOC_ENUM_FRAMESIZES ? ENOTTY : SHIM_PASS;
}

static void
test_size_steps (gconstpointer is_rga)
{
  load_m2m ();
  shim = is_rga ? (Shim){ .driver = "rockchip-rga" }
                : (Shim){ .before = have_steps };
  g_autoptr (Run) run = run_new (
      TINY "v4l2ioconvert ! video/x-raw,format=BGR,width=[98,110] ! " TAP);

  run_to_end (run);
  g_assert_cmpint (SEEN (run, 0)->width, ==, 104);
}

/* bcm2835-codec keeps a crop through S_FMT. */
static gint
keep_crop (G_GNUC_UNUSED gint fd, guint32 request, gpointer arg)
{
  struct v4l2_selection *selection = arg;

  if ((request != VIDIOC_G_SELECTION && request != VIDIOC_S_SELECTION) ||
      selection->target != V4L2_SEL_TGT_CROP)
    return SHIM_PASS;
  if (request == VIDIOC_S_SELECTION)
    shim.value = (gint) selection->r.width;
  selection->r = (struct v4l2_rect){ 0, 0, shim.value, 64 };
  return 0;
}

static void
test_old_crop (NO_DATA)
{
  load_m2m ();
  shim = (Shim){ .before = keep_crop, .value = 40 };
  g_autoptr (Run) run =
      run_new (TINY "v4l2ioconvert ! video/x-raw,format=BGR ! " TAP);

  run_to_end (run);
  g_assert_cmpint (shim.value, ==, 64);
}

TESTS ({ "/m2m/convert/exact", test_convert, NULL },
    { "/m2m/convert/passthrough", test_passthrough, NULL },
    { "/m2m/convert/in-flight", test_in_flight, NULL },
    { "/m2m/habits/size-steps/imx-pxp", test_size_steps, NULL },
    { "/m2m/habits/size-steps/rga", test_size_steps, "" },
    { "/m2m/habits/old-crop", test_old_crop, NULL })
