/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2io<codec>dec: a stateful decoder. */
#include "core/allocation.h"
#include "elements.h"
#include "m2m/basedec.h"
#include "m2m/codec.h"
#include "m2m/interlace.h"
#include "m2m/stateful.h"
#include "v4l2/events.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

typedef struct
{
  GstV4l2IoBaseDec base;
  /* With the stream lock. */
  gboolean send_codec_data;
  GBytes *parameter_sets; /* the stream's latest */
  V4l2IoInterlace interlace;
  guint32 last_id; /* that was fed */

  /* The task's. */
  gboolean names_fields; /* the driver has given a buffer a field order */
  gboolean has_picture; /* since the capture queue's format was set */
} GstV4l2IoDecoder;

#define SELF(object) ((GstV4l2IoDecoder *) (object))
#define CODEC(object) (SELF (object)->base.m2m.codec)
#define PARENT GST_VIDEO_DECODER_CLASS (parent_class)

#define FIELD_FLAGS \
  (GST_VIDEO_BUFFER_FLAG_INTERLACED | GST_VIDEO_BUFFER_FLAG_TFF)

static gpointer parent_class;

static gboolean
has_order (guint32 field)
{
  return field == V4L2_FIELD_INTERLACED_TB || field == V4L2_FIELD_INTERLACED_BT;
}

/* The field order of @frame's picture: the driver's for that buffer, which is
 * @own, or its format's, or else the stream's. V4L2_FIELD_ANY for a format
 * whose fields lie apart. */
static guint32
find_field (GstV4l2IoDecoder *self, GstVideoCodecFrame *frame, guint32 own)
{
  const V4l2IoConfig *config = &self->base.m2m.capture_queue->config;
  const GstVideoCodecState *state = gst_video_codec_frame_get_user_data (frame);
  guint32 format = config->format.field;
  guint32 stream =
      v4l2io_field_order_of_flags (GST_BUFFER_FLAGS (frame->input_buffer));

  if (format > V4L2_FIELD_NONE && !V4L2_FIELD_IS_INTERLACED (format))
    return V4L2_FIELD_ANY;
  self->names_fields |= has_order (own);
  if (has_order (own) || (own == V4L2_FIELD_NONE && self->names_fields))
    return own;
  if (format == V4L2_FIELD_INTERLACED)
    return has_order (stream) ? stream : V4L2_FIELD_INTERLACED_TB;
  if (has_order (format))
    return format;
  /* In H.265, each field of interlaced video is a picture of its own. */
  return 2 * config->picture.height <= (guint) state->info.height
      ? V4L2_FIELD_NONE
      : stream;
}

static gboolean
is_mixed (GstVideoCodecFrame *frame)
{
  const GstVideoCodecState *state = gst_video_codec_frame_get_user_data (frame);

  return state->info.interlace_mode == GST_VIDEO_INTERLACE_MODE_MIXED;
}

/* The caps have the order of the first picture. Once another differs, they are
 * mixed until the stream's caps or size change. */
static void
set_fields (
    GstV4l2IoDecoder *self, GstVideoCodecFrame *frame, GstBuffer *picture)
{
  GstV4l2IoBaseDec *base = &self->base;
  guint32 field = find_field (self, frame, base->m2m.stateful.field);
  gboolean is_first = !self->has_picture ||
      gst_video_codec_frame_get_user_data (frame) != base->described;
  gboolean mixed = is_mixed (frame) ||
      (!is_first && (base->is_mixed || field != base->field));

  self->has_picture = TRUE;
  if (field == V4L2_FIELD_ANY)
    return;
  if (mixed != base->is_mixed || (!mixed && field != base->field))
    gst_v4l2io_base_dec_change_fields (base, frame, field, mixed);
  GST_BUFFER_FLAG_UNSET (picture, FIELD_FLAGS);
  GST_BUFFER_FLAG_SET (picture, v4l2io_field_to_flags (field, field, FALSE));
}

static gboolean
configure (GstObject *owner, GError **error)
{
  GstV4l2IoDecoder *self = SELF (owner);
  V4l2IoQueue *queue = self->base.m2m.capture_queue;
  g_autoptr (GstCaps) peer =
      gst_pad_peer_query_caps (self->base.parent.srcpad, NULL);

  if (!v4l2io_codec_choose_decoded (queue, CODEC (self), peer, error))
    return FALSE;

  g_autoptr (GstVideoCodecFrame) next =
      gst_video_decoder_get_oldest_frame (&self->base.parent);
  self->base.field =
      next ? find_field (self, next, V4L2_FIELD_ANY) : V4L2_FIELD_ANY;
  self->base.is_mixed = self->base.field != V4L2_FIELD_ANY && is_mixed (next);
  self->base.delay = MAX (v4l2io_queue_driver_minimum (queue), 1);
  self->has_picture = FALSE;
  return gst_v4l2io_base_dec_negotiate (&self->base, error);
}

static GstFlowReturn
deliver (GstObject *owner, guint32 id, GstBuffer *picture)
{
  GstV4l2IoDecoder *self = SELF (owner);
  GstVideoCodecFrame *frame =
      gst_video_decoder_get_frame (&self->base.parent, (gint) id);

  /* One buffer held several pictures, or the driver copies no timestamps. */
  if (!frame && picture)
    frame = gst_video_decoder_get_oldest_frame (&self->base.parent);
  if (!frame) {
    self->base.m2m.capture_queue->stats.frames -= picture != NULL;
    self->base.m2m.capture_queue->stats.skipped += picture != NULL;
    /* venus gives no timestamp to a picture that it has dropped. */
    if (!picture)
      self->base.m2m.stateful.has_lost_input = TRUE;
    gst_clear_buffer (&picture);
    return GST_FLOW_OK;
  }

  v4l2io_m2m_drop_frames (&self->base.m2m, frame, V4L2IO_MAX_REORDER);
  if (picture)
    set_fields (self, frame, picture);
  return gst_v4l2io_base_dec_finish (&self->base, frame, picture);
}

static GstFlowReturn
drain_before (GstV4l2IoDecoder *self, const GstVideoCodecFrame *next)
{
  self->send_codec_data = TRUE;
  self->interlace.unpaired = 0;
  return v4l2io_stateful_drain (&self->base.m2m, next);
}

static GstFlowReturn
drain (GstVideoDecoder *decoder)
{
  return drain_before (SELF (decoder), NULL);
}

static gboolean
set_up (GstV4l2IoDecoder *self)
{
  V4l2IoM2m *m2m = &self->base.m2m;
  const GstVideoInfo *info = &self->base.input_state->info;
  g_autoptr (GError) error = NULL;

  v4l2io_m2m_reset (m2m);
  self->send_codec_data = TRUE;
  if (!v4l2io_codec_set_coded (
          m2m->output_queue, m2m->codec, info->width, info->height, &error) ||
      !v4l2io_output_configure (m2m->output_queue, &error))
    return v4l2io_post_error (self, error);
  m2m->stateful.coded_flags = v4l2io_codec_flags (m2m->output_queue);
  return TRUE;
}

/* A parser repeats its caps with details, in the middle of a group of frames.
 */
static gboolean
is_same_stream (GstV4l2IoDecoder *self, const GstVideoCodecState *state)
{
  const GstVideoCodecState *old = self->base.input_state;
  const GValue *headers[] = {
    gst_structure_get_value (
        gst_caps_get_structure (old->caps, 0), "codec_data"),
    gst_structure_get_value (
        gst_caps_get_structure (state->caps, 0), "codec_data"),
  };

  if (headers[1] &&
      (!headers[0] ||
          gst_value_compare (headers[0], headers[1]) != GST_VALUE_EQUAL))
    return FALSE;
  return (old->info.width == 0 && self->base.m2m.stateful.has_had_event) ||
      (old->info.width == state->info.width &&
          old->info.height == state->info.height);
}

static gboolean
set_format (GstVideoDecoder *decoder, GstVideoCodecState *state)
{
  GstV4l2IoDecoder *self = SELF (decoder);
  gboolean same_stream =
      self->base.m2m.output_queue->slots && is_same_stream (self, state);

  GST_INFO_OBJECT (
      self, "the caps are of %s stream", same_stream ? "the same" : "a new");
  if (!same_stream)
    drain (decoder);
  gst_v4l2io_base_dec_set_input (&self->base, state);
  return same_stream || set_up (self);
}

/* A frame that is larger than the buffers goes in pieces, where that may be. */
static GstFlowReturn
feed (GstV4l2IoDecoder *self, GstBuffer *input, guint32 id)
{
  V4l2IoM2m *m2m = &self->base.m2m;
  gsize size = gst_buffer_get_size (input),
        room = m2m->output_queue->config.layout.sizes[0];
  GstFlowReturn flow = GST_FLOW_OK;

  if (size <= room ||
      !(m2m->stateful.coded_flags & V4L2_FMT_FLAG_CONTINUOUS_BYTESTREAM))
    return v4l2io_stateful_feed (m2m, input, id);

  for (gsize at = 0; at < size && flow > GST_FLOW_NOT_NEGOTIATED; at += room) {
    g_autoptr (GstBuffer) piece = gst_buffer_copy_region (
        input, GST_BUFFER_COPY_MEMORY, at, MIN (room, size - at));

    flow = v4l2io_stateful_feed (m2m, piece, id);
  }
  return flow;
}

/* Takes @input, and adds what a decoder that has just started lacks. */
static GstBuffer *
add_headers (GstV4l2IoDecoder *self, GstBuffer *input)
{
  GstBuffer *codec_data = self->base.input_state->codec_data;
  gboolean is_start = self->send_codec_data;

  self->send_codec_data = FALSE;
  /* MPEG-2 and MPEG-4 in a container have their headers in the caps. */
  if (is_start && codec_data && g_str_has_prefix (CODEC (self)->name, "mpeg"))
    return gst_buffer_append (gst_buffer_ref (codec_data), input);
  if (!is_start && GST_BUFFER_FLAG_IS_SET (input, GST_BUFFER_FLAG_DELTA_UNIT))
    return input;
  /* coda forgets the parameter sets at a stop, as does a device that is
   * reopened, and not every key frame repeats them. */
  return v4l2io_bitstream_keep_parameter_sets (
      CODEC (self)->fourccs[0], &self->parameter_sets, input, is_start);
}

/* Takes @frame, and notes the stream's field order in the flags of its buffer.
 * Returns the id to feed @input with. A second field has that of the first,
 * since the driver makes one picture of both. */
static guint32
read_fields (
    GstV4l2IoDecoder *self, GstVideoCodecFrame *frame, GstBuffer *input)
{
  gboolean is_second_field;
  guint32 field = v4l2io_interlace_read (&self->interlace,
      CODEC (self)->fourccs[0], &self->base.input_state->info,
      GST_BUFFER_FLAGS (frame->input_buffer), input, &is_second_field);

  if (is_second_field) {
    gst_v4l2io_base_dec_add_field (
        &self->base, self->last_id, frame->system_frame_number);
    gst_video_decoder_release_frame (&self->base.parent, frame);
    return self->last_id;
  }
  GST_BUFFER_FLAG_UNSET (frame->input_buffer, FIELD_FLAGS);
  GST_BUFFER_FLAG_SET (
      frame->input_buffer, v4l2io_field_to_flags (field, field, FALSE));
  self->last_id = frame->system_frame_number;
  gst_video_codec_frame_unref (frame);
  return self->last_id;
}

static GstFlowReturn
handle_frame (GstVideoDecoder *decoder, GstVideoCodecFrame *frame)
{
  GstV4l2IoDecoder *self = SELF (decoder);
  g_autoptr (GstBuffer) input = gst_buffer_ref (frame->input_buffer);
  GstFlowReturn flow = GST_FLOW_OK;

  gst_v4l2io_base_dec_begin (&self->base, frame);
  if (v4l2io_stateful_needs_reset (&self->base.m2m) &&
      (GST_VIDEO_CODEC_FRAME_IS_SYNC_POINT (frame) ||
          !self->base.m2m.is_running)) {
    flow = drain_before (self, frame);
    if (flow == GST_FLOW_OK && !set_up (self))
      flow = GST_FLOW_NOT_NEGOTIATED;
  }
  v4l2io_stateful_release_input (&self->base.m2m, frame);
  if (atomic_exchange (&self->base.m2m.stateful.has_lost_input, FALSE))
    gst_video_decoder_request_sync_point (decoder, frame, 0);

  input = add_headers (self, g_steal_pointer (&input));
  guint32 id = read_fields (self, frame, input);
  return flow == GST_FLOW_OK ? feed (self, input, id) : flow;
}

/* The base class also flushes by itself, in reverse playback. */
static gboolean
flush (GstVideoDecoder *decoder)
{
  GstV4l2IoDecoder *self = SELF (decoder);

  self->send_codec_data = TRUE;
  self->interlace.unpaired = 0;
  if (self->base.m2m.is_running)
    drain (decoder);
  return TRUE;
}

static gboolean
start (GstVideoDecoder *decoder)
{
  v4l2io_events_subscribe (SELF (decoder)->base.m2m.node->device);
  return TRUE;
}

static gboolean
stop (GstVideoDecoder *decoder)
{
  g_clear_pointer (&SELF (decoder)->parameter_sets, g_bytes_unref);
  SELF (decoder)->interlace = (V4l2IoInterlace){ .has_fields = FALSE };
  SELF (decoder)->names_fields = FALSE;
  return PARENT->stop (decoder);
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoM2mClient client = { &v4l2io_stateful_interface, configure,
    deliver, NULL, NULL };

  v4l2io_m2m_init (
      &SELF (instance)->base.m2m, GST_ELEMENT (instance), klass, &client);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstVideoDecoderClass *decoder_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  decoder_class->set_format = set_format;
  decoder_class->handle_frame = handle_frame;
  decoder_class->drain = drain;
  decoder_class->flush = flush;
  decoder_class->start = start;
  decoder_class->stop = stop;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoDecoder, GstVideoDecoderClass,
    gst_v4l2io_decoder_get_type, gst_v4l2io_base_dec_get_type ())
