/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/units.h"

#define MAX_RECOVERY_FRAMES 65535

void
v4l2io_h264_units_init (V4l2IoH264Units *units)
{
  *units = (V4l2IoH264Units){ .parser = gst_h264_nal_parser_new () };
}

void
v4l2io_h264_units_clear (V4l2IoH264Units *units)
{
  g_clear_pointer (&units->parser, gst_h264_nal_parser_free);
}

static GstH264ParserResult
read_parameter_set (V4l2IoH264Units *units, GstH264NalUnit *unit)
{
  struct
  {
    union {
      GstH264SPS sps;
      GstH264PPS pps;
    };
    guint8 room[V4L2IO_H264_ROOM];
  } set;
  GstH264ParserResult result = unit->type == GST_H264_NAL_SPS
      ? gst_h264_parser_parse_sps (units->parser, unit, &set.sps)
      : gst_h264_parser_parse_pps (units->parser, unit, &set.pps);

  /* The parser has kept a copy. */
  if (result == GST_H264_PARSER_OK && unit->type == GST_H264_NAL_SPS)
    gst_h264_sps_clear (&set.sps);
  else if (result == GST_H264_PARSER_OK)
    gst_h264_pps_clear (&set.pps);
  return result;
}

static gboolean
read_parameter_sets (V4l2IoH264Units *units, GArray *sets, guint type)
{
  for (guint i = 0; i < sets->len; i++) {
    GstH264NalUnit *unit = &g_array_index (sets, GstH264NalUnit, i);

    if (unit->type == type &&
        read_parameter_set (units, unit) != GST_H264_PARSER_OK)
      return FALSE;
  }
  return TRUE;
}

gboolean
v4l2io_h264_units_set_record (
    V4l2IoH264Units *units, const guint8 *record, gsize size)
{
  GstH264DecoderConfigRecord *config = NULL;

  units->length_size = 0;
  if (!record)
    return TRUE;
  if (gst_h264_parser_parse_decoder_config_record (
          units->parser, record, size, &config) != GST_H264_PARSER_OK)
    return FALSE;

  gboolean read = read_parameter_sets (units, config->sps, GST_H264_NAL_SPS) &&
      read_parameter_sets (units, config->pps, GST_H264_NAL_PPS);
  units->length_size = config->length_size_minus_one + 1;
  gst_h264_decoder_config_record_free (config);
  return read;
}

void
v4l2io_h264_units_begin (V4l2IoH264Units *units, const guint8 *data, gsize size)
{
  units->data = data;
  units->size = MIN (size, G_MAXINT32);
  units->offset = 0;
  units->recovery_frames = units->pic_struct = -1;
}

/* A message that cannot be read costs no picture. */
static void
read_messages (V4l2IoH264Units *units, GstH264NalUnit *unit)
{
  g_autoptr (GArray) messages = NULL;

  gst_h264_parser_parse_sei (units->parser, unit, &messages);
  for (gsize i = 0; messages && i < messages->len; i++) {
    const GstH264SEIMessage *message =
        (gpointer) (messages->data + i * g_array_get_element_size (messages));

    if (message->payloadType == GST_H264_SEI_RECOVERY_POINT)
      units->recovery_frames =
          (gint) MIN (message->payload.recovery_point.recovery_frame_cnt,
              MAX_RECOVERY_FRAMES);
    else if (message->payloadType == GST_H264_SEI_PIC_TIMING &&
        message->payload.pic_timing.pic_struct_present_flag)
      units->pic_struct = message->payload.pic_timing.pic_struct;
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

/* SLICE stands for a unit of any type. */
static V4l2IoH264Found
identify (V4l2IoH264Units *units, GstH264NalUnit *unit)
{
  gsize offset = units->offset, size = units->size;

  if (offset >= size ||
      (offset > 0 && is_padding (units->data + offset, size - offset)))
    return V4L2IO_H264_END;

  GstH264ParserResult result = units->length_size
      ? gst_h264_parser_identify_nalu_avc (
            units->parser, units->data, offset, size, units->length_size, unit)
      : gst_h264_parser_identify_nalu (
            units->parser, units->data, offset, size, unit);
  /* The last unit of a byte stream ends with the buffer. */
  if (result == GST_H264_PARSER_NO_NAL_END && !units->length_size)
    result = GST_H264_PARSER_OK;

  units->offset = size;
  /* Padding may follow it. */
  if (result == GST_H264_PARSER_NO_NAL && offset > 0)
    return V4L2IO_H264_END;
  if (result != GST_H264_PARSER_OK || unit->offset > size ||
      unit->size > size - unit->offset)
    return V4L2IO_H264_BROKEN;
  units->offset = (gsize) unit->offset + unit->size;
  return V4L2IO_H264_SLICE;
}

static V4l2IoH264Found
judge (GstH264ParserResult result, const GstH264NalUnit *unit)
{
  if (result == GST_H264_PARSER_OK)
    return V4L2IO_H264_SLICE;
  if (result == GST_H264_PARSER_BROKEN_LINK)
    return V4L2IO_H264_UNLINKED;
  return unit->type == GST_H264_NAL_SLICE && unit->ref_idc == 0
      ? V4L2IO_H264_BROKEN_DISPOSABLE
      : V4L2IO_H264_BROKEN;
}

V4l2IoH264Found
v4l2io_h264_units_next (V4l2IoH264Units *units, V4l2IoH264Slice *slice)
{
  GstH264NalUnit *unit = &slice->unit;
  V4l2IoH264Found found;

  while ((found = identify (units, unit)) == V4L2IO_H264_SLICE) {
    switch (unit->type) {
      case GST_H264_NAL_SLICE:
      case GST_H264_NAL_SLICE_IDR:
        found = judge (gst_h264_parser_parse_slice_hdr (
                           units->parser, unit, &slice->header, TRUE, TRUE),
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
        /* The picture set of another view links to no set that is kept. */
        if (judge (read_parameter_set (units, unit), unit) ==
            V4L2IO_H264_BROKEN)
          return V4L2IO_H264_BROKEN;
        break;
      case GST_H264_NAL_SEI:
        read_messages (units, unit);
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
