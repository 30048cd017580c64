/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Coded frames, levels and captions. */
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

void
add_coded_tests (void)
{
  g_test_add_func ("/coded/key-frames", test_key_frames);
  g_test_add_func ("/coded/levels", test_levels);
  g_test_add_func ("/coded/level-for-bitrate", test_level_for_bitrate);
  g_test_add_func ("/coded/parameter-sets", test_parameter_sets);
  g_test_add_func ("/coded/captions", test_captions);
}
