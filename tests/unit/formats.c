/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Formats, colour, rates, fields, and the choice among them. */
#include "src/filler.h"
#include "unit.h"
#include "v4l2/format.h"
#include "video/color.h"
#include "video/field.h"
#include "video/modes.h"

static void
test_caps (void)
{
  static const gchar *const cases[][2] = {
    { "Y10", "video/x-raw,format=GRAY16_LE" },
    { "Y14", "video/x-raw,format=GRAY16_LE" },
    { "Z16", "video/x-raw,format=GRAY16_LE" },
    { "Y16-BE", "video/x-raw,format=GRAY16_BE" },
    { "NM12", "video/x-raw,format=NV12" },
    { "RG10", "video/x-bayer,format=rggb10le" },
    { "pBCC", "video/x-bayer,format=bggr12p" },
    { "BYR2", "video/x-bayer,format=bggr16le" },
    { "MJPG", "image/jpeg" },
    { "HEVC", "video/x-h265,stream-format=byte-stream,alignment=au" },
    { "Q+1", "video/x-v4l2,format=\"Q+1\"" },
  };
  g_autoptr (GstCaps) template = v4l2io_template_caps (TRUE);
  guint count;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    V4l2IoFormatInfo pixels =
        v4l2io_format_info_describe (v4l2io_fourcc_parse (cases[i][0]), FALSE);
    g_autoptr (GstCaps) caps =
        v4l2io_format_info_to_caps (&pixels, V4L2IO_VARIANT_PLAIN);
    g_autoptr (GstCaps) expected = gst_caps_from_string (cases[i][1]);

    g_assert_true (gst_caps_is_equal (caps, expected));
    g_assert_cmpstr (v4l2io_fourcc_name (pixels.fourcc).text, ==, cases[i][0]);
  }
  for (guint i = 0; i < count; i++) {
    g_autoptr (GstCaps) caps =
        v4l2io_format_info_to_caps (&table[i], V4L2IO_VARIANT_PLAIN);

    g_assert_true (gst_caps_can_intersect (caps, template));
    gboolean is_second_name = i > 0 && table[i].fourcc == table[i - 1].fourcc;
    g_assert_cmpuint (
        v4l2io_format_info_rank (&table[i]), ==, i - is_second_name);
    g_assert_true (table[i].kind != V4L2IO_KIND_RAW ||
        v4l2io_format_info_video_format (&table[i]) !=
            GST_VIDEO_FORMAT_UNKNOWN);
  }
  g_assert_cmpuint (v4l2io_fourcc_parse ("Y10 "), ==, V4L2_PIX_FMT_Y10);
  g_assert_cmpuint (v4l2io_fourcc_parse (v4l2io_fourcc_name (0x01020304).text),
      ==, 0x01020304);
  g_assert_cmpuint (v4l2io_fourcc_parse ("toolong"), ==, 0);
}

static void
test_colorimetry (void)
{
  static const struct
  {
    guint32 fourcc;
    V4l2IoColor color;
    const gchar *name;
  } cases[] = {
    { V4L2_PIX_FMT_YUYV, { V4L2_COLORSPACE_SMPTE170M, 0, 0, 0 }, "bt601" },
    { V4L2_PIX_FMT_NV12, { V4L2_COLORSPACE_REC709, 0, 0, 0 }, "bt709" },
    { V4L2_PIX_FMT_NV12, { V4L2_COLORSPACE_BT2020, 0, 0, 0 }, "bt2020" },
    { V4L2_PIX_FMT_RGB24, { V4L2_COLORSPACE_SRGB, 0, 0, 0 }, "sRGB" },
    { V4L2_PIX_FMT_P010,
        { V4L2_COLORSPACE_BT2020, V4L2_XFER_FUNC_SMPTE2084, 0, 0 },
        "bt2100-pq" },
    { V4L2_PIX_FMT_YUYV, { V4L2_COLORSPACE_JPEG, 0, 0, 0 }, "1:4:7:1" },
    { V4L2_PIX_FMT_YUYV, { V4L2_COLORSPACE_RAW, 0, 0, 0 }, NULL },
    { V4L2_PIX_FMT_YUYV, { 99, 99, 99, 99 }, NULL },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    V4l2IoFormatInfo pixels =
        v4l2io_format_info_describe (cases[i].fourcc, FALSE);
    GstVideoColorimetry first, again;
    gboolean known =
        v4l2io_color_to_colorimetry (&cases[i].color, &pixels, &first);
    g_autofree gchar *name =
        known ? gst_video_colorimetry_to_string (&first) : NULL;
    V4l2IoColor back = v4l2io_color_from_colorimetry (&first);

    g_assert_cmpstr (name, ==, cases[i].name);
    g_assert_true (!known ||
        (v4l2io_color_to_colorimetry (&back, &pixels, &again) &&
            gst_video_colorimetry_is_equal (&first, &again)));
  }
}

static void
test_rates (void)
{
  g_assert_true (v4l2io_rates_match (
      (V4l2IoRate){ 7013, 117 }, (V4l2IoRate){ 60000, 1001 }));
  g_assert_true (v4l2io_rates_match (
      (V4l2IoRate){ 10000000, 333333 }, (V4l2IoRate){ 30, 1 }));
  g_assert_false (
      v4l2io_rates_match ((V4l2IoRate){ 30000, 1001 }, (V4l2IoRate){ 30, 1 }));
  g_assert_false (
      v4l2io_rates_match ((V4l2IoRate){ 0, 1 }, (V4l2IoRate){ 1, 1000 }));
}

static void
test_nominal_rates (void)
{
  static const struct
  {
    V4l2IoRate device, wanted;
    gboolean stands_for;
  } cases[] = {
    { { 10000000, 83263 }, { 120, 1 }, TRUE },
    { { 7013, 117 }, { 60000, 1001 }, TRUE },
    { { 30000, 1001 }, { 30, 1 }, FALSE },
    { { 30, 1 }, { 30000, 1001 }, FALSE },
    { { 10000000, 333667 }, { 30, 1 }, FALSE },
    { { 120000, 1001 }, { 120, 1 }, FALSE },
    { { 240000, 1001 }, { 240, 1 }, FALSE },
    { { 241, 2 }, { 120, 1 }, FALSE },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++)
    g_assert_cmpint (v4l2io_rate_stands_for (cases[i].device, cases[i].wanted),
        ==, cases[i].stands_for);
}

static void
add_mode (GArray *modes, guint width, guint height, guint rate)
{
  g_autoptr (GArray) intervals =
      g_array_new (FALSE, FALSE, sizeof (V4l2IoIntervals));

  g_array_append_vals (
      intervals, &(V4l2IoIntervals){ { 1, rate }, { 1, rate } }, 1);
  v4l2io_modes_add (modes,
      &(struct v4l2_frmsize_stepwise){ width, width, 1, height, height, 1 },
      intervals);
}

/* A typical USB camera, whose large raw sizes are slow. */
static void
test_choice (void)
{
  static const struct
  {
    const gchar *raw, *jpeg;
    guint32 fourcc;
    gint width;
  } cases[] = {
    { "x", "x", V4L2_PIX_FMT_YUYV, 640 },
    { "x,width=1920", "x,width=1920", V4L2_PIX_FMT_MJPEG, 1920 },
    { "x,width=3840", NULL, V4L2_PIX_FMT_YUYV, 3840 },
    { NULL, "x", V4L2_PIX_FMT_MJPEG, 1920 },
    { "x,framerate=5/1", "x", V4L2_PIX_FMT_YUYV, 1920 },
  };
  g_autoptr (GArray) raw = v4l2io_modes_new ();
  g_autoptr (GArray) jpeg = v4l2io_modes_new ();

  add_mode (raw, 3840, 2160, 5);
  add_mode (raw, 1920, 1080, 5);
  add_mode (raw, 640, 480, 30);
  add_mode (jpeg, 3840, 2160, 30);
  add_mode (jpeg, 1920, 1080, 30);
  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (GArray) candidates = v4l2io_candidates_new ();

    for (guint coded = 0; coded < 2; coded++) {
      const gchar *text = coded ? cases[i].jpeg : cases[i].raw;
      g_autoptr (GstStructure) wanted =
          text ? gst_structure_new_from_string (text) : NULL;
      V4l2IoFormatInfo pixels = v4l2io_format_info_describe (
          coded ? V4L2_PIX_FMT_MJPEG : V4L2_PIX_FMT_YUYV, FALSE);

      if (wanted)
        v4l2io_candidates_add (candidates, &pixels, 0, wanted, 0,
            coded ? jpeg : raw, &(V4l2IoPreference){ .rate = { 5, 1 } });
    }
    v4l2io_candidates_sort (candidates);
    g_assert_cmphex (g_array_index (candidates, V4l2IoCandidate, 0).info.fourcc,
        ==, cases[i].fourcc);
    g_assert_cmpint (g_array_index (candidates, V4l2IoCandidate, 0).width, ==,
        cases[i].width);
  }
}

/* A PureThermal board adds two lines of telemetry to its raw data. */
static void
test_thermal_camera (void)
{
  g_autoptr (GArray) candidates = v4l2io_candidates_new ();
  g_autoptr (GstStructure) any = gst_structure_new_empty ("x");

  for (gboolean is_raw = FALSE; is_raw <= TRUE; is_raw++) {
    g_autoptr (GArray) modes = v4l2io_modes_new ();
    V4l2IoFormatInfo pixels = v4l2io_format_info_describe (
        is_raw ? V4L2_PIX_FMT_Y16 : V4L2_PIX_FMT_UYVY, FALSE);

    add_mode (modes, 80, is_raw ? 62 : 60, 9);
    v4l2io_candidates_add (candidates, &pixels, 0, any, 0, modes,
        &(V4l2IoPreference){ .rate = { 9, 1 } });
  }
  v4l2io_candidates_sort (candidates);
  g_assert_cmphex (g_array_index (candidates, V4l2IoCandidate, 0).info.fourcc,
      ==, V4L2_PIX_FMT_UYVY);
}

static void
test_fields (void)
{
  static const struct
  {
    const gchar *wanted;
    guint32 current, expected;
  } cases[] = {
    { "x", V4L2_FIELD_SEQ_BT, V4L2_FIELD_SEQ_BT },
    { "x", V4L2_FIELD_ALTERNATE, V4L2_FIELD_NONE },
    { "x,interlace-mode=progressive", V4L2_FIELD_INTERLACED, V4L2_FIELD_NONE },
    { "x,interlace-mode=progressive", V4L2_FIELD_TOP, V4L2_FIELD_TOP },
    { "x,interlace-mode=interleaved", V4L2_FIELD_NONE, V4L2_FIELD_INTERLACED },
    { "x,interlace-mode=alternate", V4L2_FIELD_NONE, V4L2_FIELD_ALTERNATE },
    { "x,field-order=bottom-field-first", V4L2_FIELD_INTERLACED,
        V4L2_FIELD_INTERLACED_BT },
    { "x,interlace-mode=mixed", V4L2_FIELD_NONE, V4L2_FIELD_INTERLACED },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autoptr (GstStructure) wanted =
        gst_structure_new_from_string (cases[i].wanted);

    g_assert_cmpuint (v4l2io_field_for_caps (wanted, cases[i].current, FALSE),
        ==, cases[i].expected);
  }
  g_assert_cmpuint (v4l2io_field_of_buffer (
                        V4L2_FIELD_ALTERNATE, V4L2_FIELD_ANY, V4L2_FIELD_TOP),
      ==, V4L2_FIELD_BOTTOM);
  g_assert_cmpuint (
      v4l2io_field_of_buffer (V4L2_FIELD_NONE, V4L2_FIELD_SEQ_TB, 0), ==,
      V4L2_FIELD_NONE);
  g_assert_cmpuint (v4l2io_field_of_buffer (
                        V4L2_FIELD_INTERLACED, V4L2_FIELD_INTERLACED_BT, 0),
      ==, V4L2_FIELD_INTERLACED_BT);
}

/* Under ASan, this shows a format whose lines are packed out of bounds. */
static void
test_black_frames (void)
{
  static const gint sizes[][2] = { { 1, 1 }, { 33, 17 }, { 130, 66 } };
  guint count;
  const V4l2IoFormatInfo *table = v4l2io_format_info_table (&count);

  for (guint i = 0; i < count; i++) {
    for (guint n = 0;
         table[i].kind <= V4L2IO_KIND_BAYER && n < G_N_ELEMENTS (sizes); n++) {
      g_autoptr (GstCaps) caps =
          v4l2io_format_info_to_caps (&table[i], V4L2IO_VARIANT_PLAIN);

      if (!caps)
        continue;
      gst_caps_set_simple (caps, "width", G_TYPE_INT, sizes[n][0], "height",
          G_TYPE_INT, sizes[n][1], NULL);
      g_autoptr (GstBuffer) black = v4l2io_black_frame_new (caps);
      g_assert_nonnull (black);
    }
  }
}

void
add_format_tests (void)
{
  g_test_add_func ("/formats/black-frames", test_black_frames);
  g_test_add_func ("/formats/caps", test_caps);
  g_test_add_func ("/formats/colorimetry", test_colorimetry);
  g_test_add_func ("/formats/rates", test_rates);
  g_test_add_func ("/formats/nominal-rates", test_nominal_rates);
  g_test_add_func ("/formats/thermal-camera", test_thermal_camera);
  g_test_add_func ("/formats/choice", test_choice);
  g_test_add_func ("/formats/fields", test_fields);
}
