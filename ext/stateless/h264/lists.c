/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/lists.h"

#include <string.h>

#define FRAME V4L2_H264_FRAME_REF
#define MAX_FRAMES (V4L2IO_H264_MAX_FRAMES + 1)

typedef struct
{
  /* Each field may be there, and a modification needs a place to shift into. */
  V4l2IoH264Reference items[2 * MAX_FRAMES + 1];
  guint count;
} List;

typedef enum
{
  NEWEST_FIRST, /* the short-term frames of a P slice */
  PAST_FIRST, /* of a B slice's list 0 */
  FUTURE_FIRST,
  LONG_TERM,
} Sorting;

static guint
marks_of (const V4l2IoH264Frame *frame, Sorting sorting)
{
  return sorting == LONG_TERM ? frame->long_term : frame->short_term;
}

/* The lowest comes first. */
static gint64
rank (V4l2IoH264Dpb *dpb, guint fields, const V4l2IoH264Frame *frame,
    Sorting sorting)
{
  const V4l2IoH264Frame *current = v4l2io_h264_dpb_current (dpb);

  if (sorting == LONG_TERM)
    return frame->long_term_index;
  if (sorting == NEWEST_FIRST)
    return -v4l2io_h264_dpb_number (dpb, frame, FALSE);

  /* The current field does not count for the frame that it completes. */
  guint own = frame == current ? frame->first_field : frame->fields;
  gint64 distance = (gint64) v4l2io_h264_order_of (own, frame->counts) -
      v4l2io_h264_order_of (fields, current->counts);
  gboolean is_second_choice = (distance <= 0) != (sorting == PAST_FIRST);

  return ABS (distance) + ((gint64) is_second_choice << 33);
}

static guint
sort_frames (
    V4l2IoH264Dpb *dpb, guint fields, Sorting sorting, V4l2IoH264Frame **sorted)
{
  gint64 ranks[MAX_FRAMES];
  guint count = 0;

  for (V4l2IoH264Frame *frame = dpb->frames; frame < dpb->frames + dpb->count;
       frame++) {
    guint marks = marks_of (frame, sorting), at = count;

    /* A frame that fills a gap may have no counts to be sorted by. */
    if (!marks || (fields == FRAME && marks != FRAME) ||
        (!frame->fields && (sorting == PAST_FIRST || sorting == FUTURE_FIRST)))
      continue;

    gint64 own = rank (dpb, fields, frame, sorting);
    for (count++; at > 0 && ranks[at - 1] > own; at--) {
      ranks[at] = ranks[at - 1];
      sorted[at] = sorted[at - 1];
    }
    ranks[at] = own;
    sorted[at] = frame;
  }
  return count;
}

/* Fields take turns by parity, the current one first: 8.2.4.2.5. */
static void
append_sorted (List *list, V4l2IoH264Dpb *dpb, guint fields, Sorting sorting)
{
  V4l2IoH264Frame *sorted[MAX_FRAMES];
  guint count = sort_frames (dpb, fields, sorting, sorted);
  guint next[] = { 0, fields == FRAME ? count : 0 };

  for (guint turn = 0; next[0] < count || next[1] < count; turn ^= 1) {
    guint wanted = turn ? fields ^ FRAME : fields;

    while (next[turn] < count &&
        !(marks_of (sorted[next[turn]], sorting) & wanted))
      next[turn]++;
    if (next[turn] < count)
      list->items[list->count++] =
          (V4l2IoH264Reference){ sorted[next[turn]++], wanted };
  }
}

static gboolean
is_same (V4l2IoH264Reference a, V4l2IoH264Reference b)
{
  return a.frame == b.frame && a.fields == b.fields;
}

static void
tell_apart (const List *first, List *second)
{
  gboolean same = second->count > 1 && first->count == second->count;

  for (guint i = 0; same && i < second->count; i++)
    same = is_same (first->items[i], second->items[i]);
  if (same) {
    second->items[0] = first->items[1];
    second->items[1] = first->items[0];
  }
}

/* Puts a picture at a place, and takes it out further down. */
static void
insert (List *list, guint at, V4l2IoH264Reference picture)
{
  guint end = at;

  while (end < list->count - 1 &&
      !(picture.frame && is_same (list->items[end], picture)))
    end++;
  memmove (&list->items[at + 1], &list->items[at], (end - at) * sizeof picture);
  list->items[at] = picture;
}

/* 8.2.4.3 */
static void
modify (List *list, V4l2IoH264Dpb *dpb, guint fields,
    const GstH264RefPicListModification *steps, guint n_steps)
{
  guint32 mask =
      (v4l2io_h264_max_frame_num (&dpb->sequence->sps) << (fields != FRAME)) -
      1;
  gint64 current = v4l2io_h264_dpb_current_number (dpb, fields);
  guint32 number = current;

  for (guint i = 0; i < MIN (n_steps, list->count); i++) {
    guint kind = steps[i].modification_of_pic_nums_idc;
    guint32 difference = steps[i].value.abs_diff_pic_num_minus1 + 1;

    if (kind > 2)
      return;
    if (kind == 2) {
      insert (list, i,
          v4l2io_h264_dpb_find (
              dpb, fields, steps[i].value.long_term_pic_num, TRUE));
      continue;
    }
    number = (kind == 0 ? number - difference : number + difference) & mask;
    insert (list, i,
        v4l2io_h264_dpb_find (dpb, fields,
            number > current ? (gint64) number - mask - 1 : number, FALSE));
  }
}

/* A list is as long as its slice says, whatever it has to fill that with. */
static void
resize (List *list, guint last)
{
  guint count = MIN (last + 1, V4L2_H264_REF_LIST_LEN);

  while (list->count < count)
    list->items[list->count++] = (V4l2IoH264Reference){ NULL, 0 };
  list->count = count;
}

static void
store (const List *list, struct v4l2_h264_reference *places)
{
  memset (places, 0xff, V4L2_H264_REF_LIST_LEN * sizeof *places);
  for (guint i = 0; i < list->count; i++) {
    if (list->items[i].frame)
      places[i] = (struct v4l2_h264_reference){ list->items[i].fields,
        list->items[i].frame->entry };
  }
}

void
v4l2io_h264_make_lists (V4l2IoH264Dpb *dpb, guint fields,
    const GstH264SliceHdr *header, struct v4l2_ctrl_h264_slice_params *slice)
{
  gboolean is_b = GST_H264_IS_B_SLICE (header);
  guint n_lists =
      is_b ? 2 : GST_H264_IS_P_SLICE (header) || GST_H264_IS_SP_SLICE (header);
  List lists[2];

  lists[0].count = lists[1].count = 0;
  for (guint i = 0; i < n_lists; i++) {
    append_sorted (
        &lists[i], dpb, fields, is_b ? PAST_FIRST + i : NEWEST_FIRST);
    append_sorted (&lists[i], dpb, fields, LONG_TERM);
  }
  if (is_b) {
    tell_apart (&lists[0], &lists[1]);
    resize (&lists[1], header->num_ref_idx_l1_active_minus1);
    modify (&lists[1], dpb, fields, header->ref_pic_list_modification_l1,
        header->n_ref_pic_list_modification_l1);
  }
  if (n_lists > 0) {
    resize (&lists[0], header->num_ref_idx_l0_active_minus1);
    modify (&lists[0], dpb, fields, header->ref_pic_list_modification_l0,
        header->n_ref_pic_list_modification_l0);
  }
  store (&lists[0], slice->ref_pic_list0);
  store (&lists[1], slice->ref_pic_list1);
}
