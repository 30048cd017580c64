/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "m2m/basedec.h"

#include "core/allocation-query.h"
#include "core/caps.h"
#include "m2m/codec.h"
#include "video/field.h"

#define GST_CAT_DEFAULT v4l2io_m2m_debug

#define SELF(object) ((GstV4l2IoBaseDec *) (object))
#define PARENT GST_VIDEO_DECODER_CLASS (parent_class)

/* For the latency of a stream without a rate, as in the stock decoders. */
#define ASSUMED_PERIOD (GST_SECOND / 25)

static gpointer parent_class;

/* Takes @caps, which have the driver's field order. That stays if downstream
 * cannot take the stream's, as an encoder may not. */
static GstCaps *
add_interlacing (GstV4l2IoBaseDec *self, GstCaps *caps)
{
  g_autoptr (GstCaps) own = gst_caps_copy (caps);
  GstStructure *s = gst_caps_get_structure (own, 0);

  if (!self->is_mixed && self->field == V4L2_FIELD_ANY)
    return caps;
  gst_structure_remove_field (s, "field-order");
  if (self->is_mixed)
    gst_structure_set (s, "interlace-mode", G_TYPE_STRING, "mixed", NULL);
  else
    v4l2io_field_to_caps (self->field, FALSE, s);
  if (gst_caps_is_equal (own, caps))
    return caps;

  g_autoptr (GstCaps) taken =
      gst_pad_peer_query_caps (self->parent.srcpad, own);
  if (gst_caps_is_empty (taken))
    GST_INFO_OBJECT (self, "downstream does not take %" GST_PTR_FORMAT, own);
  else
    gst_caps_replace (&caps, own);
  return caps;
}

/* What a container says of the stream goes before what the driver assumes. */
static GstCaps *
make_output_caps (GstV4l2IoBaseDec *self, const GstVideoCodecState *state)
{
  V4l2IoConfig *config = &self->m2m.capture_queue->config;
  const GstVideoInfo *info = &state->info;
  const GstStructure *input = gst_caps_get_structure (state->caps, 0);
  GstVideoColorimetry colorimetry = info->colorimetry;

  config->rate = (V4l2IoRate){ info->fps_n, info->fps_d };
  GstCaps *caps = v4l2io_video_to_caps (config);
  gboolean own_par = self->par_n > 0 && self->par_d > 0 &&
      !gst_structure_has_field (input, "pixel-aspect-ratio");
  gst_caps_set_simple (caps, "pixel-aspect-ratio", GST_TYPE_FRACTION,
      own_par ? self->par_n : MAX (info->par_n, 1),
      own_par ? self->par_d : MAX (info->par_d, 1), NULL);

  gboolean rgb = GST_VIDEO_FORMAT_INFO_IS_RGB (gst_video_format_get_info (
      v4l2io_format_info_video_format (&config->pixels)));
  const gchar *name = gst_structure_get_string (input, "colorimetry");
  if (name && gst_video_colorimetry_from_string (&colorimetry, name) &&
      colorimetry.matrix &&
      rgb == (colorimetry.matrix == GST_VIDEO_COLOR_MATRIX_RGB))
    gst_caps_set_simple (caps, "colorimetry", G_TYPE_STRING, name, NULL);
  return add_interlacing (self, caps);
}

static void
replace_state (GstVideoCodecState **place, GstVideoCodecState *state)
{
  GstVideoCodecState *old = *place;

  *place = gst_video_codec_state_ref (state);
  g_clear_pointer (&old, gst_video_codec_state_unref);
}

static void
report_latency (GstV4l2IoBaseDec *self)
{
  GST_VIDEO_DECODER_STREAM_LOCK (self);
  const GstVideoInfo *info = &self->described->info;
  GstClockTime period =
      v4l2io_rate_period ((V4l2IoRate){ info->fps_n, info->fps_d });

  /* A stateful decoder's delay is only the most that it might be. */
  if (!period && self->m2m.kind == V4L2IO_M2M_STATELESS_DECODER)
    period = ASSUMED_PERIOD;

  GstClockTime latency = self->delay * period;
  GST_VIDEO_DECODER_STREAM_UNLOCK (self);
  gst_video_decoder_set_latency (&self->parent, latency, latency);
}

/* Gives the base class the caps to send before @frame's picture. Without a
 * frame, they follow the latest input. */
static gboolean
describe_output (GstV4l2IoBaseDec *self, GstVideoCodecFrame *frame)
{
  V4l2IoQueue *queue = self->m2m.capture_queue;
  V4l2IoConfig *config = &queue->config;

  GST_VIDEO_DECODER_STREAM_LOCK (self);
  replace_state (&self->described,
      frame ? gst_video_codec_frame_get_user_data (frame) : self->input_state);
  gst_caps_take (&config->caps, make_output_caps (self, self->described));

  GstVideoCodecState *state =
      gst_video_decoder_set_output_state (&self->parent, config->picture.format,
          config->picture.width, config->picture.height, self->described);
  if (state) {
    state->caps = gst_caps_copy (config->caps);
    gst_video_codec_state_unref (state);
  }
  GST_VIDEO_DECODER_STREAM_UNLOCK (self);
  report_latency (self);
  return state != NULL;
}

void
gst_v4l2io_base_dec_set_input (
    GstV4l2IoBaseDec *self, GstVideoCodecState *state)
{
  replace_state (&self->input_state, state);
}

void
gst_v4l2io_base_dec_begin (GstV4l2IoBaseDec *self, GstVideoCodecFrame *frame)
{
  const GstSegment *segment = &self->parent.input_segment;

  self->m2m.is_reversed = segment->rate < 0 &&
      !(segment->flags & GST_SEGMENT_FLAG_TRICKMODE_KEY_UNITS);
  gst_video_codec_frame_set_user_data (frame,
      gst_video_codec_state_ref (self->input_state),
      (GDestroyNotify) gst_video_codec_state_unref);
}

void
gst_v4l2io_base_dec_add_field (
    GstV4l2IoBaseDec *self, guint32 first_id, guint32 second_id)
{
  g_autoptr (GstVideoCodecFrame) first =
      gst_video_decoder_get_frame (&self->parent, (gint) first_id);
  g_autoptr (GstVideoCodecFrame) second =
      gst_video_decoder_get_frame (&self->parent, (gint) second_id);

  GST_VIDEO_DECODER_STREAM_LOCK (self);
  if (first && second && first != second &&
      GST_CLOCK_TIME_IS_VALID (first->duration) &&
      GST_CLOCK_TIME_IS_VALID (second->duration))
    first->duration += second->duration;
  GST_VIDEO_DECODER_STREAM_UNLOCK (self);
}

void
gst_v4l2io_base_dec_change_fields (GstV4l2IoBaseDec *self,
    GstVideoCodecFrame *frame, guint32 field, gboolean is_mixed)
{
  GST_INFO_OBJECT (self, "from frame %u on, the field order is %u%s",
      frame->system_frame_number, field, is_mixed ? ", and may change" : "");
  GST_VIDEO_DECODER_STREAM_LOCK (self);
  self->field = field;
  self->is_mixed = is_mixed;
  GST_VIDEO_DECODER_STREAM_UNLOCK (self);
  describe_output (self, frame);
}

void
gst_v4l2io_base_dec_change_delay (GstV4l2IoBaseDec *self, guint delay)
{
  GST_VIDEO_DECODER_STREAM_LOCK (self);
  self->delay = delay;
  GST_VIDEO_DECODER_STREAM_UNLOCK (self);
  report_latency (self);
}

/* New buffers would cost the reference frames, so a later answer only changes
 * how the present ones are handed over. */
static void
apply_allocation (GstV4l2IoBaseDec *self)
{
  g_autoptr (V4l2IoAllocationParams) params =
      atomic_exchange (&self->allocation, NULL);

  if (params)
    v4l2io_capture_set_downstream (self->m2m.capture_queue, params);
}

gboolean
gst_v4l2io_base_dec_negotiate (GstV4l2IoBaseDec *self, GError **error)
{
  V4l2IoQueue *queue = self->m2m.capture_queue;
  g_autoptr (GstVideoCodecFrame) next =
      gst_video_decoder_get_oldest_frame (&self->parent);

  if (describe_output (self, next) &&
      gst_video_decoder_negotiate (&self->parent)) {
    apply_allocation (self);
    return TRUE;
  }

  g_autofree gchar *text = gst_caps_to_string (queue->config.caps);
  return !GST_PAD_IS_FLUSHING (self->parent.srcpad) &&
      !(queue->node->pending & V4L2IO_FLUSHING) &&
      v4l2io_codec_refuse_decoded (queue, text, error);
}

GstFlowReturn
gst_v4l2io_base_dec_finish (
    GstV4l2IoBaseDec *self, GstVideoCodecFrame *frame, GstBuffer *picture)
{
  /* Damage lasts until the next key frame, which a sender may make early. */
  if (!picture || GST_BUFFER_FLAG_IS_SET (picture, GST_BUFFER_FLAG_CORRUPTED)) {
    GST_LOG_OBJECT (self, "frame %u is damaged", frame->system_frame_number);
    gst_video_decoder_request_sync_point (&self->parent, frame, 0);
  }
  if (!picture)
    return gst_video_decoder_drop_frame (&self->parent, frame);

  if (gst_video_codec_frame_get_user_data (frame) != self->described)
    describe_output (self, frame);
  frame->output_buffer = picture;

  GstFlowReturn flow = gst_video_decoder_finish_frame (&self->parent, frame);
  apply_allocation (self);
  return flow;
}

/* At a GAP event the base class calls this in the chain thread, while the task
 * has the capture queue. It insists on a pool, and gets one that is never used.
 */
static gboolean
decide_allocation (GstVideoDecoder *decoder, GstQuery *query)
{
  g_autoptr (GstBufferPool) unused = gst_buffer_pool_new ();
  V4l2IoAllocationParams *older = atomic_exchange (
      &SELF (decoder)->allocation, v4l2io_allocation_params_new (query));

  g_clear_pointer (&older, v4l2io_allocation_params_free);
  gst_buffer_pool_set_config (unused, gst_buffer_pool_get_config (unused));
  gst_query_add_allocation_pool (query, unused, 0, 0, 0);
  return TRUE;
}

/* FWHT has no parser element, so frames of a byte stream are found here. */
static GstFlowReturn
parse (GstVideoDecoder *decoder, GstVideoCodecFrame *frame, GstAdapter *adapter,
    G_GNUC_UNUSED gboolean at_eos)
{
  guint8 header[V4L2IO_FWHT_HEADER_SIZE];

  for (; gst_adapter_available (adapter) >= sizeof header;
       gst_adapter_flush (adapter, 1)) {
    gst_adapter_copy (adapter, header, 0, sizeof header);

    gsize size = v4l2io_fwht_frame_size (header);
    if (size > gst_adapter_available (adapter))
      break;
    if (size > 0) {
      if (!v4l2io_bitstream_is_delta (V4L2_PIX_FMT_FWHT, header, sizeof header))
        GST_VIDEO_CODEC_FRAME_SET_SYNC_POINT (frame);
      gst_video_decoder_add_to_frame (decoder, (gint) size);

      /* This takes the recursive lock again, and a feed unlocks it only once.
       */
      GST_VIDEO_DECODER_STREAM_UNLOCK (decoder);
      GstFlowReturn flow = gst_video_decoder_have_frame (decoder);
      GST_VIDEO_DECODER_STREAM_LOCK (decoder);
      return flow;
    }
  }
  return GST_VIDEO_DECODER_FLOW_NEED_DATA;
}

/* Drivers give the least coded size, which a picture need not fill. */
#define MAX_LEAST_SIDE 64

static void
add_sizes (V4l2IoDevice *device, const V4l2IoCodec *codec, GstCaps *caps)
{
  g_autoptr (GArray) sizes = v4l2io_list_sizes (device, codec->fourccs[0]);
  struct v4l2_frmsize_stepwise all = { .min_width = MAX_LEAST_SIDE,
    .min_height = MAX_LEAST_SIDE };

  for (guint i = 0; i < sizes->len; i++) {
    const struct v4l2_frmsize_stepwise *size =
        &g_array_index (sizes, struct v4l2_frmsize_stepwise, i);

    all.min_width = MIN (all.min_width, size->min_width);
    all.min_height = MIN (all.min_height, size->min_height);
    all.max_width = MAX (all.max_width, size->max_width);
    all.max_height = MAX (all.max_height, size->max_height);
  }
  if (all.min_width < all.max_width && all.min_height < all.max_height)
    gst_caps_set_simple (caps, "width", GST_TYPE_INT_RANGE, all.min_width,
        all.max_width, "height", GST_TYPE_INT_RANGE, all.min_height,
        all.max_height, NULL);
}

/* A bit for each item of a menu; 0 if the device lacks it. */
static guint64
read_menu (V4l2IoDevice *device, guint32 id)
{
  V4l2IoControl control;
  guint64 items = 0;

  if (!id || !v4l2io_control_query (device, id, &control))
    return 0;
  for (gint64 i = MAX (control.info.minimum, 0);
       i <= MIN (control.info.maximum, 63); i++) {
    g_autofree gchar *item = v4l2io_control_menu_item (device, &control, i);

    items |= (guint64) (item != NULL) << i;
  }
  return items;
}

static void
append_name (GValue *list, const gchar *name)
{
  GValue value = G_VALUE_INIT;

  g_value_set_static_string (g_value_init (&value, G_TYPE_STRING), name);
  gst_value_list_append_and_take_value (list, &value);
}

static void
append_if_covered (
    GValue *list, const V4l2IoCodec *codec, guint64 items, const gchar *name)
{
  for (guint i = 0; codec->profiles[i]; i++) {
    if ((items >> i & 1) &&
        v4l2io_codec_profile_covers (codec, codec->profiles[i], name)) {
      append_name (list, name);
      return;
    }
  }
}

GstCaps *
v4l2io_decoder_limits (V4l2IoDevice *device, const V4l2IoCodec *codec)
{
  GstCaps *caps = gst_caps_from_string (codec->caps);
  guint64 profile_items = read_menu (device, codec->profile_control);
  guint64 level_items = read_menu (device, codec->level_control);
  g_auto (GValue) profiles = G_VALUE_INIT;
  g_auto (GValue) levels = G_VALUE_INIT;

  add_sizes (device, codec, caps);

  g_value_init (&profiles, GST_TYPE_LIST);
  for (guint i = 0; profile_items && codec->profiles[i]; i++)
    append_if_covered (&profiles, codec, profile_items, codec->profiles[i]);
  /* The menu has no item for it. */
  if (profile_items)
    append_if_covered (&profiles, codec, profile_items, "progressive-high");
  if (gst_value_list_get_size (&profiles))
    gst_caps_set_value (caps, "profile", &profiles);

  /* A decoder of one level decodes the lower ones too. */
  g_value_init (&levels, GST_TYPE_LIST);
  for (guint i = 0; level_items >> i && codec->levels[i].name; i++)
    append_name (&levels, codec->levels[i].name);
  if (gst_value_list_get_size (&levels))
    gst_caps_set_value (caps, "level", &levels);
  return caps;
}

/* NULL while there is no device. */
static GstCaps *
ref_limits (GstV4l2IoBaseDec *self)
{
  V4L2IO_NODE_USED (self->m2m.node);
  V4l2IoDevice *device = self->m2m.node->device;

  if (!device)
    return NULL;
  GST_OBJECT_LOCK (self);
  GstCaps *limits = self->limits && self->limits_instance == device->instance
      ? gst_caps_ref (self->limits)
      : NULL;
  GST_OBJECT_UNLOCK (self);
  if (limits)
    return limits;

  limits = v4l2io_decoder_limits (device, self->m2m.codec);
  GST_DEBUG_OBJECT (self, "the device decodes %" GST_PTR_FORMAT, limits);
  GST_OBJECT_LOCK (self);
  gst_caps_replace (&self->limits, limits);
  self->limits_instance = device->instance;
  GST_OBJECT_UNLOCK (self);
  return limits;
}

static GstCaps *
getcaps (GstVideoDecoder *decoder, GstCaps *filter)
{
  g_autoptr (GstCaps) limits = ref_limits (SELF (decoder));

  /* A caps filter after filesrc needs fixed caps, and knows no size. */
  if (limits && filter && gst_caps_is_fixed (filter) &&
      gst_caps_can_intersect (filter, limits))
    gst_clear_caps (&limits);
  if (limits && filter)
    gst_caps_take (&limits,
        gst_caps_intersect_full (filter, limits, GST_CAPS_INTERSECT_FIRST));
  return v4l2io_caps_or_template (
      g_steal_pointer (&limits), decoder->sinkpad, filter);
}

static gchar *
dup_device_path (V4l2IoNode *node)
{
  V4L2IO_NODE_USED (node);

  return node->device ? g_strdup (node->device->path) : NULL;
}

/* decodebin asks in READY, and goes on to the next decoder. Once upstream has
 * settled on the caps, a refusal ends the stream. */
static void
explain_refusal (GstVideoDecoder *decoder, GstCaps *caps, GstCaps *limits)
{
  g_autofree gchar *path = dup_device_path (v4l2io_element_node (decoder));

  if (!path || !gst_pad_is_active (decoder->sinkpad) ||
      !v4l2io_peer_has_settled (decoder->sinkpad, caps))
    return;

  g_autofree gchar *stream = gst_caps_to_string (caps);
  g_autofree gchar *taken = gst_caps_to_string (limits);
  g_autofree gchar *text = g_strdup_printf (
      _ ("%s cannot decode %s. It takes %s."), path, stream, taken);
  v4l2io_post_warning (decoder, text);
}

/* A stream need not tell its size or profile, and may tell much else. */
static gboolean
sink_query (GstVideoDecoder *decoder, GstQuery *query)
{
  GstCaps *caps;

  if (GST_QUERY_TYPE (query) != GST_QUERY_ACCEPT_CAPS)
    return PARENT->sink_query (decoder, query);

  g_autoptr (GstCaps) template =
      gst_pad_get_pad_template_caps (decoder->sinkpad);
  g_autoptr (GstCaps) limits = getcaps (decoder, NULL);
  gst_query_parse_accept_caps (query, &caps);

  gboolean accepted = gst_caps_is_subset (caps, template) &&
      gst_caps_can_intersect (caps, limits);
  if (!accepted)
    explain_refusal (decoder, caps, limits);
  gst_query_set_accept_caps_result (query, accepted);
  return TRUE;
}

static gboolean
sink_event (GstVideoDecoder *decoder, GstEvent *event)
{
  const GstSegment *segment;

  if (GST_EVENT_TYPE (event) == GST_EVENT_SEGMENT &&
      g_str_equal (SELF (decoder)->m2m.codec->name, "fwht")) {
    gst_event_parse_segment (event, &segment);
    gst_video_decoder_set_packetized (
        decoder, segment->format != GST_FORMAT_BYTES);
  }
  return v4l2io_m2m_sink_event (
      decoder, event, (V4l2IoEventFunc) PARENT->sink_event);
}

static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  return v4l2io_m2m_change_state (element, transition, parent_class);
}

static GstFlowReturn
finish (GstVideoDecoder *decoder)
{
  GstFlowReturn flow = GST_VIDEO_DECODER_GET_CLASS (decoder)->drain (decoder);

  /* Upstream has finished, and will not report it. */
  if (flow == GST_FLOW_NOT_NEGOTIATED)
    GST_ELEMENT_FLOW_ERROR (decoder, flow);
  return flow;
}

static gboolean
stop (GstVideoDecoder *decoder)
{
  V4l2IoAllocationParams *unapplied =
      atomic_exchange (&SELF (decoder)->allocation, NULL);

  g_clear_pointer (&unapplied, v4l2io_allocation_params_free);
  g_clear_pointer (&SELF (decoder)->input_state, gst_video_codec_state_unref);
  g_clear_pointer (&SELF (decoder)->described, gst_video_codec_state_unref);
  return TRUE;
}

static void
finalize (GObject *object)
{
  gst_clear_caps (&SELF (object)->limits);
  G_OBJECT_CLASS (parent_class)->finalize (object);
}

static void
instance_init (GTypeInstance *instance, G_GNUC_UNUSED gpointer klass)
{
  gst_video_decoder_set_packetized (&SELF (instance)->parent, TRUE);
  gst_video_decoder_set_needs_format (&SELF (instance)->parent, TRUE);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstVideoDecoderClass *decoder_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  G_OBJECT_CLASS (klass)->finalize = finalize;
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
  decoder_class->parse = parse;
  decoder_class->finish = finish;
  decoder_class->stop = stop;
  decoder_class->getcaps = getcaps;
  decoder_class->sink_query = sink_query;
  decoder_class->sink_event = sink_event;
  decoder_class->decide_allocation = decide_allocation;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoBaseDec, GstVideoDecoderClass,
    gst_v4l2io_base_dec_get_type, GST_TYPE_VIDEO_DECODER)
