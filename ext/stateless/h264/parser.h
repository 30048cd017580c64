/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Iterates over the NAL units of an access unit with codecparsers, keeps the
 * parameter sets, and returns the slices.
 *
 * No file of this folder uses a device. Clause numbers are those of ITU-T
 * H.264. */
#pragma once

#define GST_USE_UNSTABLE_API
#include <gst/codecparsers/gsth264parser.h>

/* codecparsers has no stable ABI, and its structures grow at their ends. This
 * much room follows each one that it fills in. */
#define V4L2IO_H264_ABI_PADDING 128

typedef struct
{
  GstH264NalUnit unit;
  GstH264SliceHdr header;
  guint8 padding[V4L2IO_H264_ABI_PADDING];
} V4l2IoH264Slice;

typedef struct
{
  /* From the SEI since v4l2io_h264_parser_begin(); -1 if there was none. */
  gint recovery_frames;
  gint pic_struct;

  /*< private >*/
  GstH264NalParser *nal_parser;
  guint length_size; /* 0 for start codes */
  const guint8 *data;
  gsize size;
  gsize offset;
} V4l2IoH264Parser;

typedef enum
{
  V4L2IO_H264_END,
  V4L2IO_H264_SLICE,
  V4L2IO_H264_END_OF_SEQUENCE,
  V4L2IO_H264_NO_PARAMETER_SET, /* the slice names a PPS that has not come */
  V4L2IO_H264_BROKEN,
  V4L2IO_H264_BROKEN_NON_REFERENCE, /* a slice with nal_ref_idc 0 */
} V4l2IoH264ParseResult;

void v4l2io_h264_parser_init (V4l2IoH264Parser *parser);
void v4l2io_h264_parser_clear (V4l2IoH264Parser *parser);

/* @record is an AVCDecoderConfigurationRecord, or NULL for a byte stream. */
gboolean v4l2io_h264_parser_set_record (
    V4l2IoH264Parser *parser, const guint8 *record, gsize size);

void v4l2io_h264_parser_begin (
    V4l2IoH264Parser *parser, const guint8 *data, gsize size);
/* The slice's parameter sets are valid until the next call. */
V4l2IoH264ParseResult v4l2io_h264_parser_next (
    V4l2IoH264Parser *parser, V4l2IoH264Slice *slice);
