/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/dpb.h"

#include <string.h>

#define FRAME V4L2_H264_FRAME_REF
#define MAX_FRAMES (V4L2IO_H264_MAX_FRAMES + 1)

/* A reference frame, or one of its fields. */
typedef struct
{
  V4l2IoH264Frame *frame; /* NULL for none */
  guint fields;
} Reference;

V4l2IoH264Frame *
v4l2io_h264_dpb_begin (V4l2IoH264Dpb *dpb)
{
  dpb->frames[dpb->count++] = (V4l2IoH264Frame){ .surface = NULL };
  return v4l2io_h264_dpb_current (dpb);
}

static gint32
frame_poc (const V4l2IoH264Frame *frame)
{
  return v4l2io_h264_poc (frame->fields, frame->field_poc);
}

/* Of the first @count frames, the one with the lowest POC that needs output. */
static V4l2IoH264Frame *
find_next (V4l2IoH264Dpb *dpb, guint count)
{
  V4l2IoH264Frame *next = NULL;

  for (V4l2IoH264Frame *frame = dpb->frames; frame < dpb->frames + count;
       frame++) {
    if (frame->needs_output && (!next || frame_poc (frame) < frame_poc (next)))
      next = frame;
  }
  return next;
}

/* The bumping process of C.4.5.3: outputs that frame. FALSE if it is none. */
static gboolean
bump (V4l2IoH264Dpb *dpb, guint count)
{
  V4l2IoH264Frame *next = find_next (dpb, count);

  if (!next)
    return FALSE;

  next->needs_output = FALSE;
  dpb->has_output = TRUE;
  dpb->last_output_poc = frame_poc (next);
  dpb->callbacks->output (dpb->data, next->surface, next->buffer_flags);
  return TRUE;
}

/* The last frame that has a surface releases it. */
static void
release_surface (V4l2IoH264Dpb *dpb, V4l2IoH264Frame *frame)
{
  V4l2IoSurface *surface = g_steal_pointer (&frame->surface);

  V4L2IO_H264_FOR_EACH_FRAME (other, dpb) {
    if (other->surface == surface)
      return;
  }
  if (surface)
    dpb->callbacks->release (dpb->data, surface);
}

static gboolean
is_used (const V4l2IoH264Frame *frame)
{
  return frame->needs_output || v4l2io_h264_reference_fields (frame);
}

/* Removes the frames that are neither references nor waiting for output.
 * Returns how many are waiting. */
static guint
drop_unused (V4l2IoH264Dpb *dpb)
{
  guint kept = 0, waiting = 0;

  V4L2IO_H264_FOR_EACH_FRAME (frame, dpb) {
    if (!is_used (frame))
      release_surface (dpb, frame);
  }
  V4L2IO_H264_FOR_EACH_FRAME (frame, dpb) {
    waiting += frame->needs_output;
    if (!is_used (frame))
      continue;
    if (frame != &dpb->frames[kept])
      dpb->frames[kept] = *frame;
    kept++;
  }
  dpb->count = kept;
  return waiting;
}

/* For a timestamp that names no buffer, hantro, rkvdec and tegra-vde predict
 * from the picture that they are writing. So the latest reference picture
 * stands in. The marking of @frame may just have ended its use. */
static void
find_substitute (V4l2IoH264Dpb *dpb, V4l2IoH264Frame *frame)
{
  const V4l2IoH264Frame *found = NULL;

  for (const V4l2IoH264Frame *other = dpb->frames; other < frame; other++) {
    if (other->surface &&
        (!found || v4l2io_h264_reference_fields (other) ||
            !v4l2io_h264_reference_fields (found)))
      found = other;
  }
  if (!found)
    return;
  frame->surface = found->surface;
  frame->timestamp = found->timestamp;
  frame->is_substitute = TRUE;
}

/* Whether @next may be output now, after the @current frame, although the SPS
 * allows a later frame to precede it. */
static gboolean
seems_due (const V4l2IoH264Dpb *dpb, const V4l2IoH264Frame *next,
    const V4l2IoH264Frame *current)
{
  gint64 poc = frame_poc (next);

  /* Consecutive non-reference pictures are in order (7.4.1.2.2), and encoders
   * put no reference picture before one that they have coded already. */
  if (!v4l2io_h264_reference_fields (current) && poc <= frame_poc (current))
    return TRUE;
  if (dpb->sequence->early != V4L2IO_H264_EARLY_ALL)
    return FALSE;
  /* Most encoders count 2 a frame, and code nothing before an IDR picture. */
  if (!dpb->has_output)
    return dpb->extra_reorder == 0;
  return poc - dpb->last_output_poc <= (dpb->extra_reorder ? 1 : 2);
}

/* A frame that follows all that wait begins the next group of B frames. */
static gboolean
follows_all (V4l2IoH264Dpb *dpb, const V4l2IoH264Frame *current)
{
  V4L2IO_H264_FOR_EACH_FRAME (frame, dpb) {
    if (frame->needs_output && frame_poc (frame) > frame_poc (current))
      return FALSE;
  }
  return TRUE;
}

static void
output_early (V4l2IoH264Dpb *dpb, const V4l2IoH264Frame *current)
{
  const V4l2IoH264Frame *next;

  if (dpb->sequence->early == V4L2IO_H264_EARLY_ALL &&
      dpb->extra_reorder <= 1 && follows_all (dpb, current)) {
    while (bump (dpb, dpb->count - 1))
      continue;
  }
  while ((next = find_next (dpb, dpb->count)) && seems_due (dpb, next, current))
    bump (dpb, dpb->count);
}

/* For a current frame that precedes one which has been output. After a loss,
 * the POCs have restarted at an IDR picture that never came. */
static void
handle_late_frame (V4l2IoH264Dpb *dpb)
{
  if (dpb->has_loss)
    v4l2io_h264_dpb_output_all (dpb, 1);
  else if (dpb->extra_reorder < V4L2IO_H264_MAX_FRAMES)
    dpb->extra_reorder++;
}

/* The marking leaves no more references than the DPB holds, so bumping always
 * makes room. */
void
v4l2io_h264_dpb_finish (V4l2IoH264Dpb *dpb)
{
  V4l2IoH264Frame *frame = v4l2io_h264_dpb_current (dpb);
  guint waiting;

  if (!frame->surface && v4l2io_h264_reference_fields (frame))
    find_substitute (dpb, frame);
  if (frame->needs_output) {
    if (dpb->has_output && frame_poc (frame) < dpb->last_output_poc)
      handle_late_frame (dpb);
    dpb->has_loss = FALSE;
    if (dpb->sequence->early != V4L2IO_H264_EARLY_NONE)
      output_early (dpb, frame);
  }

  guint reorder = dpb->sequence->reorder + dpb->extra_reorder;
  while (((waiting = drop_unused (dpb)) > reorder ||
             dpb->count > dpb->sequence->frames) &&
      bump (dpb, dpb->count))
    continue;
  dpb->most_waiting = MAX (dpb->most_waiting, waiting);
}

gboolean
v4l2io_h264_dpb_has_reference (const V4l2IoH264Dpb *dpb)
{
  for (guint i = 0; i < dpb->count; i++) {
    if (dpb->frames[i].surface &&
        v4l2io_h264_reference_fields (&dpb->frames[i]))
      return TRUE;
  }
  return FALSE;
}

void
v4l2io_h264_dpb_output_all (V4l2IoH264Dpb *dpb, guint except)
{
  while (bump (dpb, dpb->count - except))
    continue;
  dpb->has_output = FALSE;
}

void
v4l2io_h264_dpb_clear (V4l2IoH264Dpb *dpb)
{
  V4L2IO_H264_FOR_EACH_FRAME (frame, dpb)
    release_surface (dpb, frame);
  dpb->count = 0;
  dpb->has_output = dpb->has_loss = dpb->has_had_loss = FALSE;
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

/* CurrPicNum. */
static gint
current_pic_num (V4l2IoH264Dpb *dpb, guint fields)
{
  gint frame_num = (gint) v4l2io_h264_dpb_current (dpb)->frame_num;

  return fields == FRAME ? frame_num : 2 * frame_num + 1;
}

/* The reference with this PicNum or LongTermPicNum, for a current picture that
 * consists of @fields. */
static Reference
find_reference (
    V4l2IoH264Dpb *dpb, guint fields, gint64 number, gboolean long_term)
{
  /* Fields of the current parity have the odd numbers. */
  if (fields != FRAME) {
    fields = number & 1 ? fields : fields ^ FRAME;
    number = (number - (number & 1)) / 2;
  }
  V4L2IO_H264_FOR_EACH_FRAME (frame, dpb) {
    if (((long_term ? frame->long_term : frame->short_term) & fields) ==
            fields &&
        v4l2io_h264_dpb_number (dpb, frame, long_term) == number)
      return (Reference){ frame, fields };
  }
  return (Reference){ NULL, 0 };
}

/* Decoded reference picture marking: 8.2.5. */

enum
{
  MMCO_UNMARK_SHORT_TERM = 1,
  MMCO_UNMARK_LONG_TERM,
  MMCO_SHORT_TO_LONG_TERM,
  MMCO_SET_MAX_LONG_TERM_INDEX,
  MMCO_UNMARK_ALL,
  MMCO_CURRENT_TO_LONG_TERM,
};

/* A stream cannot have more long-term frames than references. */
#define MAX_LONG_TERM_INDEX (V4L2IO_H264_MAX_FRAMES - 1)

static void
unmark_long_terms (V4l2IoH264Dpb *dpb, guint32 first, guint32 last,
    const V4l2IoH264Frame *except)
{
  V4L2IO_H264_FOR_EACH_FRAME (frame, dpb) {
    if (frame != except && frame->long_term_index >= first &&
        frame->long_term_index <= last)
      frame->long_term = 0;
  }
}

static void
make_long_term (V4l2IoH264Dpb *dpb, Reference reference, guint32 index)
{
  if (!reference.frame || index > MAX_LONG_TERM_INDEX)
    return;
  unmark_long_terms (dpb, index, index, reference.frame);
  reference.frame->short_term &= ~reference.fields;
  reference.frame->long_term |= reference.fields;
  reference.frame->long_term_index = index;
}

static void
apply_mmco (
    V4l2IoH264Dpb *dpb, guint fields, const GstH264RefPicMarking *operation)
{
  Reference target = find_reference (dpb, fields,
      current_pic_num (dpb, fields) -
          (gint64) operation->difference_of_pic_nums_minus1 - 1,
      FALSE);

  switch (operation->memory_management_control_operation) {
    case MMCO_UNMARK_SHORT_TERM:
      if (target.frame)
        target.frame->short_term &= ~target.fields;
      break;
    case MMCO_UNMARK_LONG_TERM:
      target = find_reference (dpb, fields, operation->long_term_pic_num, TRUE);
      if (target.frame)
        target.frame->long_term &= ~target.fields;
      break;
    case MMCO_SHORT_TO_LONG_TERM:
      make_long_term (dpb, target, operation->long_term_frame_idx);
      break;
    case MMCO_SET_MAX_LONG_TERM_INDEX:
      unmark_long_terms (
          dpb, operation->max_long_term_frame_idx_plus1, G_MAXUINT32, NULL);
      break;
    case MMCO_UNMARK_ALL:
      for (guint i = 0; i < dpb->count; i++)
        dpb->frames[i].short_term = dpb->frames[i].long_term = 0;
      break;
    case MMCO_CURRENT_TO_LONG_TERM:
      target = (Reference){ v4l2io_h264_dpb_current (dpb), fields };
      make_long_term (dpb, target, operation->long_term_frame_idx);
      break;
    default:
      break;
  }
}

static gboolean
is_older (
    V4l2IoH264Dpb *dpb, const V4l2IoH264Frame *a, const V4l2IoH264Frame *b)
{
  if (!a->short_term != !b->short_term)
    return a->short_term != 0;
  return v4l2io_h264_dpb_number (dpb, a, FALSE) <
      v4l2io_h264_dpb_number (dpb, b, FALSE);
}

/* 8.2.5.3. It also runs after adaptive marking, in case a corrupt stream has
 * left more than max_num_ref_frames references. */
static void
apply_sliding_window (V4l2IoH264Dpb *dpb)
{
  for (;;) {
    V4l2IoH264Frame *oldest = NULL;
    guint others = 0;

    for (V4l2IoH264Frame *frame = dpb->frames;
         frame < v4l2io_h264_dpb_current (dpb); frame++) {
      if (!v4l2io_h264_reference_fields (frame))
        continue;
      others++;
      if (!oldest || is_older (dpb, frame, oldest))
        oldest = frame;
    }
    if (!oldest || others < dpb->sequence->sps.max_num_ref_frames)
      return;
    oldest->short_term = oldest->long_term = 0;
  }
}

gboolean
v4l2io_h264_dpb_mark (
    V4l2IoH264Dpb *dpb, guint fields, const GstH264DecRefPicMarking *marking)
{
  V4l2IoH264Frame *current = v4l2io_h264_dpb_current (dpb);
  guint count = marking->adaptive_ref_pic_marking_mode_flag
      ? MIN (
            marking->n_ref_pic_marking, G_N_ELEMENTS (marking->ref_pic_marking))
      : 0;
  gboolean has_mmco5 = FALSE;

  if (marking->long_term_reference_flag)
    make_long_term (dpb, (Reference){ current, fields }, 0);
  for (guint i = 0; i < count; i++) {
    apply_mmco (dpb, fields, &marking->ref_pic_marking[i]);
    has_mmco5 |=
        marking->ref_pic_marking[i].memory_management_control_operation ==
        MMCO_UNMARK_ALL;
  }
  current->short_term |= fields & ~current->long_term;
  apply_sliding_window (dpb);
  return has_mmco5;
}

/* The reference picture lists: 8.2.4. */

typedef struct
{
  /* Each field may be there, and a modification needs a place to shift into. */
  Reference items[2 * MAX_FRAMES + 1];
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
eligible_fields (const V4l2IoH264Frame *frame, Sorting sorting)
{
  return sorting == LONG_TERM ? frame->long_term : frame->short_term;
}

/* The frame with the lowest key comes first in the initial list. */
static gint64
sort_key (V4l2IoH264Dpb *dpb, guint fields, const V4l2IoH264Frame *frame,
    Sorting sorting)
{
  const V4l2IoH264Frame *current = v4l2io_h264_dpb_current (dpb);

  if (sorting == LONG_TERM)
    return frame->long_term_index;
  if (sorting == NEWEST_FIRST)
    return -v4l2io_h264_dpb_number (dpb, frame, FALSE);

  /* While a second field is decoded, its frame has the POC of the first. */
  guint own = frame == current ? frame->first_field : frame->fields;
  gint64 distance = (gint64) v4l2io_h264_poc (own, frame->field_poc) -
      v4l2io_h264_poc (fields, current->field_poc);
  gboolean is_second_choice = (distance <= 0) != (sorting == PAST_FIRST);

  return ABS (distance) + ((gint64) is_second_choice << 33);
}

static guint
sort_frames (
    V4l2IoH264Dpb *dpb, guint fields, Sorting sorting, V4l2IoH264Frame **sorted)
{
  gint64 keys[MAX_FRAMES];
  guint count = 0;

  V4L2IO_H264_FOR_EACH_FRAME (frame, dpb) {
    guint marks = eligible_fields (frame, sorting), at = count;

    /* A "non-existing" frame of 8.2.5.2 has no POC if pic_order_cnt_type is
     * 0. */
    if (!marks || (fields == FRAME && marks != FRAME) ||
        (!frame->fields && (sorting == PAST_FIRST || sorting == FUTURE_FIRST)))
      continue;

    gint64 own = sort_key (dpb, fields, frame, sorting);
    for (count++; at > 0 && keys[at - 1] > own; at--) {
      keys[at] = keys[at - 1];
      sorted[at] = sorted[at - 1];
    }
    keys[at] = own;
    sorted[at] = frame;
  }
  return count;
}

/* 8.2.4.2.5: fields alternate in parity, starting with the current parity. */
static void
append_sorted (List *list, V4l2IoH264Dpb *dpb, guint fields, Sorting sorting)
{
  V4l2IoH264Frame *sorted[MAX_FRAMES];
  guint count = sort_frames (dpb, fields, sorting, sorted);
  guint next[] = { 0, fields == FRAME ? count : 0 };

  for (guint turn = 0; next[0] < count || next[1] < count; turn ^= 1) {
    guint wanted = turn ? fields ^ FRAME : fields;

    while (next[turn] < count &&
        !(eligible_fields (sorted[next[turn]], sorting) & wanted))
      next[turn]++;
    if (next[turn] < count)
      list->items[list->count++] = (Reference){ sorted[next[turn]++], wanted };
  }
}

static gboolean
is_same (Reference a, Reference b)
{
  return a.frame == b.frame && a.fields == b.fields;
}

/* 8.2.4.2.3: if list 1 has several entries and equals list 0, its first two are
 * swapped. */
static void
swap_if_equal (const List *first, List *second)
{
  gboolean same = second->count > 1 && first->count == second->count;

  for (guint i = 0; same && i < second->count; i++)
    same = is_same (first->items[i], second->items[i]);
  if (same) {
    second->items[0] = first->items[1];
    second->items[1] = first->items[0];
  }
}

/* Inserts @picture at index @at, and removes its later duplicate. */
static void
insert (List *list, guint at, Reference picture)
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
apply_modifications (List *list, V4l2IoH264Dpb *dpb, guint fields,
    const GstH264RefPicListModification *steps, guint n_steps)
{
  guint32 mask =
      (v4l2io_h264_max_frame_num (&dpb->sequence->sps) << (fields != FRAME)) -
      1;
  gint64 current = current_pic_num (dpb, fields);
  guint32 number = current;

  for (guint i = 0; i < MIN (n_steps, list->count); i++) {
    guint kind = steps[i].modification_of_pic_nums_idc;
    guint32 difference = steps[i].value.abs_diff_pic_num_minus1 + 1;

    if (kind > 2)
      return;
    if (kind == 2) {
      insert (list, i,
          find_reference (dpb, fields, steps[i].value.long_term_pic_num, TRUE));
      continue;
    }
    number = (kind == 0 ? number - difference : number + difference) & mask;
    insert (list, i,
        find_reference (dpb, fields,
            number > current ? (gint64) number - mask - 1 : number, FALSE));
  }
}

/* Truncates or pads the list to num_ref_idx_lX_active_minus1 + 1 entries. */
static void
resize (List *list, guint last)
{
  guint count = MIN (last + 1, V4L2_H264_REF_LIST_LEN);

  while (list->count < count)
    list->items[list->count++] = (Reference){ NULL, 0 };
  list->count = count;
}

static void
fill_empty_entries (List *list, V4l2IoH264Dpb *dpb, guint fields)
{
  Reference first = { NULL, 0 };

  for (guint i = 0; i < list->count && !first.frame; i++)
    first = list->items[i];
  /* The modifications may have replaced every entry. */
  V4L2IO_H264_FOR_EACH_FRAME (frame, dpb) {
    if (!first.frame &&
        (v4l2io_h264_reference_fields (frame) & fields) == fields)
      first = (Reference){ frame, fields };
  }
  for (guint i = 0; i < list->count; i++) {
    if (!list->items[i].frame)
      list->items[i] = first;
  }
}

static void
store (const List *list, struct v4l2_h264_reference *places)
{
  memset (places, 0xff, V4L2_H264_REF_LIST_LEN * sizeof *places);
  for (guint i = 0; i < list->count; i++) {
    if (list->items[i].frame && list->items[i].frame->surface)
      places[i] = (struct v4l2_h264_reference){ list->items[i].fields,
        list->items[i].frame->dpb_index };
  }
}

void
v4l2io_h264_dpb_make_lists (V4l2IoH264Dpb *dpb, guint fields,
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
    swap_if_equal (&lists[0], &lists[1]);
    resize (&lists[1], header->num_ref_idx_l1_active_minus1);
    apply_modifications (&lists[1], dpb, fields,
        header->ref_pic_list_modification_l1,
        header->n_ref_pic_list_modification_l1);
  }
  if (n_lists > 0) {
    resize (&lists[0], header->num_ref_idx_l0_active_minus1);
    apply_modifications (&lists[0], dpb, fields,
        header->ref_pic_list_modification_l0,
        header->n_ref_pic_list_modification_l0);
  }
  for (guint i = 0; dpb->has_had_loss && i < n_lists; i++)
    fill_empty_entries (&lists[i], dpb, fields);
  store (&lists[0], slice->ref_pic_list0);
  store (&lists[1], slice->ref_pic_list1);
}
