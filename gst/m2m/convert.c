/* SPDX-License-Identifier: LGPL-2.1-or-later */
/* v4l2ioconvert: converts, scales and crops on a memory-to-memory device. The
 * base class negotiates; results are pushed by the source pad's task. */
#include <gst/base/gstbasetransform.h>

#include "core/allocation-query.h"
#include "core/allocation.h"
#include "core/caps.h"
#include "core/controls.h"
#include "core/negotiate.h"
#include "core/staging.h"
#include "elements.h"
#include "m2m/stateful.h"

typedef struct
{
  GstBaseTransform parent;
  V4l2IoM2m m2m;
  gboolean discont; /* the task's */
  GMutex lock; /* guards the rest */
  GQueue inputs; /* those in flight, oldest first */
  guint32 first_id; /* of the oldest */
} GstV4l2IoConvert;

#define GST_CAT_DEFAULT v4l2io_m2m_debug

#define SELF(object) ((GstV4l2IoConvert *) (object))
#define PARENT GST_BASE_TRANSFORM_CLASS (parent_class)

static gpointer parent_class;

/* Takes the oldest input, if there is one. */
static GstBuffer *
pop_input (GstV4l2IoConvert *self)
{
  V4L2IO_LOCKED (&self->lock);

  self->first_id += self->inputs.length > 0;
  return g_queue_pop_head (&self->inputs);
}

/* How many inputs are older than @id; 0 if that is not in flight. */
static guint
count_inputs_before (GstV4l2IoConvert *self, guint32 id)
{
  V4L2IO_LOCKED (&self->lock);

  return id - self->first_id < self->inputs.length ? id - self->first_id : 0;
}

/* Returns how many it has forgotten: the oldest, and at most @most. */
static guint
forget_inputs (GstV4l2IoConvert *self, guint most)
{
  guint count = 0;

  for (GstBuffer *input; count < most && (input = pop_input (self)); count++)
    gst_buffer_unref (input);
  return count;
}

static void
discard (GstObject *owner)
{
  SELF (owner)->m2m.capture_queue->stats.skipped +=
      forget_inputs (SELF (owner), G_MAXUINT);
}

static GstFlowReturn
drain (GstV4l2IoConvert *self)
{
  GstFlowReturn flow = v4l2io_stateful_drain (&self->m2m, NULL);
  guint lost = flow == GST_FLOW_OK ? forget_inputs (self, G_MAXUINT) : 0;

  if (lost)
    v4l2io_m2m_stop (&self->m2m);
  self->m2m.capture_queue->stats.dropped += lost;
  return flow;
}

/* Metas that say nothing about pixels or memory stay true. */
static gboolean
copy_meta (GstBuffer *input, GstMeta **meta, gpointer result)
{
  const GstMetaInfo *info = (*meta)->info;
  const gchar *const *tags = gst_meta_api_type_get_tags (info->api);
  GstMetaTransformCopy whole = { FALSE, 0, -1 };

  if (info->transform_func &&
      (!tags || !tags[0] ||
          (!tags[1] && g_str_equal (tags[0], GST_META_TAG_VIDEO_STR))))
    info->transform_func (
        result, *meta, input, _gst_meta_transform_copy, &whole);
  return TRUE;
}

static GstFlowReturn
deliver (GstObject *owner, guint32 id, GstBuffer *result)
{
  GstV4l2IoConvert *self = SELF (owner);
  /* A driver that copies no timestamps gets the oldest input. */
  guint lost = forget_inputs (self, count_inputs_before (self, id));
  g_autoptr (GstBuffer) input = pop_input (self);

  self->m2m.capture_queue->stats.dropped += lost;
  self->discont |= lost > 0;
  if (!input || !result) {
    gst_clear_buffer (&result);
    self->discont = TRUE;
    return GST_FLOW_OK;
  }

  gst_buffer_copy_into (
      result, input, GST_BUFFER_COPY_FLAGS | GST_BUFFER_COPY_TIMESTAMPS, 0, -1);
  gst_buffer_foreach_meta (input, copy_meta, result);
  if (self->discont)
    GST_BUFFER_FLAG_SET (result, GST_BUFFER_FLAG_DISCONT);
  self->discont = FALSE;
  gst_clear_buffer (&input);
  return gst_pad_push (self->parent.srcpad, result);
}

static gboolean
configure (GstObject *owner, GError **error)
{
  V4l2IoQueue *queue = SELF (owner)->m2m.capture_queue;
  g_autoptr (GstCaps) caps =
      gst_pad_get_current_caps (SELF (owner)->parent.srcpad);
  V4l2IoFormat format;

  /* Setting the input's format may have reset that of the results. */
  if (v4l2io_format_get (
          queue->node->device, queue->config.format.type, &format, NULL) &&
      format.width == queue->config.format.width &&
      format.height == queue->config.format.height &&
      format.fourcc == queue->config.format.fourcc)
    return TRUE;
  v4l2io_queue_reset (queue, FALSE);
  return caps && v4l2io_video_negotiate (queue, caps, error);
}

static GstFlowReturn
generate_output (GstBaseTransform *trans, GstBuffer **output)
{
  GstV4l2IoConvert *self = SELF (trans);

  if (gst_base_transform_is_passthrough (trans)) {
    self->m2m.capture_queue->stats.frames += trans->queued_buf != NULL;
    return PARENT->generate_output (trans, output);
  }

  g_autoptr (GstBuffer) input = g_steal_pointer (&trans->queued_buf);
  *output = NULL;
  if (!input)
    return GST_FLOW_OK;

  g_mutex_lock (&self->lock);
  guint32 id = self->first_id + self->inputs.length;
  g_queue_push_tail (&self->inputs, gst_buffer_ref (input));
  g_mutex_unlock (&self->lock);

  return v4l2io_stateful_feed (&self->m2m, input, id);
}

static struct v4l2_rect
cropped (GstV4l2IoConvert *self, const GstStructure *s)
{
  V4l2IoOptions options = v4l2io_node_copy_options (self->m2m.node);
  gint width = 0, height = 0;

  gst_structure_get (
      s, "width", G_TYPE_INT, &width, "height", G_TYPE_INT, &height, NULL);
  gint64 rest_x = (gint64) width - options.margins.left - options.margins.right;
  gint64 rest_y =
      (gint64) height - options.margins.top - options.margins.bottom;
  return (struct v4l2_rect){ (gint) options.margins.left,
    (gint) options.margins.top, MAX (rest_x, 0), MAX (rest_y, 0) };
}

/* Like v4l2convert, this sets both formats before either queue has buffers. */
static gboolean
set_result_and_allocate (GstV4l2IoConvert *self, GstCaps *out, GError **error)
{
  return v4l2io_video_negotiate (self->m2m.capture_queue, out, error) &&
      v4l2io_output_configure (self->m2m.output_queue, error);
}

/* A device that cannot crop is given the smaller picture, which is then found
 * inside each of upstream's buffers. */
static gboolean
set_formats (
    GstV4l2IoConvert *self, GstCaps *caps, GstCaps *out, GError **error)
{
  V4l2IoQueue *input = self->m2m.output_queue;
  const V4l2IoConfig *config = &self->m2m.output_queue->config;
  V4l2IoDevice *device = self->m2m.node->device;
  struct v4l2_rect crop = cropped (self, gst_caps_get_structure (caps, 0)),
                   taken = crop;

  if (crop.width == 0 || crop.height == 0)
    return v4l2io_fail (error, V4L2IO_UNSUPPORTED,
        _ ("The crop margins of %s leave nothing of the picture."),
        device->path);
  if (!v4l2io_video_negotiate (self->m2m.output_queue, caps, error))
    return FALSE;
  if ((crop.width == config->picture.width &&
          crop.height == config->picture.height) ||
      (v4l2io_selection_set (
           device, config->format.type, V4L2_SEL_TGT_CROP, &taken, NULL) &&
          memcmp (&taken, &crop, sizeof crop) == 0)) {
    /* Another layout would take another format, which resets the selection. */
    if (crop.width != config->picture.width ||
        crop.height != config->picture.height)
      self->m2m.output_queue->requested.fourcc = 0;
    return set_result_and_allocate (self, out, error);
  }

  V4l2IoLayout whole = config->plain;
  g_autoptr (GstCaps) smaller = gst_caps_copy (caps);
  gst_caps_set_simple (smaller, "width", G_TYPE_INT, crop.width, "height",
      G_TYPE_INT, crop.height, NULL);
  if (!v4l2io_video_negotiate (self->m2m.output_queue, smaller, error) ||
      !set_result_and_allocate (self, out, error))
    return FALSE;
  V4l2IoLayout source = config->plain;
  for (guint i = 0; i < whole.n_planes; i++) {
    source.planes[i].offset = whole.planes[i].offset;
    source.planes[i].stride = whole.planes[i].stride;
  }
  input->output.source = source;
  input->output.left = crop.left;
  input->output.top = crop.top;
  return TRUE;
}

static gboolean
has_work_besides_caps (GstV4l2IoConvert *self)
{
  V4l2IoOptions options = v4l2io_node_copy_options (self->m2m.node);

  return options.disable_passthrough ||
      v4l2io_node_has_extra_controls (self->m2m.node) || options.margins.left ||
      options.margins.top || options.margins.right || options.margins.bottom;
}

static gboolean
set_caps (GstBaseTransform *trans, GstCaps *in, GstCaps *out)
{
  GstV4l2IoConvert *self = SELF (trans);
  gboolean passthrough =
      gst_caps_is_equal (in, out) && !has_work_besides_caps (self);
  g_autoptr (GError) error = NULL;

  drain (self);
  v4l2io_m2m_reset (&self->m2m);
  discard (GST_OBJECT (self));
  GST_INFO_OBJECT (self, passthrough ? "passing through" : "converting");
  gst_base_transform_set_passthrough (trans, passthrough);
  return passthrough || set_formats (self, in, out, &error) ||
      v4l2io_post_error (self, error);
}

static GstFlowReturn
submit_input_buffer (
    GstBaseTransform *trans, gboolean is_discont, GstBuffer *input)
{
  GstV4l2IoConvert *self = SELF (trans);

  /* New caps must not overtake the frames in flight. */
  if (gst_pad_needs_reconfigure (trans->srcpad))
    drain (self);

  if (v4l2io_stateful_needs_reset (&self->m2m) ||
      (gst_base_transform_is_passthrough (trans) &&
          has_work_besides_caps (self))) {
    g_autoptr (GstCaps) in = gst_pad_get_current_caps (trans->sinkpad);
    g_autoptr (GstCaps) out = gst_pad_get_current_caps (trans->srcpad);

    if (in && out && !set_caps (trans, in, out)) {
      gst_buffer_unref (input);
      return GST_FLOW_NOT_NEGOTIATED;
    }
    gst_base_transform_reconfigure_src (trans);
    /* Upstream's pool is of the buffers that were given up. */
    gst_base_transform_reconfigure_sink (trans);
  }
  return PARENT->submit_input_buffer (trans, is_discont, input);
}

static GstCaps *
transform_caps (GstBaseTransform *trans, GstPadDirection direction,
    GstCaps *caps, GstCaps *filter)
{
  GstV4l2IoConvert *self = SELF (trans);
  gboolean downstream = direction == GST_PAD_SINK;
  g_autoptr (GstCaps) usable = v4l2io_caps_or_template (
      v4l2io_queue_query_caps (
          downstream ? self->m2m.output_queue : self->m2m.capture_queue, caps),
      trans->sinkpad, caps);
  g_autoptr (GstCaps) open = gst_caps_new_empty ();

  /* Anything that the device takes can become anything that it makes. */
  for (guint i = 0; i < gst_caps_get_size (usable); i++) {
    for (guint bayer = 0; bayer < 2; bayer++) {
      GstStructure *s = gst_structure_copy (gst_caps_get_structure (usable, i));

      gst_structure_set_name (s, bayer ? "video/x-bayer" : "video/x-raw");
      gst_structure_remove_fields (s, "format", "drm-format", "width", "height",
          "colorimetry", "chroma-site", "pixel-aspect-ratio", NULL);
      open =
          gst_caps_merge_structure_full (open, s, gst_caps_features_new_any ());
    }
  }

  g_autoptr (GstCaps) result = has_work_besides_caps (self)
      ? gst_caps_new_empty ()
      : gst_caps_copy (caps);
  result = gst_caps_merge (result,
      v4l2io_caps_or_template (
          v4l2io_queue_query_caps (
              downstream ? self->m2m.capture_queue : self->m2m.output_queue,
              open),
          trans->srcpad, open));
  return filter
      ? gst_caps_intersect_full (filter, result, GST_CAPS_INTERSECT_FIRST)
      : g_steal_pointer (&result);
}

static void
fixate_like (GstStructure *to, const GstStructure *from, const gchar *field)
{
  const gchar *value = gst_structure_get_string (from, field);

  if (value && gst_structure_has_field (to, field))
    gst_structure_fixate_field_string (to, field, value);
}

/* Keeps the size where it can, and else the shape of the picture. */
static void
fixate_size (
    GstStructure *to, const GstStructure *from, gint width, gint height)
{
  gint n = 1, d = 1, new_width = width, new_height = height;

  if (gst_structure_get_int (to, "height", &new_height))
    new_width =
        (gint) gst_util_uint64_scale_int_round (new_height, width, height);
  gst_structure_fixate_field_nearest_int (to, "width", new_width);
  gst_structure_get_int (to, "width", &new_width);
  gst_structure_fixate_field_nearest_int (to, "height",
      (gint) gst_util_uint64_scale_int_round (new_width, height, width));
  gst_structure_get_int (to, "height", &new_height);

  gboolean had_aspect =
      gst_structure_get_fraction (from, "pixel-aspect-ratio", &n, &d);
  gst_util_fraction_multiply (n, d, width, new_width, &n, &d);
  gst_util_fraction_multiply (n, d, new_height, height, &n, &d);
  if (gst_structure_has_field (to, "pixel-aspect-ratio"))
    gst_structure_fixate_field_nearest_fraction (
        to, "pixel-aspect-ratio", n, d);
  else if (had_aspect || n != d)
    gst_structure_set (to, "pixel-aspect-ratio", GST_TYPE_FRACTION, n, d, NULL);
}

static GstCaps *
fixate_caps (GstBaseTransform *trans, G_GNUC_UNUSED GstPadDirection direction,
    GstCaps *caps, GstCaps *other)
{
  const GstStructure *from = gst_caps_get_structure (caps, 0);
  struct v4l2_rect crop = cropped (SELF (trans), from);
  g_autoptr (GstCaps) offered = other;
  g_autoptr (GstCaps) same_format = gst_caps_copy (caps);

  if (!has_work_besides_caps (SELF (trans)) &&
      gst_caps_can_intersect (caps, offered))
    return gst_caps_fixate (gst_caps_intersect (caps, offered));

  gst_structure_remove_fields (gst_caps_get_structure (same_format, 0), "width",
      "height", "pixel-aspect-ratio", NULL);
  GstCaps *result = gst_caps_can_intersect (offered, same_format)
      ? gst_caps_intersect (offered, same_format)
      : gst_caps_ref (offered);
  result = gst_caps_make_writable (gst_caps_truncate (result));

  GstStructure *to = gst_caps_get_structure (result, 0);
  fixate_like (to, from, "colorimetry");
  if (crop.width && crop.height)
    fixate_size (to, from, (gint) crop.width, (gint) crop.height);
  return gst_caps_fixate (result);
}

static gboolean
propose_allocation (
    GstBaseTransform *trans, GstQuery *decide_query, GstQuery *query)
{
  if (gst_base_transform_is_passthrough (trans))
    return PARENT->propose_allocation (trans, decide_query, query);
  v4l2io_output_propose (SELF (trans)->m2m.output_queue, query);
  gst_query_add_allocation_meta (query, GST_VIDEO_CROP_META_API_TYPE, NULL);
  return TRUE;
}

static gboolean
decide_allocation (GstBaseTransform *trans, GstQuery *query)
{
  GstV4l2IoConvert *self = SELF (trans);

  drain (self);
  v4l2io_m2m_stop (&self->m2m);
  v4l2io_capture_decide_allocation (self->m2m.capture_queue, query, TRUE);
  return TRUE;
}

static gboolean
sink_event (GstBaseTransform *trans, GstEvent *event)
{
  GstEventType type = GST_EVENT_TYPE (event);
  GstFlowReturn flow = GST_FLOW_OK;

  if (GST_EVENT_IS_SERIALIZED (event) && type != GST_EVENT_FLUSH_STOP)
    flow = drain (SELF (trans));
  /* Upstream has finished, and will not report it. */
  if (type == GST_EVENT_EOS && flow == GST_FLOW_NOT_NEGOTIATED)
    GST_ELEMENT_FLOW_ERROR (trans, flow);

  return v4l2io_m2m_sink_event (
      trans, event, (V4l2IoEventFunc) PARENT->sink_event);
}

static gboolean
query (GstBaseTransform *trans, GstPadDirection direction, GstQuery *query)
{
  if (direction == GST_PAD_SINK && !v4l2io_may_answer (trans->sinkpad, query))
    return FALSE;
  if (direction == GST_PAD_SINK && GST_QUERY_TYPE (query) == GST_QUERY_DRAIN)
    drain (SELF (trans));
  return PARENT->query (trans, direction, query);
}

static GstStateChangeReturn
change_state (GstElement *element, GstStateChange transition)
{
  return v4l2io_m2m_change_state (element, transition, parent_class);
}

/* Never called. Without it, the base class would take us for passthrough only.
 */
static GstFlowReturn
transform (G_GNUC_UNUSED GstBaseTransform *trans,
    G_GNUC_UNUSED GstBuffer *input, G_GNUC_UNUSED GstBuffer *output)
{
  return GST_FLOW_NOT_SUPPORTED;
}

static void
finalize (GObject *object)
{
  g_mutex_clear (&SELF (object)->lock);
  G_OBJECT_CLASS (parent_class)->finalize (object);
}

static void
instance_init (GTypeInstance *instance, gpointer klass)
{
  static const V4l2IoM2mClient client = { &v4l2io_stateful_interface, configure,
    deliver, discard, NULL };
  GstV4l2IoConvert *self = SELF (instance);

  g_mutex_init (&self->lock);
  v4l2io_m2m_init (&self->m2m, GST_ELEMENT (self), klass, &client);
}

static void
class_init (gpointer klass, G_GNUC_UNUSED gpointer data)
{
  GstBaseTransformClass *trans_class = klass;

  parent_class = g_type_class_peek_parent (klass);
  G_OBJECT_CLASS (klass)->finalize = finalize;
  GST_ELEMENT_CLASS (klass)->change_state = change_state;
  trans_class->transform_caps = transform_caps;
  trans_class->fixate_caps = fixate_caps;
  trans_class->set_caps = set_caps;
  trans_class->propose_allocation = propose_allocation;
  trans_class->decide_allocation = decide_allocation;
  trans_class->submit_input_buffer = submit_input_buffer;
  trans_class->generate_output = generate_output;
  trans_class->transform = transform;
  trans_class->sink_event = sink_event;
  trans_class->query = query;
}

V4L2IO_DEFINE_BASE_TYPE (GstV4l2IoConvert, GstBaseTransformClass,
    gst_v4l2io_convert_get_type, GST_TYPE_BASE_TRANSFORM)
