/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/stateful.h"

#include "core/allocation.h"
#include "core/capture.h"
#include "core/open.h"
#include "core/output.h"
#include "core/staging.h"
#include "v4l2/controls.h"
#include "v4l2/events.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

/* s5p-mfc and coda send no source change event for the first stream, nor may
 * bcm2835-codec if the size is the one that it was told. The longer timeout is
 * for a decoder that has V4L2_FMT_FLAG_DYN_RESOLUTION. */
#define SHORT_EVENT_TIMEOUT (50 * GST_MSECOND)
#define EVENT_TIMEOUT (250 * GST_MSECOND)
/* A decoder that takes no input for this long will not correct its format. */
#define REFUSAL_TIMEOUT (2 * GST_SECOND)
/* A source change just as the queue starts has no last buffer on bcm2835-codec
 * and amphion. */
#define LAST_BUFFER_TIMEOUT GST_SECOND
/* The stop command overtakes input on bcm2835-codec, and results on coda. So it
 * is sent after those, or after this long without progress. */
#define STOP_TIMEOUT (100 * GST_MSECOND)
/* Without a stop command, or before a decoder has found a stream, this long
 * without a result after the last input is taken as the end. */
#define LAST_RESULT_TIMEOUT (500 * GST_MSECOND)

/* A decoder that has accepted a raw format which it cannot make sends a source
 * change event for each frame. Others send up to two before a picture. */
#define MAX_EMPTY_SOURCE_CHANGES 8
#define USUAL_SOURCE_CHANGES 2
/* The most frames that wait for a result. */
#define MAX_PENDING 256

#define IS_CODEC(m2m) ((m2m)->kind != V4L2IO_M2M_CONVERTER)
#define IS_DECODER(m2m) ((m2m)->kind == V4L2IO_M2M_DECODER)

/* Returns the frames that have no result yet, after adding @change. */
static guint
count_in_flight (V4l2IoM2m *m2m, gint change)
{
  V4L2IO_LOCKED (&m2m->lock);

  return m2m->stateful.in_flight =
             MAX ((gint) m2m->stateful.in_flight + change, 0);
}

/* The task, and the chain thread while that is stopped. */

/* Whether a source change is pending, from this event or an earlier one. */
static gboolean
take_source_change (V4l2IoM2m *m2m)
{
  if (IS_DECODER (m2m) &&
      v4l2io_events_take_source_change (m2m->node->device)) {
    GST_INFO_OBJECT (m2m->owner, "the decoder reports a source change");
    v4l2io_m2m_set_state (m2m,
        v4l2io_queue_is_streaming (m2m->capture_queue)
            ? V4L2IO_M2M_SOURCE_CHANGE
            : V4L2IO_M2M_CAPTURE_SETUP);
  }
  return m2m->state == V4L2IO_M2M_SOURCE_CHANGE ||
      m2m->state == V4L2IO_M2M_CAPTURE_SETUP;
}

static gboolean
check_source_changes (V4l2IoM2m *m2m, guint most, GError **error)
{
  return m2m->stateful.empty_source_changes <= most ||
      v4l2io_fail (error, V4L2IO_UNSUPPORTED,
          _ ("%s cannot decode this stream to a format that downstream takes. "
             "Add a converter."),
          m2m->node->device->path);
}

static gboolean
start_capture (V4l2IoM2m *m2m, gboolean is_new_format, GError **error)
{
  V4l2IoQueue *queue = m2m->capture_queue;

  if ((is_new_format && !m2m->client->configure (m2m->owner, error)) ||
      !v4l2io_capture_start (queue, error))
    return FALSE;
  GST_INFO_OBJECT (m2m->owner, "capturing %s of %ux%u into %u buffers",
      v4l2io_fourcc_name (queue->config.format.fourcc).text,
      queue->config.format.width, queue->config.format.height,
      v4l2io_slots_count (queue->slots).total);
  m2m->stateful.is_unconfirmed =
      IS_DECODER (m2m) && m2m->state == V4L2IO_M2M_INITIALIZATION;
  v4l2io_m2m_set_state (m2m, V4L2IO_M2M_RUNNING);

  /* The time that downstream took to answer does not count. */
  v4l2io_m2m_note_progress (m2m);
  V4L2IO_LOCKED (&m2m->lock);
  v4l2io_watchdog_restart (&m2m->result_watchdog);
  return TRUE;
}

/* FALSE if the decoder waits for a start that cannot be made. */
static gboolean
start_without_event (V4l2IoM2m *m2m, GstClockTime *deadline, GError **error)
{
  gboolean sends_events =
      (m2m->stateful.coded_flags & V4L2_FMT_FLAG_DYN_RESOLUTION) != 0;
  GstClockTime timeout = sends_events ? EVENT_TIMEOUT : SHORT_EVENT_TIMEOUT;
  g_autoptr (GError) local = NULL;
  gint needed = 1;

  /* wave5, mediatek and imx-jpeg hand back what has no header, and would later
   * decode into buffers of the wrong size. */
  if ((sends_events && m2m->stateful.has_returned_input) ||
      !v4l2io_m2m_falls_back (&m2m->state_watchdog, timeout, deadline,
          "trying to start without a source change event"))
    return TRUE;

  v4l2io_control_get_int (
      m2m->node->device, V4L2_CID_MIN_BUFFERS_FOR_CAPTURE, &needed);
  if (!(sends_events && needed == 0) && start_capture (m2m, TRUE, &local))
    return TRUE;

  GST_DEBUG_OBJECT (m2m->owner, "not started: %s",
      local ? local->message : "no header yet, or flushing");
  v4l2io_queue_step_down (m2m->capture_queue, V4L2IO_QUEUE_FORMAT_SET);
  v4l2io_watchdog_reset (&m2m->state_watchdog);
  v4l2io_watchdog_check (
      &m2m->state_watchdog, v4l2io_now (), timeout, deadline);

  /* Other failures may only mean that the decoder has had no header yet. */
  gboolean is_refused =
      local && (local->code == V4L2IO_UNSUPPORTED || local->code == ENOMEM);
  return !is_refused || v4l2io_queue_queued (m2m->output_queue) == 0 ||
      ++m2m->stateful.refusals * timeout < REFUSAL_TIMEOUT ||
      v4l2io_propagate (error, &local);
}

/* The capture queue has no more results, and is to start again. */
static void
stop_capture (V4l2IoM2m *m2m, V4l2IoQueueState queue_state)
{
  v4l2io_queue_step_down (m2m->capture_queue, queue_state);
  v4l2io_m2m_set_state (m2m,
      m2m->state == V4L2IO_M2M_SOURCE_CHANGE ? V4L2IO_M2M_CAPTURE_SETUP
                                             : V4L2IO_M2M_SEEK);
}

/* bcm2835-codec refuses the old buffers as soon as the picture has grown, and
 * sends the event after one more call to its firmware. Clears @error if that is
 * its cause. */
static gboolean
is_refused_for_source_change (V4l2IoM2m *m2m, GError **error)
{
  GstClockTime deadline = v4l2io_now () + EVENT_TIMEOUT;

  if ((*error)->code != EINVAL || !IS_DECODER (m2m))
    return FALSE;
  while (!take_source_change (m2m)) {
    if (v4l2io_now () >= deadline || (m2m->node->pending & V4L2IO_FLUSHING))
      return FALSE;
    v4l2io_waiter_wait (&m2m->waiter, m2m->node->device->fd, POLLPRI, deadline);
  }
  g_clear_error (error);
  return TRUE;
}

/* Makes the changes of state that no buffer causes. */
static gboolean
advance (V4l2IoM2m *m2m, GstClockTime *deadline, GError **error)
{
  V4l2IoQueue *queue = m2m->capture_queue;

  if (m2m->state == V4L2IO_M2M_SOURCE_CHANGE) {
    /* The first event is never followed by a last buffer, and no event is while
     * the driver has none to use. */
    if (!m2m->stateful.is_unconfirmed && v4l2io_queue_queued (queue) == 0)
      v4l2io_watchdog_reset (&m2m->state_watchdog);
    else if (m2m->stateful.is_unconfirmed ||
        v4l2io_m2m_falls_back (&m2m->state_watchdog, LAST_BUFFER_TIMEOUT,
            deadline, "changing the format without a last buffer"))
      stop_capture (m2m, V4L2IO_QUEUE_ALLOCATED);
  }
  if (m2m->state == V4L2IO_M2M_RUNNING && v4l2io_capture_has_lost_pool (queue))
    stop_capture (m2m, V4L2IO_QUEUE_FORMAT_SET);
  if (m2m->state >= V4L2IO_M2M_RUNNING)
    return v4l2io_capture_refill (queue, error) ||
        is_refused_for_source_change (m2m, error);
  if (!IS_DECODER (m2m))
    return start_capture (m2m, !queue->slots, error);
  if (!take_source_change (m2m))
    return m2m->state == V4L2IO_M2M_SEEK
        ? start_capture (m2m, FALSE, error)
        : start_without_event (m2m, deadline, error);

  m2m->stateful.has_had_event = TRUE;
  m2m->stateful.empty_source_changes++;
  v4l2io_queue_step_down (queue, V4L2IO_QUEUE_FORMAT_SET);
  return check_source_changes (m2m, MAX_EMPTY_SOURCE_CHANGES, error) &&
      start_capture (m2m, TRUE, error);
}

static gboolean
has_sent_stop (const V4l2IoM2m *m2m)
{
  return IS_CODEC (m2m) && m2m->state >= V4L2IO_M2M_DRAIN;
}

/* The last buffer ends either a drain or a format. */
static void
handle_last_buffer (V4l2IoM2m *m2m)
{
  GST_DEBUG_OBJECT (m2m->owner, "the last buffer has been dequeued");
  if (!take_source_change (m2m) && has_sent_stop (m2m))
    v4l2io_m2m_set_state (m2m, V4L2IO_M2M_STOPPED);
  else if (IS_DECODER (m2m))
    /* venus goes on only with new buffers, even if the event came earlier. */
    stop_capture (m2m, V4L2IO_QUEUE_FORMAT_SET);
  else
    stop_capture (m2m, V4L2IO_QUEUE_ALLOCATED);
}

/* A V4l2IoShortageFunc. A buffer that is neither queued nor downstream has been
 * refused, and then no release will help. */
static guint
shortage (V4l2IoM2m *m2m)
{
  V4l2IoQueue *queue = m2m->capture_queue;

  if (queue->spare || !v4l2io_capture_is_starved (queue))
    return 0;

  V4l2IoSlotCounts counts = v4l2io_slots_count (queue->slots);
  return counts.queued + counts.outstanding < counts.total ? 0
                                                           : counts.outstanding;
}

/* Readies a decoder's picture for downstream. */
static GstFlowReturn
finish_picture (V4l2IoM2m *m2m, V4l2IoFrame *frame, GError **error)
{
  V4l2IoQueue *queue = m2m->capture_queue;

  if (m2m->is_reversed && !queue->spare &&
      v4l2io_capture_finish (queue, frame,
          shortage (m2m) > 0 ? V4L2IO_SHORTAGE_KNOWN : V4L2IO_SHORTAGE_NONE,
          NULL))
    return GST_FLOW_OK;

  if (!v4l2io_m2m_wait_for_free_buffer (m2m, shortage))
    return GST_FLOW_FLUSHING;
  frame->dequeued.queued = v4l2io_queue_queued (queue);
  return v4l2io_capture_finish (queue, frame, V4L2IO_SHORTAGE_UNKNOWN, error)
      ? GST_FLOW_OK
      : GST_FLOW_ERROR;
}

/* A queue that @has_ended needs no more buffers, so it cannot run short. */
static GstFlowReturn
deliver (V4l2IoM2m *m2m, V4l2IoFrame *frame, gboolean has_ended, GError **error)
{
  V4l2IoQueue *queue = m2m->capture_queue;
  const V4l2IoBuffer *vbuf = &frame->dequeued.vbuf;
  guint32 id = vbuf->timestamp / GST_SECOND - 1;

  /* What a driver hands back at the end may be flagged for being empty. */
  if (frame->empty &&
      (!(vbuf->flags & V4L2_BUF_FLAG_ERROR) ||
          (vbuf->flags & V4L2_BUF_FLAG_LAST)))
    return GST_FLOW_OK;

  /* s5p-mfc's encoder copies no timestamps. */
  if (vbuf->timestamp == 0 &&
      (vbuf->flags &
          (V4L2_BUF_FLAG_KEYFRAME | V4L2_BUF_FLAG_PFRAME |
              V4L2_BUF_FLAG_BFRAME)))
    id = V4L2IO_M2M_OLDEST;
  m2m->stateful.is_unconfirmed = FALSE;
  count_in_flight (m2m, -1);
  if (frame->damaged) {
    queue->stats.corrupted++;
    if (frame->empty || !v4l2io_m2m_flags_corrupt (m2m))
      return v4l2io_m2m_deliver (m2m, id, NULL);
  }

  if (m2m->output_queue->config.pixels.kind == V4L2IO_KIND_INTER &&
      frame->dequeued.slot)
    v4l2io_m2m_protect_reference (frame->buffer);

  GstFlowReturn flow = GST_FLOW_OK;
  if (IS_DECODER (m2m) && !has_ended)
    flow = finish_picture (m2m, frame, error);
  else if (!v4l2io_capture_finish (queue, frame,
               has_ended ? V4L2IO_SHORTAGE_NONE : V4L2IO_SHORTAGE_UNKNOWN,
               error))
    flow = GST_FLOW_ERROR;
  if (flow != GST_FLOW_OK)
    return flow;
  m2m->stateful.field = vbuf->field;
  m2m->stateful.empty_source_changes = 0;
  return v4l2io_m2m_deliver (m2m, id, g_steal_pointer (&frame->buffer));
}

/* At a source change, bcm2835-codec sets last_buffer_dequeued at once, so DQBUF
 * fails with EPIPE although there are finished pictures. V4L2_DEC_CMD_START
 * would clear that, but also let it decode into the old buffers. */
static GstFlowReturn
deliver_left_over (V4l2IoM2m *m2m, GError **error)
{
  GstFlowReturn flow = GST_FLOW_OK;

  while (flow == GST_FLOW_OK) {
    g_auto (V4l2IoFrame) frame = { .buffer = NULL };

    if (!v4l2io_capture_take_done (m2m->capture_queue, &frame))
      break;
    GST_DEBUG_OBJECT (m2m->owner, "buffer %u was done when the queue ended",
        frame.dequeued.vbuf.index);
    flow = deliver (m2m, &frame, TRUE, error);
  }
  return flow;
}

static GstFlowReturn
dequeue (V4l2IoM2m *m2m, guint revents, GError **error)
{
  g_auto (V4l2IoFrame) frame = { .buffer = NULL };
  V4l2IoResult result = m2m->state >= V4L2IO_M2M_RUNNING
      ? v4l2io_capture_dqbuf (m2m->capture_queue, &frame, error)
      : V4L2IO_AGAIN;

  if (result == V4L2IO_FAILED && is_refused_for_source_change (m2m, error))
    result = V4L2IO_END;

  /* Upstream gets its buffers back, and the feed its room, before the push. */
  guint queued = v4l2io_queue_queued (m2m->output_queue);
  if (result == V4L2IO_FAILED ||
      v4l2io_output_reclaim (m2m->output_queue, 0, error) != V4L2IO_OK)
    return GST_FLOW_ERROR;
  if (v4l2io_queue_queued (m2m->output_queue) < queued) {
    if (m2m->state != V4L2IO_M2M_INITIALIZATION)
      v4l2io_watchdog_reset (&m2m->state_watchdog);
    v4l2io_watchdog_reset (&m2m->drain_watchdog);
    v4l2io_waiter_wake (&m2m->node->waiter);
    revents &= ~POLLOUT;
  }

  if (result == V4L2IO_AGAIN) {
    if (revents & POLLPRI)
      take_source_change (m2m);
    return v4l2io_m2m_handle_empty_poll (m2m, revents, error);
  }

  guint32 flags = frame.dequeued.vbuf.flags;
  /* s5p-mfc's encoder ends with an empty buffer, which it does not flag. */
  gboolean is_last = result == V4L2IO_END || (flags & V4L2_BUF_FLAG_LAST) ||
      (frame.empty && !(flags & V4L2_BUF_FLAG_ERROR) && has_sent_stop (m2m) &&
          !IS_DECODER (m2m));
  GstFlowReturn flow = GST_FLOW_OK;
  if (result == V4L2IO_OK)
    flow = deliver (m2m, &frame, FALSE, error);
  else if (IS_DECODER (m2m))
    flow = deliver_left_over (m2m, error);
  v4l2io_m2m_note_progress (m2m);
  if (flow == GST_FLOW_OK && is_last)
    handle_last_buffer (m2m);
  return flow;
}

static GstFlowReturn
match (V4l2IoM2m *m2m, GstClockTime deadline, GError **error)
{
  V4l2IoQueue *queue = m2m->capture_queue;
  V4l2IoM2mState before = m2m->state;

  if (!advance (m2m, &deadline, error))
    return *error ? GST_FLOW_ERROR : GST_FLOW_FLUSHING;
  /* A drain may have something to do in the new state. */
  if (m2m->state != before)
    return GST_FLOW_OK;

  /* Nobody else watches the output queue while the chain thread waits for us.
   */
  gboolean has_buffers = v4l2io_queue_queued (queue) > 0;
  guint revents = m2m->is_draining &&
          v4l2io_queue_queued (m2m->output_queue) > 0 &&
          (has_buffers || !queue->spare)
      ? v4l2io_waiter_wait (&m2m->waiter, m2m->node->device->fd,
            POLLOUT | POLLPRI | (has_buffers ? POLLIN : 0), deadline)
      : v4l2io_capture_wait (queue, deadline);
  return dequeue (m2m, revents, error);
}

static gboolean
send_stop (V4l2IoM2m *m2m)
{
  struct v4l2_encoder_cmd encoder = { .cmd = V4L2_ENC_CMD_STOP };
  struct v4l2_decoder_cmd decoder = { .cmd = V4L2_DEC_CMD_STOP };
  gint code = IS_DECODER (m2m)
      ? v4l2io_ioctl (m2m->node->device, VIDIOC_DECODER_CMD, &decoder)
      : v4l2io_ioctl (m2m->node->device, VIDIOC_ENCODER_CMD, &encoder);

  /* EBUSY: the drain has outlived a change of resolution. */
  if (code == 0 || code == EBUSY)
    return TRUE;
  GST_INFO_OBJECT (m2m->owner, "no stop command, so the drain counts results");
  return FALSE;
}

static gboolean
is_drained (V4l2IoM2m *m2m, guint queued, GstClockTime *deadline)
{
  guint in_flight = count_in_flight (m2m, 0);

  if (m2m->state == V4L2IO_M2M_RUNNING) {
    gboolean is_busy =
        IS_DECODER (m2m) ? queued > 0 : in_flight > m2m->stateful.b_frames;

    if (IS_CODEC (m2m) && is_busy &&
        !v4l2io_m2m_falls_back (&m2m->state_watchdog, STOP_TIMEOUT, deadline,
            "sending the stop command while the device has frames"))
      return FALSE;
    v4l2io_m2m_set_state (m2m,
        IS_CODEC (m2m) && send_stop (m2m) ? V4L2IO_M2M_DRAIN
                                          : V4L2IO_M2M_DRAIN_BY_COUNT);
  }

  gboolean has_no_last_buffer = m2m->state == V4L2IO_M2M_DRAIN_BY_COUNT ||
      m2m->state == V4L2IO_M2M_INITIALIZATION;
  if (m2m->state == V4L2IO_M2M_STOPPED || (has_no_last_buffer && !in_flight))
    return TRUE;
  return has_no_last_buffer && queued == 0
      ? v4l2io_m2m_falls_back (&m2m->drain_watchdog, LAST_RESULT_TIMEOUT,
            deadline, "ending the drain with fewer results than frames")
      : v4l2io_m2m_drain_is_stuck (m2m, deadline);
}

static V4l2IoResult
drain (V4l2IoM2m *m2m, GstClockTime *deadline, GError **error)
{
  guint queued = v4l2io_queue_queued (m2m->output_queue);

  if (!is_drained (m2m, queued, deadline))
    return V4L2IO_AGAIN;

  /* What has no result by now is not waited for again. */
  count_in_flight (m2m, -G_MAXINT);
  /* A codec gives nothing more until the chain thread has restarted it. */
  if (IS_CODEC (m2m))
    gst_pad_pause_task (m2m->src_pad);
  else if (m2m->state == V4L2IO_M2M_DRAIN_BY_COUNT)
    v4l2io_m2m_set_state (m2m, V4L2IO_M2M_RUNNING);
  return check_source_changes (m2m, USUAL_SOURCE_CHANGES, error)
      ? V4L2IO_END
      : V4L2IO_FAILED;
}

/* The chain thread. */

static void
set_stream_locked (V4l2IoM2m *m2m, gboolean locked)
{
  if (IS_CODEC (m2m) && locked)
    g_rec_mutex_lock (v4l2io_m2m_stream_lock (m2m));
  else if (IS_CODEC (m2m))
    g_rec_mutex_unlock (v4l2io_m2m_stream_lock (m2m));
}

void
v4l2io_stateful_release_input (V4l2IoM2m *m2m, GstVideoCodecFrame *frame)
{
  g_autoptr (GstBuffer) input = frame->input_buffer;

  frame->input_buffer =
      gst_buffer_copy_region (input, GST_BUFFER_COPY_METADATA, 0, -1);
  v4l2io_m2m_drop_frames (m2m, frame, MAX_PENDING);
}

/* The stock encoders and converter start the capture queue before the output
 * queue, and wave5 before commit b4e26c6fc1b3 encodes nothing in the other
 * order. This follows the staging, which may set the formats anew. */
static V4l2IoResult
start_capture_first (V4l2IoM2m *m2m, GError **error)
{
  if (IS_DECODER (m2m) || m2m->is_running || m2m->state >= V4L2IO_M2M_RUNNING)
    return V4L2IO_OK;
  if (!start_capture (m2m, !m2m->capture_queue->slots, error)) {
    v4l2io_output_unstage (m2m->output_queue);
    return *error ? V4L2IO_FAILED : V4L2IO_INTERRUPTED;
  }
  m2m->stateful.has_streamed = IS_CODEC (m2m);
  return V4L2IO_OK;
}

static V4l2IoResult
queue_frame (V4l2IoM2m *m2m, GstBuffer *buffer, guint32 id, GError **error)
{
  V4l2IoResult result = v4l2io_output_stage (
      m2m->output_queue, buffer, V4L2IO_LINES_SAME, NULL, error);

  if (result == V4L2IO_OK)
    result = start_capture_first (m2m, error);
  if (result != V4L2IO_OK)
    return result;

  /* Counted first, since the result may be there at once. A further piece or
   * the second field of a frame has no result of its own. */
  gint results = !IS_DECODER (m2m) || id + 1 != m2m->next_id;
  count_in_flight (m2m, results);
  result = v4l2io_output_submit (
      m2m->output_queue, ((guint64) id + 1) * GST_SECOND, error);
  if (result != V4L2IO_OK)
    count_in_flight (m2m, -results);
  return result;
}

GstFlowReturn
v4l2io_stateful_feed (V4l2IoM2m *m2m, GstBuffer *buffer, guint32 id)
{
  GstFlowReturn flow = v4l2io_m2m_get_flow (m2m);
  g_autoptr (GError) error = NULL;
  V4l2IoResult result;

  if (flow != GST_FLOW_OK || gst_buffer_get_size (buffer) == 0)
    return flow;

  set_stream_locked (m2m, FALSE);
  v4l2io_m2m_begin_feed (m2m);
  while ((result = queue_frame (m2m, buffer, id, &error)) == V4L2IO_AGAIN)
    continue;
  if (result == V4L2IO_FAILED) {
    flow = GST_FLOW_ERROR;
  } else if (result == V4L2IO_INTERRUPTED) {
    v4l2io_output_unstage (m2m->output_queue);
    flow = v4l2io_m2m_get_flow (m2m);
    flow = flow == GST_FLOW_OK ? GST_FLOW_FLUSHING : flow;
  } else {
    v4l2io_m2m_start_task (m2m);
    m2m->stateful.has_streamed = IS_CODEC (m2m);
  }
  flow = v4l2io_m2m_end_feed (m2m, id, flow);
  set_stream_locked (m2m, TRUE);
  v4l2io_post_error (m2m->owner, error);
  return flow;
}

GstFlowReturn
v4l2io_stateful_drain (V4l2IoM2m *m2m, const GstVideoCodecFrame *next)
{
  set_stream_locked (m2m, FALSE);
  GstFlowReturn flow = v4l2io_m2m_drain (m2m);
  /* Restarting the queues is the way to resume that every decoder has. */
  if (IS_CODEC (m2m) && m2m->is_running)
    v4l2io_m2m_stop (m2m);
  set_stream_locked (m2m, TRUE);

  if (IS_CODEC (m2m) && flow == GST_FLOW_OK)
    v4l2io_m2m_drop_frames (m2m, next, 0);
  return flow;
}

static gboolean
needs_reopen (const V4l2IoM2m *m2m)
{
  return m2m->stateful.has_streamed && !m2m->is_running &&
      (m2m->kind == V4L2IO_M2M_ENCODER ||
          (m2m->node->device->quirks & V4L2IO_QUIRK_DECODES_ONCE));
}

gboolean
v4l2io_stateful_needs_reset (V4l2IoM2m *m2m)
{
  return needs_reopen (m2m) || (m2m->node->pending & V4L2IO_STOPPING_CHANGES);
}

static void
stopped (V4l2IoM2m *m2m)
{
  m2m->stateful.empty_source_changes = 0;
  m2m->stateful.refusals = 0;
  m2m->stateful.has_lost_input = FALSE;
  count_in_flight (m2m, -G_MAXINT);
}

static void
reset (V4l2IoM2m *m2m)
{
  /* s5p-mfc takes no second stream. A failure shows in the next call. */
  if (m2m->stateful.has_streamed) {
    v4l2io_node_reopen (m2m->node);
    if (IS_DECODER (m2m))
      v4l2io_events_subscribe (m2m->node->device);
  }
  m2m->stateful.has_streamed = FALSE;
  m2m->stateful.has_returned_input = FALSE;
  m2m->stateful.has_had_event = FALSE;
  /* An event of the old stream must not be taken for the new one's. */
  if (IS_DECODER (m2m))
    v4l2io_events_take_source_change (m2m->node->device);
}

/* Inside a feed, before the output queue gets other buffers. */
static V4l2IoResult
quiesce (gpointer data, GError **error)
{
  V4l2IoM2m *m2m = data;
  GstFlowReturn flow = v4l2io_m2m_drain (m2m);

  v4l2io_m2m_stop (m2m);
  /* Another layout of the input may change the format of the results. */
  if (!IS_DECODER (m2m))
    v4l2io_queue_step_down (m2m->capture_queue, V4L2IO_QUEUE_FORMAT_SET);
  m2m->flow = flow;
  if (flow != GST_FLOW_OK)
    return V4L2IO_INTERRUPTED;
  if (!m2m->client->program || !needs_reopen (m2m))
    return V4L2IO_OK;
  v4l2io_queue_reset (m2m->output_queue, FALSE);
  v4l2io_queue_reset (m2m->capture_queue, FALSE);
  reset (m2m);
  return m2m->client->program (m2m->owner, error) ? V4L2IO_OK : V4L2IO_FAILED;
}

/* In either thread. */
static void
input_returned (gpointer data, const V4l2IoBuffer *vbuf)
{
  V4l2IoM2m *m2m = data;

  if (vbuf->flags & V4L2_BUF_FLAG_ERROR)
    m2m->stateful.has_lost_input = TRUE;
  m2m->stateful.has_returned_input = TRUE;
  m2m->stateful.refusals = 0;
}

const V4l2IoM2mInterface v4l2io_stateful_interface = { match, drain, stopped,
  reset, { quiesce, input_returned, NULL } };
