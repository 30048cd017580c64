/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "sink/basesink.h"

#include "core/element.h"
#include "core/node.h"
#include "core/open.h"
#include "core/properties.h"

#define NONE (-1)

static guint64
base_count (GstBaseSink *sink)
{
  g_autoptr (GstStructure) stats = gst_base_sink_get_stats (sink);
  guint64 count = 0;

  gst_structure_get_uint64 (stats, "dropped", &count);
  return count;
}

/* The first drop after the preroll is that of the preroll frame. */
static gboolean
includes_prerolled (V4l2IoLateFrames *late, guint64 count)
{
  gint64 before = late->count_at_preroll;

  return before != NONE && count > (guint64) before;
}

void
v4l2io_late_frames_reset (V4l2IoLateFrames *late)
{
  late->count_at_preroll = NONE;
  late->earlier = 0;
}

guint64
v4l2io_late_frames_count (V4l2IoLateFrames *late, GstBaseSink *sink)
{
  guint64 count = base_count (sink);

  return late->earlier + count - includes_prerolled (late, count);
}

void
v4l2io_late_frames_keep (V4l2IoLateFrames *late, GstBaseSink *sink)
{
  guint64 count = base_count (sink);
  gboolean was_dropped = includes_prerolled (late, count);

  if (!gst_pad_is_active (sink->sinkpad))
    return;
  late->earlier += count - was_dropped;
  late->count_at_preroll =
      was_dropped || late->count_at_preroll == NONE ? NONE : 0;
}

void
v4l2io_late_frames_set_prerolled (
    V4l2IoLateFrames *late, GstBaseSink *sink, GstBuffer *buffer)
{
  if (!late->prerolled && !buffer)
    return;

  guint64 count = base_count (sink);
  late->earlier -= includes_prerolled (late, count);
  late->count_at_preroll = buffer ? (gint64) count : NONE;
  gst_buffer_replace (&late->prerolled, buffer);
}

gboolean
v4l2io_late_frames_is_prerolled (
    const V4l2IoLateFrames *late, GstBuffer *buffer)
{
  return buffer == late->prerolled;
}

gboolean
v4l2io_late_frames_must_show (
    V4l2IoLateFrames *late, GstBaseSink *sink, GstBuffer *buffer)
{
  gboolean shown = buffer == late->prerolled;

  v4l2io_late_frames_set_prerolled (late, sink, NULL);
  return !shown;
}

/* A due time further from now than this is not passed on to the driver. */
#define MAX_TIMESTAMP_DISTANCE GST_SECOND

#define SELF(object) ((GstV4l2IoBaseSink *) (object))
#define CLASS(object) ((GstV4l2IoBaseSinkClass *) G_OBJECT_GET_CLASS (object))
#define QUEUE(object) (SELF (object)->queue)

static gpointer parent_class;

static GstCaps *
get_caps (GstBaseSink *sink, GstCaps *filter)
{
  return v4l2io_caps_or_template (
      CLASS (sink)->query_caps (QUEUE (sink), filter), sink->sinkpad, filter);
}

/* A frame that is queued appears with the device's next period. */
static void
update_render_delay (GstV4l2IoBaseSink *self)
{
  GstBaseSink *sink = GST_BASE_SINK (self);
  GstClockTime delay = v4l2io_playout_delay (self->playout);

  self->delay_period = QUEUE (self)->config.period;
  if (gst_base_sink_get_render_delay (sink) == self->own_delay) {
    self->own_delay = delay;
    gst_base_sink_set_render_delay (sink, delay);
  }
}

static gboolean
set_caps (GstBaseSink *sink, GstCaps *caps)
{
  GstV4l2IoBaseSink *self = SELF (sink);
  g_autoptr (GError) error = NULL;

  if (v4l2io_playout_set_caps (self->playout, caps, &error) == V4L2IO_FAILED)
    return v4l2io_post_error (sink, error);
  GST_VIDEO_SINK_WIDTH (sink) = (gint) QUEUE (sink)->config.picture.width;
  GST_VIDEO_SINK_HEIGHT (sink) = (gint) QUEUE (sink)->config.picture.height;
  update_render_delay (self);
  return TRUE;
}

static gboolean
propose_allocation (GstBaseSink *sink, GstQuery *query)
{
  v4l2io_playout_propose (SELF (sink)->playout, query);
  return TRUE;
}

/* Whether to make the call that gave @result again. The base class interrupts a
 * wait in order to pause as well as to flush. */
static gboolean
must_retry (GstBaseSink *sink, V4l2IoResult result, const GError *error,
    GstFlowReturn *flow)
{
  *flow = GST_FLOW_OK;
  if (result == V4L2IO_INTERRUPTED) {
    *flow = gst_base_sink_wait_preroll (sink);
    return *flow == GST_FLOW_OK;
  }
  if (result == V4L2IO_FAILED) {
    v4l2io_post_error (sink, error);
    *flow = GST_FLOW_ERROR;
  }
  return FALSE;
}

static GstFlowReturn
prepare (GstBaseSink *sink, GstBuffer *buffer)
{
  GstV4l2IoBaseSink *self = SELF (sink);
  g_autoptr (GError) error = NULL;

  if (v4l2io_late_frames_is_prerolled (&self->late, buffer))
    return GST_FLOW_OK;
  v4l2io_late_frames_set_prerolled (&self->late, sink, NULL);
  gst_clear_buffer (&self->converted);
  if (!v4l2io_playout_caps (self->playout)) {
    GST_ELEMENT_ERROR (sink, CORE, NEGOTIATION,
        (_ ("A buffer has arrived without caps. Put a caps filter or a parser "
            "before this element.")),
        (NULL));
    return GST_FLOW_NOT_NEGOTIATED;
  }

  self->converted =
      CLASS (sink)->convert ? CLASS (sink)->convert (self, buffer) : NULL;
  /* See preroll(). */
  if (sink->need_preroll ||
      v4l2io_playout_prepare (self->playout,
          self->converted ? self->converted : buffer, &error) != V4L2IO_FAILED)
    return GST_FLOW_OK;
  v4l2io_post_error (sink, error);
  return GST_FLOW_ERROR;
}

/* When the frame is due, on the monotonic clock. */
static GstClockTime
due_time (GstV4l2IoBaseSink *self, GstBuffer *buffer)
{
  GstBaseSink *sink = GST_BASE_SINK_CAST (self);
  GstClockTime now = v4l2io_now ();

  if (!v4l2io_timebase_sample (&self->timebase, GST_ELEMENT_CAST (self)))
    return now;
  v4l2io_playout_set_clock_offset (self->playout, self->timebase.offset);
  if (!sink->sync || sink->segment.format != GST_FORMAT_TIME ||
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

static GstFlowReturn
show_frame (GstVideoSink *video_sink, GstBuffer *buffer)
{
  GstV4l2IoBaseSink *self = SELF (video_sink);
  GstBaseSink *sink = GST_BASE_SINK_CAST (self);
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow;
  V4l2IoResult result;

  if (!v4l2io_late_frames_must_show (&self->late, sink, buffer))
    return GST_FLOW_OK;
  if (GST_OBJECT_CAST (self)->control_bindings &&
      sink->segment.format == GST_FORMAT_TIME &&
      GST_BUFFER_PTS_IS_VALID (buffer))
    gst_object_sync_values (GST_OBJECT (self),
        MIN (gst_segment_to_stream_time (
                 &sink->segment, GST_FORMAT_TIME, GST_BUFFER_PTS (buffer)),
            G_MAXINT64));

  do {
    result = v4l2io_playout_render (self->playout,
        self->converted ? self->converted : buffer, due_time (self, buffer),
        &error);
    if (result == V4L2IO_INTERRUPTED && v4l2io_playout_is_brief (self->playout))
      return GST_FLOW_OK;
  } while (must_retry (sink, result, error, &flow));

  if (self->delay_period != QUEUE (self)->config.period)
    update_render_delay (self);
  return flow;
}

/* The base class prepares and renders the preroll frame once more. It
 * interrupts no wait on its way to PLAYING, so a frame that the driver has no
 * room for is left until then. */
static GstFlowReturn
preroll (GstBaseSink *sink, GstBuffer *buffer)
{
  const V4l2IoStats *stats = &QUEUE (sink)->stats;
  guint64 before = stats->frames + stats->dropped;

  if (v4l2io_late_frames_is_prerolled (&SELF (sink)->late, buffer))
    return GST_FLOW_OK;

  v4l2io_playout_set_brief (SELF (sink)->playout, TRUE);
  GstFlowReturn flow =
      GST_BASE_SINK_CLASS (parent_class)->preroll (sink, buffer);
  v4l2io_playout_set_brief (SELF (sink)->playout, FALSE);
  if (stats->frames + stats->dropped != before)
    v4l2io_late_frames_set_prerolled (&SELF (sink)->late, sink, buffer);
  return flow;
}

/* With the preroll lock held. Without it, an interruption would be taken back
 * before it is seen. */
static GstFlowReturn
drain (GstBaseSink *sink, gboolean release)
{
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow;
  V4l2IoResult result;

  do
    result = v4l2io_playout_drain (SELF (sink)->playout, release, &error);
  while (must_retry (sink, result, error, &flow));
  return flow;
}

static GstFlowReturn
wait_event (GstBaseSink *sink, GstEvent *event)
{
  GstFlowReturn flow =
      GST_BASE_SINK_CLASS (parent_class)->wait_event (sink, event);

  return flow == GST_FLOW_OK && GST_EVENT_TYPE (event) == GST_EVENT_EOS
      ? drain (sink, FALSE)
      : flow;
}

static gboolean
event (GstBaseSink *sink, GstEvent *event)
{
  if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_STOP) {
    v4l2io_playout_flush (SELF (sink)->playout);
    v4l2io_late_frames_set_prerolled (&SELF (sink)->late, sink, NULL);
  }
  return GST_BASE_SINK_CLASS (parent_class)->event (sink, event);
}

static gboolean
query (GstBaseSink *sink, GstQuery *query)
{
  GstCaps *caps;

  if (!v4l2io_may_answer (sink->sinkpad, query))
    return FALSE;
  /* The base class would add only its checks for pull mode. */
  if (GST_QUERY_TYPE (query) == GST_QUERY_CAPS) {
    gst_query_parse_caps (query, &caps);

    g_autoptr (GstCaps) result = get_caps (sink, caps);
    gst_query_set_caps_result (query, result);
    return TRUE;
  }
  if (GST_QUERY_TYPE (query) == GST_QUERY_DRAIN) {
    GST_BASE_SINK_PREROLL_LOCK (sink);
    v4l2io_late_frames_set_prerolled (&SELF (sink)->late, sink, NULL);
    if (!sink->flushing)
      drain (sink, TRUE);
    GST_BASE_SINK_PREROLL_UNLOCK (sink);
  }
  if (GST_QUERY_TYPE (query) != GST_QUERY_ACCEPT_CAPS)
    return GST_BASE_SINK_CLASS (parent_class)->query (sink, query);

  /* Caps without a pixel aspect ratio are no subset of ours, but will do. */
  gst_query_parse_accept_caps (query, &caps);

  g_autoptr (GstCaps) offered = get_caps (sink, caps);
  gst_query_set_accept_caps_result (query, !gst_caps_is_empty (offered));
  return TRUE;
}

static gboolean
unlock (GstBaseSink *sink)
{
  v4l2io_node_set_pending (SELF (sink)->node, V4L2IO_FLUSHING);
  return TRUE;
}

static gboolean
unlock_stop (GstBaseSink *sink)
{
  v4l2io_late_frames_keep (&SELF (sink)->late, sink);
  v4l2io_node_clear_pending (SELF (sink)->node, V4L2IO_FLUSHING);
  return TRUE;
}

/* GstBaseSink's start and stop go with READY, and the stream with PAUSED. */
static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  GstV4l2IoBaseSink *self = SELF (element);

  if (transition == GST_STATE_CHANGE_READY_TO_PAUSED) {
    v4l2io_playout_reset_stats (self->playout);
    v4l2io_late_frames_reset (&self->late);
    v4l2io_node_set_holder (self->node, V4L2IO_HELD_BY_STREAM);
  }

  GstStateChangeReturn result =
      v4l2io_element_change_state (element, transition, parent_class);
  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    gst_clear_buffer (&self->converted);
    v4l2io_late_frames_set_prerolled (&self->late, GST_BASE_SINK (self), NULL);
    v4l2io_playout_reset (self->playout);
    v4l2io_timebase_clear (&self->timebase);
    v4l2io_node_set_holder (self->node, V4L2IO_HELD_BY_NONE);
    update_render_delay (self);
  }
  return result;
}

static GstStructure *
get_stats (gpointer element)
{
  GstStructure *stats = v4l2io_stats_to_structure (&QUEUE (element)->stats);

  gst_structure_set (stats, "skipped", G_TYPE_UINT64,
      v4l2io_late_frames_count (&SELF (element)->late, element), "drift",
      G_TYPE_INT64, v4l2io_playout_drift (SELF (element)->playout), NULL);
  return stats;
}

static void
clear (gpointer element)
{
  v4l2io_playout_free (SELF (element)->playout);
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoElementOps ops = { get_stats, clear };
  GstV4l2IoBaseSinkClass *sink_class = klass;
  GstV4l2IoBaseSink *self = SELF (instance);

  self->node = v4l2io_element_init (
      GST_ELEMENT (self), sink_class->device_caps, &ops, self);
  v4l2io_properties_set_defaults (klass, self->node);
  self->playout = v4l2io_playout_new (self->node, sink_class->negotiate);
  self->queue = v4l2io_playout_queue (self->playout);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstBaseSinkClass *sink_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
  sink_class->get_caps = get_caps;
  sink_class->set_caps = set_caps;
  sink_class->propose_allocation = propose_allocation;
  sink_class->prepare = prepare;
  sink_class->preroll = preroll;
  sink_class->wait_event = wait_event;
  sink_class->event = event;
  sink_class->query = query;
  sink_class->unlock = unlock;
  sink_class->unlock_stop = unlock_stop;
  GST_VIDEO_SINK_CLASS (klass)->show_frame = show_frame;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoBaseSink, GstV4l2IoBaseSinkClass,
    gst_v4l2io_base_sink_get_type, GST_TYPE_VIDEO_SINK)
