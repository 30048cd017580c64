/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The colours that a YUV plane shows, against the standards' equations. */
#include <gst/app/app.h>

#include "screen.h"

#define PATCH 16
#define TOLERANCE 1

typedef struct
{
  GstVideoColorMatrix matrix;
  GstVideoColorRange range;
  gdouble kr, kb; /* the weights of red and blue in luma */
} Coding;

static const Coding codings[] = {
  { GST_VIDEO_COLOR_MATRIX_BT601, GST_VIDEO_COLOR_RANGE_16_235, 0.299, 0.114 },
  { GST_VIDEO_COLOR_MATRIX_BT601, GST_VIDEO_COLOR_RANGE_0_255, 0.299, 0.114 },
  { GST_VIDEO_COLOR_MATRIX_BT709, GST_VIDEO_COLOR_RANGE_16_235, 0.2126,
      0.0722 },
  { GST_VIDEO_COLOR_MATRIX_BT709, GST_VIDEO_COLOR_RANGE_0_255, 0.2126, 0.0722 },
  { GST_VIDEO_COLOR_MATRIX_BT2020, GST_VIDEO_COLOR_RANGE_16_235, 0.2627,
      0.0593 },
  { GST_VIDEO_COLOR_MATRIX_BT2020, GST_VIDEO_COLOR_RANGE_0_255, 0.2627,
      0.0593 },
};

/* Y, Cb and Cr. Every coding gets the same codes, and must show them its own
 * way: the greys tell the ranges apart, and the colours the matrices. */
static const guint8 patches[][3] = { { 0, 128, 128 }, { 16, 128, 128 },
  { 126, 128, 128 }, { 235, 128, 128 }, { 255, 128, 128 }, { 90, 100, 200 },
  { 150, 70, 60 }, { 80, 200, 110 }, { 170, 50, 150 }, { 110, 180, 190 },
  { 160, 160, 40 }, { 128, 16, 240 } };

#define WIDTH ((guint) G_N_ELEMENTS (patches) * PATCH)

static gint
quantize (gdouble value)
{
  return (gint) (CLAMP (value, 0, 1) * 255 + 0.5);
}

static void
decode (const Coding *coding, const guint8 codes[3], gint rgb[3])
{
  gboolean full = coding->range == GST_VIDEO_COLOR_RANGE_0_255;
  gdouble y = full ? codes[0] / 255.0 : (codes[0] - 16) / 219.0;
  gdouble cb = (codes[1] - 128) / (full ? 255.0 : 224.0);
  gdouble cr = (codes[2] - 128) / (full ? 255.0 : 224.0);
  gdouble red = y + 2 * (1 - coding->kr) * cr;
  gdouble blue = y + 2 * (1 - coding->kb) * cb;

  rgb[0] = quantize (red);
  rgb[1] = quantize ((y - coding->kr * red - coding->kb * blue) /
      (1 - coding->kr - coding->kb));
  rgb[2] = quantize (blue);
}

static gboolean
skip_without_yuv_planes (Screen *screen)
{
  drmModePlaneRes *planes = drmModeGetPlaneResources (screen->card->fd);
  gboolean found = FALSE;

  for (guint i = 0; i < planes->count_planes; i++) {
    drmModePlane *plane = drmModeGetPlane (screen->card->fd, planes->planes[i]);

    for (guint f = 0; f < plane->count_formats; f++)
      found |= plane->formats[f] == DRM_FORMAT_NV12;
    drmModeFreePlane (plane);
  }
  drmModeFreePlaneResources (planes);
  if (!found)
    g_test_skip ("this kernel's vkms has no YUV planes: try --kernel newest");
  return !found;
}

static GstBuffer *
draw_patches (const GstVideoInfo *info)
{
  GstBuffer *buffer = gst_buffer_new_allocate (NULL, info->size, NULL);
  GstVideoFrame frame;

  g_assert_true (gst_video_frame_map (
      &frame, (GstVideoInfo *) info, buffer, GST_MAP_WRITE));
  for (guint c = 0; c < 3; c++) {
    gssize width = GST_VIDEO_FRAME_COMP_WIDTH (&frame, c);

    for (gssize y = 0; y < GST_VIDEO_FRAME_COMP_HEIGHT (&frame, c); y++) {
      guint8 *row = GST_VIDEO_FRAME_COMP_DATA (&frame, c) +
          y * GST_VIDEO_FRAME_COMP_STRIDE (&frame, c);

      for (gssize x = 0; x < width; x++)
        row[x * GST_VIDEO_FRAME_COMP_PSTRIDE (&frame, c)] =
            patches[x * G_N_ELEMENTS (patches) / width][c];
    }
  }
  gst_video_frame_unmap (&frame);
  return buffer;
}

static void
show_patches (Run *run, GstVideoFormat format, const Coding *coding)
{
  gint64 before = run_stat (run, "tap", "frames");
  GstVideoInfo info;

  gst_video_info_set_format (&info, format, WIDTH, PATCH);
  info.colorimetry.matrix = coding->matrix;
  info.colorimetry.range = coding->range;

  g_autoptr (GstCaps) caps = gst_video_info_to_caps (&info);
  GstAppSrc *source = GST_APP_SRC (run_element (run, "src"));
  gst_app_src_set_caps (source, caps);
  gst_app_src_push_buffer (source, draw_patches (&info));
  for (guint tries = 0; run_stat (run, "tap", "frames") == before; tries++) {
    g_assert_cmpuint (tries, <, 1000);
    sleep_ms (20);
  }
}

/* The picture is in the middle, since vkms does not scale. */
static void
assert_patches (Screen *screen, GstVideoFormat format, const Coding *coding)
{
  g_auto (Screenshot) shot = take_screenshot (screen);
  const guint32 *row = shot.pixels + (gsize) shot.height / 2 * shot.width +
      (shot.width - WIDTH) / 2;

  for (guint i = 0; i < G_N_ELEMENTS (patches); i++) {
    guint32 pixel = row[i * PATCH + PATCH / 2] & 0xffffff;
    gint rgb[3];

    decode (coding, patches[i], rgb);
    for (guint c = 0; c < 3; c++) {
      if (ABS ((gint) (pixel >> (16 - 8 * c) & 0xff) - rgb[c]) > TOLERANCE)
        g_error ("%s %u,%u,%u with Kr %g is shown as %06x, not %02x%02x%02x",
            gst_video_format_to_string (format), patches[i][0], patches[i][1],
            patches[i][2], coding->kr, pixel, rgb[0], rgb[1], rgb[2]);
    }
  }
}

static Run *
start_sink (Screen *screen)
{
  Run *run = run_new ("appsrc name=src format=time ! "
                      "v4l2iokmssink name=tap sync=false async=false fd=%d",
      screen->card->fd);

  light_up (screen, 60);
  run_set_state (run, GST_STATE_PLAYING);
  return run;
}

static void
test_coding (gconstpointer coding)
{
  static const GstVideoFormat formats[] = { GST_VIDEO_FORMAT_NV12,
    GST_VIDEO_FORMAT_NV21, GST_VIDEO_FORMAT_I420 };
  g_auto (Screen) screen = open_screen ();

  if (skip_without_yuv_planes (&screen))
    return;
  for (guint i = 0; i < G_N_ELEMENTS (formats); i++) {
    g_autoptr (Run) run = start_sink (&screen);

    show_patches (run, formats[i], coding);
    assert_patches (&screen, formats[i], coding);
  }
}

/* A plane keeps its encoding and range until a commit names others. The last
 * step returns to the first coding. */
static void
test_changing (NO_DATA)
{
  g_auto (Screen) screen = open_screen ();

  if (skip_without_yuv_planes (&screen))
    return;

  g_autoptr (Run) run = start_sink (&screen);
  for (guint i = 0; i <= G_N_ELEMENTS (codings); i++) {
    const Coding *coding = &codings[i % G_N_ELEMENTS (codings)];

    show_patches (run, GST_VIDEO_FORMAT_NV12, coding);
    assert_patches (&screen, GST_VIDEO_FORMAT_NV12, coding);
  }
}

TESTS ({ "/display/colors/bt601-limited", test_coding, &codings[0] },
    { "/display/colors/bt601-full", test_coding, &codings[1] },
    { "/display/colors/bt709-limited", test_coding, &codings[2] },
    { "/display/colors/bt709-full", test_coding, &codings[3] },
    { "/display/colors/bt2020-limited", test_coding, &codings[4] },
    { "/display/colors/bt2020-full", test_coding, &codings[5] },
    { "/display/colors/changing", test_changing, NULL })
