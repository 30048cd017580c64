/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "mapping/bitstream.h"

#include <string.h>

#include "device/format.h"

#define WINDOW 4096

#define FWHT_FLAGS_WORD 5
#define FWHT_SIZE_WORD 10

/* Looks at the first slice of an H.264 or H.265 access unit. */
static gboolean
first_slice_is_delta (const guint8 *data, gsize size, gboolean hevc)
{
  for (gsize i = 0; i + 3 < MIN (size, WINDOW); i++) {
    if (data[i] != 0 || data[i + 1] != 0 || data[i + 2] != 1)
      continue;

    guint type = hevc ? (data[i + 3] >> 1) & 0x3f : data[i + 3] & 0x1f;
    if (hevc && type < 32)
      return type < 16; /* 16 and up are random access points */
    if (!hevc && type == 7)
      return FALSE; /* a stream can be entered at its parameter set */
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

static gsize
find_start_code (const guint8 *data, gsize size, gsize from)
{
  for (gsize i = from; i + 3 < size; i++) {
    if (data[i] == 0 && data[i + 1] == 0 && data[i + 2] == 1)
      return i;
  }
  return size;
}

GBytes *
v4l2io_bitstream_parameter_sets (guint32 fourcc, const guint8 *data, gsize size)
{
  gboolean hevc = fourcc == V4L2_PIX_FMT_HEVC, has_sequence = FALSE;
  guint sequence = hevc ? 33 : 7;

  if (!hevc && fourcc != V4L2_PIX_FMT_H264)
    return NULL;

  g_autoptr (GByteArray) sets = g_byte_array_new ();
  for (gsize at = find_start_code (data, size, 0), end; at < size; at = end) {
    guint type = hevc ? data[at + 3] >> 1 & 0x3f : data[at + 3] & 0x1f;

    if (type < (hevc ? 32 : 6))
      break;
    end = find_start_code (data, size, at + 3);
    has_sequence |= type == sequence;
    /* The picture's set follows it, and in H.265 the video's goes before. */
    if (type == sequence || type == sequence + 1 ||
        (hevc && type == sequence - 1))
      g_byte_array_append (
          g_byte_array_append (sets, data + at, 1), data + at, end - at);
  }
  return has_sequence ? g_byte_array_free_to_bytes (g_steal_pointer (&sets))
                      : NULL;
}
