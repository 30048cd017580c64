/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2io<codec>dec: a stateful decoder. */
#include "core/allocation.h"
#include "elements.h"
#include "m2m/basedec.h"
#include "m2m/codec.h"
#include "m2m/stateful.h"
#include "v4l2/connector.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

typedef struct
{
  GstV4l2IoBaseDec base;
  /* With the stream lock. */
  gboolean send_codec_data;
  GBytes *parameter_sets; /* the stream's latest */
} GstV4l2IoDecoder;

#define SELF(object) ((GstV4l2IoDecoder *) (object))
#define CODEC(object) (SELF (object)->base.m2m.codec)
#define PARENT GST_VIDEO_DECODER_CLASS (parent_class)

static gpointer parent_class;

static gboolean
configure (GstObject *owner, GError **error)
{
  GstV4l2IoDecoder *self = SELF (owner);
  V4l2IoQueue *queue = self->base.m2m.capture_queue;
  g_autoptr (GstCaps) peer =
      gst_pad_peer_query_caps (self->base.parent.srcpad, NULL);

  if (!v4l2io_codec_choose_decoded (queue, CODEC (self), peer, error))
    return FALSE;
  self->base.delay = MAX (v4l2io_queue_driver_minimum (queue), 1);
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
    gst_clear_buffer (&picture);
    return GST_FLOW_OK;
  }

  v4l2io_m2m_drop_frames (&self->base.m2m, frame, V4L2IO_MAX_REORDER);
  if (!picture)
    return gst_video_decoder_drop_frame (&self->base.parent, frame);
  return gst_v4l2io_base_dec_finish (&self->base, frame, picture);
}

static GstFlowReturn
drain_before (GstV4l2IoDecoder *self, const GstVideoCodecFrame *next)
{
  self->send_codec_data = TRUE;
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

/* coda forgets the parameter sets at a stop, as does a device that is reopened,
 * and not every key frame repeats them. Takes @input. */
static GstBuffer *
keep_headers (GstV4l2IoDecoder *self, GstBuffer *input)
{
  GstMapInfo map;

  if (GST_BUFFER_FLAG_IS_SET (input, GST_BUFFER_FLAG_DELTA_UNIT) &&
      !self->send_codec_data)
    return input;
  if (!gst_buffer_map (input, &map, GST_MAP_READ))
    return input;

  GBytes *own = v4l2io_bitstream_parameter_sets (
      CODEC (self)->fourccs[0], map.data, map.size);
  gst_buffer_unmap (input, &map);
  if (own) {
    g_clear_pointer (&self->parameter_sets, g_bytes_unref);
    self->parameter_sets = own;
  }
  return !own && self->send_codec_data && self->parameter_sets
      ? gst_buffer_append (
            gst_buffer_new_wrapped_bytes (self->parameter_sets), input)
      : input;
}

static GstFlowReturn
handle_frame (GstVideoDecoder *decoder, GstVideoCodecFrame *frame)
{
  GstV4l2IoDecoder *self = SELF (decoder);
  g_autoptr (GstBuffer) input = gst_buffer_ref (frame->input_buffer);
  guint32 id = frame->system_frame_number;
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
  gst_video_codec_frame_unref (frame);

  /* MPEG-2 and MPEG-4 in a container have their headers in the caps. */
  if (self->send_codec_data && self->base.input_state->codec_data &&
      g_str_has_prefix (CODEC (self)->name, "mpeg"))
    input =
        gst_buffer_append (gst_buffer_ref (self->base.input_state->codec_data),
            g_steal_pointer (&input));
  input = keep_headers (self, g_steal_pointer (&input));
  self->send_codec_data = FALSE;
  return flow == GST_FLOW_OK ? feed (self, input, id) : flow;
}

/* The base class also flushes by itself, in reverse playback. */
static gboolean
flush (GstVideoDecoder *decoder)
{
  GstV4l2IoDecoder *self = SELF (decoder);

  self->send_codec_data = TRUE;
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
