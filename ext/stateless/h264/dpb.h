/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The decoded picture buffer: reference marking (8.2.5), the reference picture
 * lists (8.2.4) and the output order (C.4). */
#pragma once

#include "stateless/h264/poc.h"
#include "stateless/types.h"

/* A set of fields is made of V4L2_H264_TOP_FIELD_REF and BOTTOM_FIELD_REF. */
typedef struct
{
  /* A reference frame that was not decoded shares these with an earlier frame,
   * once it is finished. Any other has no surface. */
  V4l2IoSurface *surface;
  guint64 timestamp;
  gboolean is_substitute;
  guint frame_num;
  guint long_term_index;
  gint32 field_poc[2];
  guint fields; /* those that it has; 0 for a gap frame without a POC */
  guint first_field;
  guint short_term; /* the fields that have this marking */
  guint long_term;
  gboolean is_field_coded;
  gboolean needs_output;
  guint buffer_flags;
  guint dpb_index; /* in the current DECODE_PARAMS, if it is a reference */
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
  guint extra_reorder; /* how far the SPS has understated the reordering */
  guint most_waiting; /* for output, after any frame of the sequence */
  gboolean has_loss; /* since the last frame that needs output */
  gboolean has_had_loss; /* since it was cleared */

  /*< private >*/
  gboolean has_output;
  gint32 last_output_poc;
} V4l2IoH264Dpb;

#define V4L2IO_H264_FOR_EACH_FRAME(frame, dpb) \
  for (V4l2IoH264Frame * (frame) = (dpb)->frames; \
       (frame) < (dpb)->frames + (dpb)->count; (frame)++)

/* Adds an empty frame as the current one. */
V4l2IoH264Frame *v4l2io_h264_dpb_begin (V4l2IoH264Dpb *dpb);
/* The current frame is complete: outputs the frames that are due, and releases
 * those that are no longer needed. */
void v4l2io_h264_dpb_finish (V4l2IoH264Dpb *dpb);

/* Whether a reference frame has a picture. */
gboolean v4l2io_h264_dpb_has_reference (const V4l2IoH264Dpb *dpb);

/* Outputs all waiting frames but the last @except, before the POC is reset. */
void v4l2io_h264_dpb_output_all (V4l2IoH264Dpb *dpb, guint except);
/* Releases every frame, without output. */
void v4l2io_h264_dpb_clear (V4l2IoH264Dpb *dpb);

static inline V4l2IoH264Frame *
v4l2io_h264_dpb_current (V4l2IoH264Dpb *dpb)
{
  return &dpb->frames[dpb->count - 1];
}

/* The fields that are marked as used for reference. */
static inline guint
v4l2io_h264_reference_fields (const V4l2IoH264Frame *frame)
{
  return frame->short_term | frame->long_term;
}

/* FrameNumWrap, or else LongTermFrameIdx: 8.2.4.1. */
gint v4l2io_h264_dpb_number (
    V4l2IoH264Dpb *dpb, const V4l2IoH264Frame *frame, gboolean long_term);

/* Marks these @fields of the current frame as a reference, and the other frames
 * as @marking says. An operation on a missing picture does nothing, since
 * decoding may have begun after that picture. Returns whether there was a
 * memory_management_control_operation 5. */
gboolean v4l2io_h264_dpb_mark (
    V4l2IoH264Dpb *dpb, guint fields, const GstH264DecRefPicMarking *marking);

/* Fills in both lists of @slice, for these @fields of the current frame. An
 * entry without a picture gets the index 255. After a loss a slice may use it,
 * so it gets the list's first picture. */
void v4l2io_h264_dpb_make_lists (V4l2IoH264Dpb *dpb, guint fields,
    const GstH264SliceHdr *header, struct v4l2_ctrl_h264_slice_params *slice);
