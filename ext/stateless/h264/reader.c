/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/h264/reader.h"

#include <gst/video/video.h>
#include <string.h>

#include "stateless/h264/recovery-point.h"

#define TOP V4L2_H264_TOP_FIELD_REF
#define BOTTOM V4L2_H264_BOTTOM_FIELD_REF
#define FRAME V4L2_H264_FRAME_REF

struct _V4l2IoH264Reader
{
  const V4l2IoH264Client *client;
  gpointer data;
  V4l2IoCompliance compliance, next_compliance;
  gboolean conceals;
  V4l2IoH264Parser parser;
  V4l2IoH264Sequence sequence; /* the active one */
  V4l2IoH264Sequence next_sequence; /* from the SPS of the latest picture */
  V4l2IoH264Recovery recovery;
  /* As if decoding had restarted at the latest recovery point. It gives the
   * surfaces their flags, for damage that only the driver reports. */
  V4l2IoH264Recovery latest_recovery;
  V4l2IoH264Dpb dpb;
  V4l2IoH264PocState poc;
  V4l2IoH264Controls controls;
  gboolean per_slice;
  guint64 timestamp; /* of the newest frame */
  guint reference_frame_num; /* PrevRefFrameNum */
  gboolean has_lost_reference; /* since the last picture that was decoded */

  gboolean has_frame; /* the current one is not complete */
  gboolean is_concealed; /* it lacks slices */
  gboolean has_picture; /* slices may follow */
  gboolean is_skipping; /* the slices of that picture */
  GstH264DecRefPicMarking marking; /* of that picture */
  V4l2IoDecodeStatus frame_status;
  V4l2IoDecodeStatus status; /* of the access unit */
};

static void
raise_status (V4l2IoH264Reader *reader, V4l2IoDecodeStatus status)
{
  reader->status = MAX (reader->status, status);
}

/* The status of a frame that is not output because its references are missing.
 */
static V4l2IoDecodeStatus
status_without_references (const V4l2IoH264Reader *reader)
{
  return reader->recovery.is_after_damage ? V4L2IO_STATUS_DAMAGED
                                          : V4L2IO_STATUS_SKIPPED;
}

static void
finish_frame (V4l2IoH264Reader *reader, gboolean is_damaged)
{
  if (!reader->has_frame)
    return;

  V4l2IoH264Frame *frame = v4l2io_h264_dpb_current (&reader->dpb);
  if (frame->fields != FRAME)
    frame->buffer_flags |= GST_VIDEO_BUFFER_FLAG_ONEFIELD;
  if (frame->surface)
    reader->client->end_surface (
        reader->data, frame->surface, is_damaged || reader->is_concealed);
  reader->has_frame = FALSE;
  v4l2io_h264_dpb_finish (&reader->dpb);
}

static void
end_sequence (V4l2IoH264Reader *reader, gboolean is_damaged)
{
  finish_frame (reader, is_damaged);
  v4l2io_h264_dpb_output_all (&reader->dpb, 0);
  v4l2io_h264_dpb_clear (&reader->dpb);
  reader->recovery.has_started = FALSE;
  reader->recovery.is_after_damage |= is_damaged;
}

/* Decoding goes on if there is a picture to predict from. Otherwise frames are
 * dropped up to the next recovery point. */
static void
lose_reference (V4l2IoH264Reader *reader)
{
  if (reader->conceals && v4l2io_h264_dpb_has_reference (&reader->dpb)) {
    reader->has_lost_reference = TRUE;
    reader->dpb.has_loss = reader->dpb.has_had_loss = TRUE;
  } else {
    end_sequence (reader, TRUE);
  }
}

/* Drops the current frame. */
static void
handle_damage (V4l2IoH264Reader *reader, gboolean is_non_reference)
{
  if (reader->has_picture && !reader->is_skipping &&
      reader->controls.picture.nal_ref_idc)
    is_non_reference = FALSE;
  raise_status (reader, V4L2IO_STATUS_DAMAGED);
  reader->is_skipping = TRUE;
  finish_frame (reader, TRUE);
  if (!is_non_reference)
    lose_reference (reader);
}

/* For a NAL unit that cannot be read. The slices around it can be. */
static void
handle_broken_unit (V4l2IoH264Reader *reader, gboolean is_non_reference)
{
  if (reader->conceals && reader->has_picture && !reader->is_skipping)
    reader->is_concealed = TRUE;
  else
    handle_damage (reader, is_non_reference);
}

static V4l2IoH264Frame *
begin_frame (V4l2IoH264Reader *reader, guint frame_num)
{
  V4l2IoH264Frame *frame = v4l2io_h264_dpb_begin (&reader->dpb);

  frame->timestamp = reader->timestamp += GST_USECOND;
  frame->frame_num = frame_num;
  frame->first_field = TOP;
  return frame;
}

/* 8.2.5.2. Only the last frames of a long gap would stay in the buffer. Unlike
 * those of an intended gap, lost frames have a place in the lists of B slices:
 * they are taken to follow the last reference picture. */
static void
fill_gap (V4l2IoH264Reader *reader, guint frame_num, guint missing)
{
  static const GstH264DecRefPicMarking sliding;
  const struct v4l2_ctrl_h264_sps *sps = &reader->sequence.sps;
  guint count = MIN (missing, V4L2IO_H264_MAX_FRAMES);

  for (guint i = count; i > 0; i--) {
    struct v4l2_ctrl_h264_decode_params picture = { .nal_ref_idc = 1,
      .frame_num = (frame_num - i) % v4l2io_h264_max_frame_num (sps) };
    V4l2IoH264Frame *frame = begin_frame (reader, picture.frame_num);

    if (sps->pic_order_cnt_type != 0) {
      v4l2io_h264_poc_derive (&reader->poc, sps, &picture, frame->field_poc);
      frame->fields = FRAME;
    } else if (reader->has_lost_reference) {
      frame->field_poc[0] = frame->field_poc[1] =
          (gint32) (reader->poc.msb + reader->poc.lsb + 2 * (count - i + 1));
      frame->fields = FRAME;
    }
    v4l2io_h264_dpb_mark (&reader->dpb, FRAME, &sliding);
    v4l2io_h264_dpb_finish (&reader->dpb);
    reader->reference_frame_num = picture.frame_num;
  }
}

/* A gap in frame_num that the SPS does not allow means lost reference
 * frames. */
static void
check_frame_num (V4l2IoH264Reader *reader, guint frame_num)
{
  const struct v4l2_ctrl_h264_sps *sps = &reader->sequence.sps;
  guint step = (frame_num - reader->reference_frame_num) %
      v4l2io_h264_max_frame_num (sps);

  if (step <= 1)
    return;
  if (!(sps->flags & V4L2_H264_SPS_FLAG_GAPS_IN_FRAME_NUM_VALUE_ALLOWED))
    lose_reference (reader);
  if (reader->recovery.has_started)
    fill_gap (reader, frame_num, step - 1);
}

static GstFlowReturn
start_sequence (V4l2IoH264Reader *reader, guint frame_num)
{
  const V4l2IoH264Sequence *sequence = &reader->next_sequence;

  reader->sequence = *sequence;
  reader->controls.sps = sequence->sps;
  reader->controls.has_new_parameters = TRUE;
  reader->poc = (V4l2IoH264PocState){ 0 };
  reader->reference_frame_num = frame_num;
  reader->has_lost_reference = FALSE;

  GstFlowReturn flow =
      reader->client->start (reader->data, sequence, &reader->per_slice);
  /* After a failure there are no capture buffers, so the next recovery point
   * must start again, even if this is a non-reference picture. */
  reader->recovery.has_started = flow == GST_FLOW_OK;
  reader->recovery.is_after_damage |= flow != GST_FLOW_OK;
  return flow;
}

/* From pic_struct (table D-1), or without it from the POCs of the fields. */
static guint
interlace_flags (const V4l2IoH264Reader *reader, const V4l2IoH264Frame *frame)
{
  gint structure = reader->parser.pic_struct;
  gboolean has_order = structure >= GST_H264_SEI_PIC_STRUCT_TOP_BOTTOM &&
      structure <= GST_H264_SEI_PIC_STRUCT_BOTTOM_TOP_BOTTOM;
  gboolean top_first = has_order && !frame->is_field_coded
      ? structure % 2
      : frame->first_field == TOP;
  gboolean is_adaptive = (reader->sequence.sps.flags &
                             V4L2_H264_SPS_FLAG_MB_ADAPTIVE_FRAME_FIELD) != 0;

  if (!v4l2io_h264_is_interlaced (&reader->sequence) ||
      !(frame->is_field_coded || has_order ||
          (structure < 0 &&
              (is_adaptive || frame->field_poc[0] != frame->field_poc[1]))))
    return 0;
  return GST_VIDEO_BUFFER_FLAG_INTERLACED |
      (top_first ? GST_VIDEO_BUFFER_FLAG_TFF : 0) |
      (has_order && structure >= GST_H264_SEI_PIC_STRUCT_TOP_BOTTOM_TOP
              ? GST_VIDEO_BUFFER_FLAG_RFF
              : 0);
}

static GstFlowReturn
begin_first_picture (V4l2IoH264Reader *reader, V4l2IoSurfaceFlags flags)
{
  const struct v4l2_ctrl_h264_decode_params *picture =
      &reader->controls.picture;
  V4l2IoH264Frame *frame = begin_frame (reader, picture->frame_num);

  reader->has_frame = TRUE;
  reader->is_concealed = FALSE;
  frame->fields = v4l2io_h264_fields_of (picture);
  frame->is_field_coded = frame->fields != FRAME;
  v4l2io_h264_poc_derive (
      &reader->poc, &reader->sequence.sps, picture, frame->field_poc);
  if (frame->is_field_coded ? frame->fields == BOTTOM
                            : frame->field_poc[1] < frame->field_poc[0])
    frame->first_field = BOTTOM;
  frame->buffer_flags = interlace_flags (reader, frame);

  gint32 poc = v4l2io_h264_poc (frame->fields, frame->field_poc);
  if (v4l2io_h264_recovery_classify (&reader->latest_recovery,
          picture->frame_num, poc) != V4L2IO_H264_RECOVERED)
    flags |= V4L2IO_SURFACE_EXPOSED;
  if (reader->has_lost_reference)
    flags |= V4L2IO_SURFACE_AFTER_LOSS;

  V4l2IoH264FrameState state = v4l2io_h264_recovery_classify (
      &reader->recovery, picture->frame_num, poc);
  reader->frame_status = state == V4L2IO_H264_RECOVERED
      ? V4L2IO_STATUS_DECODED
      : status_without_references (reader);
  if (state == V4L2IO_H264_LEADING)
    return GST_FLOW_OK;
  return reader->client->new_surface (reader->data, frame->timestamp,
      flags | (picture->nal_ref_idc ? V4L2IO_SURFACE_REFERENCE : 0),
      &frame->surface);
}

static GstFlowReturn
begin_new_frame (V4l2IoH264Reader *reader, const V4l2IoH264Slice *slice)
{
  gint recovery_frames = reader->parser.recovery_frames;
  V4l2IoSurfaceFlags flags = 0;

  if (v4l2io_h264_recovery_try_start (
          &reader->latest_recovery, slice, recovery_frames))
    flags = recovery_frames >= 0 ? V4L2IO_SURFACE_KEY : V4L2IO_SURFACE_INTRA;
  finish_frame (reader, FALSE);
  if (slice->unit.idr_pic_flag)
    end_sequence (reader, FALSE);
  if (reader->recovery.has_started)
    check_frame_num (reader, slice->header.frame_num);
  if (reader->recovery.has_started)
    return begin_first_picture (reader, flags);

  if (!v4l2io_h264_recovery_try_start (
          &reader->recovery, slice, recovery_frames)) {
    raise_status (reader, status_without_references (reader));
    reader->is_skipping = TRUE;
    return GST_FLOW_OK;
  }
  GstFlowReturn flow = start_sequence (reader, slice->header.frame_num);
  return flow == GST_FLOW_OK ? begin_first_picture (reader, V4L2IO_SURFACE_KEY)
                             : flow;
}

/* Clause 3: a second field has the opposite parity and the same frame_num, and
 * is a reference only if the first is. */
static gboolean
is_second_field (V4l2IoH264Reader *reader)
{
  const struct v4l2_ctrl_h264_decode_params *picture =
      &reader->controls.picture;

  if (!reader->has_frame)
    return FALSE;

  const V4l2IoH264Frame *frame = v4l2io_h264_dpb_current (&reader->dpb);
  return (frame->fields ^ FRAME) == v4l2io_h264_fields_of (picture) &&
      frame->frame_num == picture->frame_num &&
      (!picture->nal_ref_idc || v4l2io_h264_reference_fields (frame));
}

/* Ends the active sequence if the SPS differs. FALSE if that is invalid. */
static gboolean
check_sequence (V4l2IoH264Reader *reader, const V4l2IoH264Slice *slice)
{
  if (slice->unit.idr_pic_flag || !reader->recovery.has_started)
    reader->compliance = reader->next_compliance;
  if (!v4l2io_h264_sequence_read (&reader->next_sequence,
          slice->header.pps->sequence, reader->compliance))
    return FALSE;
  if (memcmp (&reader->next_sequence, &reader->sequence,
          sizeof reader->next_sequence) != 0) {
    end_sequence (reader, FALSE);
    reader->dpb.extra_reorder = reader->dpb.most_waiting = 0;
  }
  return TRUE;
}

static GstFlowReturn
begin_picture (V4l2IoH264Reader *reader, const V4l2IoH264Slice *slice)
{
  struct v4l2_ctrl_h264_decode_params *picture = &reader->controls.picture;
  V4l2IoH264Dpb *dpb = &reader->dpb;

  v4l2io_h264_describe_picture (picture, slice);
  reader->marking = slice->header.dec_ref_pic_marking;
  reader->has_picture = TRUE;
  reader->is_skipping = FALSE;
  if (!check_sequence (reader, slice))
    return V4L2IO_FLOW_REFUSED;

  if (is_second_field (reader)) {
    v4l2io_h264_poc_derive (&reader->poc, &reader->sequence.sps, picture,
        v4l2io_h264_dpb_current (dpb)->field_poc);
    v4l2io_h264_dpb_current (dpb)->fields = FRAME;
    reader->frame_status = V4L2IO_STATUS_EMPTY;
    if (v4l2io_h264_dpb_current (dpb)->surface)
      reader->client->add_field (reader->data);
  } else {
    GstFlowReturn flow = begin_new_frame (reader, slice);

    if (flow != GST_FLOW_OK || reader->is_skipping)
      return flow;
  }

  v4l2io_h264_describe_references (picture, dpb);
  V4l2IoSurface *surface = v4l2io_h264_dpb_current (dpb)->surface;
  for (guint i = 0; surface && i < dpb->count - 1; i++) {
    if (dpb->frames[i].surface &&
        v4l2io_h264_reference_fields (&dpb->frames[i]))
      reader->client->refer (reader->data, surface, dpb->frames[i].surface);
  }
  return GST_FLOW_OK;
}

static GstFlowReturn
submit (V4l2IoH264Reader *reader, gboolean hold)
{
  V4l2IoSurface *surface = v4l2io_h264_dpb_current (&reader->dpb)->surface;
  GstFlowReturn flow = surface
      ? reader->client->submit (reader->data, surface, &reader->controls, hold)
      : GST_FLOW_OK;

  if (surface && flow == GST_FLOW_OK)
    reader->controls.has_new_parameters = FALSE;
  return flow;
}

static void
mark_picture (V4l2IoH264Reader *reader)
{
  V4l2IoH264Frame *frame = v4l2io_h264_dpb_current (&reader->dpb);
  guint fields = v4l2io_h264_fields_of (&reader->controls.picture);

  if (v4l2io_h264_dpb_mark (&reader->dpb, fields, &reader->marking)) {
    v4l2io_h264_dpb_output_all (&reader->dpb, 1);
    v4l2io_h264_poc_reset (&reader->poc, fields, frame->field_poc);
    reader->recovery.may_have_leading = FALSE;
    reader->latest_recovery.may_have_leading = FALSE;
    frame->frame_num = 0;
  }
  reader->reference_frame_num = frame->frame_num;
}

/* Treats a client's failure as damage. Decoding goes on after FLOW_REFUSED. */
static GstFlowReturn
handle_flow (V4l2IoH264Reader *reader, GstFlowReturn flow)
{
  if (flow != GST_FLOW_OK)
    handle_damage (reader, flow == V4L2IO_FLOW_REFUSED);
  return flow == V4L2IO_FLOW_REFUSED ? GST_FLOW_OK : flow;
}

static GstFlowReturn
end_picture (V4l2IoH264Reader *reader)
{
  GstFlowReturn flow = GST_FLOW_OK;

  if (reader->has_picture && !reader->is_skipping)
    flow = handle_flow (reader,
        submit (
            reader, v4l2io_h264_dpb_current (&reader->dpb)->fields != FRAME));
  if (reader->has_picture && !reader->is_skipping) {
    V4l2IoH264Frame *frame = v4l2io_h264_dpb_current (&reader->dpb);

    frame->needs_output |= reader->frame_status == V4L2IO_STATUS_DECODED;
    raise_status (reader, reader->frame_status);
    if (reader->controls.picture.nal_ref_idc)
      mark_picture (reader);
    /* The task may be done with this surface before it is ended. */
    if (frame->surface && reader->frame_status != V4L2IO_STATUS_EMPTY)
      reader->has_lost_reference = FALSE;
    if (reader->is_concealed && reader->controls.picture.nal_ref_idc)
      reader->has_lost_reference = TRUE;
    if (frame->fields == FRAME)
      finish_frame (reader, FALSE);
  }
  reader->has_picture = FALSE;
  return flow;
}

/* Only Baseline allows arbitrary slice order. */
static gboolean
lacks_first_slice (const V4l2IoH264Reader *reader, const GstH264SliceHdr *first)
{
  const struct v4l2_ctrl_h264_sps *sps = &reader->sequence.sps;

  return first->first_mb_in_slice != 0 &&
      (sps->profile_idc != GST_H264_PROFILE_BASELINE ||
          (sps->constraint_set_flags & V4L2_H264_SPS_CONSTRAINT_SET1_FLAG));
}

/* Slice groups are refused, since the V4L2 controls cannot describe them. */
static gboolean
is_decodable (const V4l2IoH264Reader *reader, const GstH264SliceHdr *header)
{
  const V4l2IoH264Sequence *sequence = &reader->sequence;

  return header->pps->num_slice_groups_minus1 == 0 &&
      header->pps->sequence->id == sequence->sps.seq_parameter_set_id &&
      header->first_mb_in_slice <
      sequence->size.width / 16 * (sequence->size.height / 16);
}

/* A slice's request is queued with the next slice or at the end of the picture,
 * when it is known whether it needs M2M_HOLD_CAPTURE_BUF. */
static GstFlowReturn
decode_slice (V4l2IoH264Reader *reader, const V4l2IoH264Slice *slice)
{
  gboolean is_first = !reader->has_picture ||
      v4l2io_h264_starts_picture (&reader->controls.picture, slice);
  GstFlowReturn flow = is_first ? end_picture (reader) : GST_FLOW_OK;

  if (flow == GST_FLOW_OK && is_first)
    flow = begin_picture (reader, slice);
  else if (flow == GST_FLOW_OK && reader->per_slice && !reader->is_skipping)
    flow = submit (reader, TRUE);
  if (flow != GST_FLOW_OK || reader->is_skipping ||
      !v4l2io_h264_dpb_current (&reader->dpb)->surface)
    return flow;
  if (is_first && lacks_first_slice (reader, &slice->header)) {
    if (!reader->conceals)
      return V4L2IO_FLOW_REFUSED;
    reader->is_concealed = TRUE;
  }
  if (!is_decodable (reader, &slice->header))
    return V4L2IO_FLOW_REFUSED;

  if (is_first || reader->per_slice)
    v4l2io_h264_describe_parameters (&reader->controls, slice->header.pps);
  if (reader->per_slice)
    v4l2io_h264_describe_slice (&reader->controls, slice, &reader->dpb);
  return reader->client->append (
      reader->data, slice->unit.data + slice->unit.offset, slice->unit.size);
}

GstFlowReturn
v4l2io_h264_reader_decode (V4l2IoH264Reader *reader, const guint8 *data,
    gsize size, V4l2IoDecodeStatus *status)
{
  GstFlowReturn flow = GST_FLOW_OK;
  V4l2IoH264ParseResult found;
  V4l2IoH264Slice slice;

  reader->status = V4L2IO_STATUS_EMPTY;
  v4l2io_h264_parser_begin (&reader->parser, data, size);
  while (flow == GST_FLOW_OK &&
      (found = v4l2io_h264_parser_next (&reader->parser, &slice)) !=
          V4L2IO_H264_END) {
    if (found == V4L2IO_H264_SLICE) {
      flow = handle_flow (reader, decode_slice (reader, &slice));
    } else if (found == V4L2IO_H264_END_OF_SEQUENCE) {
      flow = end_picture (reader);
      end_sequence (reader, FALSE);
    } else if (found == V4L2IO_H264_NO_PARAMETER_SET &&
        !reader->recovery.has_started) {
      raise_status (reader, status_without_references (reader));
    } else {
      handle_broken_unit (reader, found == V4L2IO_H264_BROKEN_NON_REFERENCE);
    }
  }

  GstFlowReturn last = end_picture (reader);
  *status = reader->status;
  return flow == GST_FLOW_OK ? last : flow;
}

guint
v4l2io_h264_reader_delay (const V4l2IoH264Reader *reader)
{
  if (reader->sequence.early != V4L2IO_H264_EARLY_NONE)
    return reader->dpb.most_waiting;
  return MIN (reader->sequence.reorder + reader->dpb.extra_reorder,
      reader->sequence.frames);
}

void
v4l2io_h264_reader_output_all (V4l2IoH264Reader *reader)
{
  finish_frame (reader, FALSE);
  v4l2io_h264_dpb_output_all (&reader->dpb, 0);
}

void
v4l2io_h264_reader_flush (V4l2IoH264Reader *reader)
{
  v4l2io_h264_dpb_clear (&reader->dpb);
  reader->has_frame = FALSE;
  reader->recovery = (V4l2IoH264Recovery){ .has_started = FALSE };
}

void
v4l2io_h264_reader_set_options (
    V4l2IoH264Reader *reader, V4l2IoCompliance compliance, gboolean conceals)
{
  reader->next_compliance = compliance;
  reader->conceals = conceals;
}

gboolean
v4l2io_h264_reader_set_record (
    V4l2IoH264Reader *reader, const guint8 *record, gsize size)
{
  return v4l2io_h264_parser_set_record (&reader->parser, record, size);
}

V4l2IoH264Reader *
v4l2io_h264_reader_new (const V4l2IoH264Client *client, gpointer data)
{
  V4l2IoH264Reader *reader = g_new0 (V4l2IoH264Reader, 1);

  reader->client = client;
  reader->data = reader->dpb.data = data;
  reader->dpb.callbacks = &client->callbacks;
  reader->dpb.sequence = &reader->sequence;
  v4l2io_h264_parser_init (&reader->parser);
  return reader;
}

void
v4l2io_h264_reader_free (V4l2IoH264Reader *reader)
{
  v4l2io_h264_reader_flush (reader);
  v4l2io_h264_parser_clear (&reader->parser);
  g_free (reader);
}
