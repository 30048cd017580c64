/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Coded frames, levels and captions. */
#include "m2m/dts.h"
#include "m2m/interlace.h"
#include "unit.h"
#include "video/codecs.h"
#include "video/vbi.h"

static void
test_key_frames (void)
{
  static const struct
  {
    guint32 fourcc;
    guint8 data[10];
    gboolean delta;
  } cases[] = {
    { V4L2_PIX_FMT_H264, { 0, 0, 1, 0x09, 0x10, 0, 0, 1, 0x65 }, FALSE },
    { V4L2_PIX_FMT_H264, { 0, 0, 1, 0x09, 0x30, 0, 0, 1, 0x41 }, TRUE },
    { V4L2_PIX_FMT_HEVC, { 0, 0, 1, 0x40, 1, 0, 0, 1, 0x26 }, FALSE },
    { V4L2_PIX_FMT_HEVC, { 0, 0, 0, 1, 0x02 }, TRUE },
    { V4L2_PIX_FMT_VP8, { 0x31 }, TRUE },
    { V4L2_PIX_FMT_FWHT, { 0 }, FALSE },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++)
    g_assert_cmpint (v4l2io_bitstream_is_delta (
                         cases[i].fourcc, cases[i].data, sizeof cases[i].data),
        ==, cases[i].delta);
}

static void
test_levels (void)
{
  static const struct
  {
    const gchar *codec;
    guint width, height;
    gint rate, level;
  } cases[] = {
    { "h264", 1280, 720, 30, V4L2_MPEG_VIDEO_H264_LEVEL_3_1 },
    { "h264", 1920, 1080, 30, V4L2_MPEG_VIDEO_H264_LEVEL_4_0 },
    { "h264", 1920, 1080, 60, V4L2_MPEG_VIDEO_H264_LEVEL_4_2 },
    { "h264", 16384, 16384, 30, -1 },
    { "h265", 3840, 2160, 60, V4L2_MPEG_VIDEO_HEVC_LEVEL_5_1 },
    { "vp9", 1920, 1080, 60, V4L2_MPEG_VIDEO_VP9_LEVEL_4_1 },
    { "mpeg2", 720, 576, 25, V4L2_MPEG_VIDEO_MPEG2_LEVEL_MAIN },
    { "mpeg4", 352, 288, 30, V4L2_MPEG_VIDEO_MPEG4_LEVEL_3 },
    { "av1", 1920, 1080, 30, 8 },
    { "fwht", 640, 480, 30, -1 },
  };
  guint count;
  const V4l2IoCodec *codecs = v4l2io_codecs (&count);

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    const V4l2IoCodec *codec = codecs;

    while (!g_str_equal (codec->name, cases[i].codec))
      codec++;
    g_assert_cmpint (v4l2io_codec_level (codec, cases[i].width, cases[i].height,
                         (V4l2IoRate){ cases[i].rate, 1 }, 0),
        ==, cases[i].level);
  }
  g_assert_cmpstr (
      codecs[0].profiles[V4L2_MPEG_VIDEO_H264_PROFILE_CONSTRAINED_HIGH], ==,
      "constrained-high");
}

static void
test_captions (void)
{
  const guint8 swapped[] = { 0x0c, 3, 4, 0x8c, 1, 2, 0x8c },
               ordered[] = { 0x8c, 1, 2, 0x0c, 3, 4 };
  struct v4l2_sliced_vbi_data lines[V4L2IO_CAPTION_LINES];
  guint8 back[V4L2IO_CAPTION_MAX_SIZE];

  g_assert_cmpuint (
      v4l2io_captions_to_sliced (swapped, sizeof swapped, FALSE, lines), ==,
      sizeof lines);
  g_assert_cmpuint (lines[1].field, ==, 1);
  g_assert_cmpuint (lines[1].line, ==, 21);
  gsize size =
      v4l2io_captions_from_sliced ((guint8 *) lines, sizeof lines, FALSE, back);
  g_assert_cmpmem (back, size, ordered, sizeof ordered);
  size =
      v4l2io_captions_from_sliced ((guint8 *) lines, sizeof lines, TRUE, back);
  g_assert_cmpmem (back, size, ordered + 1, 2);
}

/* bcm2835-codec refuses to start if the level does not hold the bitrate. */
static void
test_level_for_bitrate (void)
{
  guint count;
  const V4l2IoCodec *h264 = v4l2io_codecs (&count);

  g_assert_cmpint (
      v4l2io_codec_level (h264, 640, 480, (V4l2IoRate){ 15, 1 }, 4000000), ==,
      V4L2_MPEG_VIDEO_H264_LEVEL_2_2);
  g_assert_cmpint (
      v4l2io_codec_level (h264, 640, 480, (V4l2IoRate){ 15, 1 }, 10000000), ==,
      V4L2_MPEG_VIDEO_H264_LEVEL_3_0);
  g_assert_cmpint (
      v4l2io_codec_level (h264, 640, 480, (V4l2IoRate){ 15, 1 }, 16000000), ==,
      V4L2_MPEG_VIDEO_H264_LEVEL_3_2);
}

/* coda needs them again after each stop. */
static void
test_parameter_sets (void)
{
  static const guint8 h264[] = { 0, 0, 1, 0x09, 0x10, 0, 0, 1, 0x67, 7, 0, 0, 1,
    0x68, 8, 0, 0, 1, 0x65, 1, 0, 0, 1, 0x68, 9 };
  static const guint8 h265[] = { 0, 0, 1, 0x40, 1, 0, 0, 1, 0x42, 1, 0, 0, 1,
    0x26, 1 };
  g_autoptr (GBytes) avc =
      v4l2io_bitstream_parameter_sets (V4L2_PIX_FMT_H264, h264, sizeof h264);
  g_autoptr (GBytes) hevc =
      v4l2io_bitstream_parameter_sets (V4L2_PIX_FMT_HEVC, h265, sizeof h265);

  g_assert_cmpmem (g_bytes_get_data (avc, NULL), g_bytes_get_size (avc),
      "\0\0\0\1\x67\7\0\0\0\1\x68\x08", 12);
  g_assert_cmpmem (g_bytes_get_data (hevc, NULL), g_bytes_get_size (hevc),
      "\0\0\0\1\x40\1\0\0\0\1\x42\1", 12);
  g_assert_null (v4l2io_bitstream_parameter_sets (
      V4L2_PIX_FMT_H264, h264 + 10, sizeof h264 - 10));
  g_assert_null (
      v4l2io_bitstream_parameter_sets (V4L2_PIX_FMT_VP8, h264, sizeof h264));
}

#define WRAP(bytes) \
  gst_buffer_new_wrapped_full (GST_MEMORY_FLAG_READONLY, (gpointer) (bytes), \
      sizeof (bytes) - 1, 0, sizeof (bytes) - 1, NULL, NULL)
#define SETS "\0\0\0\1\x67\7\0\0\0\1\x68\x08"
#define DELIMITER "\0\0\0\1\x09\x10"
#define IDR "\0\0\1\x65\1"

#define assert_kept(latest, unit, inserts, expected) \
  G_STMT_START \
  { \
    g_autoptr (GstBuffer) result = v4l2io_bitstream_keep_parameter_sets ( \
        V4L2_PIX_FMT_H264, latest, WRAP (unit), inserts); \
    g_assert_cmpuint ( \
        gst_buffer_get_size (result), ==, sizeof (expected) - 1); \
    g_assert_cmpint ( \
        gst_buffer_memcmp (result, 0, expected, sizeof (expected) - 1), ==, \
        0); \
  } \
  G_STMT_END

static void
test_inserted_sets (void)
{
  g_autoptr (GBytes) latest = NULL;

  assert_kept (&latest, IDR, TRUE, IDR);
  assert_kept (&latest, "\0\0\1\x67\7\0\0\1\x68\x08" IDR, TRUE,
      "\0\0\1\x67\7\0\0\1\x68\x08" IDR);
  assert_kept (&latest, IDR, FALSE, IDR);
  assert_kept (&latest, IDR, TRUE, SETS IDR);
  assert_kept (&latest, DELIMITER IDR, TRUE, DELIMITER SETS IDR);
}

/* A sequence extension, and a picture coding extension from its
 * picture_structure on. */
#define MPEG2(sequence, picture) \
  "\0\0\1\xb5\x14" sequence "\0\1\0\0\0\0\1\0\1\1\0\0\1\xb5\x8f\xff" picture

static void
test_interlace (void)
{
  const guint32 top = V4L2_FIELD_INTERLACED_TB,
                bottom = V4L2_FIELD_INTERLACED_BT;
  const guint interlaced = GST_VIDEO_BUFFER_FLAG_INTERLACED;
  const struct
  {
    const gchar *caps;
    GstBuffer *buffer;
    guint flags;
    guint32 order;
  } cases[] = {
    { "progressive", WRAP ("x"), 0, V4L2_FIELD_NONE },
    { "interleaved", WRAP ("x"), 0, top },
    { "interleaved,field-order=bottom-field-first", WRAP ("x"), 0, bottom },
    { "mixed", WRAP ("x"), 0, V4L2_FIELD_NONE },
    { "mixed", WRAP ("x"), interlaced, bottom },
    { "mixed", WRAP ("x"), interlaced | GST_VIDEO_BUFFER_FLAG_TFF, top },
    { "mixed", WRAP (MPEG2 ("\x8a", "\xf3\x80\x01")), 0, V4L2_FIELD_NONE },
    { "mixed", WRAP (MPEG2 ("\x82", "\xf3\x80\x01")), interlaced, top },
    { "mixed", WRAP (MPEG2 ("\x82", "\xf3\x01\x01")), 0, bottom },
    { "mixed", WRAP (MPEG2 ("\x82", "\xf3\x80\x80")), 0, V4L2_FIELD_NONE },
    { "mixed", WRAP (MPEG2 ("\x82", "\xf1\x01\x01")), 0, top },
  };

  for (guint i = 0; i < G_N_ELEMENTS (cases); i++) {
    g_autofree gchar *text = g_strconcat (
        "video/mpeg,width=64,height=64,interlace-mode=", cases[i].caps, NULL);
    g_autoptr (GstCaps) caps = gst_caps_from_string (text);
    g_autoptr (GstBuffer) buffer = cases[i].buffer;
    V4l2IoInterlace interlace = { .has_fields = FALSE };
    gboolean is_second;
    GstVideoInfo info;

    g_assert_true (gst_video_info_from_caps (&info, caps));
    g_assert_cmpuint (v4l2io_interlace_read (&interlace, V4L2_PIX_FMT_MPEG2,
                          &info, cases[i].flags, buffer, &is_second),
        ==, cases[i].order);
    g_assert_false (is_second);
  }
}

/* Feeds the frames from @first to the highest of @results, which ends with 0.
 * Frame n has the PTS 10 * n. */
static void
assert_dts (V4l2IoDts *dts, guint b_frames, guint first, const guint *results,
    const gchar *expected)
{
  g_autoptr (GString) found = g_string_new (NULL);

  v4l2io_dts_restart (dts, b_frames, 10);
  for (; *results; results++) {
    for (; first <= *results; first++)
      v4l2io_dts_add (dts, 10ull * first);
    g_string_append_printf (
        found, " %u", (guint) v4l2io_dts_next (dts, 10ull * *results));
  }
  g_assert_cmpstr (found->str + 1, ==, expected);
}

static void
test_dts (void)
{
  V4l2IoDts dts = { .count = 0 };

  assert_dts (&dts, 2, 5, (guint[]){ 5, 8, 6, 7, 0 }, "30 40 50 60");
  /* A restart, and then one with a pyramid. */
  assert_dts (&dts, 2, 9, (guint[]){ 9, 11, 10, 0 }, "70 80 90");
  assert_dts (
      &dts, 3, 12, (guint[]){ 12, 16, 14, 13, 15, 0 }, "99 106 113 120 130");
  assert_dts (&dts, 0, 17, (guint[]){ 17, 18, 0 }, "170 180");
  assert_dts (&dts, 1, 19, (guint[]){ 19, 21, 20, 0 }, "185 190 200");
  /* The device skips frames. */
  assert_dts (&dts, 1, 22, (guint[]){ 22, 30, 29, 0 }, "210 280 290");
  g_assert_true (v4l2io_dts_can_add (&dts, 310));
  g_assert_false (v4l2io_dts_can_add (&dts, 0));
}

void
add_coded_tests (void)
{
  g_test_add_func ("/coded/key-frames", test_key_frames);
  g_test_add_func ("/coded/levels", test_levels);
  g_test_add_func ("/coded/level-for-bitrate", test_level_for_bitrate);
  g_test_add_func ("/coded/parameter-sets", test_parameter_sets);
  g_test_add_func ("/coded/inserted-sets", test_inserted_sets);
  g_test_add_func ("/coded/interlace", test_interlace);
  g_test_add_func ("/coded/dts", test_dts);
  g_test_add_func ("/coded/captions", test_captions);
}
