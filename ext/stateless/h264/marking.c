/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/marking.h"

enum
{
  FORGET_SHORT_TERM = 1,
  FORGET_LONG_TERM,
  SHORT_TO_LONG_TERM,
  LIMIT_LONG_TERM,
  FORGET_ALL,
  CURRENT_TO_LONG_TERM,
};

/* A stream cannot have more long-term frames than references. */
#define MAX_LONG_TERM_INDEX (V4L2IO_H264_MAX_FRAMES - 1)

static void
forget_long_terms (V4l2IoH264Dpb *dpb, guint32 first, guint32 last,
    const V4l2IoH264Frame *except)
{
  for (V4l2IoH264Frame *frame = dpb->frames; frame < dpb->frames + dpb->count;
       frame++) {
    if (frame != except && frame->long_term_index >= first &&
        frame->long_term_index <= last)
      frame->long_term = 0;
  }
}

static void
make_long_term (
    V4l2IoH264Dpb *dpb, V4l2IoH264Reference reference, guint32 index)
{
  if (!reference.frame || index > MAX_LONG_TERM_INDEX)
    return;
  forget_long_terms (dpb, index, index, reference.frame);
  reference.frame->short_term &= ~reference.fields;
  reference.frame->long_term |= reference.fields;
  reference.frame->long_term_index = index;
}

static void
operate (
    V4l2IoH264Dpb *dpb, guint fields, const GstH264RefPicMarking *operation)
{
  V4l2IoH264Reference target = v4l2io_h264_dpb_find (dpb, fields,
      v4l2io_h264_dpb_current_number (dpb, fields) -
          (gint64) operation->difference_of_pic_nums_minus1 - 1,
      FALSE);

  switch (operation->memory_management_control_operation) {
    case FORGET_SHORT_TERM:
      if (target.frame)
        target.frame->short_term &= ~target.fields;
      break;
    case FORGET_LONG_TERM:
      target = v4l2io_h264_dpb_find (
          dpb, fields, operation->long_term_pic_num, TRUE);
      if (target.frame)
        target.frame->long_term &= ~target.fields;
      break;
    case SHORT_TO_LONG_TERM:
      make_long_term (dpb, target, operation->long_term_frame_idx);
      break;
    case LIMIT_LONG_TERM:
      forget_long_terms (
          dpb, operation->max_long_term_frame_idx_plus1, G_MAXUINT32, NULL);
      break;
    case FORGET_ALL:
      for (guint i = 0; i < dpb->count; i++)
        dpb->frames[i].short_term = dpb->frames[i].long_term = 0;
      break;
    case CURRENT_TO_LONG_TERM:
      target = (V4l2IoH264Reference){ v4l2io_h264_dpb_current (dpb), fields };
      make_long_term (dpb, target, operation->long_term_frame_idx);
      break;
    default:
      break;
  }
}

static gboolean
goes_before (
    V4l2IoH264Dpb *dpb, const V4l2IoH264Frame *a, const V4l2IoH264Frame *b)
{
  if (!a->short_term != !b->short_term)
    return a->short_term != 0;
  return v4l2io_h264_dpb_number (dpb, a, FALSE) <
      v4l2io_h264_dpb_number (dpb, b, FALSE);
}

/* The sliding window of 8.2.5.3. It also holds a stream to its limit when the
 * operations do not. */
static void
slide (V4l2IoH264Dpb *dpb)
{
  for (;;) {
    V4l2IoH264Frame *oldest = NULL;
    guint others = 0;

    for (V4l2IoH264Frame *frame = dpb->frames;
         frame < v4l2io_h264_dpb_current (dpb); frame++) {
      if (!v4l2io_h264_marks (frame))
        continue;
      others++;
      if (!oldest || goes_before (dpb, frame, oldest))
        oldest = frame;
    }
    if (!oldest || others < dpb->sequence->sps.max_num_ref_frames)
      return;
    oldest->short_term = oldest->long_term = 0;
  }
}

gboolean
v4l2io_h264_mark (
    V4l2IoH264Dpb *dpb, guint fields, const GstH264DecRefPicMarking *marking)
{
  V4l2IoH264Frame *current = v4l2io_h264_dpb_current (dpb);
  guint count = marking->adaptive_ref_pic_marking_mode_flag
      ? MIN (
            marking->n_ref_pic_marking, G_N_ELEMENTS (marking->ref_pic_marking))
      : 0;
  gboolean restarts = FALSE;

  if (marking->long_term_reference_flag)
    make_long_term (dpb, (V4l2IoH264Reference){ current, fields }, 0);
  for (guint i = 0; i < count; i++) {
    operate (dpb, fields, &marking->ref_pic_marking[i]);
    restarts |=
        marking->ref_pic_marking[i].memory_management_control_operation ==
        FORGET_ALL;
  }
  current->short_term |= fields & ~current->long_term;
  slide (dpb);
  return restarts;
}
