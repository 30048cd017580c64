/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/dpb.h"

V4l2IoH264Frame *
v4l2io_h264_dpb_begin (V4l2IoH264Dpb *dpb)
{
  dpb->frames[dpb->count++] = (V4l2IoH264Frame){ .surface = NULL };
  return v4l2io_h264_dpb_current (dpb);
}

static gint32
order_of (const V4l2IoH264Frame *frame)
{
  return v4l2io_h264_order_of (frame->fields, frame->counts);
}

/* Of the first @count frames. FALSE if none waits. */
static gboolean
show_next (V4l2IoH264Dpb *dpb, guint count)
{
  V4l2IoH264Frame *next = NULL;

  for (V4l2IoH264Frame *frame = dpb->frames; frame < dpb->frames + count;
       frame++) {
    if (frame->waits && (!next || order_of (frame) < order_of (next)))
      next = frame;
  }
  if (!next)
    return FALSE;

  next->waits = FALSE;
  dpb->has_shown = TRUE;
  dpb->last_shown = order_of (next);
  dpb->callbacks->output (dpb->data, next->surface, next->buffer_flags);
  return TRUE;
}

/* Returns how many frames wait. */
static guint
drop_unused (V4l2IoH264Dpb *dpb)
{
  guint kept = 0, waiting = 0;

  for (guint i = 0; i < dpb->count; i++) {
    const V4l2IoH264Frame *frame = &dpb->frames[i];

    waiting += frame->waits;
    if (frame->waits || v4l2io_h264_marks (frame))
      dpb->frames[kept++] = *frame;
    else if (frame->surface)
      dpb->callbacks->release (dpb->data, frame->surface);
  }
  dpb->count = kept;
  return waiting;
}

/* The marking leaves no more references than the buffer holds, so showing
 * frames always makes room. */
void
v4l2io_h264_dpb_finish (V4l2IoH264Dpb *dpb)
{
  const V4l2IoH264Frame *frame = v4l2io_h264_dpb_current (dpb);

  if (frame->waits && dpb->has_shown && order_of (frame) < dpb->last_shown &&
      dpb->extra_reorder < V4L2IO_H264_MAX_FRAMES)
    dpb->extra_reorder++;

  guint reorder = dpb->sequence->reorder + dpb->extra_reorder;
  while ((drop_unused (dpb) > reorder || dpb->count > dpb->sequence->frames) &&
      show_next (dpb, dpb->count))
    continue;
}

void
v4l2io_h264_dpb_output_all (V4l2IoH264Dpb *dpb, guint except)
{
  while (show_next (dpb, dpb->count - except))
    continue;
  dpb->has_shown = FALSE;
}

void
v4l2io_h264_dpb_clear (V4l2IoH264Dpb *dpb)
{
  for (guint i = 0; i < dpb->count; i++) {
    if (dpb->frames[i].surface)
      dpb->callbacks->release (dpb->data, dpb->frames[i].surface);
  }
  dpb->count = 0;
  dpb->has_shown = FALSE;
}

gint
v4l2io_h264_dpb_number (
    V4l2IoH264Dpb *dpb, const V4l2IoH264Frame *frame, gboolean long_term)
{
  if (long_term)
    return (gint) frame->long_term_index;
  return frame->frame_num > v4l2io_h264_dpb_current (dpb)->frame_num
      ? (gint) frame->frame_num -
          (gint) v4l2io_h264_max_frame_num (&dpb->sequence->sps)
      : (gint) frame->frame_num;
}

gint
v4l2io_h264_dpb_current_number (V4l2IoH264Dpb *dpb, guint fields)
{
  gint frame_num = (gint) v4l2io_h264_dpb_current (dpb)->frame_num;

  return fields == V4L2_H264_FRAME_REF ? frame_num : 2 * frame_num + 1;
}

V4l2IoH264Reference
v4l2io_h264_dpb_find (
    V4l2IoH264Dpb *dpb, guint fields, gint64 number, gboolean long_term)
{
  /* Fields of the current parity have the odd numbers. */
  if (fields != V4L2_H264_FRAME_REF) {
    fields = number & 1 ? fields : fields ^ V4L2_H264_FRAME_REF;
    number = (number - (number & 1)) / 2;
  }
  for (V4l2IoH264Frame *frame = dpb->frames; frame < dpb->frames + dpb->count;
       frame++) {
    if (((long_term ? frame->long_term : frame->short_term) & fields) ==
            fields &&
        v4l2io_h264_dpb_number (dpb, frame, long_term) == number)
      return (V4l2IoH264Reference){ frame, fields };
  }
  return (V4l2IoH264Reference){ NULL, 0 };
}
