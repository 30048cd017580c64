/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/prefix.h"

#include <gst/base/gstbitreader.h>

/* Enough for any first_mb_in_slice and the longest prefix. */
#define MAX_BYTES 16

/* Of the Exp-Golomb code for @value, clause 9.1. */
static guint
code_length (guint value)
{
  return 2 * g_bit_storage (value + 1) - 1;
}

/* Fails near two zero bytes, which an emulation prevention byte may follow. */
static gboolean
read_start (const GstH264NalUnit *unit, guint length, guint32 *first_macroblock,
    guint64 *bits)
{
  const guint8 *data = unit->data + unit->offset;
  guint size = MIN (unit->size, MAX_BYTES), plain = 1;
  guint32 code;

  while (plain < size && (data[plain - 1] || data[plain]))
    plain++;
  if (plain < 2)
    return FALSE;

  GstBitReader reader = { .data = data + 1, .size = plain - 1 };
  guint start = data[1] << 8 | (plain > 2 ? data[2] : 0);
  if (start == 0 ||
      !gst_bit_reader_get_bits_uint32 (
          &reader, &code, 2 * (16 - g_bit_storage (start)) + 1))
    return FALSE;
  *first_macroblock = code - 1;
  return gst_bit_reader_get_bits_uint64 (&reader, bits, length);
}

V4l2IoH264Prefix
v4l2io_h264_prefix_of (
    const GstH264NalUnit *unit, const GstH264SliceHdr *header)
{
  const GstH264SPS *sps = header->pps->sequence;
  V4l2IoH264Prefix prefix = { .unit_header = unit->data[unit->offset] };
  guint32 first_macroblock;

  /* Clause 7.3.3. */
  prefix.length = code_length (header->type) + code_length (header->pps->id) +
      (sps->separate_colour_plane_flag ? 2 : 0) +
      sps->log2_max_frame_num_minus4 + 4 +
      (sps->frame_mbs_only_flag ? 0 : 1 + header->field_pic_flag) +
      (unit->idr_pic_flag ? code_length (header->idr_pic_id) : 0) +
      header->pic_order_cnt_bit_size;
  /* The mark of a redundant slice comes later. */
  if (header->pps->redundant_pic_cnt_present_flag || prefix.length > 64 ||
      !read_start (unit, prefix.length, &first_macroblock, &prefix.bits))
    prefix.length = 0;
  return prefix;
}

gboolean
v4l2io_h264_prefix_matches (const V4l2IoH264Prefix *prefix,
    const GstH264NalUnit *unit, guint32 *first_macroblock)
{
  guint64 bits;

  return prefix->length > 0 &&
      unit->data[unit->offset] == prefix->unit_header &&
      read_start (unit, prefix->length, first_macroblock, &bits) &&
      bits == prefix->bits;
}
