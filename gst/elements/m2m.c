/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "elements/m2m.h"

#define M2M_KEY "v4l2io-m2m"
/* The most frames that one can be overtaken by. */
#define MAX_REORDER 64

static V4l2IoM2m *
m2m_of (gpointer element)
{
  return g_object_get_data (element, M2M_KEY);
}

static GstStructure *
get_stats (GstElement *element)
{
  return v4l2io_m2m_get_stats (m2m_of (element));
}

void
v4l2io_m2m_element_init (V4l2IoM2m *m2m, GstElement *element, gpointer klass,
    const V4l2IoM2mClient *client, GstPad *src_pad)
{
  v4l2io_m2m_init (m2m,
      v4l2io_common_init (element, klass, V4L2IO_CAP_M2M, get_stats), client,
      src_pad);
  g_object_set_data (G_OBJECT (element), M2M_KEY, m2m);
}

void
v4l2io_m2m_element_failed (GstObject *element, const GError *error)
{
  v4l2io_post_error (element, error);
}

GstStateChangeReturn
v4l2io_m2m_element_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class)
{
  V4l2IoM2m *m2m = m2m_of (element);
  g_autoptr (GError) error = NULL;

  if (transition == GST_STATE_CHANGE_READY_TO_PAUSED &&
      !v4l2io_m2m_start (m2m, &error)) {
    v4l2io_post_error (element, error);
    return GST_STATE_CHANGE_FAILURE;
  }
  /* The pads cannot be deactivated until their threads have let go. */
  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    v4l2io_m2m_set_flushing (m2m, TRUE);
    gst_pad_set_active (m2m->pad, FALSE);
    gst_pad_set_active (element->sinkpads->data, FALSE);
    v4l2io_m2m_reset (m2m);
    v4l2io_demand_clear (&m2m->result.demand);
    v4l2io_port_set_running (m2m->port, FALSE);
  }
  return v4l2io_common_change_state (element, transition, parent_class);
}

gboolean
v4l2io_m2m_element_event (
    gpointer element, GstEvent *event, V4l2IoEventFunc parent)
{
  V4l2IoM2m *m2m = m2m_of (element);

  if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_START) {
    v4l2io_m2m_set_flushing (m2m, TRUE);
  } else if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_STOP) {
    v4l2io_m2m_stop (m2m);
    v4l2io_m2m_set_flushing (m2m, FALSE);
  }
  return parent (element, event);
}

/* NULL for the converter. */
static GRecMutex *
stream_lock_of (V4l2IoM2m *m2m)
{
  if (m2m->client->kind == V4L2IO_M2M_CONVERTER)
    return NULL;
  return m2m->client->kind == V4L2IO_M2M_ENCODER
      ? &((GstVideoEncoder *) m2m->port->owner)->stream_lock
      : &((GstVideoDecoder *) m2m->port->owner)->stream_lock;
}

GstFlowReturn
v4l2io_m2m_element_feed (V4l2IoM2m *m2m, GstBuffer *buffer, guint32 id)
{
  GRecMutex *stream_lock = stream_lock_of (m2m);
  g_autoptr (GError) error = NULL;

  if (stream_lock)
    g_rec_mutex_unlock (stream_lock);
  GstFlowReturn flow = v4l2io_m2m_feed (m2m, buffer, id, &error);
  if (stream_lock)
    g_rec_mutex_lock (stream_lock);
  v4l2io_post_error (m2m->port->owner, error);
  return flow;
}

/* Ends the frames that are more than @margin before @next, or else all. */
static void
drop_frames (V4l2IoM2m *m2m, const GstVideoCodecFrame *next, gint margin)
{
  gboolean encodes = m2m->client->kind == V4L2IO_M2M_ENCODER;
  gpointer codec = m2m->port->owner;
  GstVideoCodecFrame *frame;

  while ((frame = encodes ? gst_video_encoder_get_oldest_frame (codec)
                          : gst_video_decoder_get_oldest_frame (codec))) {
    if (next &&
        (gint32) (next->system_frame_number - frame->system_frame_number) <=
            margin) {
      gst_video_codec_frame_unref (frame);
      break;
    }
    m2m->result.stream.stats.dropped++;
    if (encodes)
      gst_video_encoder_finish_frame (codec, frame);
    else
      gst_video_decoder_release_frame (codec, frame);
  }
}

GstFlowReturn
v4l2io_m2m_element_drain (V4l2IoM2m *m2m, const GstVideoCodecFrame *next)
{
  g_rec_mutex_unlock (stream_lock_of (m2m));
  GstFlowReturn flow = v4l2io_m2m_drain (m2m);
  g_rec_mutex_lock (stream_lock_of (m2m));

  if (flow == GST_FLOW_OK)
    drop_frames (m2m, next, 0);
  return flow;
}

void
v4l2io_m2m_element_drop_skipped (
    V4l2IoM2m *m2m, const GstVideoCodecFrame *finished)
{
  drop_frames (m2m, finished, MAX_REORDER);
}
