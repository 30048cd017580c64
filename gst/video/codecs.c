/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "video/codecs.h"

#include <string.h>

/* For a level whose limits are given in macroblocks. */
#define BLOCKS(name, samples, sample_rate, kbps) \
  { \
    name, (samples) *256ull, (sample_rate) *256ull, kbps \
  }
#define RESERVED(name) BLOCKS (name, 0, 0, 0)

static const gchar *const h264_profiles[] = {
  "baseline",
  "constrained-baseline",
  "main",
  "extended",
  "high",
  "high-10",
  "high-4:2:2",
  "high-4:4:4",
  "high-10-intra",
  "high-4:2:2-intra",
  "high-4:4:4-intra",
  "cavlc-4:4:4-intra",
  "scalable-baseline",
  "scalable-high",
  "scalable-high-intra",
  "stereo-high",
  "multiview-high",
  "constrained-high",
  NULL,
};

static const V4l2IoLevel h264_levels[] = {
  BLOCKS ("1", 99, 1485, 64),
  BLOCKS ("1b", 99, 1485, 128),
  BLOCKS ("1.1", 396, 3000, 192),
  BLOCKS ("1.2", 396, 6000, 384),
  BLOCKS ("1.3", 396, 11880, 768),
  BLOCKS ("2", 396, 11880, 2000),
  BLOCKS ("2.1", 792, 19800, 4000),
  BLOCKS ("2.2", 1620, 20250, 4000),
  BLOCKS ("3", 1620, 40500, 10000),
  BLOCKS ("3.1", 3600, 108000, 14000),
  BLOCKS ("3.2", 5120, 216000, 20000),
  BLOCKS ("4", 8192, 245760, 20000),
  BLOCKS ("4.1", 8192, 245760, 50000),
  BLOCKS ("4.2", 8704, 522240, 50000),
  BLOCKS ("5", 22080, 589824, 135000),
  BLOCKS ("5.1", 36864, 983040, 240000),
  BLOCKS ("5.2", 36864, 2073600, 240000),
  BLOCKS ("6", 139264, 4177920, 240000),
  BLOCKS ("6.1", 139264, 8355840, 480000),
  BLOCKS ("6.2", 139264, 16711680, 800000),
  { NULL, 0, 0, 0 },
};

static const gchar *const h265_profiles[] = { "main", "main-still-picture",
  "main-10", NULL };

static const V4l2IoLevel h265_levels[] = {
  { "1", 36864, 552960, 128 },
  { "2", 122880, 3686400, 1500 },
  { "2.1", 245760, 7372800, 3000 },
  { "3", 552960, 16588800, 6000 },
  { "3.1", 983040, 33177600, 10000 },
  { "4", 2228224, 66846720, 12000 },
  { "4.1", 2228224, 133693440, 20000 },
  { "5", 8912896, 267386880, 25000 },
  { "5.1", 8912896, 534773760, 40000 },
  { "5.2", 8912896, 1069547520, 60000 },
  { "6", 35651584, 1069547520, 60000 },
  { "6.1", 35651584, 2139095040, 120000 },
  { "6.2", 35651584, 4278190080, 240000 },
  { NULL, 0, 0, 0 },
};

static const gchar *const vpx_profiles[] = { "0", "1", "2", "3", NULL };

static const V4l2IoLevel vp9_levels[] = {
  { "1", 36864, 829440, 200 },
  { "1.1", 73728, 2764800, 800 },
  { "2", 122880, 4608000, 1800 },
  { "2.1", 245760, 9216000, 3600 },
  { "3", 552960, 20736000, 7200 },
  { "3.1", 983040, 36864000, 12000 },
  { "4", 2228224, 83558400, 18000 },
  { "4.1", 2228224, 160432128, 30000 },
  { "5", 8912896, 311951360, 60000 },
  { "5.1", 8912896, 588251136, 120000 },
  { "5.2", 8912896, 1176502272, 180000 },
  { "6", 35651584, 1176502272, 180000 },
  { "6.1", 35651584, 2353004544, 240000 },
  { "6.2", 35651584, 4706009088, 480000 },
  { NULL, 0, 0, 0 },
};

static const gchar *const av1_profiles[] = { "main", "high", "professional",
  NULL };

static const V4l2IoLevel av1_levels[] = {
  { "2.0", 147456, 4423680, 1500 },
  { "2.1", 278784, 8363520, 3000 },
  RESERVED ("2.2"),
  RESERVED ("2.3"),
  { "3.0", 665856, 19975680, 6000 },
  { "3.1", 1065024, 31950720, 10000 },
  RESERVED ("3.2"),
  RESERVED ("3.3"),
  { "4.0", 2359296, 70778880, 12000 },
  { "4.1", 2359296, 141557760, 20000 },
  RESERVED ("4.2"),
  RESERVED ("4.3"),
  { "5.0", 8912896, 267386880, 30000 },
  { "5.1", 8912896, 534773760, 40000 },
  { "5.2", 8912896, 1069547520, 60000 },
  { "5.3", 8912896, 1069547520, 60000 },
  { "6.0", 35651584, 1069547520, 60000 },
  { "6.1", 35651584, 2139095040, 100000 },
  { "6.2", 35651584, 4278190080, 160000 },
  { NULL, 0, 0, 0 },
};

static const gchar *const mpeg2_profiles[] = { "simple", "main", "snr",
  "spatial", "high", "multiview", NULL };

static const V4l2IoLevel mpeg2_levels[] = {
  { "low", 101376, 3041280, 4000 },
  { "main", 414720, 10368000, 15000 },
  { "high-1440", 1658880, 47001600, 60000 },
  { "high", 2211840, 62668800, 80000 },
  { NULL, 0, 0, 0 },
};

static const gchar *const mpeg4_profiles[] = { "simple", "advanced-simple",
  "core", "simple-scalable", "advanced-coding-efficiency", NULL };

static const V4l2IoLevel mpeg4_levels[] = {
  BLOCKS ("0", 99, 1485, 64),
  BLOCKS ("0b", 99, 1485, 128),
  BLOCKS ("1", 99, 1485, 64),
  BLOCKS ("2", 396, 5940, 128),
  BLOCKS ("3", 396, 11880, 384),
  BLOCKS ("3b", 396, 11880, 1500),
  BLOCKS ("4", 792, 23760, 3000),
  BLOCKS ("5", 1620, 48600, 8000),
  { NULL, 0, 0, 0 },
};

#define MENUS(codec, profiles, levels) \
  V4L2_CID_MPEG_VIDEO_##codec##_PROFILE, profiles, \
      V4L2_CID_MPEG_VIDEO_##codec##_LEVEL, levels

static const V4l2IoCodec codecs[] = {
  { "h264", "H.264", { V4L2_PIX_FMT_H264 },
      "video/x-h264, stream-format=byte-stream, alignment=au",
      MENUS (H264, h264_profiles, h264_levels) },
  { "h265", "H.265", { V4L2_PIX_FMT_HEVC },
      "video/x-h265, stream-format=byte-stream, alignment=au",
      MENUS (HEVC, h265_profiles, h265_levels) },
  { "vp8", "VP8", { V4L2_PIX_FMT_VP8 }, "video/x-vp8",
      V4L2_CID_MPEG_VIDEO_VP8_PROFILE, vpx_profiles, 0, NULL },
  { "vp9", "VP9", { V4L2_PIX_FMT_VP9 }, "video/x-vp9",
      MENUS (VP9, vpx_profiles, vp9_levels) },
  { "av1", "AV1", { V4L2_PIX_FMT_AV1 },
      "video/x-av1, stream-format=obu-stream, alignment=tu",
      MENUS (AV1, av1_profiles, av1_levels) },
  { "mpeg2", "MPEG-2", { V4L2_PIX_FMT_MPEG2 },
      "video/mpeg, mpegversion={ 2, 1 }, systemstream=false",
      MENUS (MPEG2, mpeg2_profiles, mpeg2_levels) },
  { "mpeg4", "MPEG-4", { V4L2_PIX_FMT_MPEG4, V4L2_PIX_FMT_XVID },
      "video/mpeg, mpegversion=4, systemstream=false",
      MENUS (MPEG4, mpeg4_profiles, mpeg4_levels) },
  { "jpeg", "JPEG", { V4L2_PIX_FMT_JPEG, V4L2_PIX_FMT_MJPEG }, "image/jpeg", 0,
      NULL, 0, NULL },
  { "fwht", "FWHT", { V4L2_PIX_FMT_FWHT }, "video/x-fwht", 0, NULL, 0, NULL },
};

const V4l2IoCodec *
v4l2io_codecs (guint *count)
{
  *count = G_N_ELEMENTS (codecs);
  return codecs;
}

gint
v4l2io_codec_level (const V4l2IoCodec *codec, guint width, guint height,
    V4l2IoRate rate, guint bitrate)
{
  guint64 samples =
      (guint64) GST_ROUND_UP_16 (width) * GST_ROUND_UP_16 (height);
  guint64 sample_rate = rate.n > 0
      ? gst_util_uint64_scale_int (samples, rate.n, rate.d)
      : samples * 30;

  for (gint i = 0; codec->levels && codec->levels[i].name; i++) {
    if (samples <= codec->levels[i].max_samples &&
        sample_rate <= codec->levels[i].max_sample_rate &&
        bitrate <= codec->levels[i].kilobits * 1000ull)
      return i;
  }
  return -1;
}

gboolean
v4l2io_codec_profile_covers (
    const V4l2IoCodec *codec, const gchar *profile, const gchar *other)
{
  /* A decoder for one profile of a row decodes those before it. Baseline
   * streams hardly ever use what Constrained Baseline lacks. */
  static const struct
  {
    const gchar *codec;
    const gchar *profiles[10];
  } supersets[] = {
    { "h264",
        { "baseline", "constrained-baseline", "main", "constrained-high",
            "progressive-high", "high", "high-10", "high-4:2:2",
            "high-4:4:4" } },
    { "h264", { "constrained-baseline", "baseline" } },
    { "h265", { "main-still-picture", "main", "main-10" } },
    { "av1", { "main", "high", "professional" } },
    { "mpeg2", { "simple", "main", "high" } },
    { "mpeg4", { "simple", "advanced-simple" } },
  };

  for (guint i = 0; i < G_N_ELEMENTS (supersets); i++) {
    gboolean seen = FALSE;

    for (const gchar *const *name = supersets[i].profiles;
         *name && g_str_equal (supersets[i].codec, codec->name); name++) {
      seen |= g_str_equal (*name, other);
      if (seen && g_str_equal (*name, profile))
        return TRUE;
    }
  }
  return g_str_equal (profile, other);
}

#define MAX_SLICE_SEARCH 4096

#define FWHT_FLAGS_WORD 5
#define FWHT_SIZE_WORD 10

gsize
v4l2io_bitstream_find_start_code (const guint8 *data, gsize size, gsize from)
{
  for (gsize i = from; i + 3 < size; i++) {
    if (data[i] == 0 && data[i + 1] == 0 && data[i + 2] == 1)
      return i;
  }
  return size;
}

static guint
nal_unit_type (const guint8 *start_code, gboolean hevc)
{
  return hevc ? start_code[3] >> 1 & 0x3f : start_code[3] & 0x1f;
}

/* Looks at the first slice of an H.264 or H.265 access unit. */
static gboolean
first_slice_is_delta (const guint8 *data, gsize size, gboolean hevc)
{
  size = MIN (size, MAX_SLICE_SEARCH);
  for (gsize at = 0;
       (at = v4l2io_bitstream_find_start_code (data, size, at)) < size;
       at += 3) {
    guint type = nal_unit_type (data + at, hevc);

    if (hevc && type < 32)
      return type < 16; /* 16 and up are random access points */
    if (!hevc && type == 7)
      return FALSE; /* decoding can start at an SPS */
    if (!hevc && type >= 1 && type <= 5)
      return type != 5;
  }
  return FALSE;
}

guint32
v4l2io_fwht_word (const guint8 *header, gsize index)
{
  guint32 word;

  memcpy (&word, header + index * sizeof word, sizeof word);
  return GUINT32_FROM_BE (word);
}

gsize
v4l2io_fwht_frame_size (const guint8 *header)
{
  guint32 size = v4l2io_fwht_word (header, FWHT_SIZE_WORD);

  if (v4l2io_fwht_word (header, 0) != 0x4f4f4f4f ||
      v4l2io_fwht_word (header, 1) != G_MAXUINT32 ||
      size > V4L2IO_MAX_PLANE_SIZE)
    return 0;
  return V4L2IO_FWHT_HEADER_SIZE + (gsize) size;
}

gboolean
v4l2io_bitstream_is_delta (guint32 fourcc, const guint8 *data, gsize size)
{
  switch (fourcc) {
    case V4L2_PIX_FMT_H264:
    case V4L2_PIX_FMT_HEVC:
      return first_slice_is_delta (data, size, fourcc == V4L2_PIX_FMT_HEVC);
    case V4L2_PIX_FMT_VP8:
      return size > 0 && (data[0] & 1);
    case V4L2_PIX_FMT_FWHT:
      return size >= V4L2IO_FWHT_HEADER_SIZE &&
          !(v4l2io_fwht_word (data, FWHT_FLAGS_WORD) & V4L2_FWHT_FL_I_FRAME);
    default:
      return FALSE;
  }
}

GBytes *
v4l2io_bitstream_parameter_sets (guint32 fourcc, const guint8 *data, gsize size)
{
  gboolean hevc = fourcc == V4L2_PIX_FMT_HEVC, has_sequence = FALSE;
  guint sequence = hevc ? 33 : 7;

  if (!hevc && fourcc != V4L2_PIX_FMT_H264)
    return NULL;

  g_autoptr (GByteArray) sets = g_byte_array_new ();
  for (gsize at = v4l2io_bitstream_find_start_code (data, size, 0), end;
       at < size; at = end) {
    guint type = nal_unit_type (data + at, hevc);

    if (type < (hevc ? 32 : 6))
      break;
    end = v4l2io_bitstream_find_start_code (data, size, at + 3);
    has_sequence |= type == sequence;
    /* The PPS has the type after that of the SPS, and the VPS the one
     * before. */
    if (type == sequence || type == sequence + 1 ||
        (hevc && type == sequence - 1))
      g_byte_array_append (
          g_byte_array_append (sets, data + at, 1), data + at, end - at);
  }
  return has_sequence ? g_byte_array_free_to_bytes (g_steal_pointer (&sets))
                      : NULL;
}

/* An access unit delimiter stays the first unit. */
static gsize
delimiter_size (guint32 fourcc, const guint8 *data, gsize size)
{
  gboolean hevc = fourcc == V4L2_PIX_FMT_HEVC;
  gsize at = v4l2io_bitstream_find_start_code (data, size, 0);

  if (at == size || nal_unit_type (data + at, hevc) != (hevc ? 35 : 9))
    return 0;
  return MIN (at + (hevc ? 6 : 5), size);
}

GstBuffer *
v4l2io_bitstream_keep_parameter_sets (
    guint32 fourcc, GBytes **latest, GstBuffer *unit, gboolean inserts)
{
  GstMapInfo map;

  if ((fourcc != V4L2_PIX_FMT_H264 && fourcc != V4L2_PIX_FMT_HEVC) ||
      !gst_buffer_map (unit, &map, GST_MAP_READ))
    return unit;

  GBytes *own = v4l2io_bitstream_parameter_sets (fourcc, map.data, map.size);
  gsize at = delimiter_size (fourcc, map.data, map.size), size = map.size;
  gst_buffer_unmap (unit, &map);
  if (own) {
    g_clear_pointer (latest, g_bytes_unref);
    *latest = own;
  }
  if (own || !inserts || !*latest || at == size)
    return unit;

  GstBuffer *whole = gst_buffer_new ();
  if (at > 0)
    gst_buffer_copy_into (whole, unit, GST_BUFFER_COPY_MEMORY, 0, at);
  whole = gst_buffer_append (whole, gst_buffer_new_wrapped_bytes (*latest));
  return gst_buffer_append_region (whole, unit, (gssize) at, -1);
}
