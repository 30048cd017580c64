/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Layouts, copies between them, and placement on a screen. */
#include "kms/placement.h"
#include "unit.h"
#include "video/copy.h"

static void
test_driver_layouts (void)
{
  static const struct
  {
    guint32 fourcc, width, height, stride, size;
    gsize last_offset, last_stride; /* a stride of 0 for a refusal */
    gboolean plain;
  } cases[] = {
    { V4L2_PIX_FMT_NV12, 640, 480, 640, 460800, 307200, 640, TRUE },
    { V4L2_PIX_FMT_YUV420, 640, 480, 704, 506880, 422400, 352, FALSE },
    { V4L2_PIX_FMT_RGB24, 250, 10, 750, 7500, 0, 750, FALSE },
    { V4L2_PIX_FMT_SRGGB10P, 640, 480, 800, 384000, 0, 800, TRUE },
    { V4L2_PIX_FMT_NV12_32L32, 640, 480, 640, 471040, 307200, 20480, TRUE },
    /* Strides that cannot be true, and a size that cannot. */
    { V4L2_PIX_FMT_YUV420, 640, 480, 960, 460800, 384000, 320, TRUE },
    { V4L2_PIX_FMT_YUYV, 640, 480, 0, 614400, 0, 1280, TRUE },
    { V4L2_PIX_FMT_YUYV, 640, 480, 1280, 614399, 0, 0, FALSE },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    V4l2IoFormatInfo pixels =
        v4l2io_format_info_describe (cases[i].fourcc, FALSE);
    V4l2IoFormat format = { .width = cases[i].width,
      .height = cases[i].height,
      .n_planes = 1,
      .planes = { { cases[i].stride, cases[i].size } } };
    V4l2IoLayout plain, layout;

    g_assert_true (
        v4l2io_layout_plain (&plain, &pixels, format.width, format.height));
    g_assert_cmpint (
        v4l2io_layout_from_format (&layout, &plain, &pixels, &format), ==,
        cases[i].last_stride != 0);
    if (cases[i].last_stride == 0)
      continue;
    g_assert_cmpuint (
        layout.planes[layout.n_planes - 1].offset, ==, cases[i].last_offset);
    g_assert_cmpuint (
        layout.planes[layout.n_planes - 1].stride, ==, cases[i].last_stride);
    g_assert_cmpint (
        v4l2io_layout_is_plain (&layout, &plain), ==, cases[i].plain);
  }
}

static GstBuffer *
make_buffer (gsize size, GRand *random)
{
  guint8 *data = g_malloc0 (size);

  for (gsize i = 0; random && i < size; i++)
    data[i] = g_rand_int (random);
  return gst_buffer_new_wrapped (data, size);
}

/* Any layout that is accepted lies inside its buffer, which ASan sees to, and a
 * picture comes back from it unchanged. */
static void
test_round_trips (void)
{
  g_autoptr (GRand) random = g_rand_new_with_seed (1);
  guint count, accepted = 0;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  for (guint i = 0; i < 20 * count; i++) {
    const V4l2IoFormatInfo *pixels = &table[i % count];
    V4l2IoFormat format = { .width = g_rand_int_range (random, 1, 70),
      .height = g_rand_int_range (random, 1, 70),
      .n_planes = 1 };
    gint fields = g_rand_int_range (random, 0, 3);
    V4l2IoLayout plain, layout;

    format.planes[0].stride = g_rand_int_range (random, 0, 600);
    format.planes[0].size = g_rand_int_range (random, 1, 40000);
    g_assert_true (
        v4l2io_layout_plain (&plain, pixels, format.width, format.height));
    if (plain.n_planes == 0 ||
        !v4l2io_layout_from_format (&layout, &plain, pixels, &format))
      continue;

    g_autoptr (GstBuffer) original = make_buffer (plain.sizes[0], random);
    g_autoptr (GstBuffer) stored = make_buffer (format.planes[0].size, NULL);
    g_autoptr (GstBuffer) restored = make_buffer (plain.sizes[0], NULL);
    g_assert_true (v4l2io_copy_frame (stored, &layout, original, &plain,
        fields ? V4L2IO_LINES_SPLIT_TB + fields - 1 : V4L2IO_LINES_SAME));
    g_assert_true (v4l2io_copy_frame (restored, &plain, stored, &layout,
        fields ? V4L2IO_LINES_WEAVE_TB + fields - 1 : V4L2IO_LINES_SAME));

    GstMapInfo map;
    gst_buffer_map (original, &map, GST_MAP_READ);
    for (const V4l2IoLayoutPlane *p = plain.planes;
         p < plain.planes + plain.n_planes; p++) {
      for (gsize at = p->offset; at < p->offset + p->rows * p->stride;
           at += p->stride)
        g_assert_cmpint (
            gst_buffer_memcmp (restored, at, map.data + at, p->row_bytes), ==,
            0);
    }
    gst_buffer_unmap (original, &map);
    accepted++;
  }
  g_assert_cmpuint (accepted, >, 1000);
}

static void
test_line_orders (void)
{
  static const gchar *const expected[] = {
    [V4L2IO_LINES_SAME] = "abcde",
    [V4L2IO_LINES_WEAVE_TB] = "adbec",
    [V4L2IO_LINES_WEAVE_BT] = "cadbe",
    [V4L2IO_LINES_SPLIT_TB] = "acebd",
    [V4L2IO_LINES_SPLIT_BT] = "bdace",
    [V4L2IO_LINES_TOP] = "ac",
    [V4L2IO_LINES_BOTTOM] = "bd",
  };
  V4l2IoLayout from = { 1, { { 0, 0, 1, 1, 5, 0 } }, 1, { 5 }, { 5 }, FALSE },
               to = from;
  g_autoptr (GstBuffer) source = gst_buffer_new_memdup ("abcde", 5);

  for (guint lines = 0; lines < G_N_ELEMENTS (expected); lines++) {
    g_autoptr (GstBuffer) target = make_buffer (strlen (expected[lines]), NULL);

    to.planes[0].rows = strlen (expected[lines]);
    g_assert_true (v4l2io_copy_frame (target, &to, source, &from, lines));
    g_assert_cmpint (
        gst_buffer_memcmp (target, 0, expected[lines], to.planes[0].rows), ==,
        0);
  }
}

/* Rows of every length around a few blocks, aligned or not on either side. No
 * byte between the rows may change, and ASan sees to the ends. */
static void
test_row_lengths (void)
{
  g_autoptr (GRand) random = g_rand_new_with_seed (1);

  for (guint i = 0; i < 200 * 4; i++) {
    gsize length = i / 4 + 1, from_at = i % 2, to_at = i / 2 % 2;
    gsize from_stride = 208, to_stride = 224;
    gsize from_size = from_at + from_stride + length;
    gsize to_size = to_at + to_stride + length;
    V4l2IoLayout from = { .n_planes = 1,
      .planes = { { .offset = from_at,
          .stride = from_stride,
          .row_bytes = length,
          .rows = 2 } } };
    V4l2IoLayout to = from;
    g_autoptr (GstBuffer) source = make_buffer (from_size, random);
    g_autoptr (GstBuffer) target = make_buffer (to_size, NULL);
    g_autofree guint8 *expected = g_malloc0 (to_size);

    to.planes[0].offset = to_at;
    to.planes[0].stride = to_stride;
    for (guint y = 0; y < 2; y++)
      gst_buffer_extract (source, from_at + y * from_stride,
          expected + to_at + y * to_stride, length);
    g_assert_true (
        v4l2io_copy_frame (target, &to, source, &from, V4L2IO_LINES_SAME));
    g_assert_cmpint (gst_buffer_memcmp (target, 0, expected, to_size), ==, 0);
  }
}

static void
test_buffer_layouts (void)
{
  V4l2IoFormatInfo pixels =
      v4l2io_format_info_describe (V4L2_PIX_FMT_NV12, FALSE);
  g_autoptr (GstBuffer) buffer = make_buffer (96, NULL);
  V4l2IoLayout plain, layout;

  v4l2io_layout_plain (&plain, &pixels, 8, 8);
  g_assert_true (v4l2io_layout_from_buffer (&layout, &plain, buffer));

  GstVideoMeta *meta =
      gst_buffer_add_video_meta (buffer, 0, GST_VIDEO_FORMAT_NV12, 8, 8);
  meta->offset[1]++;
  g_assert_false (v4l2io_layout_from_buffer (&layout, &plain, buffer));
  meta->offset[1]--;
  meta->stride[0] = -8;
  g_assert_false (v4l2io_layout_from_buffer (&layout, &plain, buffer));
  g_assert_false (v4l2io_layout_plain (&plain, &pixels, 32768, 32768));
}

static void
test_shifts (void)
{
  static const struct
  {
    guint32 fourcc;
    guint left, top;
    gssize offset; /* of the first plane; -1 for a refusal */
  } cases[] = {
    { V4L2_PIX_FMT_YUYV, 2, 1, 260 },
    { V4L2_PIX_FMT_YUYV, 3, 1, 260 },
    { V4L2_PIX_FMT_UYVY, 1, 0, 0 },
    { V4L2_PIX_FMT_NV12, 3, 2, 515 },
    { V4L2_PIX_FMT_RGB24, 3, 0, 9 },
    { V4L2_PIX_FMT_GREY, 0, 9, -1 },
    /* These come to -1 and to 0 in 32 bits. */
    { V4L2_PIX_FMT_GREY, G_MAXUINT, 0, -1 },
    { V4L2_PIX_FMT_GREY, 0, 1 << 24, -1 },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    V4l2IoFormatInfo pixels =
        v4l2io_format_info_describe (cases[i].fourcc, FALSE);
    V4l2IoFormat format = {
      .width = 16, .height = 16, .n_planes = 1, .planes = { { 256, 8192 } }
    };
    V4l2IoLayout plain, layout;

    g_assert_true (v4l2io_layout_plain (&plain, &pixels, 8, 8));
    g_assert_true (
        v4l2io_layout_from_format (&layout, &plain, &pixels, &format));
    g_assert_cmpint (
        v4l2io_layout_shift (&layout, &pixels, cases[i].left, cases[i].top)
            ? (gssize) layout.planes[0].offset
            : -1,
        ==, cases[i].offset);
  }
}

#ifdef HAVE_KMS
static void
test_placement (void)
{
  const GstVideoRectangle screen = { 0, 0, 1920, 1080 },
                          pal = { 0, 0, 720, 576 },
                          large = { 0, 0, 2050, 1000 };
  V4l2IoPlacement scaled = v4l2io_place_scaled (&pal, 16, 15, &screen),
                  cropped = v4l2io_place_centered (&large, &screen);

  g_assert_cmpmem (&scaled.target, sizeof screen,
      (&(GstVideoRectangle){ 240, 0, 1440, 1080 }), sizeof screen);
  g_assert_cmpmem (&cropped.source, sizeof screen,
      (&(GstVideoRectangle){ 64, 0, 1920, 1000 }), sizeof screen);
  g_assert_cmpmem (&cropped.target, sizeof screen,
      (&(GstVideoRectangle){ 0, 40, 1920, 1000 }), sizeof screen);
}
#endif

void
add_layout_tests (void)
{
  g_test_add_func ("/layout/from-driver", test_driver_layouts);
  g_test_add_func ("/layout/from-buffer", test_buffer_layouts);
  g_test_add_func ("/layout/shifts", test_shifts);
  g_test_add_func ("/layout/round-trips", test_round_trips);
  g_test_add_func ("/layout/line-orders", test_line_orders);
  g_test_add_func ("/layout/row-lengths", test_row_lengths);
#ifdef HAVE_KMS
  g_test_add_func ("/layout/placement", test_placement);
#endif
}
