/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/parser.h"

#define MAX_RECOVERY_FRAMES 65535

void
v4l2io_h264_parser_init (V4l2IoH264Parser *parser)
{
  *parser = (V4l2IoH264Parser){ .nal_parser = gst_h264_nal_parser_new () };
}

void
v4l2io_h264_parser_clear (V4l2IoH264Parser *parser)
{
  g_clear_pointer (&parser->nal_parser, gst_h264_nal_parser_free);
}

static GstH264ParserResult
read_parameter_set (V4l2IoH264Parser *parser, GstH264NalUnit *unit)
{
  struct
  {
    union {
      GstH264SPS sps;
      GstH264PPS pps;
    };
    guint8 padding[V4L2IO_H264_ABI_PADDING];
  } set;
  GstH264ParserResult result = unit->type == GST_H264_NAL_SPS
      ? gst_h264_parser_parse_sps (parser->nal_parser, unit, &set.sps)
      : gst_h264_parser_parse_pps (parser->nal_parser, unit, &set.pps);

  /* The parser has kept a copy. */
  if (result == GST_H264_PARSER_OK && unit->type == GST_H264_NAL_SPS)
    gst_h264_sps_clear (&set.sps);
  else if (result == GST_H264_PARSER_OK)
    gst_h264_pps_clear (&set.pps);
  return result;
}

/* At @offset is a byte whose @mask has the number of sets. Each follows a
 * 16-bit length. */
static gboolean
read_parameter_sets (V4l2IoH264Parser *parser, const guint8 *record, gsize size,
    gsize *offset, guint mask, guint type)
{
  if (*offset >= size)
    return FALSE;
  for (guint count = record[(*offset)++] & mask; count > 0; count--) {
    GstH264NalUnit unit;

    if (gst_h264_parser_identify_nalu_avc (parser->nal_parser, record, *offset,
            size, 2, &unit) != GST_H264_PARSER_OK ||
        (unit.type == type &&
            read_parameter_set (parser, &unit) != GST_H264_PARSER_OK))
      return FALSE;
    *offset = (gsize) unit.offset + unit.size;
  }
  return TRUE;
}

/* ISO/IEC 14496-15, AVCDecoderConfigurationRecord. codecparsers reads it only
 * since GStreamer 1.22. */
gboolean
v4l2io_h264_parser_set_record (
    V4l2IoH264Parser *parser, const guint8 *record, gsize size)
{
  /* After the version, the profile, its constraints, the level and the size of
   * a length. */
  gsize offset = 5;

  parser->length_size = 0;
  if (!record)
    return TRUE;
  if (size <= offset || record[0] != 1)
    return FALSE;
  parser->length_size = (record[4] & 3) + 1;
  return read_parameter_sets (
             parser, record, size, &offset, 0x1f, GST_H264_NAL_SPS) &&
      read_parameter_sets (
          parser, record, size, &offset, 0xff, GST_H264_NAL_PPS);
}

void
v4l2io_h264_parser_begin (
    V4l2IoH264Parser *parser, const guint8 *data, gsize size)
{
  parser->data = data;
  parser->size = MIN (size, G_MAXINT32);
  parser->offset = 0;
  parser->recovery_frames = parser->pic_struct = -1;
}

/* An SEI message that cannot be parsed is ignored: no picture depends on it. */
static void
read_sei (V4l2IoH264Parser *parser, GstH264NalUnit *unit)
{
  g_autoptr (GArray) messages = NULL;

  gst_h264_parser_parse_sei (parser->nal_parser, unit, &messages);
  for (gsize i = 0; messages && i < messages->len; i++) {
    const GstH264SEIMessage *message =
        (gpointer) (messages->data + i * g_array_get_element_size (messages));

    if (message->payloadType == GST_H264_SEI_RECOVERY_POINT)
      parser->recovery_frames =
          (gint) MIN (message->payload.recovery_point.recovery_frame_cnt,
              MAX_RECOVERY_FRAMES);
    else if (message->payloadType == GST_H264_SEI_PIC_TIMING &&
        message->payload.pic_timing.pic_struct_present_flag)
      parser->pic_struct = message->payload.pic_timing.pic_struct;
  }
}

static gboolean
is_padding (const guint8 *data, gsize size)
{
  while (size > 0 && *data == 0) {
    data++;
    size--;
  }
  return size == 0;
}

/* Finds the next NAL unit. The result is SLICE for a unit of any type. */
static V4l2IoH264ParseResult
identify (V4l2IoH264Parser *parser, GstH264NalUnit *unit)
{
  gsize offset = parser->offset, size = parser->size;

  if (offset >= size ||
      (offset > 0 && is_padding (parser->data + offset, size - offset)))
    return V4L2IO_H264_END;

  GstH264ParserResult result = parser->length_size
      ? gst_h264_parser_identify_nalu_avc (parser->nal_parser, parser->data,
            offset, size, parser->length_size, unit)
      : gst_h264_parser_identify_nalu (
            parser->nal_parser, parser->data, offset, size, unit);
  /* The last unit of a byte stream ends with the buffer. */
  if (result == GST_H264_PARSER_NO_NAL_END && !parser->length_size)
    result = GST_H264_PARSER_OK;

  parser->offset = size;
  /* Bytes without a start code after the last unit are not an error. */
  if (result == GST_H264_PARSER_NO_NAL && offset > 0)
    return V4L2IO_H264_END;
  if (result != GST_H264_PARSER_OK || unit->offset > size ||
      unit->size > size - unit->offset)
    return V4L2IO_H264_BROKEN;
  parser->offset = (gsize) unit->offset + unit->size;
  return V4L2IO_H264_SLICE;
}

static V4l2IoH264ParseResult
translate_result (GstH264ParserResult result, const GstH264NalUnit *unit)
{
  if (result == GST_H264_PARSER_OK)
    return V4L2IO_H264_SLICE;
  if (result == GST_H264_PARSER_BROKEN_LINK)
    return V4L2IO_H264_NO_PARAMETER_SET;
  return unit->type == GST_H264_NAL_SLICE && unit->ref_idc == 0
      ? V4L2IO_H264_BROKEN_NON_REFERENCE
      : V4L2IO_H264_BROKEN;
}

V4l2IoH264ParseResult
v4l2io_h264_parser_next (V4l2IoH264Parser *parser, V4l2IoH264Slice *slice)
{
  GstH264NalUnit *unit = &slice->unit;
  V4l2IoH264ParseResult found;

  while ((found = identify (parser, unit)) == V4L2IO_H264_SLICE) {
    switch (unit->type) {
      case GST_H264_NAL_SLICE:
      case GST_H264_NAL_SLICE_IDR:
        found = translate_result (
            gst_h264_parser_parse_slice_hdr (
                parser->nal_parser, unit, &slice->header, TRUE, TRUE),
            unit);
        /* A redundant picture only repeats the primary one. */
        if (found != V4L2IO_H264_SLICE || slice->header.redundant_pic_cnt == 0)
          return found;
        break;
      case GST_H264_NAL_SLICE_DPA:
        /* V4L2 has no way to pass data partitions. */
        return V4L2IO_H264_BROKEN;
      case GST_H264_NAL_SPS:
      case GST_H264_NAL_PPS:
        /* BROKEN_LINK is no error here: the PPS of an MVC view refers to a
         * subset SPS, which is not parsed. */
        if (translate_result (read_parameter_set (parser, unit), unit) ==
            V4L2IO_H264_BROKEN)
          return V4L2IO_H264_BROKEN;
        break;
      case GST_H264_NAL_SEI:
        read_sei (parser, unit);
        break;
      case GST_H264_NAL_SEQ_END:
      case GST_H264_NAL_STREAM_END:
        return V4L2IO_H264_END_OF_SEQUENCE;
      default:
        break;
    }
  }
  return found;
}
