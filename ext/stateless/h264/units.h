/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* Walks the NAL units of H.264, keeps the parameter sets, and yields the
 * slices. This folder is pure: it follows ITU-T H.264, whose clauses it names,
 * and knows no device. */
#pragma once

#define GST_USE_UNSTABLE_API
#include <gst/codecparsers/gsth264parser.h>

/* The library's structures grow at their ends from one release to the next. */
#define V4L2IO_H264_ROOM 128

typedef struct
{
  GstH264NalUnit unit;
  GstH264SliceHdr header;
  guint8 room[V4L2IO_H264_ROOM];
} V4l2IoH264Slice;

typedef struct
{
  /* From the SEI since v4l2io_h264_units_begin(); -1 if there was none. */
  gint recovery_frames;
  gint pic_struct;

  /*< private >*/
  GstH264NalParser *parser;
  guint length_size; /* 0 for start codes */
  const guint8 *data;
  gsize size;
  gsize offset;
} V4l2IoH264Units;

typedef enum
{
  V4L2IO_H264_END,
  V4L2IO_H264_SLICE,
  V4L2IO_H264_END_OF_SEQUENCE,
  V4L2IO_H264_UNLINKED, /* its parameter set has not come */
  V4L2IO_H264_BROKEN,
  V4L2IO_H264_BROKEN_DISPOSABLE, /* a slice that nothing refers to */
} V4l2IoH264Found;

void v4l2io_h264_units_init (V4l2IoH264Units *units);
void v4l2io_h264_units_clear (V4l2IoH264Units *units);

/* @record is an AVCDecoderConfigurationRecord, or NULL for a byte stream. */
gboolean v4l2io_h264_units_set_record (
    V4l2IoH264Units *units, const guint8 *record, gsize size);

void v4l2io_h264_units_begin (
    V4l2IoH264Units *units, const guint8 *data, gsize size);
/* The slice's parameter sets are valid until the next call. */
V4l2IoH264Found v4l2io_h264_units_next (
    V4l2IoH264Units *units, V4l2IoH264Slice *slice);
