/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "elements/common/basesrc.h"

#include "capture/allocation.h"
#include "elements/common/class.h"
#include "elements/common/element.h"
#include "elements/common/messages.h"
#include "elements/common/properties.h"
#include "elements/common/provisional.h"
#include "port/connection.h"
#include "stream/changes.h"

/* No PTS lies further ahead of the clock than a period and this. */
#define MAX_LEAD (200 * GST_MSECOND)

#define SELF(object) ((GstV4l2IoBaseSrc *) (object))
#define CLASS(object) ((GstV4l2IoBaseSrcClass *) G_OBJECT_GET_CLASS (object))
#define STREAM(object) (SELF (object)->stream)

static gpointer parent_class;

static inline GstCaps *
get_caps (GstBaseSrc *src, GstCaps *filter)
{
  return v4l2io_caps_or_template (
      CLASS (src)->query_caps (STREAM (src), filter), src->srcpad, filter);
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
set_provisional_caps (GstBaseSrc *src)
{
  g_autoptr (GstCaps) current = gst_pad_get_current_caps (src->srcpad);
  g_autoptr (GstCaps) taken =
      current ? gst_pad_peer_query_caps (src->srcpad, current) : NULL;

  if (taken && !gst_caps_is_empty (taken))
    return TRUE;

  g_autoptr (GstCaps) caps = v4l2io_provisional_caps (src->srcpad);
  V4l2IoRate rate = { 0, 1 };
  if (!caps)
    return FALSE;

  gst_structure_get_fraction (
      gst_caps_get_structure (caps, 0), "framerate", &rate.n, &rate.d);
  set_latency (SELF (src), v4l2io_rate_period (rate), FALSE);
  SELF (src)->has_guessed = TRUE;
  return gst_base_src_set_caps (src, caps);
}

static gboolean
set_caps (GstBaseSrc *src, GstCaps *caps)
{
  v4l2io_loop_set_caps (SELF (src)->loop, caps);
  return TRUE;
}

static gboolean
negotiate (GstBaseSrc *src)
{
  GstV4l2IoBaseSrc *self = SELF (src);
  V4l2IoStream *stream = STREAM (src);
  g_autoptr (GstCaps) peer = gst_pad_peer_query_caps (src->srcpad, NULL);
  g_autoptr (GError) error = NULL;

  /* A sink can name the format that it lacks only if it is asked for one. */
  if (gst_caps_is_empty (peer)) {
    g_autoptr (GstCaps) template = gst_pad_get_pad_template_caps (src->srcpad);

    gst_caps_take (&peer, gst_pad_peer_query_caps (src->srcpad, template));
  }

  /* A muxer that has begun with filler frames takes no other caps, not even the
   * same with a colorimetry added. */
  g_autoptr (GstCaps) guess =
      self->has_guessed && v4l2io_stream_stats (stream)->filled > 0
      ? gst_pad_get_current_caps (src->srcpad)
      : NULL;
  if (guess && gst_caps_can_intersect (guess, peer))
    gst_caps_take (
        &peer, v4l2io_provisional_caps_prefer (src->srcpad, guess, peer));
  else
    gst_clear_caps (&guess);

  if (v4l2io_loop_lacks_signal (self->loop)) {
    v4l2io_stream_set_stale (stream, TRUE);
    return v4l2io_stream_options (stream)->filler == V4L2IO_FILLER_NONE ||
        set_provisional_caps (src);
  }

  /* The peer's caps may be meant for a property that was set with them. */
  while (v4l2io_port_device (self->port) &&
      !(v4l2io_stream_apply_changes (stream, &error) &&
          CLASS (src)->negotiate (stream, peer, &error))) {
    if (v4l2io_loop_recover (self->loop, &error) == V4L2IO_FAILED)
      return v4l2io_post_error (src, error);
  }
  if (!v4l2io_port_device (self->port))
    return set_provisional_caps (src);

  const V4l2IoConfig *config = v4l2io_stream_config (stream);
  self->has_guessed = guess && gst_caps_is_subset (config->caps, guess);
  set_latency (
      self, config->period, config->format.field == V4L2_FIELD_ALTERNATE);
  return gst_base_src_set_caps (src, self->has_guessed ? guess : config->caps);
}

/* The base class is left without a pool, since it could not replace ours while
 * downstream holds buffers. */
static gboolean
decide_allocation (GstBaseSrc *src, GstQuery *query)
{
  GstV4l2IoBaseSrc *self = SELF (src);
  V4l2IoStream *stream = STREAM (src);
  g_autoptr (GError) error = NULL;

  v4l2io_capture_set_demand (v4l2io_loop_capture (self->loop), query, TRUE);
  if (!v4l2io_port_device (self->port) || v4l2io_stream_is_stale (stream) ||
      v4l2io_capture_allocate (v4l2io_loop_capture (self->loop), &error))
    return TRUE;
  return v4l2io_loop_recover (self->loop, &error) != V4L2IO_FAILED ||
      v4l2io_post_error (src, error);
}

static gboolean
query (GstBaseSrc *src, GstQuery *query)
{
  /* As the base class would, by a shorter way. */
  if (GST_QUERY_TYPE (query) == GST_QUERY_CAPS) {
    GstCaps *filter;

    gst_query_parse_caps (query, &filter);

    g_autoptr (GstCaps) result = get_caps (src, filter);
    gst_query_set_caps_result (query, result);
    return TRUE;
  }
  if (GST_QUERY_TYPE (query) != GST_QUERY_LATENCY)
    return GST_BASE_SRC_CLASS (parent_class)->query (src, query);

  /* A frame is complete a period after its time, and can then wait in the
   * driver for as long as there are buffers, which are added if need be. */
  guint frames =
      v4l2io_capture_capacity (v4l2io_loop_capture (SELF (src)->loop));
  gst_query_set_latency (query, TRUE, SELF (src)->latency,
      frames ? SELF (src)->period * frames : GST_CLOCK_TIME_NONE);
  return TRUE;
}

static gboolean
event (GstBaseSrc *src, GstEvent *event)
{
  GstClockTime latency;

  if (GST_EVENT_TYPE (event) == GST_EVENT_LATENCY) {
    gst_event_parse_latency (event, &latency);
    if (GST_CLOCK_TIME_IS_VALID (latency))
      v4l2io_loop_set_latency (SELF (src)->loop, latency);
  }
  return GST_BASE_SRC_CLASS (parent_class)->event (src, event);
}

static GstClockTime
to_running_time (GstV4l2IoBaseSrc *self, GstClockTime time)
{
  GstClockTimeDiff running;

  if (G_LIKELY (
          v4l2io_timebase_sample (&self->timebase, GST_ELEMENT_CAST (self)))) {
    running =
        GST_CLOCK_DIFF (self->timebase.base_time, time + self->timebase.offset);
  } else {
    self->first_time = MIN (self->first_time, time);
    running = GST_CLOCK_DIFF (self->first_time, time);
  }
  if (G_LIKELY (running >= (GstClockTimeDiff) self->next_pts))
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
  V4l2IoStream *stream = STREAM (self);
  GstClockTime pts = GST_BUFFER_PTS (buffer);
  GstClockTime duration = v4l2io_stream_config (stream)->period
      ? lost * v4l2io_stream_config (stream)->period
      : GST_CLOCK_TIME_NONE;
  GstMessage *message = gst_message_new_qos (
      GST_OBJECT (self), TRUE, pts, GST_CLOCK_TIME_NONE, pts, duration);

  gst_message_set_qos_stats (message, GST_FORMAT_BUFFERS,
      v4l2io_stream_stats (stream)->frames,
      v4l2io_stream_stats (stream)->dropped);
  gst_element_post_message (GST_ELEMENT (self), message);
}

static GstBuffer *
finish_frame (GstV4l2IoBaseSrc *self, const V4l2IoTimedFrame *frame)
{
  GstClockTime pts = to_running_time (self, frame->time);

  GST_BUFFER_PTS (frame->buffer) = pts;
  self->next_pts = pts + GST_USECOND;

  if (G_UNLIKELY (frame->lost))
    post_loss (self, frame->buffer, frame->lost);
  if (G_UNLIKELY (GST_OBJECT_CAST (self)->control_bindings))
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
    switch (v4l2io_loop_next (self->loop, &frame, &error)) {
      case V4L2IO_OK:
        *buffer = finish_frame (self, &frame);
        return GST_FLOW_OK;
      case V4L2IO_INTERRUPTED:
        flow = v4l2io_port_attention (self->port) & V4L2IO_FLUSHING
            ? GST_FLOW_FLUSHING
            : gst_base_src_wait_playing (src);
        break;
      case V4L2IO_RENEGOTIATE:
        if (!gst_base_src_negotiate (src))
          flow = GST_PAD_IS_FLUSHING (src->srcpad) ||
                  (v4l2io_port_attention (self->port) & V4L2IO_FLUSHING)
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

/* Newer base classes, such as 1.26's, call this for a pause too. To answer that
 * with FLUSHING would stop the task for good if the pause were already over. */
static gboolean
unlock (GstBaseSrc *src)
{
  if (SELF (src)->pausing != g_thread_self ())
    v4l2io_port_raise (SELF (src)->port, V4L2IO_FLUSHING);
  return TRUE;
}

static gboolean
unlock_stop (GstBaseSrc *src)
{
  v4l2io_port_lower (SELF (src)->port, V4L2IO_FLUSHING);
  return TRUE;
}

static gboolean
start (GstBaseSrc *src)
{
  GstV4l2IoBaseSrc *self = SELF (src);

  self->next_pts = 0;
  self->first_time = GST_CLOCK_TIME_NONE;
  self->has_guessed = FALSE;
  v4l2io_stats_reset (v4l2io_stream_stats (STREAM (src)));
  v4l2io_port_set_running (self->port, TRUE);
  gst_object_sync_values (GST_OBJECT (src), 0);
  return TRUE;
}

static gboolean
stop (GstBaseSrc *src)
{
  GstV4l2IoBaseSrc *self = SELF (src);

  v4l2io_loop_reset (self->loop);
  v4l2io_timebase_clear (&self->timebase);
  v4l2io_port_set_running (self->port, FALSE);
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
    v4l2io_port_raise (self->port, V4L2IO_RESUMED);
    v4l2io_port_lower (self->port, V4L2IO_PAUSED);
  } else if (transition == GST_STATE_CHANGE_PLAYING_TO_PAUSED) {
    self->pausing = g_thread_self ();
  }

  GstStateChangeReturn result =
      v4l2io_element_change_state (element, transition, parent_class);
  if (transition == GST_STATE_CHANGE_PLAYING_TO_PAUSED) {
    self->pausing = NULL;
    v4l2io_port_raise (self->port, V4L2IO_PAUSED);
  }
  return result;
}

static GstStructure *
get_stats (gpointer element)
{
  return v4l2io_stats_to_structure (v4l2io_stream_stats (STREAM (element)));
}

static void
clear (gpointer element)
{
  v4l2io_loop_free (SELF (element)->loop);
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoElementOps ops = { get_stats, clear };
  GstV4l2IoBaseSrc *self = SELF (instance);

  self->port = v4l2io_element_init (GST_ELEMENT (self),
      ((GstV4l2IoBaseSrcClass *) klass)->device_caps, &ops, self);
  v4l2io_properties_set_defaults (klass, self->port);
  self->latency = V4L2IO_USUAL_PERIOD;
  self->loop = v4l2io_loop_new (self->port);
  self->stream = v4l2io_capture_stream (v4l2io_loop_capture (self->loop));
  gst_base_src_set_format (GST_BASE_SRC (self), GST_FORMAT_TIME);
  gst_base_src_set_live (GST_BASE_SRC (self), TRUE);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstBaseSrcClass *src_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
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
  GST_BASE_SRC_CLASS (klass)->create = create;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoBaseSrc, GstV4l2IoBaseSrcClass,
    gst_v4l2io_base_src_get_type, GST_TYPE_PUSH_SRC)
