/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "src/basesrc.h"

#include "core/allocation-query.h"
#include "core/allocation.h"
#include "core/crop.h"
#include "core/element.h"
#include "core/node.h"
#include "core/open.h"
#include "core/properties.h"
#include "core/queue.h"
#include "mc/configure.h"

#define GST_CAT_DEFAULT v4l2io_src_debug

/* No PTS lies further ahead of the clock than a period and this. */
#define MAX_LEAD (200 * GST_MSECOND)

#define SELF(object) ((GstV4l2IoBaseSrc *) (object))
#define CLASS(object) ((GstV4l2IoBaseSrcClass *) G_OBJECT_GET_CLASS (object))
#define QUEUE(object) (SELF (object)->queue)

static void
fixate_picture (GstStructure *s)
{
  gst_structure_fixate_field_nearest_int (s, "width", 640);
  gst_structure_fixate_field_nearest_int (s, "height", 480);
  if (gst_structure_has_field (s, "framerate"))
    gst_structure_fixate_field_nearest_fraction (s, "framerate", 30, 1);

  /* What these mean by their absence is stated, so that it can be compared. */
  if (gst_structure_has_field (s, "pixel-aspect-ratio"))
    gst_structure_fixate_field_nearest_fraction (s, "pixel-aspect-ratio", 1, 1);
  else
    gst_structure_set (s, "pixel-aspect-ratio", GST_TYPE_FRACTION, 1, 1, NULL);
  if (gst_structure_has_field (s, "interlace-mode"))
    gst_structure_fixate_field_string (s, "interlace-mode", "progressive");
  else
    gst_structure_set (s, "interlace-mode", G_TYPE_STRING, "progressive", NULL);
}

static gboolean
is_open (const GstStructure *s, const gchar *field)
{
  const GValue *value = gst_structure_get_value (s, field);

  return !value || !gst_value_is_fixed (value);
}

/* The most usual among those that the pad's peer takes, or NULL. */
static GstCaps *
fallback_caps (GstPad *pad, gboolean *is_guess)
{
  g_autoptr (GstCaps) template = gst_pad_get_pad_template_caps (pad);
  g_autoptr (GstCaps) taken = gst_pad_peer_query_caps (pad, template);

  if (gst_caps_is_empty (taken))
    return NULL;

  GstCaps *caps = gst_caps_copy_nth (taken, 0);
  GstStructure *s = gst_caps_get_structure (caps, 0);
  *is_guess = is_open (s, "format") || is_open (s, "width") ||
      is_open (s, "height") || is_open (s, "framerate");
  if (gst_structure_has_field (s, "width") &&
      gst_structure_has_field (s, "height"))
    fixate_picture (s);
  return gst_caps_fixate (caps);
}

/* @peer with @fallback as its first choice. */
static GstCaps *
prefer_caps (GstPad *pad, GstCaps *fallback, GstCaps *peer)
{
  GstCaps *caps = gst_caps_make_writable (gst_caps_intersect (fallback, peer));

  /* ANY would swallow the first choice. */
  gst_caps_append (caps,
      gst_caps_is_any (peer) ? gst_pad_get_pad_template_caps (pad)
                             : gst_caps_ref (peer));
  return caps;
}

static gpointer parent_class;

static GstCaps *
get_caps (GstBaseSrc *src, GstCaps *filter)
{
  return v4l2io_caps_or_template (
      CLASS (src)->query_caps (QUEUE (src), filter), src->srcpad, filter);
}

static void
set_latency (GstV4l2IoBaseSrc *self, GstClockTime period, gboolean alternate)
{
  self->period = period ? period : V4L2IO_USUAL_PERIOD;

  GstClockTime latency = self->period * (alternate ? 2 : 1);

  if (atomic_exchange (&self->latency, latency) != latency)
    gst_element_post_message (
        GST_ELEMENT (self), gst_message_new_latency (GST_OBJECT (self)));
}

static gboolean
set_fallback_caps (GstBaseSrc *src)
{
  g_autoptr (GstCaps) current = gst_pad_get_current_caps (src->srcpad);
  g_autoptr (GstCaps) taken =
      current ? gst_pad_peer_query_caps (src->srcpad, current) : NULL;

  if (taken && !gst_caps_is_empty (taken))
    return TRUE;

  gboolean is_guess;
  g_autoptr (GstCaps) caps = fallback_caps (src->srcpad, &is_guess);
  V4l2IoRate rate = { 0, 1 };
  if (!caps)
    return FALSE;

  gst_structure_get_fraction (
      gst_caps_get_structure (caps, 0), "framerate", &rate.n, &rate.d);
  set_latency (SELF (src), v4l2io_rate_period (rate), FALSE);
  GST_INFO_OBJECT (
      src, "no device or signal yet: falling back on %" GST_PTR_FORMAT, caps);
  SELF (src)->has_fallback_caps = TRUE;
  if (!gst_base_src_set_caps (src, caps))
    return FALSE;
  SELF (src)->loop.filler.is_guess = is_guess;
  return TRUE;
}

static gboolean
set_caps (GstBaseSrc *src, GstCaps *caps)
{
  v4l2io_filler_set_caps (&SELF (src)->loop.filler, caps);
  return TRUE;
}

static gboolean
negotiate (GstBaseSrc *src)
{
  GstV4l2IoBaseSrc *self = SELF (src);
  V4l2IoQueue *queue = QUEUE (src);
  g_autoptr (GstCaps) peer = gst_pad_peer_query_caps (src->srcpad, NULL);
  g_autoptr (GError) error = NULL;

  /* A sink can name the format that it lacks only if it is asked for one. */
  if (gst_caps_is_empty (peer)) {
    g_autoptr (GstCaps) template = gst_pad_get_pad_template_caps (src->srcpad);

    gst_caps_take (&peer, gst_pad_peer_query_caps (src->srcpad, template));
  }

  /* A muxer that has begun with filler frames takes no other caps, not even the
   * same with a colorimetry added. */
  g_autoptr (GstCaps) fallback =
      self->has_fallback_caps && queue->stats.filled > 0
      ? gst_pad_get_current_caps (src->srcpad)
      : NULL;
  if (fallback && gst_caps_can_intersect (fallback, peer))
    gst_caps_take (&peer, prefer_caps (src->srcpad, fallback, peer));
  else
    gst_clear_caps (&fallback);

  if (v4l2io_loop_lacks_signal (&self->loop)) {
    queue->stale = TRUE;
    return queue->node->options.filler == V4L2IO_FILLER_NONE ||
        set_fallback_caps (src);
  }

  /* The peer's caps may be meant for a property that was set with them. */
  while (self->node->device &&
      !(v4l2io_queue_apply_changes (queue, &error) &&
          CLASS (src)->negotiate (queue, peer, &error))) {
    if (v4l2io_recovery_handle (&self->loop.recovery, &error) == V4L2IO_FAILED)
      return v4l2io_post_error (src, error);
  }
  if (!self->node->device)
    return set_fallback_caps (src);
  /* A flush has ended the wait for the media graph. create() asks again. */
  if (queue->stale)
    return TRUE;

  const V4l2IoConfig *config = &queue->config;
  self->has_fallback_caps =
      fallback && gst_caps_is_subset (config->caps, fallback);
  set_latency (self,
      config->is_triggered ? config->transfer_time : config->period,
      config->format.field == V4L2_FIELD_ALTERNATE);
  return gst_base_src_set_caps (
      src, self->has_fallback_caps ? fallback : config->caps);
}

/* The base class is left without a pool, since it could not replace ours while
 * downstream holds buffers. */
static gboolean
decide_allocation (GstBaseSrc *src, GstQuery *query)
{
  GstV4l2IoBaseSrc *self = SELF (src);
  V4l2IoQueue *queue = QUEUE (src);
  g_autoptr (GError) error = NULL;
  gboolean was_streaming = v4l2io_queue_is_streaming (queue);

  v4l2io_capture_decide_allocation (self->queue, query, TRUE);
  /* The frames that a change of pool costs are losses. */
  self->loop.recovery.interrupted |=
      was_streaming && !v4l2io_queue_is_streaming (queue);
  if (!self->node->device || queue->stale ||
      v4l2io_capture_allocate (self->queue, &error))
    return TRUE;
  return v4l2io_recovery_handle (&self->loop.recovery, &error) !=
      V4L2IO_FAILED ||
      v4l2io_post_error (src, error);
}

static gboolean
query (GstBaseSrc *src, GstQuery *query)
{
  if (GST_QUERY_TYPE (query) != GST_QUERY_LATENCY)
    return GST_BASE_SRC_CLASS (parent_class)->query (src, query);

  /* A frame is complete a period after its time, and can then wait in the
   * driver for as long as there are buffers, which are added if need be. */
  guint frames = SELF (src)->queue->capture.capacity;
  gst_query_set_latency (query, TRUE, SELF (src)->latency,
      frames ? SELF (src)->period * frames : GST_CLOCK_TIME_NONE);
  return TRUE;
}

/* A FLUSH_STOP event need not come from the thread that sent FLUSH_START. */
static void
note_flush_stop (gpointer src, GstEvent *event)
{
  if (GST_EVENT_TYPE (event) == GST_EVENT_FLUSH_STOP)
    SELF (src)->flushing = g_thread_self ();
}

static gboolean
send_event (GstElement *element, GstEvent *event)
{
  note_flush_stop (element, event);
  return GST_ELEMENT_CLASS (parent_class)->send_event (element, event);
}

static gboolean
event (GstBaseSrc *src, GstEvent *event)
{
  GstClockTime latency = GST_CLOCK_TIME_NONE;

  note_flush_stop (src, event);
  if (GST_EVENT_TYPE (event) == GST_EVENT_LATENCY)
    gst_event_parse_latency (event, &latency);
  if (GST_CLOCK_TIME_IS_VALID (latency))
    SELF (src)->node->latency = latency;
  return GST_BASE_SRC_CLASS (parent_class)->event (src, event);
}

static inline GstClockTime
to_running_time (GstV4l2IoBaseSrc *self, GstClockTime time)
{
  GstClockTimeDiff running;

  if (v4l2io_timebase_sample (&self->timebase, GST_ELEMENT_CAST (self))) {
    running =
        GST_CLOCK_DIFF (self->timebase.base_time, time + self->timebase.offset);
  } else {
    self->first_time = MIN (self->first_time, time);
    running = GST_CLOCK_DIFF (self->first_time, time);
  }
  if (running >= (GstClockTimeDiff) self->next_pts)
    return running;

  /* PTS rises, unless the pipeline's running time has been set back. */
  GstClockTimeDiff present = running + GST_CLOCK_DIFF (time, v4l2io_now ());
  if (present + (GstClockTimeDiff) (self->latency + MAX_LEAD) <
      (GstClockTimeDiff) self->next_pts)
    self->next_pts = MAX (running, 0);
  return self->next_pts;
}

static void
post_loss (GstV4l2IoBaseSrc *self, GstBuffer *buffer, guint64 lost)
{
  V4l2IoQueue *queue = QUEUE (self);
  GstClockTime pts = GST_BUFFER_PTS (buffer);
  GstClockTime duration =
      queue->config.period ? lost * queue->config.period : GST_CLOCK_TIME_NONE;
  GstMessage *message = gst_message_new_qos (
      GST_OBJECT (self), TRUE, pts, GST_CLOCK_TIME_NONE, pts, duration);

  gst_message_set_qos_stats (
      message, GST_FORMAT_BUFFERS, queue->stats.frames, queue->stats.dropped);
  gst_element_post_message (GST_ELEMENT (self), message);
}

static GstBuffer *
finish_frame (GstV4l2IoBaseSrc *self, const V4l2IoTimedFrame *frame)
{
  const V4l2IoConfig *config = &self->queue->config;
  GstClockTime pts = to_running_time (self, frame->time);

  GST_BUFFER_PTS (frame->buffer) = pts;
  self->next_pts = pts + GST_USECOND;

  /* The camera has been measured to be slower than it stated. */
  if (config->period > self->period)
    set_latency (
        self, config->period, config->format.field == V4L2_FIELD_ALTERNATE);
  if (frame->lost)
    post_loss (self, frame->buffer, frame->lost);
  if (GST_OBJECT_CAST (self)->control_bindings)
    gst_object_sync_values (GST_OBJECT (self), pts);
  return CLASS (self)->convert ? CLASS (self)->convert (self, frame->buffer)
                               : frame->buffer;
}

/* Tells downstream that nothing has come up to a period ago. The first frame of
 * the returned device may be that old. */
static void
push_gap (GstV4l2IoBaseSrc *self)
{
  GstBaseSrc *src = GST_BASE_SRC (self);
  GstClockTime end = to_running_time (self, v4l2io_now () - self->latency);
  g_autoptr (GstEvent) segment =
      gst_pad_get_sticky_event (src->srcpad, GST_EVENT_SEGMENT, 0);

  /* The base class sends its own only with the first buffer. */
  if (!segment)
    gst_pad_push_event (src->srcpad, gst_event_new_segment (&src->segment));
  if (end > self->next_pts)
    gst_pad_push_event (
        src->srcpad, gst_event_new_gap (self->next_pts, end - self->next_pts));
  self->next_pts = end;
}

static GstFlowReturn
create (GstBaseSrc *src, G_GNUC_UNUSED guint64 offset, G_GNUC_UNUSED guint size,
    GstBuffer **buffer)
{
  GstV4l2IoBaseSrc *self = SELF (src);
  GstFlowReturn flow = GST_FLOW_OK;
  g_autoptr (GError) error = NULL;
  V4l2IoTimedFrame frame;

  while (flow == GST_FLOW_OK) {
    switch (v4l2io_loop_next (&self->loop, &frame, &error)) {
      case V4L2IO_OK:
        *buffer = finish_frame (self, &frame);
        return GST_FLOW_OK;
      case V4L2IO_INTERRUPTED:
        flow = self->node->pending & V4L2IO_FLUSHING
            ? GST_FLOW_FLUSHING
            : gst_base_src_wait_playing (src);
        break;
      case V4L2IO_RENEGOTIATE:
        if (!gst_base_src_negotiate (src))
          flow = GST_PAD_IS_FLUSHING (src->srcpad) ||
                  (self->node->pending & V4L2IO_FLUSHING)
              ? GST_FLOW_FLUSHING
              : GST_FLOW_NOT_NEGOTIATED;
        break;
      case V4L2IO_ABSENT:
        push_gap (self);
        break;
      case V4L2IO_END:
        return GST_FLOW_EOS;
      default:
        v4l2io_post_error (self, error);
        return GST_FLOW_ERROR;
    }
  }
  return flow;
}

/* Since 1.24 the base class calls this for a pause too. To answer that with
 * FLUSHING would stop the task for good if the pause were already over. */
static gboolean
unlock (GstBaseSrc *src)
{
  if (SELF (src)->pausing != g_thread_self ()) {
    SELF (src)->flushing = g_thread_self ();
    v4l2io_node_set_pending (SELF (src)->node, V4L2IO_FLUSHING);
  }
  return TRUE;
}

/* It also calls this for the end of a pause, later and on the streaming thread.
 * That call must not end the flush that an EOS or a seek has begun meanwhile.
 */
static gboolean
unlock_stop (GstBaseSrc *src)
{
  if (SELF (src)->flushing == g_thread_self ())
    v4l2io_node_clear_pending (SELF (src)->node, V4L2IO_FLUSHING);
  return TRUE;
}

static gboolean
start (GstBaseSrc *src)
{
  GstV4l2IoBaseSrc *self = SELF (src);

  v4l2io_loop_init (&self->loop, self->queue);
  self->node->latency = 0;
  self->next_pts = 0;
  self->first_time = GST_CLOCK_TIME_NONE;
  self->has_fallback_caps = FALSE;
  v4l2io_stats_reset (&QUEUE (src)->stats);
  v4l2io_node_set_holder (self->node, V4L2IO_HELD_BY_STREAM);
  gst_object_sync_values (GST_OBJECT (src), 0);
  return TRUE;
}

static gboolean
stop (GstBaseSrc *src)
{
  GstV4l2IoBaseSrc *self = SELF (src);

  v4l2io_filler_clear (&self->loop.filler);
  v4l2io_queue_reset (self->queue, TRUE);
  v4l2io_crop_clear (self->node, FALSE);
  if (self->node->path)
    v4l2io_path_release (self->node->path);
  v4l2io_timebase_clear (&self->timebase);
  v4l2io_node_set_holder (self->node, V4L2IO_HELD_BY_NONE);
  return TRUE;
}

/* The base class lets create() run on into a pause, and would push that frame
 * afterwards, however old. So create() is told, and waits before it takes one.
 */
static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  GstV4l2IoBaseSrc *self = SELF (element);

  if (transition == GST_STATE_CHANGE_PAUSED_TO_PLAYING) {
    v4l2io_node_set_pending (self->node, V4L2IO_RESUMED);
    v4l2io_node_clear_pending (self->node, V4L2IO_PAUSED);
  } else if (transition == GST_STATE_CHANGE_PLAYING_TO_PAUSED) {
    self->pausing = g_thread_self ();
  }

  GstStateChangeReturn result =
      v4l2io_element_change_state (element, transition, parent_class);
  if (transition == GST_STATE_CHANGE_PLAYING_TO_PAUSED) {
    self->pausing = NULL;
    v4l2io_node_set_pending (self->node, V4L2IO_PAUSED);
  }
  return result;
}

static GstStructure *
get_stats (gpointer element)
{
  return v4l2io_stats_to_structure (&QUEUE (element)->stats);
}

static void
clear (gpointer element)
{
  v4l2io_queue_free (QUEUE (element));
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoElementOps ops = { get_stats, clear };
  GstV4l2IoBaseSrc *self = SELF (instance);

  self->node = v4l2io_element_init (GST_ELEMENT (self),
      ((GstV4l2IoBaseSrcClass *) klass)->device_caps, &ops, self);
  v4l2io_properties_set_defaults (klass, self->node);
  self->latency = V4L2IO_USUAL_PERIOD;
  self->queue = v4l2io_capture_new (self->node, &self->node->waiter);
  gst_base_src_set_format (GST_BASE_SRC (self), GST_FORMAT_TIME);
  gst_base_src_set_live (GST_BASE_SRC (self), TRUE);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstBaseSrcClass *src_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
  GST_ELEMENT_CLASS (klass)->send_event = send_event;
  src_class->get_caps = get_caps;
  src_class->negotiate = negotiate;
  src_class->decide_allocation = decide_allocation;
  src_class->set_caps = set_caps;
  src_class->query = query;
  src_class->event = event;
  src_class->unlock = unlock;
  src_class->unlock_stop = unlock_stop;
  src_class->start = start;
  src_class->stop = stop;
  src_class->create = create;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoBaseSrc, GstV4l2IoBaseSrcClass,
    gst_v4l2io_base_src_get_type, GST_TYPE_PUSH_SRC)
