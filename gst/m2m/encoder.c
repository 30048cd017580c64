/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2io<codec>enc: a stateful encoder. */
#include "core/allocation-query.h"
#include "core/allocation.h"
#include "core/caps.h"
#include "core/capture.h"
#include "core/controls.h"
#include "core/negotiate.h"
#include "core/open.h"
#include "core/output.h"
#include "elements.h"
#include "m2m/codec.h"
#include "m2m/dts.h"
#include "m2m/stateful.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

/* An encoder with B frames keeps some input until more comes. */
#define INPUT_READ_TIMEOUT (200 * GST_MSECOND)

/* With B frames, the first DTS precedes the first PTS. The base class moves the
 * PTS and the segment up to this, as for x264enc, so running times stay. */
#define MIN_PTS (GST_SECOND * 60 * 60 * 1000)

typedef struct
{
  GstVideoEncoder parent;
  V4l2IoM2m m2m;
  /* With the stream lock. */
  GstVideoCodecState *input_state;
  V4l2IoDts dts;

  /* The task's while it runs. */
  GstBuffer *unmatched; /* results that had no frame, to go before the next */
  GBytes *parameter_sets; /* the stream's latest */
  gboolean owes_headers; /* to the next key frame */
} GstV4l2IoEncoder;

#define SELF(object) ((GstV4l2IoEncoder *) (object))
#define CODEC(object) (SELF (object)->m2m.codec)
#define PARENT GST_VIDEO_ENCODER_CLASS (parent_class)

static gpointer parent_class;

/* Takes @result. By default, drivers send the parameter sets only once. */
static GstBuffer *
add_headers (
    GstV4l2IoEncoder *self, GstVideoCodecFrame *frame, GstBuffer *result)
{
  gboolean is_key = GST_VIDEO_CODEC_FRAME_IS_SYNC_POINT (frame);

  self->owes_headers |= GST_VIDEO_CODEC_FRAME_IS_FORCE_KEYFRAME_HEADERS (frame);
  if (!is_key)
    return result;
  result = v4l2io_bitstream_keep_parameter_sets (CODEC (self)->fourccs[0],
      &self->parameter_sets, result, self->owes_headers);
  self->owes_headers = FALSE;
  return result;
}

static GstFlowReturn
deliver (GstObject *owner, guint32 id, GstBuffer *result)
{
  GstV4l2IoEncoder *self = SELF (owner);
  GstVideoCodecFrame *frame = id == V4L2IO_M2M_OLDEST
      ? gst_video_encoder_get_oldest_frame (&self->parent)
      : gst_video_encoder_get_frame (&self->parent, (gint) id);

  if (result && self->unmatched) {
    guint flags = GST_BUFFER_FLAGS (result);

    result = gst_buffer_append (g_steal_pointer (&self->unmatched), result);
    GST_BUFFER_FLAGS (result) = flags;
  }
  /* Some encoders give the headers, or each slice, a buffer of their own. */
  if (!frame) {
    if (result)
      self->unmatched = gst_buffer_copy_deep (result);
    gst_clear_buffer (&result);
    return GST_FLOW_OK;
  }

  v4l2io_m2m_drop_frames (&self->m2m, frame, V4L2IO_MAX_REORDER);
  if (result && !GST_BUFFER_FLAG_IS_SET (result, GST_BUFFER_FLAG_DELTA_UNIT))
    GST_VIDEO_CODEC_FRAME_SET_SYNC_POINT (frame);
  frame->output_buffer = add_headers (self, frame, result);

  GST_VIDEO_ENCODER_STREAM_LOCK (self);
  frame->dts = v4l2io_dts_next (&self->dts, frame->pts);
  GST_VIDEO_ENCODER_STREAM_UNLOCK (self);
  return gst_video_encoder_finish_frame (&self->parent, frame);
}

static gboolean
configure (GstObject *owner, GError **error)
{
  return v4l2io_codec_refresh_coded (SELF (owner)->m2m.capture_queue, error);
}

static GstFlowReturn
drain (GstV4l2IoEncoder *self, const GstVideoCodecFrame *next)
{
  GstFlowReturn flow = v4l2io_stateful_drain (&self->m2m, next);

  if (self->unmatched && flow == GST_FLOW_OK &&
      gst_pad_has_current_caps (self->parent.srcpad)) {
    GST_BUFFER_FLAG_SET (self->unmatched, GST_BUFFER_FLAG_DELTA_UNIT);
    return gst_pad_push (
        self->parent.srcpad, g_steal_pointer (&self->unmatched));
  }
  gst_clear_buffer (&self->unmatched);
  return flow;
}

static GstFlowReturn
finish (GstVideoEncoder *encoder)
{
  GstFlowReturn flow = drain (SELF (encoder), NULL);

  /* Upstream has finished, and will not report it. */
  if (flow == GST_FLOW_NOT_NEGOTIATED)
    GST_ELEMENT_FLOW_ERROR (encoder, flow);
  return flow;
}

typedef struct
{
  const gchar *field;
  guint32 control;
  GPtrArray *names; /* by the control's value */
} Menu;

static gboolean
is_allowed (const Menu *menu, gint value, const GstStructure *allowed)
{
  const GValue *wanted = gst_structure_get_value (allowed, menu->field);
  g_auto (GValue) name = G_VALUE_INIT;

  if (value < 0 || (guint) value >= menu->names->len)
    return FALSE;
  g_value_set_static_string (
      g_value_init (&name, G_TYPE_STRING), menu->names->pdata[value]);
  return !wanted || gst_value_intersect (NULL, wanted, &name);
}

/* Sets the first value from @lowest up, or else from there down, that is
 * allowed and that the driver takes. With @keep, the present one will do if it
 * is allowed. */
static gboolean
set_menu (V4l2IoDevice *device, const Menu *menu, gboolean keep, gint lowest,
    const GstStructure *allowed, GstStructure *caps, GError **error)
{
  gint value;

  if (!menu->control || !v4l2io_control_get_int (device, menu->control, &value))
    return TRUE;

  gboolean done = keep && is_allowed (menu, value, allowed);
  gint count = (gint) menu->names->len;
  for (gint step = 0; !done && step < count; step++) {
    gint i = lowest + step < count ? lowest + step : count - 1 - step;

    done = is_allowed (menu, i, allowed) &&
        v4l2io_control_set_int (device, menu->control, i);
    value = done ? i : value;
  }

  if (done || is_allowed (menu, value, allowed)) {
    gst_structure_set (
        caps, menu->field, G_TYPE_STRING, menu->names->pdata[value], NULL);
    return TRUE;
  }
  if (!gst_structure_has_field (allowed, menu->field))
    return TRUE;

  g_autofree gchar *wanted =
      gst_value_serialize (gst_structure_get_value (allowed, menu->field));
  return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
      _ ("%s cannot encode this video with %s %s. Change the caps."),
      device->path, menu->field, wanted);
}

/* The driver's own bitrate gives way to a level that was asked for. */
static void
fit_bitrate (V4l2IoNode *node, const V4l2IoCodec *codec, const gchar *level,
    gint bitrate)
{
  for (guint i = 0; level && codec->levels && codec->levels[i].name; i++) {
    gint most = (gint) codec->levels[i].kilobits * 1000;

    if (g_str_equal (codec->levels[i].name, level) && most > 0 &&
        bitrate > most &&
        !v4l2io_node_user_has_set (node, V4L2_CID_MPEG_VIDEO_BITRATE))
      v4l2io_control_set_int (node->device, V4L2_CID_MPEG_VIDEO_BITRATE, most);
  }
}

/* Sets the profile and the level, within what @allowed says of them, and puts
 * the result in @caps. The level is the lowest that holds the video and the
 * bitrate, or else the driver's highest, unless the user has set one. */
static gboolean
set_profile (V4l2IoNode *node, const V4l2IoCodec *codec,
    const V4l2IoConfig *video, const GstStructure *allowed, GstStructure *caps,
    GError **error)
{
  g_autoptr (GPtrArray) profiles = g_ptr_array_new ();
  g_autoptr (GPtrArray) levels = g_ptr_array_new ();
  Menu profile = { "profile", codec->profile_control, profiles },
       level = { "level", codec->level_control, levels };
  gint bitrate = 0;

  v4l2io_control_get_int (node->device, V4L2_CID_MPEG_VIDEO_BITRATE, &bitrate);

  gint lowest = v4l2io_codec_level (codec, video->picture.width,
      video->picture.height, video->rate, MAX (bitrate, 0));

  for (guint i = 0; codec->profiles && codec->profiles[i]; i++)
    g_ptr_array_add (profiles, (gpointer) codec->profiles[i]);
  for (guint i = 0; codec->levels && codec->levels[i].name; i++)
    g_ptr_array_add (levels, (gpointer) codec->levels[i].name);

  gboolean done =
      set_menu (node->device, &profile, TRUE, 0, allowed, caps, error) &&
      set_menu (node->device, &level,
          v4l2io_node_user_has_set (node, level.control),
          lowest < 0 ? (gint) levels->len : lowest, allowed, caps, error);
  if (done)
    fit_bitrate (
        node, codec, gst_structure_get_string (caps, "level"), bitrate);
  return done;
}

/* The other controls that the element depends on. */
static void
set_controls (V4l2IoNode *node)
{
  /* One result for each frame, so that its timestamp finds it. */
  v4l2io_control_set_int (node->device, V4L2_CID_MPEG_VIDEO_HEADER_MODE,
      V4L2_MPEG_VIDEO_HEADER_MODE_JOINED_WITH_1ST_FRAME);

  /* Without rate control, the quantizer is constant and a bitrate ignored. */
  if (v4l2io_node_user_has_set (node, V4L2_CID_MPEG_VIDEO_BITRATE) &&
      !v4l2io_node_user_has_set (node, V4L2_CID_MPEG_VIDEO_FRAME_RC_ENABLE))
    v4l2io_control_set_int (
        node->device, V4L2_CID_MPEG_VIDEO_FRAME_RC_ENABLE, 1);
}

static gboolean
set_output_caps (GstV4l2IoEncoder *self, GError **error)
{
  const V4l2IoCodec *codec = CODEC (self);
  g_autoptr (GstCaps) caps =
      gst_caps_fixate (gst_caps_from_string (codec->caps));
  g_autoptr (GstCaps) allowed =
      gst_pad_peer_query_caps (self->parent.srcpad, caps);
  GstCaps *choices = gst_caps_is_empty (allowed) ? caps : allowed;
  guint count = gst_caps_get_size (choices);
  g_autoptr (GstCaps) chosen = NULL;

  for (guint i = 0; !chosen && i < count; i++) {
    chosen = gst_caps_copy (caps);
    if (!set_profile (self->m2m.node, codec, &self->m2m.output_queue->config,
            gst_caps_get_structure (choices, i),
            gst_caps_get_structure (chosen, 0), i + 1 < count ? NULL : error))
      gst_clear_caps (&chosen);
  }
  if (!chosen)
    return FALSE;
  gst_video_codec_state_unref (gst_video_encoder_set_output_state (
      &self->parent, g_steal_pointer (&chosen), self->input_state));
  return TRUE;
}

static gboolean
program (GstObject *owner, GError **error)
{
  GstV4l2IoEncoder *self = SELF (owner);
  V4l2IoM2m *m2m = &self->m2m;
  const GstVideoInfo *info = &self->input_state->info;

  if (!v4l2io_codec_set_coded (
          m2m->capture_queue, CODEC (self), info->width, info->height, error) ||
      !v4l2io_video_negotiate (
          m2m->output_queue, self->input_state->caps, error) ||
      !set_output_caps (self, error))
    return FALSE;
  set_controls (m2m->node);

  gint b_frames = 0;
  v4l2io_control_get_int (
      m2m->node->device, V4L2_CID_MPEG_VIDEO_B_FRAMES, &b_frames);
  m2m->stateful.b_frames = CLAMP (b_frames, 0, V4L2IO_MAX_B_FRAMES);
  return TRUE;
}

static gboolean
set_up (GstV4l2IoEncoder *self)
{
  V4l2IoM2m *m2m = &self->m2m;
  g_autoptr (GError) error = NULL;

  v4l2io_m2m_reset (m2m);
  if (!program (GST_OBJECT (self), &error) ||
      !v4l2io_output_configure (m2m->output_queue, &error))
    return v4l2io_post_error (self, error);

  GstClockTime period = v4l2io_rate_period (m2m->output_queue->config.rate);
  guint delay = MAX (v4l2io_queue_driver_minimum (m2m->output_queue), 1) +
      m2m->stateful.b_frames;
  gst_video_encoder_set_latency (&self->parent, period * delay,
      period * MAX (m2m->output_queue->output.depth + 1, delay));
  v4l2io_dts_restart (&self->dts, m2m->stateful.b_frames,
      period ? period : V4L2IO_USUAL_PERIOD);
  return TRUE;
}

static gboolean
set_format (GstVideoEncoder *encoder, GstVideoCodecState *state)
{
  GstV4l2IoEncoder *self = SELF (encoder);
  gboolean is_first = !self->input_state;

  drain (self, NULL);
  g_clear_pointer (&self->input_state, gst_video_codec_state_unref);
  self->input_state = gst_video_codec_state_ref (state);
  if (!set_up (self))
    return FALSE;
  /* Later, the segment has been sent. */
  if (is_first)
    gst_video_encoder_set_min_pts (
        encoder, self->m2m.stateful.b_frames ? MIN_PTS : GST_CLOCK_TIME_NONE);
  return TRUE;
}

static void
wait_until_input_is_read (V4l2IoM2m *m2m)
{
  while (v4l2io_output_wait_down_to (
             m2m->output_queue, 0, INPUT_READ_TIMEOUT, NULL) == V4L2IO_OK &&
      v4l2io_queue_queued (m2m->output_queue) > 0) {
    /* A device also stops while its results are not dequeued. */
    if (!v4l2io_capture_is_ready (m2m->capture_queue)) {
      GST_INFO_OBJECT (
          m2m->owner, "fallback: going on while the device keeps input");
      return;
    }
  }
}

/* FALSE if it takes a restart. coda, venus and amphion apply the control to the
 * next frame that they encode, and not to the next that is queued. */
static gboolean
force_key_frame (GstV4l2IoEncoder *self)
{
  V4l2IoM2m *m2m = &self->m2m;

  if (m2m->node->device->quirks & V4L2IO_QUIRK_FORCES_NO_KEY_FRAME)
    return !m2m->is_running;

  GST_VIDEO_ENCODER_STREAM_UNLOCK (self);
  wait_until_input_is_read (m2m);
  GST_VIDEO_ENCODER_STREAM_LOCK (self);
  return v4l2io_control_set_int (
             m2m->node->device, V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME, 1) ||
      !m2m->is_running;
}

static GstFlowReturn
restart (GstV4l2IoEncoder *self, const GstVideoCodecFrame *next)
{
  GstFlowReturn flow = drain (self, next);

  if (flow != GST_FLOW_OK)
    return flow;
  if (!set_up (self))
    return GST_FLOW_NOT_NEGOTIATED;
  /* Upstream's pool is of the buffers that were given up. */
  gst_pad_push_event (self->parent.sinkpad, gst_event_new_reconfigure ());
  return GST_FLOW_OK;
}

static GstFlowReturn
handle_frame (GstVideoEncoder *encoder, GstVideoCodecFrame *frame)
{
  GstV4l2IoEncoder *self = SELF (encoder);
  g_autoptr (GstBuffer) input = gst_buffer_ref (frame->input_buffer);
  guint32 id = frame->system_frame_number;
  gboolean forced = GST_VIDEO_CODEC_FRAME_IS_FORCE_KEYFRAME (frame) &&
      v4l2io_format_info_describe (CODEC (self)->fourccs[0], TRUE).kind ==
          V4L2IO_KIND_INTER;
  GstFlowReturn flow = GST_FLOW_OK;

  gboolean needs_reset = v4l2io_stateful_needs_reset (&self->m2m) ||
      !v4l2io_dts_can_add (&self->dts, frame->pts);
  if (needs_reset || (forced && !force_key_frame (self))) {
    GST_INFO_OBJECT (self, "restarting the encoder %s",
        needs_reset ? "after a stop, or a change of properties or time"
                    : "to force a key frame");
    flow = restart (self, frame);
  }

  v4l2io_dts_add (&self->dts, frame->pts);
  v4l2io_stateful_release_input (&self->m2m, frame);
  gst_video_codec_frame_unref (frame);
  return flow == GST_FLOW_OK ? v4l2io_stateful_feed (&self->m2m, input, id)
                             : flow;
}

static GstCaps *
getcaps (GstVideoEncoder *encoder, GstCaps *filter)
{
  g_autoptr (GstCaps) own = v4l2io_caps_or_template (
      v4l2io_queue_query_caps (SELF (encoder)->m2m.output_queue, filter),
      encoder->sinkpad, filter);

  return gst_video_encoder_proxy_getcaps (encoder, own, filter);
}

static gboolean
propose_allocation (GstVideoEncoder *encoder, GstQuery *query)
{
  if (!v4l2io_may_answer (encoder->sinkpad, query))
    return FALSE;
  v4l2io_output_propose (SELF (encoder)->m2m.output_queue, query);
  return TRUE;
}

static gboolean
sink_event (GstVideoEncoder *encoder, GstEvent *event)
{
  return v4l2io_m2m_sink_event (
      encoder, event, (V4l2IoEventFunc) PARENT->sink_event);
}

static gboolean
flush (GstVideoEncoder *encoder)
{
  GstV4l2IoEncoder *self = SELF (encoder);

  gst_clear_buffer (&self->unmatched);
  g_clear_pointer (&self->parameter_sets, g_bytes_unref);
  self->owes_headers = FALSE;
  v4l2io_dts_flush (&self->dts);
  return TRUE;
}

static gboolean
stop (GstVideoEncoder *encoder)
{
  g_clear_pointer (&SELF (encoder)->input_state, gst_video_codec_state_unref);
  return flush (encoder);
}

/* The caps query needs the coded format to be set. */
static gboolean
enter_ready (V4l2IoM2m *m2m, gboolean closes_on_failure, GError **error)
{
  v4l2io_node_set_holder (m2m->node, V4L2IO_HELD_BY_STATE_CHANGE);
  gboolean is_set =
      v4l2io_codec_set_coded (m2m->capture_queue, m2m->codec, 0, 0, error);
  if (!is_set && closes_on_failure)
    v4l2io_node_close (m2m->node);
  v4l2io_node_set_holder (m2m->node, V4L2IO_HELD_BY_NONE);
  return is_set;
}

static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  GstStateChangeReturn result =
      v4l2io_m2m_change_state (element, transition, parent_class);
  g_autoptr (GError) error = NULL;

  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY)
    enter_ready (&SELF (element)->m2m, FALSE, NULL);
  if (transition == GST_STATE_CHANGE_NULL_TO_READY &&
      result != GST_STATE_CHANGE_FAILURE &&
      !enter_ready (&SELF (element)->m2m, TRUE, &error)) {
    v4l2io_post_error (element, error);
    return GST_STATE_CHANGE_FAILURE;
  }
  return result;
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoM2mClient client = { &v4l2io_stateful_interface, configure,
    deliver, NULL, program };
  GstV4l2IoEncoder *self = SELF (instance);

  v4l2io_m2m_init (&self->m2m, GST_ELEMENT (self), klass, &client);
  GST_PAD_SET_ACCEPT_INTERSECT (self->parent.sinkpad);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstVideoEncoderClass *encoder_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
  encoder_class->set_format = set_format;
  encoder_class->handle_frame = handle_frame;
  encoder_class->finish = finish;
  encoder_class->flush = flush;
  encoder_class->stop = stop;
  encoder_class->getcaps = getcaps;
  encoder_class->propose_allocation = propose_allocation;
  encoder_class->sink_event = sink_event;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoEncoder, GstVideoEncoderClass,
    gst_v4l2io_encoder_get_type, GST_TYPE_VIDEO_ENCODER)
