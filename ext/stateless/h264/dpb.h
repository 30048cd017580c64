/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The decoded picture buffer: which frames it holds, and when each is shown
 * (C.4). marking.h and lists.h work on it. */
#pragma once

#include "stateless/h264/order.h"
#include "stateless/types.h"

/* A set of fields is made of V4L2_H264_TOP_FIELD_REF and BOTTOM_FIELD_REF. */
typedef struct
{
  V4l2IoSurface *surface; /* NULL if it was not decoded */
  guint64 stamp;
  guint frame_num;
  guint long_term_index;
  gint32 counts[2];
  guint fields; /* those that it has; none if it only fills a gap */
  guint first_field;
  guint short_term; /* the fields that are marked so */
  guint long_term;
  gboolean is_field_coded;
  gboolean waits; /* to be shown */
  guint buffer_flags;
  guint entry; /* its place in the current request, if it is a reference */
} V4l2IoH264Frame;

typedef struct
{
  void (*output) (gpointer data, V4l2IoSurface *surface, guint buffer_flags);
  void (*release) (gpointer data, V4l2IoSurface *surface);
} V4l2IoH264DpbCallbacks;

typedef struct
{
  const V4l2IoH264Sequence *sequence;
  const V4l2IoH264DpbCallbacks *callbacks;
  gpointer data;

  /* In the order of decoding. While a frame is decoded, it is the last. */
  V4l2IoH264Frame frames[V4L2IO_H264_MAX_FRAMES + 1];
  guint count;
  guint extra_reorder; /* that the sequence has proved to need */

  /*< private >*/
  gboolean has_shown;
  gint32 last_shown;
} V4l2IoH264Dpb;

/* Adds an empty frame as the current one. */
V4l2IoH264Frame *v4l2io_h264_dpb_begin (V4l2IoH264Dpb *dpb);
/* It is complete: shows what is due, and drops what is of no more use. */
void v4l2io_h264_dpb_finish (V4l2IoH264Dpb *dpb);

/* Shows all that wait, but for the last @except frames. The counts of later
 * frames are not compared with theirs. */
void v4l2io_h264_dpb_output_all (V4l2IoH264Dpb *dpb, guint except);
/* Drops every frame, whether it was shown or not. */
void v4l2io_h264_dpb_clear (V4l2IoH264Dpb *dpb);

static inline V4l2IoH264Frame *
v4l2io_h264_dpb_current (V4l2IoH264Dpb *dpb)
{
  return &dpb->frames[dpb->count - 1];
}

static inline guint
v4l2io_h264_marks (const V4l2IoH264Frame *frame)
{
  return frame->short_term | frame->long_term;
}

/* FrameNumWrap, or else LongTermFrameIdx: 8.2.4.1. */
gint v4l2io_h264_dpb_number (
    V4l2IoH264Dpb *dpb, const V4l2IoH264Frame *frame, gboolean long_term);

typedef struct
{
  V4l2IoH264Frame *frame; /* NULL for none */
  guint fields;
} V4l2IoH264Reference;

/* The reference with this PicNum or LongTermPicNum, as a picture of @fields
 * sees it. */
V4l2IoH264Reference v4l2io_h264_dpb_find (
    V4l2IoH264Dpb *dpb, guint fields, gint64 number, gboolean long_term);
/* CurrPicNum. */
gint v4l2io_h264_dpb_current_number (V4l2IoH264Dpb *dpb, guint fields);
