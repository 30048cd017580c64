/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/element.h"

#include "core/element.h"
#include "core/node.h"
#include "core/open.h"
#include "core/properties.h"

/* The most frames that one can be overtaken by. */
#define MAX_REORDER 64
/* The most that wait for a result. */
#define MAX_PENDING 256

static GQuark
data_quark (void)
{
  return g_quark_from_static_string ("v4l2io-m2m-data");
}

static void
describe_codec (gpointer klass, const V4l2IoCodec *codec, gboolean encodes)
{
  g_autofree gchar *name = g_strdup_printf (
      "V4L2 %s %s", codec->label, encodes ? "encoder" : "decoder");
  GstCaps *raw = v4l2io_raw_template_caps (),
          *coded = gst_caps_from_string (codec->caps);

  if (encodes)
    v4l2io_class_describe (klass,
        &(V4l2IoElementInfo){ name, "Codec/Encoder/Video/Hardware",
            "Encodes video on a stateful V4L2 encoder", raw, coded });
  else
    v4l2io_class_describe (klass,
        &(V4l2IoElementInfo){ name, "Codec/Decoder/Video/Hardware",
            "Decodes video on a stateful V4L2 decoder", coded, raw });
}

void
v4l2io_m2m_element_install (
    gpointer klass, V4l2IoM2mKind kind, const V4l2IoM2mData *data)
{
  static const V4l2IoElementKind properties[] = {
    [V4L2IO_M2M_CONVERTER] = V4L2IO_ON_CONVERT,
    [V4L2IO_M2M_ENCODER] = V4L2IO_ON_ENCODER,
    [V4L2IO_M2M_DECODER] = V4L2IO_ON_DECODER,
  };

  g_type_set_qdata (G_TYPE_FROM_CLASS (klass), data_quark (), (gpointer) data);
  v4l2io_properties_install (klass, properties[kind], data->device);
}

void
v4l2io_m2m_element_class_init (
    gpointer klass, V4l2IoM2mKind kind, const V4l2IoM2mData *data)
{
  v4l2io_m2m_element_install (klass, kind, data);
  if (kind != V4L2IO_M2M_CONVERTER)
    describe_codec (klass, data->codec, kind == V4L2IO_M2M_ENCODER);
}

static GstStructure *
get_stats (gpointer data)
{
  return v4l2io_m2m_get_stats (((V4l2IoM2mElement *) data)->queues);
}

static void
clear (gpointer data)
{
  v4l2io_m2m_free (((V4l2IoM2mElement *) data)->queues);
}

V4l2IoNode *
v4l2io_m2m_element_new_node (GstElement *element, gpointer klass,
    const V4l2IoElementOps *ops, gpointer data, const V4l2IoCodec **codec)
{
  const V4l2IoM2mData *own =
      g_type_get_qdata (G_TYPE_FROM_CLASS (klass), data_quark ());
  V4l2IoNode *node = v4l2io_element_init (element, V4L2IO_CAP_M2M, ops, data);

  v4l2io_properties_set_defaults (klass, node);
  *codec = own->codec;
  return node;
}

void
v4l2io_m2m_element_init (V4l2IoM2mElement *m2m, GstElement *element,
    gpointer klass, const V4l2IoM2mClient *client, GstPad *src_pad)
{
  static const V4l2IoElementOps ops = { get_stats, clear };
  m2m->node =
      v4l2io_m2m_element_new_node (element, klass, &ops, m2m, &m2m->codec);
  m2m->queues = v4l2io_m2m_new (m2m->node, client, src_pad);
  m2m->output_queue = v4l2io_m2m_input (m2m->queues);
  m2m->capture_queue = v4l2io_m2m_result (m2m->queues);
  m2m->kind = client->kind;
}

void
v4l2io_m2m_element_failed (GstObject *element, const GError *error)
{
  v4l2io_post_error (element, error);
}

/* A codec's base class is about to forget the frames that have no result. */
static void
count_discarded (V4l2IoM2mElement *m2m)
{
  gpointer codec = m2m->node->owner;

  if (m2m->kind == V4L2IO_M2M_CONVERTER)
    return;

  GList *frames = m2m->kind == V4L2IO_M2M_ENCODER
      ? gst_video_encoder_get_frames (codec)
      : gst_video_decoder_get_frames (codec);
  m2m->capture_queue->stats.skipped += g_list_length (frames);
  g_list_free_full (frames, (GDestroyNotify) gst_video_codec_frame_unref);
}

void
v4l2io_m2m_element_deactivate (GstElement *element)
{
  gst_pad_set_active (element->srcpads->data, FALSE);
  gst_pad_set_active (element->sinkpads->data, FALSE);
}

GstStateChangeReturn
v4l2io_m2m_element_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class)
{
  V4l2IoM2mElement *m2m = v4l2io_element_data (element);
  g_autoptr (GError) error = NULL;

  if (transition == GST_STATE_CHANGE_READY_TO_PAUSED &&
      !v4l2io_m2m_start (m2m->queues, &error)) {
    v4l2io_post_error (element, error);
    return GST_STATE_CHANGE_FAILURE;
  }
  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    v4l2io_m2m_set_flushing (m2m->queues, TRUE);
    v4l2io_m2m_element_deactivate (element);
    v4l2io_m2m_reset (m2m->queues);
    count_discarded (m2m);
    v4l2io_queue_reset (v4l2io_m2m_result (m2m->queues), TRUE);
    v4l2io_node_set_holder (m2m->node, V4L2IO_HELD_BY_NONE);
  }
  return v4l2io_element_change_state (element, transition, parent_class);
}

gboolean
v4l2io_m2m_element_event (
    gpointer element, GstEvent *event, V4l2IoEventFunc parent)
{
  V4l2IoM2mElement *m2m = v4l2io_element_data (element);

  if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_START) {
    v4l2io_m2m_set_flushing (m2m->queues, TRUE);
  } else if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_STOP) {
    v4l2io_m2m_stop (m2m->queues);
    count_discarded (m2m);
    v4l2io_m2m_set_flushing (m2m->queues, FALSE);
  }
  return parent (element, event);
}

/* NULL for the converter. */
static GRecMutex *
stream_lock_of (V4l2IoM2mElement *m2m)
{
  if (m2m->kind == V4L2IO_M2M_CONVERTER)
    return NULL;
  return m2m->kind == V4L2IO_M2M_ENCODER
      ? &((GstVideoEncoder *) m2m->node->owner)->stream_lock
      : &((GstVideoDecoder *) m2m->node->owner)->stream_lock;
}

GstFlowReturn
v4l2io_m2m_element_feed (V4l2IoM2mElement *m2m, GstBuffer *buffer, guint32 id)
{
  GRecMutex *stream_lock = stream_lock_of (m2m);
  g_autoptr (GError) error = NULL;

  if (stream_lock)
    g_rec_mutex_unlock (stream_lock);
  GstFlowReturn flow = v4l2io_m2m_feed (m2m->queues, buffer, id, &error);
  if (stream_lock)
    g_rec_mutex_lock (stream_lock);
  v4l2io_post_error (m2m->node->owner, error);
  return flow;
}

/* Ends the frames that are more than @margin before @next, or else all. */
static void
drop_frames (V4l2IoM2mElement *m2m, const GstVideoCodecFrame *next, gint margin)
{
  gboolean encodes = m2m->kind == V4L2IO_M2M_ENCODER;
  gpointer codec = m2m->node->owner;
  GstVideoCodecFrame *frame;

  while ((frame = encodes ? gst_video_encoder_get_oldest_frame (codec)
                          : gst_video_decoder_get_oldest_frame (codec))) {
    if (next &&
        (gint32) (next->system_frame_number - frame->system_frame_number) <=
            margin) {
      gst_video_codec_frame_unref (frame);
      break;
    }
    m2m->capture_queue->stats.dropped++;
    if (encodes)
      gst_video_encoder_finish_frame (codec, frame);
    else
      gst_video_decoder_release_frame (codec, frame);
  }
}

GstFlowReturn
v4l2io_m2m_element_drain (V4l2IoM2mElement *m2m, const GstVideoCodecFrame *next)
{
  g_rec_mutex_unlock (stream_lock_of (m2m));
  GstFlowReturn flow = v4l2io_m2m_drain (m2m->queues);
  g_rec_mutex_lock (stream_lock_of (m2m));

  if (flow == GST_FLOW_OK)
    drop_frames (m2m, next, 0);
  return flow;
}

void
v4l2io_m2m_element_drop_skipped (
    V4l2IoM2mElement *m2m, const GstVideoCodecFrame *finished)
{
  drop_frames (m2m, finished, MAX_REORDER);
}

void
v4l2io_m2m_element_shed (V4l2IoM2mElement *m2m, GstVideoCodecFrame *frame)
{
  g_autoptr (GstBuffer) input = frame->input_buffer;

  frame->input_buffer =
      gst_buffer_copy_region (input, GST_BUFFER_COPY_METADATA, 0, -1);
  drop_frames (m2m, frame, MAX_PENDING);
}
