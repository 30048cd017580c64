/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "sink/basesink.h"

#include "core/open.h"
#include "core/properties.h"

#define GST_CAT_DEFAULT v4l2io_sink_debug

#define SELF(object) ((GstV4l2IoBaseSink *) (object))
#define CLASS(object) ((GstV4l2IoBaseSinkClass *) G_OBJECT_GET_CLASS (object))
#define NONE (-1)

static GstBaseSinkClass *parent_class;

static guint64
count_dropped (GstV4l2IoBaseSink *self)
{
  g_autoptr (GstStructure) stats =
      gst_base_sink_get_stats (GST_BASE_SINK (self));
  guint64 count = 0;

  gst_structure_get_uint64 (stats, "dropped", &count);
  return count;
}

/* GstBaseSink may drop the preroll frame as late, although it has been shown.
 * That is its first drop after the preroll. */
static gboolean
includes_prerolled (GstV4l2IoBaseSink *self, guint64 count)
{
  gint64 before = self->dropped_at_preroll;

  return before != NONE && count > (guint64) before;
}

void
gst_v4l2io_base_sink_set_prerolled (GstV4l2IoBaseSink *self, GstBuffer *buffer)
{
  if (!self->prerolled && !buffer)
    return;

  guint64 count = count_dropped (self);
  self->dropped_earlier -= includes_prerolled (self, count);
  self->dropped_at_preroll = buffer ? (gint64) count : NONE;
  gst_buffer_replace (&self->prerolled, buffer);
}

/* Whether to make the call that gave @result again. GstBaseSink interrupts a
 * wait in order to pause as well as to flush. */
static gboolean
must_retry (GstBaseSink *sink, V4l2IoResult result, const GError *error,
    GstFlowReturn *flow)
{
  *flow = result == V4L2IO_RENEGOTIATE ? GST_FLOW_NOT_NEGOTIATED : GST_FLOW_OK;
  if (result == V4L2IO_INTERRUPTED) {
    GST_DEBUG_OBJECT (sink, "a flush or a pause has ended the wait");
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
show_frame (GstVideoSink *sink, GstBuffer *buffer)
{
  GstV4l2IoBaseSink *self = SELF (sink);
  gboolean is_shown = buffer == self->prerolled;
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow;
  V4l2IoResult result;

  gst_v4l2io_base_sink_set_prerolled (self, NULL);
  if (is_shown)
    return GST_FLOW_OK;

  do {
    result = CLASS (self)->show (self, buffer, &error);
    /* The frame is rendered again in PLAYING. */
    if (result == V4L2IO_INTERRUPTED && self->is_prerolling)
      return GST_FLOW_OK;
  } while (must_retry (GST_BASE_SINK (self), result, error, &flow));

  if (result == V4L2IO_OK && self->is_prerolling)
    gst_v4l2io_base_sink_set_prerolled (self, buffer);
  return flow;
}

/* Each pause prerolls the buffer that is in hand, and playing renders it. */
static GstFlowReturn
preroll (GstBaseSink *sink, GstBuffer *buffer)
{
  GstV4l2IoBaseSink *self = SELF (sink);

  if (buffer == self->prerolled)
    return GST_FLOW_OK;

  self->is_prerolling = TRUE;
  GstFlowReturn flow = parent_class->preroll (sink, buffer);
  self->is_prerolling = FALSE;
  return flow;
}

/* With the preroll lock held. Without it, unlock_stop() would clear an
 * interruption before it is seen. */
static GstFlowReturn
drain (GstBaseSink *sink, gboolean release)
{
  g_autoptr (GError) error = NULL;
  GstFlowReturn flow;
  V4l2IoResult result;

  GST_DEBUG_OBJECT (sink, "draining, for %s", release ? "a query" : "EOS");
  do
    result = CLASS (sink)->drain (SELF (sink), release, &error);
  while (must_retry (sink, result, error, &flow));
  return flow;
}

static GstFlowReturn
wait_event (GstBaseSink *sink, GstEvent *event)
{
  GstFlowReturn flow = parent_class->wait_event (sink, event);

  return flow == GST_FLOW_OK && GST_EVENT_TYPE (event) == GST_EVENT_EOS
      ? drain (sink, FALSE)
      : flow;
}

static gboolean
event (GstBaseSink *sink, GstEvent *event)
{
  if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_STOP)
    gst_v4l2io_base_sink_set_prerolled (SELF (sink), NULL);
  return parent_class->event (sink, event);
}

static gboolean
query (GstBaseSink *sink, GstQuery *query)
{
  if (!v4l2io_may_answer (sink->sinkpad, query))
    return FALSE;
  if (GST_QUERY_TYPE (query) == GST_QUERY_DRAIN) {
    gst_v4l2io_base_sink_set_prerolled (SELF (sink), NULL);
    GST_BASE_SINK_PREROLL_LOCK (sink);
    if (!sink->flushing)
      drain (sink, TRUE);
    GST_BASE_SINK_PREROLL_UNLOCK (sink);
  }
  return parent_class->query (sink, query);
}

static gboolean
unlock (GstBaseSink *sink)
{
  v4l2io_node_set_pending (SELF (sink)->node, V4L2IO_FLUSHING);
  return TRUE;
}

/* At a flush or a pause, GstBaseSink resets its count of dropped frames. */
static gboolean
unlock_stop (GstBaseSink *sink)
{
  GstV4l2IoBaseSink *self = SELF (sink);
  guint64 count = count_dropped (self);
  gboolean was_dropped = includes_prerolled (self, count);

  if (gst_pad_is_active (sink->sinkpad)) {
    self->dropped_earlier += count - was_dropped;
    self->dropped_at_preroll =
        was_dropped || self->dropped_at_preroll == NONE ? NONE : 0;
  }
  v4l2io_node_clear_pending (self->node, V4L2IO_FLUSHING);
  return TRUE;
}

/* The node is given up last: from then on a setter may change its options. */
static void
stop_stream (GstV4l2IoBaseSink *self)
{
  gst_v4l2io_base_sink_set_prerolled (self, NULL);
  CLASS (self)->stop_stream (self);
  self->has_stream = FALSE;
  v4l2io_node_set_holder (self->node, V4L2IO_HELD_BY_NONE);
}

static gboolean
start_stream (GstV4l2IoBaseSink *self)
{
  g_autoptr (GError) error = NULL;

  v4l2io_node_set_holder (self->node, V4L2IO_HELD_BY_STREAM);
  v4l2io_stats_reset (self->stats);
  self->has_stream = TRUE;
  self->dropped_at_preroll = NONE;
  self->dropped_earlier = 0;
  return CLASS (self)->start_stream (self, &error) ||
      v4l2io_post_error (self, error);
}

/* GstBaseSink's start and stop go with READY, and the stream with PAUSED. */
static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  /* A failed preroll aborts the change to PAUSED, and the core then leaves this
   * step out. */
  if (SELF (element)->has_stream &&
      GST_STATE_TRANSITION_CURRENT (transition) == GST_STATE_READY) {
    v4l2io_element_change_state (
        element, GST_STATE_CHANGE_PAUSED_TO_READY, parent_class);
    stop_stream (SELF (element));
  }

  gboolean starts = transition == GST_STATE_CHANGE_READY_TO_PAUSED;
  GstStateChangeReturn result = !starts || start_stream (SELF (element))
      ? v4l2io_element_change_state (element, transition, parent_class)
      : GST_STATE_CHANGE_FAILURE;

  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY ||
      (starts && result == GST_STATE_CHANGE_FAILURE))
    stop_stream (SELF (element));
  return result;
}

static GstStructure *
get_stats (gpointer element)
{
  GstV4l2IoBaseSink *self = element;
  GstStructure *stats = v4l2io_stats_to_structure (self->stats);
  guint64 count = count_dropped (self);
  guint64 late =
      self->dropped_earlier + count - includes_prerolled (self, count);

  gst_structure_set (stats, "skipped", G_TYPE_UINT64,
      (guint64) (self->stats->skipped + late), NULL);
  CLASS (self)->add_stats (self, stats);
  return stats;
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoElementOps ops = { get_stats, NULL };
  GstV4l2IoBaseSink *self = SELF (instance);

  self->node = v4l2io_element_init (GST_ELEMENT (self),
      ((GstV4l2IoBaseSinkClass *) klass)->device_caps, &ops, self);
  v4l2io_properties_set_defaults (klass, self->node);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstBaseSinkClass *sink_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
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
