/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "stateless/decoder.h"

#include "core/element.h"
#include "m2m/element.h"

#define SELF(object) ((GstV4l2IoStateless *) (object))
#define CLASS(object) ((GstV4l2IoStatelessClass *) G_OBJECT_GET_CLASS (object))
#define PARENT GST_VIDEO_DECODER_CLASS (parent_class)

static gpointer parent_class;

static V4l2IoQueue *
result_stream (GstV4l2IoStateless *self)
{
  return self->base.capture_queue;
}

static gboolean
negotiate (GstObject *owner, GError **error)
{
  return gst_v4l2io_base_dec_negotiate (&SELF (owner)->base, error);
}

/* The frames up to the next key frame are damaged too, so a sender that can
 * make one early is asked to. */
static void
drop_damaged (GstV4l2IoStateless *self, GstVideoCodecFrame *frame)
{
  GstVideoDecoder *decoder = &self->base.parent;
  V4l2IoQueue *queue = result_stream (self);
  gboolean is_first = queue->stats.corrupted++ == 0;

  if (is_first)
    v4l2io_node_warn (queue->node,
        _ ("The stream is damaged, or %s cannot decode a part of it. Frames "
           "are "
           "dropped until the next key frame, and counted in io-stats."),
        queue->node->device->path);
  gst_video_decoder_request_sync_point (decoder, frame, 0);
  gst_video_decoder_drop_frame (decoder, frame);
}

static GstFlowReturn
deliver (GstObject *owner, guint32 id, GstBuffer *picture)
{
  GstV4l2IoStateless *self = SELF (owner);
  GstVideoCodecFrame *frame =
      gst_video_decoder_get_frame (&self->base.parent, (gint) id);

  if (frame && picture)
    return gst_v4l2io_base_dec_finish (&self->base, frame, picture);
  if (frame) {
    drop_damaged (self, frame);
    return GST_FLOW_OK;
  }
  /* One buffer held several frames. */
  result_stream (self)->stats.frames -= picture != NULL;
  result_stream (self)->stats.skipped++;
  gst_clear_buffer (&picture);
  return GST_FLOW_OK;
}

/* Ends the frames that the base class still has, and counts them. */
static void
abandon_frames (GstV4l2IoStateless *self, V4l2IoCounter *counter)
{
  GstVideoCodecFrame *frame;

  while ((frame = gst_video_decoder_get_oldest_frame (&self->base.parent))) {
    gst_video_decoder_release_frame (&self->base.parent, frame);
    ++*counter;
  }
}

static GstFlowReturn
decode (GstV4l2IoStateless *self, guint32 id, GstBuffer *input,
    V4l2IoDecodeStatus *status)
{
  GstFlowReturn flow = v4l2io_engine_begin_frame (self->engine);
  GstMapInfo map;

  *status = flow == GST_FLOW_OK ? V4L2IO_STATUS_DAMAGED : V4L2IO_STATUS_SKIPPED;
  if (flow == GST_FLOW_OK && gst_buffer_map (input, &map, GST_MAP_READ)) {
    flow = CLASS (self)->decode (self, id, map.data, map.size, status);
    gst_buffer_unmap (input, &map);
  }

  GstFlowReturn remark = v4l2io_engine_end_frame (self->engine);
  return flow == GST_FLOW_OK ? remark : flow;
}

static GstFlowReturn
handle_frame (GstVideoDecoder *decoder, GstVideoCodecFrame *frame)
{
  GstV4l2IoStateless *self = SELF (decoder);
  g_autoptr (GstBuffer) input = gst_buffer_ref (frame->input_buffer);
  V4l2IoDecodeStatus status;

  gst_v4l2io_base_dec_begin (&self->base, frame);
  GST_VIDEO_DECODER_STREAM_UNLOCK (decoder);
  GstFlowReturn flow =
      decode (self, frame->system_frame_number, input, &status);
  GST_VIDEO_DECODER_STREAM_LOCK (decoder);

  /* After a failure, a frame is counted with those that are abandoned. */
  gboolean has_failed = flow != GST_FLOW_OK && flow != GST_FLOW_NOT_LINKED &&
      flow != GST_FLOW_EOS;
  if (status == V4L2IO_STATUS_DECODED || has_failed) {
    gst_video_codec_frame_unref (frame);
  } else if (status == V4L2IO_STATUS_DAMAGED) {
    /* Earlier pictures are still to come. The base class would move them up to
     * this frame's time, if it took that for one that has been shown. */
    GST_VIDEO_CODEC_FRAME_SET_DECODE_ONLY (frame);
    drop_damaged (self, frame);
  } else {
    result_stream (self)->stats.skipped += status == V4L2IO_STATUS_SKIPPED;
    gst_video_decoder_release_frame (decoder, frame);
  }
  return flow;
}

static gboolean
set_format (GstVideoDecoder *decoder, GstVideoCodecState *state)
{
  gst_v4l2io_base_dec_set_input (&SELF (decoder)->base, state);
  return !CLASS (decoder)->set_format ||
      CLASS (decoder)->set_format (SELF (decoder), state);
}

static GstFlowReturn
drain (GstVideoDecoder *decoder)
{
  GstV4l2IoStateless *self = SELF (decoder);
  gboolean has_only_keys = (decoder->input_segment.flags &
                               GST_SEGMENT_FLAG_TRICKMODE_KEY_UNITS) != 0;

  GST_VIDEO_DECODER_STREAM_UNLOCK (decoder);
  if (CLASS (self)->output_all)
    CLASS (self)->output_all (self);
  /* A drain follows each of them, and what is missing between is no damage. */
  if (has_only_keys)
    CLASS (self)->forget (self);
  GstFlowReturn flow = v4l2io_engine_drain (self->engine);
  /* It has given up, so some references were never decoded. */
  if (!v4l2io_engine_is_running (self->engine))
    CLASS (self)->forget (self);
  GST_VIDEO_DECODER_STREAM_LOCK (decoder);

  if (flow == GST_FLOW_OK)
    abandon_frames (self, &result_stream (self)->stats.dropped);
  return flow;
}

static void
discard (GstV4l2IoStateless *self)
{
  CLASS (self)->forget (self);
  v4l2io_engine_stop (self->engine);
}

/* The base class also flushes by itself, in reverse playback. */
static gboolean
flush (GstVideoDecoder *decoder)
{
  GST_VIDEO_DECODER_STREAM_UNLOCK (decoder);
  discard (SELF (decoder));
  GST_VIDEO_DECODER_STREAM_LOCK (decoder);
  return TRUE;
}

static gboolean
sink_event (GstVideoDecoder *decoder, GstEvent *event)
{
  GstV4l2IoStateless *self = SELF (decoder);

  if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_START) {
    v4l2io_engine_set_flushing (self->engine, TRUE);
  } else if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_STOP) {
    discard (self);
    abandon_frames (self, &result_stream (self)->stats.skipped);
    v4l2io_engine_set_flushing (self->engine, FALSE);
  } else if (GST_EVENT_TYPE (event) == GST_EVENT_SEGMENT) {
    v4l2io_engine_begin_segment (self->engine);
  }
  return PARENT->sink_event (decoder, event);
}

static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  GstV4l2IoStateless *self = SELF (element);
  g_autoptr (GError) error = NULL;

  if (transition == GST_STATE_CHANGE_READY_TO_PAUSED &&
      !v4l2io_engine_open (self->engine, &error)) {
    v4l2io_post_error (element, error);
    return GST_STATE_CHANGE_FAILURE;
  }
  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    v4l2io_engine_set_flushing (self->engine, TRUE);
    v4l2io_m2m_element_deactivate (element);
    discard (self);
    abandon_frames (self, &result_stream (self)->stats.skipped);
    v4l2io_engine_close (self->engine);
  }
  return v4l2io_element_change_state (element, transition, parent_class);
}

static GstStructure *
get_stats (gpointer data)
{
  return v4l2io_engine_get_stats (SELF (data)->engine);
}

static void
clear (gpointer data)
{
  v4l2io_engine_free (SELF (data)->engine);
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoElementOps ops = { get_stats, clear };
  static const V4l2IoEngineClient client = { negotiate, deliver,
    v4l2io_m2m_element_failed };
  GstV4l2IoStateless *self = SELF (instance);
  V4l2IoNode *node = v4l2io_m2m_element_new_node (
      GST_ELEMENT (self), klass, &ops, self, &self->base.codec);

  self->engine = v4l2io_engine_new (
      node, self->base.codec, &client, self->base.parent.srcpad);
  self->base.capture_queue = v4l2io_engine_result (self->engine);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstVideoDecoderClass *decoder_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
  decoder_class->set_format = set_format;
  decoder_class->handle_frame = handle_frame;
  decoder_class->drain = drain;
  decoder_class->flush = flush;
  decoder_class->sink_event = sink_event;
}

void
gst_v4l2io_stateless_subclass_init (gpointer klass, gpointer data)
{
  const V4l2IoCodec *codec = ((const V4l2IoM2mData *) data)->codec;
  g_autofree gchar *name =
      g_strdup_printf ("V4L2 stateless %s decoder", codec->label);
  GstCaps *coded = gst_caps_from_string (codec->caps);

  /* The limits are the open device's. */
  gst_structure_remove_field (gst_caps_get_structure (coded, 0), "profile");
  v4l2io_m2m_element_install (klass, V4L2IO_M2M_DECODER, data);
  v4l2io_class_describe (klass,
      &(V4l2IoElementInfo){ name, "Codec/Decoder/Video/Hardware",
          "Decodes video on a stateless V4L2 decoder", coded,
          v4l2io_raw_template_caps () });
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoStateless, GstV4l2IoStatelessClass,
    gst_v4l2io_stateless_get_type, gst_v4l2io_base_dec_get_type ())
