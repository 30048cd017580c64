/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* The task of a memory-to-memory element: takes the results, and follows drains
 * and changes of resolution. */
#include "core/allocation.h"
#include "core/capture.h"
#include "core/output.h"
#include "m2m/codec.h"
#include "m2m/m2m-private.h"
#include "v4l2/connector.h"
#include "v4l2/controls.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

/* A drain gives up on a device that does nothing for this long. */
#define DRAIN_TIMEOUT (5 * GST_SECOND)
/* Without a stop command, or before a decoder has found a stream, this much
 * quiet after the last input is taken as the end. */
#define SETTLING_TIME (500 * GST_MSECOND)
/* A decoder that has accepted a raw format which it cannot make announces the
 * stream again for each frame. Others do so up to twice before a picture. */
#define MAX_CHANGES_IN_VAIN 8
#define USUAL_CHANGES 2
/* s5p-mfc and coda do not announce the first stream, nor may bcm2835-codec if
 * the size is the one that it was told. A decoder gets this long to do so: the
 * second if it says that it follows changes of size. */
#define SHORT_ANNOUNCEMENT_TIME (50 * GST_MSECOND)
#define ANNOUNCEMENT_TIME (250 * GST_MSECOND)
/* A decoder that takes no input for this long will not correct its format. */
#define REFUSAL_PATIENCE (2 * GST_SECOND)
/* A change that is announced just as the queue starts has no last buffer on
 * bcm2835-codec and amphion. */
#define LAST_BUFFER_PATIENCE GST_SECOND
/* The stop command overtakes input on bcm2835-codec, and results on coda. So it
 * waits for those, or for this much quiet. */
#define STOP_DELAY (100 * GST_MSECOND)

static void
end_drain (V4l2IoM2m *m2m, GstFlowReturn flow)
{
  g_mutex_lock (&m2m->lock);
  m2m->draining = FALSE;
  if (m2m->flow == GST_FLOW_OK)
    m2m->flow = flow;
  g_cond_broadcast (&m2m->drained);
  g_mutex_unlock (&m2m->lock);
}

static gboolean
explain_changes_in_vain (V4l2IoM2m *m2m, GError **error)
{
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot decode this stream to a format that downstream takes. "
         "Add a converter."),
      m2m->node->device->path);
}

/* The time that downstream takes to answer does not count against the device.
 */
static void
restart_timeouts (V4l2IoM2m *m2m)
{
  m2m->idle_since = 0;
  v4l2io_silence_excuse (&m2m->silence);
}

/* Other failures may only mean that the decoder has had no header yet. */
static gboolean
is_refusal (const GError *error)
{
  return error && (error->code == V4L2IO_UNSUPPORTED || error->code == ENOMEM);
}

/* FALSE if the decoder waits for a start that cannot be made. */
static gboolean
guess_stream (V4l2IoM2m *m2m, GError **error)
{
  gboolean announces = (v4l2io_codec_flags (m2m->output_queue) &
                           V4L2_FMT_FLAG_DYN_RESOLUTION) != 0;
  GstClockTime period = announces ? ANNOUNCEMENT_TIME : SHORT_ANNOUNCEMENT_TIME;
  GstClockTime now = v4l2io_now ();
  gboolean is_due = m2m->guess_at && now >= m2m->guess_at;
  gint needed = 1;

  if (is_due || !m2m->guess_at)
    m2m->guess_at = now + period;
  if (!is_due)
    return TRUE;
  /* wave5, mediatek and imx-jpeg hand back what has no header, and would later
   * decode into buffers of the wrong size. */
  v4l2io_control_get_int (
      m2m->node->device, V4L2_CID_MIN_BUFFERS_FOR_CAPTURE, &needed);
  if (announces && (m2m->has_returned_input || needed == 0))
    return TRUE;

  g_autoptr (GError) local = NULL;
  m2m->configured = m2m->has_guessed =
      m2m->client->configure (m2m->node->owner, &local) &&
      v4l2io_capture_start (m2m->capture_queue, &local);
  if (m2m->configured)
    restart_timeouts (m2m);
  else
    v4l2io_queue_step_down (m2m->capture_queue, V4L2IO_QUEUE_FORMAT_SET);
  if (local)
    GST_DEBUG_OBJECT (m2m->node->owner, "%s", local->message);

  if (!is_refusal (local) || v4l2io_queue_queued (m2m->output_queue) == 0 ||
      ++m2m->refusals * period < REFUSAL_PATIENCE)
    return TRUE;
  return v4l2io_propagate (error, &local);
}

static gboolean
start_results (V4l2IoM2m *m2m, GError **error)
{
  V4l2IoQueue *queue = m2m->capture_queue;

  if (m2m->client->kind == V4L2IO_M2M_DECODER) {
    m2m->source_changed |= v4l2io_events_take_source_change (m2m->node->device);
    if (!m2m->source_changed && !m2m->configured)
      return guess_stream (m2m, error);
    if (m2m->source_changed && ++m2m->changes_in_vain > MAX_CHANGES_IN_VAIN)
      return explain_changes_in_vain (m2m, error);
    if (m2m->source_changed)
      v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
    m2m->has_announced |= m2m->source_changed;
  }

  gboolean is_new = m2m->client->kind == V4L2IO_M2M_DECODER
      ? m2m->source_changed
      : !queue->slots;
  m2m->reconfigure_at = 0;
  if (is_new && m2m->client->configure &&
      !m2m->client->configure (m2m->node->owner, error))
    return FALSE;
  if (is_new)
    restart_timeouts (m2m);
  m2m->configured = TRUE;
  m2m->source_changed = m2m->stop_sent = m2m->has_guessed = FALSE;
  return v4l2io_capture_start (m2m->capture_queue, error);
}

static gboolean
send_stop (V4l2IoM2m *m2m)
{
  struct v4l2_encoder_cmd encoder = { .cmd = V4L2_ENC_CMD_STOP };
  struct v4l2_decoder_cmd decoder = { .cmd = V4L2_DEC_CMD_STOP };
  V4l2IoDevice *device = m2m->node->device;
  gint code = m2m->client->kind == V4L2IO_M2M_ENCODER
      ? v4l2io_ioctl (device, VIDIOC_ENCODER_CMD, &encoder)
      : v4l2io_ioctl (device, VIDIOC_DECODER_CMD, &decoder);

  /* EBUSY: the drain has outlived a change of resolution. */
  return code == 0 || code == EBUSY;
}

/* Moves a drain on. Returns when to look again, or 0 if it is over. */
static GstClockTime
advance_drain (V4l2IoM2m *m2m, guint in_flight)
{
  GstClockTime now = v4l2io_now ();

  if (m2m->idle_since == 0)
    m2m->idle_since = now;
  if (is_codec (m2m) && v4l2io_queue_is_streaming (m2m->capture_queue) &&
      !m2m->stop_sent) {
    guint pending = m2m->client->kind == V4L2IO_M2M_ENCODER
        ? in_flight
        : v4l2io_queue_queued (m2m->output_queue);

    if (pending > 0 && now < m2m->idle_since + STOP_DELAY)
      return MIN (m2m->idle_since + STOP_DELAY, now + STOP_DELAY / 10);
    m2m->stop_sent = TRUE;
    m2m->stop_works = send_stop (m2m);
  }

  gboolean marks_the_end = is_codec (m2m) &&
      v4l2io_queue_is_streaming (m2m->capture_queue) && m2m->stop_works;
  if (!marks_the_end && in_flight == 0)
    return 0;

  gboolean input_left = v4l2io_queue_queued (m2m->output_queue) > 0;
  gboolean expects_more = marks_the_end || input_left;
  if (now - m2m->idle_since < (expects_more ? DRAIN_TIMEOUT : SETTLING_TIME))
    return MIN (now + SETTLING_TIME / 4, m2m->idle_since + DRAIN_TIMEOUT);
  if (expects_more)
    v4l2io_node_warn (m2m->node,
        _ ("%s did not finish its last frames, which are lost."),
        m2m->node->device->path);
  return 0;
}

static GstFlowReturn
deliver (V4l2IoM2m *m2m, V4l2IoFrame *frame, GError **error)
{
  guint32 id = frame->dequeued.vbuf.timestamp / GST_SECOND - 1;
  const V4l2IoConfig *input = &m2m->output_queue->config;
  GstFlowReturn flow;

  if (frame->empty && !(frame->dequeued.vbuf.flags & V4L2_BUF_FLAG_ERROR))
    return GST_FLOW_OK;
  /* What a driver hands back at the end may be flagged for being empty. */
  if (frame->empty && (frame->dequeued.vbuf.flags & V4L2_BUF_FLAG_LAST))
    return GST_FLOW_OK;

  /* A decoder goes on reading its reference pictures, so whoever draws on one
   * must get a copy. */
  if (input->pixels.kind == V4L2IO_KIND_INTER && frame->dequeued.slot) {
    for (guint i = 0; i < gst_buffer_n_memory (frame->buffer); i++)
      GST_MINI_OBJECT_FLAG_SET (
          gst_buffer_peek_memory (frame->buffer, i), GST_MEMORY_FLAG_READONLY);
  }

  /* s5p-mfc's encoder copies no timestamps. */
  if (frame->dequeued.vbuf.timestamp == 0 &&
      (frame->dequeued.vbuf.flags &
          (V4L2_BUF_FLAG_KEYFRAME | V4L2_BUF_FLAG_PFRAME |
              V4L2_BUF_FLAG_BFRAME)))
    id = V4L2IO_M2M_OLDEST;
  m2m->has_guessed = FALSE;
  if (m2m->client->kind == V4L2IO_M2M_DECODER && !frame->damaged) {
    if (!v4l2io_patience_wait (&m2m->patience, m2m->capture_queue, &m2m->quit))
      return GST_FLOW_FLUSHING;
    frame->dequeued.queued = v4l2io_queue_queued (m2m->capture_queue);
  }

  if (frame->damaged) {
    m2m->capture_queue->stats.corrupted++;
    flow = m2m->client->deliver (m2m->node->owner, id, NULL);
  } else if (v4l2io_capture_finish (m2m->capture_queue, frame, error)) {
    m2m->changes_in_vain = 0;
    flow = m2m->client->deliver (
        m2m->node->owner, id, g_steal_pointer (&frame->buffer));
  } else {
    flow = GST_FLOW_ERROR;
  }

  if (!frame->damaged)
    v4l2io_silence_end (&m2m->silence);
  g_mutex_lock (&m2m->lock);
  m2m->in_flight -= m2m->in_flight > 0;
  /* A branch may be linked later, and another segment may follow. Stopping
   * would cost the frames in flight, and a codec's references. */
  gboolean passing = flow == GST_FLOW_NOT_LINKED || flow == GST_FLOW_EOS;
  m2m->remark = passing ? flow : GST_FLOW_OK;
  g_mutex_unlock (&m2m->lock);
  return passing ? GST_FLOW_OK : flow;
}

/* The last buffer ends either a drain or a resolution. */
static GstFlowReturn
reach_last (V4l2IoM2m *m2m)
{
  if (m2m->client->kind == V4L2IO_M2M_DECODER)
    m2m->source_changed |= v4l2io_events_take_source_change (m2m->node->device);
  if (m2m->source_changed || !m2m->stop_sent) {
    /* venus goes on only with new buffers, even if the event came earlier. */
    if (m2m->client->kind == V4L2IO_M2M_DECODER)
      v4l2io_queue_step_down (m2m->capture_queue, V4L2IO_QUEUE_FORMAT_SET);
    else
      v4l2io_queue_step_down (m2m->capture_queue, V4L2IO_QUEUE_ALLOCATED);
    return GST_FLOW_OK;
  }
  return GST_FLOW_CUSTOM_SUCCESS;
}

/* A change is announced, and there is no buffer to dequeue. */
static void
await_last (V4l2IoM2m *m2m)
{
  GstClockTime now = v4l2io_now ();

  if (!m2m->reconfigure_at || v4l2io_queue_queued (m2m->capture_queue) == 0)
    m2m->reconfigure_at = now + LAST_BUFFER_PATIENCE;
  /* The first announcement never has one. */
  if (m2m->has_guessed || now >= m2m->reconfigure_at)
    v4l2io_queue_step_down (m2m->capture_queue, V4L2IO_QUEUE_ALLOCATED);
}

static GstFlowReturn
receive (V4l2IoM2m *m2m, guint revents, GError **error)
{
  g_auto (V4l2IoFrame) frame = { .buffer = NULL };
  V4l2IoResult result = v4l2io_queue_is_streaming (m2m->capture_queue)
      ? v4l2io_capture_dqbuf (m2m->capture_queue, &frame, error)
      : V4L2IO_AGAIN;

  /* bcm2835-codec refuses the old buffers as soon as the picture has grown. */
  if (result == V4L2IO_FAILED && (*error)->code == EINVAL &&
      m2m->client->kind == V4L2IO_M2M_DECODER &&
      (m2m->source_changed |=
          v4l2io_events_take_source_change (m2m->node->device))) {
    g_clear_error (error);
    result = V4L2IO_END;
  }

  /* Upstream gets its buffers back, and the feed its room, before the push. */
  guint queued = v4l2io_queue_queued (m2m->output_queue);
  if (result == V4L2IO_FAILED ||
      v4l2io_output_reclaim (m2m->output_queue, 0, error) != V4L2IO_OK)
    return GST_FLOW_ERROR;
  if (v4l2io_queue_queued (m2m->output_queue) < queued) {
    m2m->idle_since = 0;
    v4l2io_waiter_wake (&m2m->node->waiter);
  }

  if (result == V4L2IO_END)
    return reach_last (m2m);
  if (result == V4L2IO_AGAIN) {
    if (m2m->source_changed)
      await_last (m2m);
    if (revents & POLLHUP)
      return v4l2io_device_explain (m2m->node->device, "poll", ENODEV, error)
          ? GST_FLOW_OK
          : GST_FLOW_ERROR;
    if (revents & ~POLLPRI)
      v4l2io_queue_back_off (m2m->capture_queue);
    return GST_FLOW_OK;
  }

  gboolean last = (frame.dequeued.vbuf.flags & V4L2_BUF_FLAG_LAST) != 0;
  /* s5p-mfc's encoder ends with an empty buffer, which it does not flag. */
  last |= frame.empty && !(frame.dequeued.vbuf.flags & V4L2_BUF_FLAG_ERROR) &&
      m2m->stop_sent && m2m->client->kind == V4L2IO_M2M_ENCODER;

  m2m->is_delivering = TRUE;
  GstFlowReturn flow = deliver (m2m, &frame, error);
  m2m->is_delivering = FALSE;
  m2m->idle_since = m2m->reconfigure_at = 0;
  return flow == GST_FLOW_OK && last ? reach_last (m2m) : flow;
}

/* CUSTOM_SUCCESS: a drain is complete. */
static GstFlowReturn
work (V4l2IoM2m *m2m, GError **error)
{
  GstClockTime deadline = V4L2IO_FOREVER;

  if (m2m->quit || (m2m->node->pending & V4L2IO_FLUSHING))
    return GST_FLOW_FLUSHING;
  if (!v4l2io_queue_is_streaming (m2m->capture_queue) &&
      !start_results (m2m, error))
    return *error ? GST_FLOW_ERROR : GST_FLOW_FLUSHING;

  g_mutex_lock (&m2m->lock);
  gboolean draining = m2m->draining;
  guint in_flight = m2m->in_flight;
  g_mutex_unlock (&m2m->lock);
  if (draining && (deadline = advance_drain (m2m, in_flight)) == 0)
    return GST_FLOW_CUSTOM_SUCCESS;

  if (v4l2io_queue_is_streaming (m2m->capture_queue) &&
      !v4l2io_capture_refill (m2m->capture_queue, error))
    return GST_FLOW_ERROR;
  GstClockTime look_at = v4l2io_silence_check (
      &m2m->silence, m2m->node, m2m->client->kind == V4L2IO_M2M_DECODER);
  if (!m2m->configured && m2m->guess_at)
    look_at = MIN (look_at, m2m->guess_at);
  if (m2m->source_changed)
    look_at = MIN (look_at, v4l2io_now () + LAST_BUFFER_PATIENCE / 4);
  guint revents =
      v4l2io_capture_wait (m2m->capture_queue, MIN (deadline, look_at));
  if (revents & POLLPRI)
    m2m->source_changed |= v4l2io_events_take_source_change (m2m->node->device);
  return receive (m2m, revents, error);
}

void
v4l2io_m2m_task (gpointer data)
{
  V4l2IoM2m *m2m = data;
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow = work (m2m, &error);

  if (flow == GST_FLOW_OK)
    return;
  if (flow == GST_FLOW_CUSTOM_SUCCESS && m2m->changes_in_vain > USUAL_CHANGES) {
    explain_changes_in_vain (m2m, &error);
    flow = GST_FLOW_ERROR;
  }
  if (error)
    m2m->client->failed (m2m->node->owner, error);

  m2m->idle_since = 0;
  if (flow != GST_FLOW_CUSTOM_SUCCESS || is_codec (m2m))
    gst_pad_pause_task (m2m->pad);
  end_drain (m2m, flow == GST_FLOW_CUSTOM_SUCCESS ? GST_FLOW_OK : flow);
  /* The feed may be waiting for room that will not come. */
  if (flow != GST_FLOW_CUSTOM_SUCCESS)
    v4l2io_node_set_pending (m2m->node, V4L2IO_PAUSED);
}
