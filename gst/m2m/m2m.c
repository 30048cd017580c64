/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/m2m.h"

#include "core/controls.h"
#include "core/open.h"
#include "core/properties.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

#define DATA_QUARK g_quark_from_static_string ("v4l2io-m2m-data")

GstFlowReturn
v4l2io_m2m_get_flow (V4l2IoM2m *m2m)
{
  return m2m->node->pending & V4L2IO_FLUSHING ? GST_FLOW_FLUSHING : m2m->flow;
}

gboolean
v4l2io_m2m_start_task (V4l2IoM2m *m2m)
{
  if (!m2m->is_running)
    m2m->is_running =
        gst_pad_start_task (m2m->src_pad, v4l2io_m2m_task, m2m, NULL);
  return m2m->is_running;
}

void
v4l2io_m2m_begin_feed (V4l2IoM2m *m2m)
{
  gboolean task_has_no_deadline = FALSE;

  g_mutex_lock (&m2m->lock);
  m2m->is_feeding = TRUE;
  if (m2m->fed++ <= V4L2IO_MAX_HELD) {
    task_has_no_deadline = m2m->result_watchdog.expired;
    v4l2io_watchdog_reset (&m2m->result_watchdog);
    m2m->result_watchdog.since = v4l2io_now ();
  }
  g_mutex_unlock (&m2m->lock);
  if (task_has_no_deadline)
    v4l2io_waiter_wake (&m2m->waiter);
}

GstFlowReturn
v4l2io_m2m_end_feed (V4l2IoM2m *m2m, guint32 id, GstFlowReturn flow)
{
  V4L2IO_LOCKED (&m2m->lock);

  if (flow == GST_FLOW_OK)
    flow = m2m->pending_flow;
  m2m->pending_flow = GST_FLOW_OK;
  m2m->is_feeding = FALSE;
  m2m->next_id = id + 1;
  return flow;
}

/* The end of the last segment is not reported any more, whether a result has
 * met it already or is still to. */
static void
begin_segment (V4l2IoM2m *m2m)
{
  V4L2IO_LOCKED (&m2m->lock);

  m2m->segment_id = m2m->next_id;
  if (m2m->pending_flow == GST_FLOW_EOS)
    m2m->pending_flow = GST_FLOW_OK;
}

GstFlowReturn
v4l2io_m2m_drain (V4l2IoM2m *m2m)
{
  GstFlowReturn flow;

  if (!m2m->is_running)
    return GST_FLOW_OK;

  GST_DEBUG_OBJECT (m2m->owner, "the drain begins");
  m2m->is_draining = TRUE;
  v4l2io_waiter_wake (&m2m->waiter);
  while ((flow = v4l2io_m2m_get_flow (m2m)) == GST_FLOW_OK && m2m->is_draining)
    v4l2io_waiter_wait (&m2m->node->waiter, -1, 0, V4L2IO_FOREVER);
  GST_DEBUG_OBJECT (m2m->owner, "the drain ends: %s", gst_flow_get_name (flow));
  return flow;
}

void
v4l2io_m2m_stop (V4l2IoM2m *m2m)
{
  m2m->quit = TRUE;
  v4l2io_waiter_wake (&m2m->waiter);
  gst_pad_stop_task (m2m->src_pad);
  m2m->quit = FALSE;
  m2m->is_running = FALSE;
  m2m->is_draining = FALSE;
  m2m->flow = GST_FLOW_OK;
  v4l2io_node_clear_pending (m2m->node, V4L2IO_PAUSED);
  v4l2io_watchdog_reset (&m2m->drain_watchdog);

  g_mutex_lock (&m2m->lock);
  v4l2io_watchdog_reset (&m2m->result_watchdog);
  m2m->pending_flow = GST_FLOW_OK;
  m2m->fed = m2m->next_id = m2m->segment_id = 0;
  g_mutex_unlock (&m2m->lock);

  v4l2io_queue_step_down (m2m->output_queue, V4L2IO_QUEUE_ALLOCATED);
  v4l2io_queue_step_down (m2m->capture_queue, V4L2IO_QUEUE_ALLOCATED);
  v4l2io_m2m_set_state (m2m,
      m2m->state == V4L2IO_M2M_SOURCE_CHANGE
          ? V4L2IO_M2M_CAPTURE_SETUP
          : MIN (m2m->state, V4L2IO_M2M_SEEK));
  m2m->client->interface->stopped (m2m);
}

void
v4l2io_m2m_reset (V4l2IoM2m *m2m)
{
  v4l2io_m2m_stop (m2m);
  v4l2io_queue_reset (m2m->output_queue, FALSE);
  v4l2io_queue_reset (m2m->capture_queue, FALSE);
  v4l2io_m2m_set_state (m2m, V4L2IO_M2M_INITIALIZATION);
  m2m->downstream_needs = 0;
  m2m->is_deadlocked = FALSE;
  m2m->client->interface->reset (m2m);
  if (v4l2io_node_take_changes (m2m->node) & V4L2IO_CHANGED_CONTROLS)
    v4l2io_node_apply_deferred_controls (m2m->node, TRUE);
}

gboolean
v4l2io_m2m_flags_corrupt (V4l2IoM2m *m2m)
{
  return v4l2io_node_copy_options (m2m->node).on_corrupt == V4L2IO_CORRUPT_FLAG;
}

GRecMutex *
v4l2io_m2m_stream_lock (V4l2IoM2m *m2m)
{
  return m2m->kind == V4L2IO_M2M_ENCODER
      ? &GST_VIDEO_ENCODER_CAST (m2m->owner)->stream_lock
      : &GST_VIDEO_DECODER_CAST (m2m->owner)->stream_lock;
}

void
v4l2io_m2m_drop_frames (
    V4l2IoM2m *m2m, const GstVideoCodecFrame *next, gint margin)
{
  gboolean encodes = m2m->kind == V4L2IO_M2M_ENCODER;
  gpointer codec = m2m->owner;
  G_GNUC_UNUSED g_autoptr (GRecMutexLocker) locker =
      g_rec_mutex_locker_new (v4l2io_m2m_stream_lock (m2m));
  GstVideoCodecFrame *frame;

  while ((frame = encodes ? gst_video_encoder_get_oldest_frame (codec)
                          : gst_video_decoder_get_oldest_frame (codec))) {
    if (next &&
        (gint32) (next->system_frame_number - frame->system_frame_number) <=
            margin) {
      gst_video_codec_frame_unref (frame);
      break;
    }
    GST_LOG_OBJECT (
        codec, "frame %u has no result", frame->system_frame_number);
    m2m->capture_queue->stats.dropped++;
    if (encodes)
      gst_video_encoder_finish_frame (codec, frame);
    else
      gst_video_decoder_release_frame (codec, frame);
  }
}

/* Stops, and counts the frames that a codec's base class is about to forget. */
static void
discard (V4l2IoM2m *m2m)
{
  gpointer codec = m2m->owner;

  v4l2io_m2m_stop (m2m);
  if (m2m->client->discard)
    m2m->client->discard (m2m->owner);
  if (m2m->kind == V4L2IO_M2M_CONVERTER)
    return;

  GList *frames = m2m->kind == V4L2IO_M2M_ENCODER
      ? gst_video_encoder_get_frames (codec)
      : gst_video_decoder_get_frames (codec);
  m2m->capture_queue->stats.skipped += g_list_length (frames);
  g_list_free_full (frames, (GDestroyNotify) gst_video_codec_frame_unref);
}

/* Ends the waits of both threads. */
static void
set_pending (V4l2IoM2m *m2m, V4l2IoPending pending)
{
  v4l2io_node_set_pending (m2m->node, pending);
  v4l2io_waiter_wake (&m2m->waiter);
}

gboolean
v4l2io_m2m_sink_event (
    gpointer element, GstEvent *event, V4l2IoEventFunc parent)
{
  V4l2IoM2m *m2m = v4l2io_element_data (element);

  if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_START) {
    set_pending (m2m, V4L2IO_FLUSHING);
  } else if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_STOP) {
    discard (m2m);
    v4l2io_node_clear_pending (m2m->node, V4L2IO_FLUSHING);
  } else if (GST_EVENT_TYPE (event) == GST_EVENT_SEGMENT) {
    begin_segment (m2m);
  }
  return parent (element, event);
}

GstStateChangeReturn
v4l2io_m2m_change_state (
    GstElement *element, GstStateChange transition, gpointer parent_class)
{
  V4l2IoM2m *m2m = v4l2io_element_data (element);
  g_autoptr (GError) error = NULL;

  if (transition == GST_STATE_CHANGE_READY_TO_PAUSED) {
    if (!v4l2io_waiter_open (&m2m->waiter, &error)) {
      v4l2io_post_error (element, error);
      return GST_STATE_CHANGE_FAILURE;
    }
    v4l2io_stats_reset (&m2m->output_queue->stats);
    v4l2io_stats_reset (&m2m->capture_queue->stats);
    v4l2io_node_set_holder (m2m->node, V4L2IO_HELD_BY_STREAM);
  } else if (transition == GST_STATE_CHANGE_PAUSED_TO_PLAYING) {
    set_pending (m2m, V4L2IO_RESUMED);
  } else if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    set_pending (m2m, V4L2IO_FLUSHING);
    /* These return when the threads of both pads have let go. */
    gst_pad_set_active (m2m->src_pad, FALSE);
    gst_pad_set_active (element->sinkpads->data, FALSE);
    discard (m2m);
    v4l2io_m2m_reset (m2m);
    v4l2io_queue_reset (m2m->capture_queue, TRUE);
    v4l2io_node_set_holder (m2m->node, V4L2IO_HELD_BY_NONE);
  } else if (transition == GST_STATE_CHANGE_READY_TO_NULL) {
    /* An encoder has set its coded format in READY. */
    v4l2io_queue_reset (m2m->capture_queue, TRUE);
  }
  return v4l2io_element_change_state (element, transition, parent_class);
}

static GstStructure *
get_stats (gpointer data)
{
  V4l2IoM2m *m2m = data;

  return v4l2io_stats_pair_to_structure (&m2m->output_queue->stats,
      &m2m->capture_queue->stats, v4l2io_m2m_copy_reason (m2m));
}

static void
clear (gpointer data)
{
  V4l2IoM2m *m2m = data;

  v4l2io_queue_free (m2m->output_queue);
  v4l2io_queue_free (m2m->capture_queue);
  v4l2io_waiter_clear (&m2m->waiter);
  g_mutex_clear (&m2m->lock);
}

void
v4l2io_m2m_init (V4l2IoM2m *m2m, GstElement *element, gpointer klass,
    const V4l2IoM2mClient *client)
{
  static const V4l2IoElementOps ops = { get_stats, clear };
  const V4l2IoM2mData *data =
      g_type_get_qdata (G_TYPE_FROM_CLASS (klass), DATA_QUARK);

  m2m->kind = data->kind;
  m2m->codec = data->codec;
  m2m->client = client;
  m2m->owner = GST_OBJECT (element);
  m2m->src_pad = element->srcpads->data;
  m2m->node = v4l2io_element_init (element, V4L2IO_CAP_M2M, &ops, m2m);
  v4l2io_properties_set_defaults (klass, m2m->node);
  g_mutex_init (&m2m->lock);
  v4l2io_waiter_init (&m2m->waiter);
  m2m->output_queue =
      v4l2io_output_new (m2m->node, &client->interface->output, m2m);
  m2m->capture_queue = v4l2io_capture_new (m2m->node, &m2m->waiter);
  m2m->result_watchdog = V4L2IO_WATCHDOG (m2m->owner, "input or a result");
  m2m->drain_watchdog = V4L2IO_WATCHDOG (m2m->owner, "the device to finish");
}

void
v4l2io_m2m_class_init (gpointer klass, gpointer data)
{
  const V4l2IoM2mData *own = data;

  g_type_set_qdata (G_TYPE_FROM_CLASS (klass), DATA_QUARK, data);
  if (own->kind == V4L2IO_M2M_CONVERTER) {
    v4l2io_properties_install (klass, V4L2IO_ON_CONVERT, own->device);
    v4l2io_class_describe (klass,
        &(V4l2IoElementInfo){ "V4L2 video converter",
            "Filter/Converter/Video/Scaler/Hardware",
            "Converts, scales and crops video on a V4L2 device",
            v4l2io_template_caps (FALSE), v4l2io_template_caps (FALSE) });
    return;
  }

  gboolean encodes = own->kind == V4L2IO_M2M_ENCODER;
  gboolean is_stateless = own->kind == V4L2IO_M2M_STATELESS_DECODER;
  const gchar *job = encodes ? "encoder" : "decoder";
  g_autofree gchar *name = g_strdup_printf (
      "V4L2 %s%s %s", is_stateless ? "stateless " : "", own->codec->label, job);
  g_autofree gchar *description = g_strdup_printf ("%s video on a %s V4L2 %s",
      encodes ? "Encodes" : "Decodes", is_stateless ? "stateless" : "stateful",
      job);
  GstCaps *raw = v4l2io_raw_template_caps ();
  GstCaps *coded = gst_caps_from_string (own->codec->caps);

  /* Those profiles are for an open device that lists none. */
  if (is_stateless)
    gst_structure_remove_field (gst_caps_get_structure (coded, 0), "profile");
  v4l2io_properties_install (klass,
      (encodes ? V4L2IO_ON_ENCODER : V4L2IO_ON_DECODER) |
          (own->codec->fourccs[0] == V4L2_PIX_FMT_H264_SLICE
                  ? V4L2IO_ON_H264_DECODER
                  : 0),
      own->device);
  v4l2io_class_describe (klass,
      &(V4l2IoElementInfo){ name,
          encodes ? "Codec/Encoder/Video/Hardware"
                  : "Codec/Decoder/Video/Hardware",
          description, encodes ? raw : coded, encodes ? coded : raw });
}
