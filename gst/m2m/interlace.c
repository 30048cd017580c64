/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/interlace.h"

#include <gst/base/gstbitreader.h>

#include "video/codecs.h"

/* Enough for an SPS with scaling lists. */
#define MAX_HEADER_SIZE 1024
#define MAX_SLICE_HEADER_SIZE 32
#define MAX_FIELD_BITS 16

/* What the headers in one buffer say. */
typedef struct
{
  guint32 order; /* of its first picture; V4L2_FIELD_ANY if none was read */
  guint pictures;
  gboolean completes_frame; /* the first is a second field */
} Headers;

/* Past the end, all bits are 0. */
static guint32
read_bits (GstBitReader *bits, guint count)
{
  guint32 value = 0;

  if (!gst_bit_reader_get_bits_uint32 (bits, &value, count))
    gst_bit_reader_skip (bits, gst_bit_reader_get_remaining (bits));
  return value;
}

static guint32
read_ue (GstBitReader *bits)
{
  guint zeros = 0;

  while (zeros < 31 && !read_bits (bits, 1))
    zeros++;
  return (1u << zeros) - 1 + read_bits (bits, zeros);
}

static gint32
read_se (GstBitReader *bits)
{
  guint32 code = read_ue (bits);

  return code & 1 ? (gint32) (code / 2 + 1) : -(gint32) (code / 2);
}

static void
skip_codes (GstBitReader *bits, guint count)
{
  while (count-- > 0)
    read_ue (bits);
}

/* @field is V4L2_FIELD_TOP or BOTTOM for a field picture, or else the order of
 * a frame picture. */
static void
add_picture (
    V4l2IoInterlace *self, Headers *headers, guint32 field, guint frame_num)
{
  gboolean is_field = field == V4L2_FIELD_TOP || field == V4L2_FIELD_BOTTOM;
  gboolean is_second = is_field && self->unpaired && self->unpaired != field &&
      self->unpaired_frame_num == frame_num;

  self->unpaired = is_field && !is_second ? field : 0;
  self->unpaired_frame_num = frame_num;
  if (headers->pictures++ > 0)
    return;
  headers->completes_frame = is_second;
  headers->order = !is_field                   ? field
      : (field == V4L2_FIELD_TOP) != is_second ? V4L2_FIELD_INTERLACED_TB
                                               : V4L2_FIELD_INTERLACED_BT;
}

/* H.264 7.3.2.1.1.1 */
static void
skip_scaling_lists (GstBitReader *bits, guint count)
{
  for (guint list = 0; list < count; list++) {
    guint8 scale = read_bits (bits, 1) ? 8 : 0;

    for (guint i = 0; scale != 0 && i < (list < 6 ? 16 : 64); i++)
      scale += (guint32) read_se (bits);
  }
}

/* H.264 7.3.2.1.1 */
static void
read_sps (V4l2IoInterlace *self, GstBitReader *bits)
{
  guint profile = read_bits (bits, 24) >> 16;

  skip_codes (bits, 1);
  self->has_colour_plane_id = FALSE;
  /* All but Baseline, Main and Extended. */
  if (profile != 66 && profile != 77 && profile != 88) {
    gboolean is_444 = read_ue (bits) == 3;

    self->has_colour_plane_id = is_444 && read_bits (bits, 1);
    skip_codes (bits, 2);
    if (read_bits (bits, 2) & 1)
      skip_scaling_lists (bits, is_444 ? 12 : 8);
  }
  self->frame_num_bits = read_ue (bits) + 4;

  guint poc_type = read_ue (bits);
  self->poc_lsb_bits = poc_type == 0 ? read_ue (bits) + 4 : 0;
  if (poc_type == 1) {
    read_bits (bits, 1);
    skip_codes (bits, 2);
    skip_codes (bits, read_ue (bits) % 256);
  }
  skip_codes (bits, 1);
  read_bits (bits, 1);
  skip_codes (bits, 2);
  self->has_fields = !read_bits (bits, 1) &&
      gst_bit_reader_get_remaining (bits) > 0 &&
      self->frame_num_bits <= MAX_FIELD_BITS &&
      self->poc_lsb_bits <= MAX_FIELD_BITS;
  self->is_adaptive = read_bits (bits, 1) != 0;
}

/* H.264 7.3.3. A frame picture has the order of its fields' POCs. */
static void
read_slice (V4l2IoInterlace *self, Headers *headers, GstBitReader *bits,
    gboolean is_idr)
{
  if (read_ue (bits) != 0)
    return;
  skip_codes (bits, 2);
  read_bits (bits, self->has_colour_plane_id ? 2 : 0);

  guint frame_num = read_bits (bits, self->frame_num_bits);
  guint32 field = self->is_adaptive ? V4L2_FIELD_INTERLACED : V4L2_FIELD_NONE;
  if (read_bits (bits, 1)) {
    field = read_bits (bits, 1) ? V4L2_FIELD_BOTTOM : V4L2_FIELD_TOP;
  } else if (self->poc_lsb_bits && self->has_bottom_delta) {
    skip_codes (bits, is_idr);
    read_bits (bits, self->poc_lsb_bits);

    gint32 delta = read_se (bits);
    if (delta != 0)
      field = delta > 0 ? V4L2_FIELD_INTERLACED_TB : V4L2_FIELD_INTERLACED_BT;
  }
  add_picture (self, headers, field, frame_num);
}

/* @unit follows a start code, and ends with the buffer. FALSE if no later unit
 * is of interest. */
static gboolean
read_h264_unit (
    V4l2IoInterlace *self, Headers *headers, const guint8 *unit, gsize size)
{
  guint type = unit[0] & 0x1f, used = 0;
  gboolean is_slice = type == 1 || type == 5;
  guint8 payload[MAX_HEADER_SIZE];

  if (is_slice ? !self->has_fields : type != 7 && type != 8)
    return !is_slice;

  /* Without the emulation prevention bytes. */
  size = MIN (size, type == 7 ? MAX_HEADER_SIZE : MAX_SLICE_HEADER_SIZE);
  for (gsize i = 1; i < size; i++) {
    if (i < 3 || unit[i] != 3 || unit[i - 1] != 0 || unit[i - 2] != 0)
      payload[used++] = unit[i];
  }

  GstBitReader bits = { .data = payload, .size = used };
  if (type == 7) {
    read_sps (self, &bits);
  } else if (type == 8) {
    skip_codes (&bits, 2);
    self->has_bottom_delta = (read_bits (&bits, 2) & 1) != 0;
  } else {
    read_slice (self, headers, &bits, type == 5);
  }
  return headers->pictures == 0 || self->unpaired;
}

/* The same for the sequence extension and the picture coding extension of
 * H.262, 6.2.2.3 and 6.2.3.1. */
static gboolean
read_mpeg2_unit (
    V4l2IoInterlace *self, Headers *headers, const guint8 *unit, gsize size)
{
  guint extension = size >= 6 && unit[0] == 0xb5 ? unit[1] >> 4 : 0;

  if (extension == 1)
    self->has_fields = !(unit[2] & 0x08);
  /* A picture start code. */
  if (!self->has_fields)
    return unit[0] != 0;
  if (extension != 8)
    return TRUE;

  const guint32 by_structure[] = { V4L2_FIELD_NONE, V4L2_FIELD_TOP,
    V4L2_FIELD_BOTTOM,
    unit[5] & 0x80       ? V4L2_FIELD_NONE
        : unit[4] & 0x80 ? V4L2_FIELD_INTERLACED_TB
                         : V4L2_FIELD_INTERLACED_BT };
  add_picture (self, headers, by_structure[unit[3] & 3], 0);
  return self->unpaired != 0;
}

static Headers
read_headers (V4l2IoInterlace *self, guint32 fourcc, GstBuffer *buffer)
{
  Headers headers = { .order = V4L2_FIELD_ANY };
  GstMapInfo map;

  /* A sequence header comes with a key frame. */
  if ((fourcc != V4L2_PIX_FMT_H264 && fourcc != V4L2_PIX_FMT_MPEG2) ||
      (!self->has_fields &&
          GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_DELTA_UNIT)) ||
      !gst_buffer_map (buffer, &map, GST_MAP_READ))
    return headers;

  for (gsize at = 0;
       (at = v4l2io_bitstream_find_start_code (map.data, map.size, at) + 3) <
       map.size;) {
    if (!(fourcc == V4L2_PIX_FMT_H264 ? read_h264_unit : read_mpeg2_unit) (
            self, &headers, map.data + at, map.size - at))
      break;
  }
  gst_buffer_unmap (buffer, &map);
  return headers;
}

guint32
v4l2io_interlace_read (V4l2IoInterlace *self, guint32 fourcc,
    const GstVideoInfo *info, guint flags, GstBuffer *buffer,
    gboolean *is_second_field)
{
  Headers headers = read_headers (self, fourcc, buffer);
  guint32 order = headers.order;

  *is_second_field = headers.completes_frame && headers.pictures == 1;
  /* The headers go first: h264parse flags a frame INTERLACED without TFF,
   * whatever its order, and a progressive one too if it has pulldown. */
  gboolean has_progressive_sps = self->frame_num_bits && !self->has_fields;
  if (order == V4L2_FIELD_ANY)
    order = v4l2io_field_order_of_flags (has_progressive_sps ? 0 : flags);
  if (order == V4L2_FIELD_NONE &&
      info->interlace_mode != GST_VIDEO_INTERLACE_MODE_INTERLEAVED)
    return V4L2_FIELD_NONE;

  if (GST_VIDEO_INFO_FIELD_ORDER (info) != GST_VIDEO_FIELD_ORDER_UNKNOWN)
    return GST_VIDEO_INFO_FIELD_ORDER (info) ==
            GST_VIDEO_FIELD_ORDER_TOP_FIELD_FIRST
        ? V4L2_FIELD_INTERLACED_TB
        : V4L2_FIELD_INTERLACED_BT;
  return order == V4L2_FIELD_INTERLACED_BT ? order : V4L2_FIELD_INTERLACED_TB;
}
