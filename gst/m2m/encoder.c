/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2io<codec>enc: a stateful encoder. */
#include "core/allocation-query.h"
#include "core/allocation.h"
#include "core/caps.h"
#include "core/element.h"
#include "core/negotiate.h"
#include "core/node.h"
#include "core/open.h"
#include "elements.h"
#include "m2m/codec.h"
#include "m2m/element.h"
#include "m2m/encoding.h"

typedef struct
{
  GstVideoEncoder parent;
  V4l2IoM2mElement m2m;
  GstVideoCodecState *input_state;
  GstBuffer *orphan; /* results that had no frame, to go before the next */
} GstV4l2IoEncoder;

#define SELF(object) ((GstV4l2IoEncoder *) (object))
#define CODEC(object) (SELF (object)->m2m.codec)
#define PARENT GST_VIDEO_ENCODER_CLASS (parent_class)

static gpointer parent_class;

static GstFlowReturn
deliver (GstObject *owner, guint32 id, GstBuffer *result)
{
  GstV4l2IoEncoder *self = SELF (owner);
  GstVideoCodecFrame *frame = id == V4L2IO_M2M_OLDEST
      ? gst_video_encoder_get_oldest_frame (&self->parent)
      : gst_video_encoder_get_frame (&self->parent, (gint) id);

  if (result && self->orphan) {
    guint flags = GST_BUFFER_FLAGS (result);

    result = gst_buffer_append (g_steal_pointer (&self->orphan), result);
    GST_BUFFER_FLAGS (result) = flags;
  }
  /* Some encoders give the headers, or each slice, a buffer of their own. */
  if (!frame) {
    if (result)
      self->orphan = gst_buffer_copy_deep (result);
    gst_clear_buffer (&result);
    return GST_FLOW_OK;
  }

  v4l2io_m2m_element_drop_skipped (&self->m2m, frame);
  if (result && !GST_BUFFER_FLAG_IS_SET (result, GST_BUFFER_FLAG_DELTA_UNIT))
    GST_VIDEO_CODEC_FRAME_SET_SYNC_POINT (frame);
  frame->output_buffer = result;
  return gst_video_encoder_finish_frame (&self->parent, frame);
}

static gboolean
configure (GstObject *owner, GError **error)
{
  return v4l2io_codec_refresh_coded (SELF (owner)->m2m.capture_queue, error);
}

static GstFlowReturn
drain (GstV4l2IoEncoder *self, const GstVideoCodecFrame *next)
{
  GstFlowReturn flow = v4l2io_m2m_element_drain (&self->m2m, next);

  if (self->orphan && flow == GST_FLOW_OK &&
      gst_pad_has_current_caps (self->parent.srcpad)) {
    GST_BUFFER_FLAG_SET (self->orphan, GST_BUFFER_FLAG_DELTA_UNIT);
    return gst_pad_push (self->parent.srcpad, g_steal_pointer (&self->orphan));
  }
  gst_clear_buffer (&self->orphan);
  return flow;
}

static GstFlowReturn
finish (GstVideoEncoder *encoder)
{
  GstFlowReturn flow = drain (SELF (encoder), NULL);

  /* Upstream has finished, and will not report it. */
  if (flow == GST_FLOW_NOT_NEGOTIATED)
    GST_ELEMENT_FLOW_ERROR (encoder, flow);
  return flow;
}

static gboolean
set_output_caps (GstV4l2IoEncoder *self, GError **error)
{
  const V4l2IoCodec *codec = CODEC (self);
  g_autoptr (GstCaps) caps =
      gst_caps_fixate (gst_caps_from_string (codec->caps));
  g_autoptr (GstCaps) allowed =
      gst_pad_peer_query_caps (self->parent.srcpad, caps);
  GstCaps *choices = gst_caps_is_empty (allowed) ? caps : allowed;
  guint count = gst_caps_get_size (choices);
  g_autoptr (GstCaps) chosen = NULL;

  for (guint i = 0; !chosen && i < count; i++) {
    chosen = gst_caps_copy (caps);
    if (!v4l2io_codec_set_profile (self->m2m.node, codec,
            &self->m2m.output_queue->config,
            gst_caps_get_structure (choices, i),
            gst_caps_get_structure (chosen, 0), i + 1 < count ? NULL : error))
      gst_clear_caps (&chosen);
  }
  if (!chosen)
    return FALSE;
  gst_video_codec_state_unref (gst_video_encoder_set_output_state (
      &self->parent, g_steal_pointer (&chosen), self->input_state));
  return TRUE;
}

static gboolean
program (GstObject *owner, GError **error)
{
  GstV4l2IoEncoder *self = SELF (owner);
  V4l2IoM2mElement *m2m = &self->m2m;
  const GstVideoInfo *info = &self->input_state->info;

  if (!v4l2io_codec_set_coded (
          m2m->capture_queue, CODEC (self), info->width, info->height, error) ||
      !v4l2io_video_negotiate (
          m2m->output_queue, self->input_state->caps, error) ||
      !set_output_caps (self, error))
    return FALSE;
  v4l2io_codec_set_encoding (m2m->node);
  return TRUE;
}

static gboolean
set_up (GstV4l2IoEncoder *self)
{
  V4l2IoM2mElement *m2m = &self->m2m;
  g_autoptr (GError) error = NULL;

  v4l2io_m2m_reset (m2m->queues);
  if (!program (GST_OBJECT (self), &error) ||
      !v4l2io_output_configure (v4l2io_m2m_input (m2m->queues), &error))
    return v4l2io_post_error (self, error);

  GstClockTime period = v4l2io_rate_period (m2m->output_queue->config.rate);
  gst_video_encoder_set_latency (&self->parent,
      period * MAX (v4l2io_queue_driver_minimum (m2m->output_queue), 1),
      period * (v4l2io_m2m_input (m2m->queues)->output.depth + 1));
  return TRUE;
}

static gboolean
set_format (GstVideoEncoder *encoder, GstVideoCodecState *state)
{
  GstV4l2IoEncoder *self = SELF (encoder);

  drain (self, NULL);
  g_clear_pointer (&self->input_state, gst_video_codec_state_unref);
  self->input_state = gst_video_codec_state_ref (state);
  return set_up (self);
}

/* FALSE if it takes a restart. coda, venus and amphion apply the control to the
 * next frame that they encode, and not to the next that is queued. */
static gboolean
force_key_frame (GstV4l2IoEncoder *self)
{
  V4l2IoM2mElement *m2m = &self->m2m;

  if (m2m->node->device->quirks & V4L2IO_QUIRK_FORCES_NO_KEY_FRAME)
    return !v4l2io_m2m_is_running (m2m->queues);

  GST_VIDEO_ENCODER_STREAM_UNLOCK (self);
  v4l2io_m2m_catch_up (m2m->queues);
  GST_VIDEO_ENCODER_STREAM_LOCK (self);
  return v4l2io_control_set_int (
             m2m->node->device, V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME, 1) ||
      !v4l2io_m2m_is_running (m2m->queues);
}

static GstFlowReturn
restart (GstV4l2IoEncoder *self, const GstVideoCodecFrame *next)
{
  GstFlowReturn flow = drain (self, next);

  if (flow != GST_FLOW_OK)
    return flow;
  if (!set_up (self))
    return GST_FLOW_NOT_NEGOTIATED;
  /* Upstream's pool is of the buffers that were given up. */
  gst_pad_push_event (self->parent.sinkpad, gst_event_new_reconfigure ());
  return GST_FLOW_OK;
}

static GstFlowReturn
handle_frame (GstVideoEncoder *encoder, GstVideoCodecFrame *frame)
{
  GstV4l2IoEncoder *self = SELF (encoder);
  g_autoptr (GstBuffer) input = gst_buffer_ref (frame->input_buffer);
  guint32 id = frame->system_frame_number;
  gboolean forced = GST_VIDEO_CODEC_FRAME_IS_FORCE_KEYFRAME (frame) &&
      self->m2m.capture_queue->config.pixels.kind == V4L2IO_KIND_INTER;
  GstFlowReturn flow = GST_FLOW_OK;

  if (v4l2io_m2m_needs_reset (self->m2m.queues) ||
      (forced && !force_key_frame (self)))
    flow = restart (self, frame);

  v4l2io_m2m_element_shed (&self->m2m, frame);
  gst_video_codec_frame_unref (frame);
  return flow == GST_FLOW_OK ? v4l2io_m2m_element_feed (&self->m2m, input, id)
                             : flow;
}

static GstCaps *
getcaps (GstVideoEncoder *encoder, GstCaps *filter)
{
  g_autoptr (GstCaps) own = v4l2io_caps_or_template (
      v4l2io_queue_query_caps (SELF (encoder)->m2m.output_queue, filter),
      encoder->sinkpad, filter);

  return gst_video_encoder_proxy_getcaps (encoder, own, filter);
}

static gboolean
propose_allocation (GstVideoEncoder *encoder, GstQuery *query)
{
  if (!v4l2io_may_answer (encoder->sinkpad, query))
    return FALSE;
  v4l2io_output_propose (v4l2io_m2m_input (SELF (encoder)->m2m.queues), query);
  return TRUE;
}

static gboolean
sink_event (GstVideoEncoder *encoder, GstEvent *event)
{
  return v4l2io_m2m_element_event (
      encoder, event, (V4l2IoEventFunc) PARENT->sink_event);
}

static gboolean
flush (GstVideoEncoder *encoder)
{
  gst_clear_buffer (&SELF (encoder)->orphan);
  return TRUE;
}

static gboolean
stop (GstVideoEncoder *encoder)
{
  g_clear_pointer (&SELF (encoder)->input_state, gst_video_codec_state_unref);
  return flush (encoder);
}

static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  GstStateChangeReturn result =
      v4l2io_m2m_element_change_state (element, transition, parent_class);
  g_autoptr (GError) error = NULL;

  /* The caps query needs the coded format to be set. */
  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY)
    v4l2io_codec_set_coded (
        SELF (element)->m2m.capture_queue, CODEC (element), 0, 0, NULL);
  if (transition == GST_STATE_CHANGE_NULL_TO_READY &&
      result != GST_STATE_CHANGE_FAILURE &&
      !v4l2io_codec_set_coded (
          SELF (element)->m2m.capture_queue, CODEC (element), 0, 0, &error)) {
    v4l2io_node_close (SELF (element)->m2m.node);
    v4l2io_post_error (element, error);
    return GST_STATE_CHANGE_FAILURE;
  }
  return result;
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoM2mClient client = { V4L2IO_M2M_ENCODER, configure,
    deliver, v4l2io_m2m_element_failed, program };
  GstV4l2IoEncoder *self = SELF (instance);

  v4l2io_m2m_element_init (
      &self->m2m, GST_ELEMENT (self), klass, &client, self->parent.srcpad);
  GST_PAD_SET_ACCEPT_INTERSECT (self->parent.sinkpad);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstVideoEncoderClass *encoder_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
  encoder_class->set_format = set_format;
  encoder_class->handle_frame = handle_frame;
  encoder_class->finish = finish;
  encoder_class->flush = flush;
  encoder_class->stop = stop;
  encoder_class->getcaps = getcaps;
  encoder_class->propose_allocation = propose_allocation;
  encoder_class->sink_event = sink_event;
}

void
gst_v4l2io_encoder_subclass_init (gpointer klass, gpointer data)
{
  v4l2io_m2m_element_class_init (klass, V4L2IO_M2M_ENCODER, data);
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoEncoder, GstVideoEncoderClass,
    gst_v4l2io_encoder_get_type, GST_TYPE_VIDEO_ENCODER)
