/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "sink/outputsink.h"

#include "core/allocation-query.h"
#include "core/allocation.h"
#include "core/output.h"
#include "core/staging.h"

#define GST_CAT_DEFAULT v4l2io_sink_debug

#define UNKNOWN_PERIOD (40 * GST_MSECOND)
/* A drain gives up on a driver that returns nothing for this long. */
#define DRAIN_TIMEOUT GST_SECOND
/* Time enough for a working driver to play out its queue and start anew. */
#define SHORT_TIMEOUT (100 * GST_MSECOND)
#define SHORT_TIMEOUT_PERIODS 6
/* A due time further from now than this is not passed on to the driver. */
#define MAX_TIMESTAMP_DISTANCE GST_SECOND

#define SELF(object) ((GstV4l2IoOutputSink *) (object))
#define CLASS(object) ((GstV4l2IoOutputSinkClass *) G_OBJECT_GET_CLASS (object))
#define PARENT GST_BASE_SINK_CLASS (gst_v4l2io_output_sink_parent_class)

G_DEFINE_ABSTRACT_TYPE (GstV4l2IoOutputSink, gst_v4l2io_output_sink,
    gst_v4l2io_base_sink_get_type ());

static GstClockTime
period (const GstV4l2IoOutputSink *self)
{
  return self->queue->config.period ? self->queue->config.period
                                    : UNKNOWN_PERIOD;
}

static void
returned (gpointer data, const V4l2IoBuffer *vbuf)
{
  GstV4l2IoOutputSink *self = data;
  GstClockTime now = v4l2io_now ();
  gboolean has_timestamp = (vbuf->flags & V4L2_BUF_FLAG_TIMESTAMP_MASK) ==
          V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC &&
      vbuf->timestamp > self->sequence.time &&
      vbuf->timestamp <= now + period (self);
  GstClockTime time = has_timestamp ? vbuf->timestamp : now;
  guint64 repeats = v4l2io_sequence_step (
      &self->sequence, vbuf->sequence, vbuf->field == V4L2_FIELD_BOTTOM, time);

  v4l2io_recovery_note_frame (&self->recovery);
  self->queue->stats.repeated += repeats;
  if (vbuf->flags & V4L2_BUF_FLAG_ERROR)
    self->queue->stats.corrupted++;

  self->drift_periods += repeats + 1;
  if (!self->driver_runs || !has_timestamp) {
    self->drift_start =
        (GstClockTimeDiff) time + self->timebase.offset - self->drift;
    self->drift_periods = 0;
  } else if (self->queue->config.period) {
    self->drift = (GstClockTimeDiff) (time -
                      self->drift_periods * self->queue->config.period) +
        self->timebase.offset - self->drift_start;
  }
  self->driver_runs = TRUE;
}

/* Many drivers keep the last buffer until another follows. Two periods after it
 * became the only one, it has been shown in full. */
static V4l2IoResult
play_out (gpointer data, GError **error)
{
  GstV4l2IoOutputSink *self = data;
  V4l2IoQueue *queue = self->queue;
  GstClockTime each = period (self);
  V4l2IoResult result =
      v4l2io_output_wait_down_to (queue, 1, DRAIN_TIMEOUT + 2 * each, error);

  if (result == V4L2IO_OK)
    result = v4l2io_output_wait_down_to (queue, 0, 2 * each, error);
  if (result == V4L2IO_OK && self->written_until &&
      !v4l2io_queue_sleep (queue, self->written_until + each))
    return V4L2IO_INTERRUPTED;
  self->written_until = 0;
  return result;
}

/* While @limited, a driver that takes no frame ends the waits with INTERRUPTED,
 * a few periods from now. */
static void
limit_waits (GstV4l2IoOutputSink *self, gboolean limited)
{
  self->queue->output.give_up_at = limited
      ? v4l2io_now () + SHORT_TIMEOUT + SHORT_TIMEOUT_PERIODS * period (self)
      : 0;
}

/* A frame that is queued appears with the device's next period. */
static void
update_render_delay (GstV4l2IoOutputSink *self)
{
  GstBaseSink *sink = GST_BASE_SINK (self);
  V4l2IoQueue *queue = self->queue;
  GstClockTime delay =
      queue->node->device && v4l2io_queue_policy (queue)->has_frame_rate
      ? queue->config.period
      : 0;

  self->delay_period = queue->config.period;
  if (gst_base_sink_get_render_delay (sink) == self->own_delay) {
    GST_DEBUG_OBJECT (
        self, "render delay %" GST_TIME_FORMAT, GST_TIME_ARGS (delay));
    self->own_delay = delay;
    gst_base_sink_set_render_delay (sink, delay);
  }
}

static gboolean
configure (GstV4l2IoOutputSink *self, GError **error)
{
  V4l2IoQueue *queue = self->queue;
  const V4l2IoConfig *config = &self->queue->config;

  gst_clear_buffer (&self->last);
  v4l2io_output_unstage (queue);
  if (!CLASS (self)->negotiate (self->queue, self->caps, error) ||
      !v4l2io_output_configure (queue, error)) {
    self->queue->stale = TRUE;
    return FALSE;
  }

  self->next_field = 0;
  self->splits_fields = config->format.field == V4L2_FIELD_ALTERNATE &&
      !(config->variant & V4L2IO_VARIANT_ALTERNATE) && config->layout.n_planes;
  if (self->splits_fields) {
    gint height = (gint) config->rows * 2;

    GST_INFO_OBJECT (self,
        "splitting each frame, because the driver takes alternate fields");
    gst_structure_get_int (
        gst_caps_get_structure (self->caps, 0), "height", &height);
    v4l2io_layout_plain (
        &queue->output.source, &config->pixels, config->picture.width, height);
  }
  return TRUE;
}

/* Caps that came while there was no device were agreed with the template. */
static V4l2IoResult
ask_for_other_caps (GstV4l2IoOutputSink *self, GError **error)
{
  V4l2IoNode *node = self->parent.node;

  v4l2io_node_warn (
      node, _ ("%s Asking upstream for other caps."), (*error)->message);
  g_clear_error (error);
  v4l2io_reconnect_await_caps (&self->recovery.reconnect);
  node->notify (node, V4L2IO_NOTICE_NEW_POOL, NULL);
  return V4L2IO_ABSENT;
}

/* ABSENT while there is no device, or none for these caps. */
static V4l2IoResult
get_ready (GstV4l2IoOutputSink *self, GError **error)
{
  V4l2IoQueue *queue = self->queue;

  if (self->parent.node->pending & V4L2IO_CHANGES) {
    V4l2IoResult result = self->parent.node->pending & V4L2IO_STOPPING_CHANGES
        ? play_out (self, error)
        : V4L2IO_OK;

    if (result != V4L2IO_OK)
      return result;
    if (!v4l2io_queue_apply_changes (queue, error))
      return V4L2IO_FAILED;
  }

  gboolean was_absent = !queue->node->device;
  if (was_absent) {
    V4l2IoResult result =
        v4l2io_reconnect_try (&self->recovery.reconnect, error);

    if (result != V4L2IO_OK)
      return result;
  }
  if ((self->recovery.failures > 0 && !v4l2io_queue_is_streaming (queue)) &&
      !v4l2io_queue_sleep (queue, self->recovery.reconnect.retry_at))
    return V4L2IO_INTERRUPTED;
  if (!queue->stale && self->queue->config.caps)
    return V4L2IO_OK;
  if (v4l2io_reconnect_awaits_caps (&self->recovery.reconnect))
    return V4L2IO_ABSENT;
  if (!configure (self, error))
    return was_absent && (*error)->code == V4L2IO_UNSUPPORTED
        ? ask_for_other_caps (self, error)
        : V4L2IO_FAILED;
  if (self->has_proposed)
    self->parent.node->notify (self->parent.node, V4L2IO_NOTICE_NEW_POOL, NULL);
  self->has_proposed = FALSE;
  return V4L2IO_OK;
}

/* Before a stop. The first frame that the driver has is on screen; the others
 * never will be, although they were counted as frames. The change to READY
 * loses nothing that was due, and has cleared the caps. */
static void
count_queued_as_dropped (gpointer data)
{
  GstV4l2IoOutputSink *self = data;
  V4l2IoQueue *queue = self->queue;
  guint64 frames = self->queue->stats.frames;
  guint lost = self->caps
      ? (MAX (v4l2io_queue_queued (queue), 1) - 1) >> self->splits_fields
      : 0;

  self->queue->stats.frames -= MIN (lost, frames);
  self->queue->stats.dropped += MIN (lost, frames);
}

static V4l2IoResult
recover (GstV4l2IoOutputSink *self, GError **error)
{
  v4l2io_output_unstage (self->queue);
  gst_clear_buffer (&self->last);
  V4l2IoResult result = v4l2io_recovery_handle (&self->recovery, error);
  if (result == V4L2IO_FAILED)
    v4l2io_queue_step_down (self->queue, V4L2IO_QUEUE_ALLOCATED);
  return result;
}

static gboolean
apply_caps (GstV4l2IoOutputSink *self, GstCaps *caps, GError **error)
{
  V4l2IoResult result = V4L2IO_OK;

  if (self->caps && gst_caps_is_equal (self->caps, caps) && !self->queue->stale)
    return TRUE;
  if (v4l2io_queue_is_streaming (self->queue))
    play_out (self, NULL);

  gst_caps_replace (&self->caps, caps);
  self->has_proposed = FALSE;
  self->recovery.reconnect.awaits_caps = FALSE;
  self->queue->stale = TRUE;
  do {
    result = get_ready (self, error);
    if (result == V4L2IO_FAILED)
      result = recover (self, error);
  } while (result == V4L2IO_AGAIN);
  /* What is left undone is done for the first frame. */
  return result != V4L2IO_FAILED;
}

static V4l2IoResult
submit (GstV4l2IoOutputSink *self, GstClockTime timestamp, GError **error)
{
  V4l2IoQueue *queue = self->queue;
  const V4l2IoConfig *config = &self->queue->config;

  if (!v4l2io_queue_is_streaming (queue)) {
    v4l2io_sequence_start (&self->sequence, config->period,
        config->format.field == V4L2_FIELD_ALTERNATE, config->bottom_first,
        FALSE);
    self->driver_runs = FALSE;
  }
  return v4l2io_output_submit (self->queue, timestamp, error);
}

static V4l2IoResult
stage (GstV4l2IoOutputSink *self, GstBuffer *buffer, const gchar *must_copy,
    GError **error)
{
  V4l2IoQueue *queue = self->queue;
  V4l2IoLines lines = V4L2IO_LINES_SAME;
  V4l2IoResult result = V4L2IO_OK;

  if (queue->output.staged.source == buffer)
    return V4L2IO_OK;

  /* A frame that was staged but came too late. The driver has no way to forget
   * a prepared buffer, so that one is shown after all. */
  if (queue->output.staged.prepared)
    result = submit (self, v4l2io_now (), error);
  if (result == V4L2IO_INTERRUPTED || result == V4L2IO_FAILED)
    return result;
  v4l2io_output_unstage (queue);

  /* Asking for the buffer that the driver is showing would be a wasted call. */
  if (v4l2io_queue_is_streaming (queue) &&
      v4l2io_output_reclaim (
          queue, v4l2io_queue_uses_file (queue) ? 0 : 1, error) != V4L2IO_OK)
    return V4L2IO_FAILED;
  if (self->splits_fields)
    lines = !self->next_field == !self->queue->config.bottom_first
        ? V4L2IO_LINES_TOP
        : V4L2IO_LINES_BOTTOM;
  return v4l2io_output_stage (queue, buffer, lines, must_copy, error);
}

static V4l2IoResult
send (GstV4l2IoOutputSink *self, GstBuffer *buffer, GstClockTime timestamp,
    const gchar *must_copy, GError **error)
{
  V4l2IoQueue *queue = self->queue;

  do {
    V4l2IoResult result = stage (self, buffer, must_copy, error);

    if (result == V4L2IO_OK)
      result = submit (self,
          timestamp + self->next_field * self->queue->config.period, error);
    if (result != V4L2IO_OK)
      return result;
    self->next_field = self->splits_fields && !self->next_field;
  } while (self->next_field);

  /* write() does not tell when samples have been sent, and close() discards
   * those that have not. videobuf2 has at most VIDEO_MAX_FRAME buffers for it.
   */
  gboolean is_sdr = queue->config.format.type == V4L2_BUF_TYPE_SDR_OUTPUT;
  if (is_sdr && v4l2io_queue_uses_file (queue)) {
    GstClockTime now = v4l2io_now (), each = period (self);

    self->written_until = CLAMP (
        self->written_until + each, now + each, now + VIDEO_MAX_FRAME * each);
  }

  /* Nothing comes back from these, so a frame that was taken is a good one. */
  if (!v4l2io_queue_policy (queue)->returns_buffers ||
      v4l2io_queue_uses_file (queue)) {
    v4l2io_recovery_note_frame (&self->recovery);
    return v4l2io_output_reclaim (self->queue, 0, error);
  }
  /* A picture can be shown twice, but samples must not be sent twice. */
  gst_buffer_replace (&self->last, must_copy || is_sdr ? NULL : buffer);
  return V4L2IO_OK;
}

/* Does ahead of time all that need not wait until the frame is due. */
static GstFlowReturn
prepare (GstBaseSink *sink, GstBuffer *buffer)
{
  GstV4l2IoOutputSink *self = SELF (sink);
  g_autoptr (GError) error = NULL;

  if (buffer == self->parent.prerolled)
    return GST_FLOW_OK;
  gst_v4l2io_base_sink_set_prerolled (&self->parent, NULL);
  gst_clear_buffer (&self->converted);
  if (!self->caps) {
    GST_ELEMENT_ERROR (sink, CORE, NEGOTIATION,
        (_ ("A buffer has arrived without caps. Put a caps filter or a parser "
            "before this element.")),
        (NULL));
    return GST_FLOW_NOT_NEGOTIATED;
  }

  if (CLASS (self)->convert)
    self->converted = CLASS (self)->convert (self, buffer);
  /* A preroll frame is staged in show(), where the waits are limited. */
  if (sink->need_preroll)
    return GST_FLOW_OK;

  V4l2IoResult result = get_ready (self, &error);
  if (result == V4L2IO_OK && v4l2io_queue_policy (self->queue)->fills_early)
    result =
        stage (self, self->converted ? self->converted : buffer, NULL, &error);
  if (result != V4L2IO_FAILED || recover (self, &error) != V4L2IO_FAILED)
    return GST_FLOW_OK;
  v4l2io_post_error (sink, error);
  return GST_FLOW_ERROR;
}

/* When the frame is due, on the monotonic clock. */
static GstClockTime
due_time (GstV4l2IoOutputSink *self, GstBuffer *buffer)
{
  GstBaseSink *sink = GST_BASE_SINK (self);
  GstClockTime now = v4l2io_now ();

  if (!v4l2io_timebase_sample (&self->timebase, GST_ELEMENT (self)) ||
      !sink->sync || sink->segment.format != GST_FORMAT_TIME ||
      !GST_BUFFER_PTS_IS_VALID (buffer))
    return now;

  GstClockTime running = gst_segment_to_running_time (
      &sink->segment, GST_FORMAT_TIME, GST_BUFFER_PTS (buffer));
  GstClockTime due = running + self->timebase.base_time +
      gst_base_sink_get_latency (sink) - self->timebase.offset;
  return GST_CLOCK_TIME_IS_VALID (running) &&
          MAX (due, now) - MIN (due, now) < MAX_TIMESTAMP_DISTANCE
      ? due
      : now;
}

static V4l2IoResult
show (GstV4l2IoBaseSink *base, GstBuffer *buffer, GError **error)
{
  GstV4l2IoOutputSink *self = SELF (base);
  const GstSegment *segment = &GST_BASE_SINK (base)->segment;
  GstClockTime due = due_time (self, buffer);
  V4l2IoResult result;

  if (GST_OBJECT (base)->control_bindings &&
      segment->format == GST_FORMAT_TIME && GST_BUFFER_PTS_IS_VALID (buffer))
    gst_object_sync_values (GST_OBJECT (base),
        MIN (gst_segment_to_stream_time (
                 segment, GST_FORMAT_TIME, GST_BUFFER_PTS (buffer)),
            G_MAXINT64));

  /* GstBaseSink interrupts no wait on its way to PLAYING, so a preroll frame
   * that the driver has no room for is left until it is rendered. */
  limit_waits (self, base->is_prerolling);
  do {
    result = get_ready (self, error);
    if (result == V4L2IO_OK)
      result = send (
          self, self->converted ? self->converted : buffer, due, NULL, error);
    if (result == V4L2IO_FAILED)
      result = recover (self, error);
  } while (result == V4L2IO_AGAIN);
  limit_waits (self, FALSE);

  if (self->delay_period != self->queue->config.period)
    update_render_delay (self);
  if (result == V4L2IO_OK)
    base->stats->frames++;
  else if (result == V4L2IO_ABSENT)
    base->stats->dropped++;
  return result == V4L2IO_ABSENT ? V4L2IO_OK : result;
}

static V4l2IoResult
repeat_last (GstV4l2IoOutputSink *self, const gchar *reason, GError **error)
{
  g_autoptr (GstBuffer) last = self->last ? gst_buffer_ref (self->last) : NULL;
  V4l2IoResult result = V4L2IO_AGAIN;

  if (!last)
    return V4L2IO_OK;

  limit_waits (self, TRUE);
  while (result == V4L2IO_AGAIN)
    result = send (self, last, v4l2io_now (), reason, error);
  limit_waits (self, FALSE);

  if (result == V4L2IO_OK)
    return play_out (self, error);
  return result == V4L2IO_INTERRUPTED &&
          !(self->parent.node->pending & V4L2IO_FLUSHING)
      ? V4L2IO_OK
      : result;
}

static V4l2IoResult
drain (GstV4l2IoBaseSink *base, gboolean release, GError **error)
{
  GstV4l2IoOutputSink *self = SELF (base);
  V4l2IoQueue *queue = self->queue;
  V4l2IoResult result =
      v4l2io_queue_is_streaming (queue) ? play_out (self, error) : V4L2IO_OK;

  if (result == V4L2IO_OK && queue->output.staged.prepared &&
      v4l2io_queue_queued (queue) < queue->output.depth) {
    result = submit (self, v4l2io_now (), error);
    if (result == V4L2IO_OK)
      result = play_out (self, error);
  }
  if (result == V4L2IO_OK && !queue->output.staged.prepared)
    v4l2io_output_unstage (queue);

  /* A driver that has returned nothing may be waiting for a second buffer. */
  if (result == V4L2IO_OK && v4l2io_queue_queued (queue) > 0 &&
      v4l2io_queue_queued (queue) < queue->output.depth &&
      (!self->driver_runs || (release && queue->method->import)))
    result = repeat_last (self,
        "the last frame was repeated, for the driver to let go of it", error);

  /* Only a stop gets upstream's memory back from a driver that has stalled. */
  if (result == V4L2IO_OK && release && v4l2io_queue_queued (queue) > 1 &&
      queue->method->import) {
    GST_INFO_OBJECT (self, "stopping, to get upstream's buffers back");
    v4l2io_queue_step_down (queue, V4L2IO_QUEUE_ALLOCATED);
  }

  if (result == V4L2IO_FAILED)
    result = recover (self, error);
  if (result != V4L2IO_INTERRUPTED &&
      (release || v4l2io_queue_queued (queue) == 0))
    gst_clear_buffer (&self->last);
  return result == V4L2IO_AGAIN ? V4L2IO_OK : result;
}

static GstCaps *
get_caps (GstBaseSink *sink, GstCaps *filter)
{
  return v4l2io_caps_or_template (
      CLASS (sink)->query_caps (SELF (sink)->queue, filter), sink->sinkpad,
      filter);
}

static gboolean
set_caps (GstBaseSink *sink, GstCaps *caps)
{
  const V4l2IoPicture *picture = &SELF (sink)->queue->config.picture;
  g_autoptr (GError) error = NULL;

  if (!apply_caps (SELF (sink), caps, &error))
    return v4l2io_post_error (sink, error);
  GST_VIDEO_SINK_WIDTH (sink) = (gint) picture->width;
  GST_VIDEO_SINK_HEIGHT (sink) = (gint) picture->height;
  update_render_delay (SELF (sink));
  return TRUE;
}

static gboolean
propose_allocation (GstBaseSink *sink, GstQuery *query)
{
  SELF (sink)->has_proposed = TRUE;
  v4l2io_output_propose (SELF (sink)->queue, query);
  return TRUE;
}

/* At a flush, the queued frames play out: STREAMOFF would blank the output. */
static gboolean
event (GstBaseSink *sink, GstEvent *event)
{
  GstV4l2IoOutputSink *self = SELF (sink);

  if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_STOP) {
    self->next_field = 0;
    if (!self->queue->output.staged.prepared)
      v4l2io_output_unstage (self->queue);
  }
  return PARENT->event (sink, event);
}

static gboolean
query (GstBaseSink *sink, GstQuery *query)
{
  GstCaps *caps;

  if (GST_QUERY_TYPE (query) != GST_QUERY_ACCEPT_CAPS)
    return PARENT->query (sink, query);

  /* Caps without a pixel aspect ratio are no subset of ours, but will do. */
  gst_query_parse_accept_caps (query, &caps);

  g_autoptr (GstCaps) offered = get_caps (sink, caps);
  gst_query_set_accept_caps_result (query, !gst_caps_is_empty (offered));
  return TRUE;
}

static gboolean
start_stream (GstV4l2IoBaseSink *base, G_GNUC_UNUSED GError **error)
{
  GstV4l2IoOutputSink *self = SELF (base);

  v4l2io_recovery_init (&self->recovery, self->queue);
  self->sequence = (V4l2IoSequence){ 0 };
  self->next_field = 0;
  self->drift = 0;
  return TRUE;
}

static void
stop_stream (GstV4l2IoBaseSink *base)
{
  GstV4l2IoOutputSink *self = SELF (base);

  gst_clear_caps (&self->caps);
  v4l2io_queue_reset (self->queue, FALSE);
  gst_clear_buffer (&self->converted);
  gst_clear_buffer (&self->last);
  v4l2io_timebase_clear (&self->timebase);
  update_render_delay (self);
}

static void
add_stats (GstV4l2IoBaseSink *base, GstStructure *stats)
{
  gst_structure_set (
      stats, "drift", G_TYPE_INT64, (gint64) SELF (base)->drift, NULL);
}

static void
finalize (GObject *object)
{
  v4l2io_queue_free (SELF (object)->queue);
  G_OBJECT_CLASS (PARENT)->finalize (object);
}

static void
gst_v4l2io_output_sink_init (GstV4l2IoOutputSink *self)
{
  static const V4l2IoOutputClient client = { play_out, returned,
    count_queued_as_dropped };

  self->queue = v4l2io_output_new (self->parent.node, &client, self);
  self->parent.stats = &self->queue->stats;
}

static void
gst_v4l2io_output_sink_class_init (GstV4l2IoOutputSinkClass *klass)
{
  GstBaseSinkClass *sink_class = GST_BASE_SINK_CLASS (klass);

  G_OBJECT_CLASS (klass)->finalize = finalize;
  sink_class->get_caps = get_caps;
  sink_class->set_caps = set_caps;
  sink_class->propose_allocation = propose_allocation;
  sink_class->prepare = prepare;
  sink_class->event = event;
  sink_class->query = query;
  klass->parent.start_stream = start_stream;
  klass->parent.stop_stream = stop_stream;
  klass->parent.show = show;
  klass->parent.drain = drain;
  klass->parent.add_stats = add_stats;
}
