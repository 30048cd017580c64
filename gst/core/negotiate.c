/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "core/negotiate.h"

#include "core/caps.h"
#include "core/controls.h"
#include "core/crop.h"
#include "core/negotiate-error.h"
#include "core/negotiate-graph.h"
#include "core/node.h"
#include "core/open.h"
#include "mc/formats.h"
#include "v4l2/connector.h"
#include "video/color.h"
#include "video/field.h"

#define GST_CAT_DEFAULT v4l2io_debug

/* Wide enough to take 60 for 59.94. */
#define TOLERANCE 0.002
/* Candidates that are tried on the device before the peer is given up on. */
#define MAX_ATTEMPTS 8

/* Before the node's format is set. */
static void
save_node_format (V4l2IoQueue *queue)
{
  if (queue->node->path)
    v4l2io_snapshot_save_node (
        v4l2io_queue_snapshot (queue), queue->node->device);
}

/* Returns the rate that the device will run at, or 0. */
static V4l2IoRate
set_rate (V4l2IoGraphSetup *graph, const V4l2IoCandidate *c)
{
  V4l2IoQueue *queue = graph->queue;
  V4l2IoDevice *device = queue->node->device;
  guint32 type = queue->config.format.type;
  struct v4l2_fract interval;
  gboolean known = v4l2io_interval_get (device, type, &interval);

  if (c->device_rate.n > 0 &&
      !(known &&
          v4l2io_rates_match (
              v4l2io_rate_from_interval (interval), c->device_rate))) {
    struct v4l2_fract wanted = { c->device_rate.d, c->device_rate.n };

    if (v4l2io_interval_set (device, type, &wanted))
      return v4l2io_rate_from_interval (wanted);
  }
  if (!known && !v4l2io_graph_set_rate (graph, c, &interval))
    interval = v4l2io_timing_get (v4l2io_node_receiver (queue->node)).interval;
  return v4l2io_rate_from_interval (interval);
}

/* Brings the device as near to the candidate's rate as it comes, and puts the
 * result in the queue's config. Returns the device's own rate, or 0. */
static V4l2IoRate
set_framerate (V4l2IoGraphSetup *graph, const V4l2IoCandidate *c)
{
  V4l2IoQueue *queue = graph->queue;
  V4l2IoNode *node = queue->node;
  V4l2IoConfig *config = &queue->config;
  gboolean is_camera = node->is_camera;
  gboolean is_output = queue->is_output;
  V4l2IoRate rate = is_camera || is_output ? set_rate (graph, c) : c->rate;

  if (node->path)
    v4l2io_node_restore_path_controls (node, FALSE);
  if (rate.n == 0 && is_camera)
    rate = c->rate;
  config->is_triggered = is_camera && c->rate.n == 0 &&
      gst_structure_has_field_typed (c->wanted, "framerate", GST_TYPE_FRACTION);
  config->rate = is_output || config->is_triggered ||
          v4l2io_rate_stands_for (rate, c->rate)
      ? c->rate
      : rate;
  config->transfer_time = v4l2io_rate_period (rate) >>
      (config->format.field == V4L2_FIELD_ALTERNATE);
  config->duration = config->period =
      config->is_triggered ? 0 : config->transfer_time;
  config->kept = 0;
  return rate;
}

/* For a camera whose peer does not take @device_rate: has the config say
 * @wanted instead. FALSE if the device cannot deliver that. */
static gboolean
substitute_framerate (
    V4l2IoQueue *queue, V4l2IoRate device_rate, V4l2IoRate wanted)
{
  V4l2IoConfig *config = &queue->config;
  gboolean has_path = queue->node->path != NULL;

  if (device_rate.n == 0)
    return FALSE;

  gdouble kept = v4l2io_decimator_share (v4l2io_rate_to_double (wanted),
      v4l2io_rate_to_double (device_rate), TOLERANCE);
  /* v4l2src accepts any rate from a sensor behind a media graph. If that is
   * then too slow, src/timestamps.c warns. */
  if (wanted.n == 0 || kept > 1) {
    if (!has_path)
      return FALSE;
  } else if (kept < 1) {
    if (config->pixels.kind >= V4L2IO_KIND_INTER)
      return FALSE;
    config->kept = kept;
    config->duration = (GstClockTime) ((gdouble) config->period / kept);
  }
  GST_INFO_OBJECT (queue->owner,
      "the device sends %d/%d frames a second, and the caps say %d/%d",
      device_rate.n, device_rate.d, wanted.n, wanted.d);
  config->rate = wanted;
  return TRUE;
}

typedef struct
{
  V4l2IoQueue *queue;
  V4l2IoDevice *device;
  GstCaps *peer;
  V4l2IoGraphSetup *graph;
  gboolean is_camera; /* a capture queue that is not half of an m2m device */
  guint32 type;
  guint32 field; /* what the source sends */
  V4l2IoTiming timing;
  struct v4l2_rect crop;
  gboolean insist; /* on a format that the media graph seems not to feed */
} Negotiation;

static gboolean
wanted_colorimetry (
    const GstStructure *wanted, GstVideoColorimetry *colorimetry)
{
  const gchar *name = gst_structure_get_string (wanted, "colorimetry");

  return name && gst_video_colorimetry_from_string (colorimetry, name);
}

static V4l2IoFormat
make_request (const Negotiation *n, const V4l2IoCandidate *c)
{
  V4l2IoQueue *queue = n->queue;
  V4l2IoFormat format = { .type = n->type,
    .fourcc = c->info.fourcc,
    .width = c->width,
    .height = c->height };
  GstVideoColorimetry colorimetry;

  /* Caps that are sent without an interlace mode are progressive. */
  format.field = v4l2io_field_for_caps (
      c->wanted, n->field, v4l2io_field_bottom_first (n->timing.std));
  if (format.field == V4L2_FIELD_ALTERNATE)
    format.height = (format.height + 1) / 2;

  if (wanted_colorimetry (c->wanted, &colorimetry)) {
    format.color = v4l2io_color_from_colorimetry (&colorimetry);
    format.flags = queue->is_output ? 0 : V4L2_PIX_FMT_FLAG_SET_CSC;
  }
  /* Room for a frame that does not compress. */
  if (queue->is_output && v4l2io_format_info_is_coded (&c->info) &&
      v4l2io_queue_policy (queue)->takes_sizes) {
    format.n_planes = 1;
    format.planes[0].size =
        MIN ((guint64) c->width * c->height * 2, V4L2IO_MAX_PLANE_SIZE);
  }
  return format;
}

static void
prepare_format (const Negotiation *n, const V4l2IoCandidate *c)
{
  if (!n->is_camera)
    return;

  g_autoptr (GstCaps) caps = v4l2io_format_info_to_caps (&c->info, c->variant);
  gst_caps_set_simple (caps, "width", G_TYPE_INT, c->width, "height",
      G_TYPE_INT, c->height, "framerate", GST_TYPE_FRACTION, c->rate.n,
      c->rate.d, NULL);
  if (n->queue->node->prepare_format)
    n->queue->node->prepare_format (n->queue->node, caps);
}

/* A new format leaves the old selections behind on some drivers, such as
 * bcm2835-codec. */
static void
restore_selections (const Negotiation *n, const V4l2IoFormat *format)
{
  struct v4l2_rect rect = n->crop;

  if (rect.width)
    v4l2io_selection_set (
        n->device, format->type, V4L2_SEL_TGT_CROP, &rect, NULL);
  v4l2io_selection_reset (n->device, format->type,
      n->queue->is_output ? V4L2_SEL_TGT_CROP : V4L2_SEL_TGT_COMPOSE,
      &(struct v4l2_rect){ 0, 0, format->width, format->height });
}

/* S_FMT should replace a pixel format that it cannot deliver, but rk_hdmirx
 * fails with EINVAL unless it is the signal's. So ask for that one instead, and
 * let the peer decide. */
static gboolean
set_or_substitute (const Negotiation *n, V4l2IoFormat *format, GError **error)
{
  g_autoptr (GError) local = NULL;
  V4l2IoFormat present;

  if (v4l2io_queue_set_format (n->queue, format, &local))
    return TRUE;
  if (local->code != EINVAL || !n->is_camera || !n->timing.width ||
      !v4l2io_format_get (n->device, n->type, &present, NULL) ||
      present.fourcc == format->fourcc)
    return v4l2io_propagate (error, &local);

  GST_INFO_OBJECT (n->queue->owner, "%s is refused: trying the signal's %s",
      v4l2io_fourcc_name (format->fourcc).text,
      v4l2io_fourcc_name (present.fourcc).text);
  format->fourcc = present.fourcc;
  return v4l2io_queue_set_format (n->queue, format, error);
}

static gboolean
set_format (const Negotiation *n, const V4l2IoCandidate *c,
    struct v4l2_rect *visible, GError **error)
{
  V4l2IoFormat request = make_request (n, c);
  V4l2IoFormat format = request;

  save_node_format (n->queue);
  prepare_format (n, c);
  if (!set_or_substitute (n, &format, error))
    return FALSE;

  /* The driver insists on single fields, and the height is that of one. */
  if (format.field == V4L2_FIELD_ALTERNATE &&
      request.field != V4L2_FIELD_ALTERNATE &&
      format.height == request.height) {
    request.field = V4L2_FIELD_ALTERNATE;
    request.height = (request.height + 1) / 2;
    format = request;
    if (!v4l2io_queue_set_format (n->queue, &format, error))
      return FALSE;
  }
  restore_selections (n, &format);

  *visible = (struct v4l2_rect){ 0, 0, format.width, format.height };
  gboolean rounded_up = format.width >= request.width &&
      format.height >= request.height &&
      (format.width > request.width || format.height > request.height);
  if (rounded_up && !n->is_camera &&
      v4l2io_video_select (n->queue, request.width, request.height))
    *visible = (struct v4l2_rect){ 0, 0, request.width, request.height };
  return TRUE;
}

/* GstVideoInfo takes a colorimetry whose matrix does not fit the format for the
 * default one. One without primaries and transfer is what jpegdec makes up. */
static gboolean
is_unspecified (
    const GstVideoColorimetry *want, const GstVideoColorimetry *have)
{
  return (!want->primaries && !want->transfer) ||
      (want->matrix == GST_VIDEO_COLOR_MATRIX_RGB) !=
      (have->matrix == GST_VIDEO_COLOR_MATRIX_RGB);
}

/* The peer's name for the driver's colorimetry, where it has one. A list is
 * what some element can do, not what the user asked for, and is never failed
 * over. */
static void
agree_on_colorimetry (
    const Negotiation *n, GstStructure *s, const GstStructure *wanted)
{
  const GValue *names = gst_structure_get_value (wanted, "colorimetry");
  GstVideoColorimetry have, want;

  if (!names || !wanted_colorimetry (s, &have))
    return;

  gboolean list = GST_VALUE_HOLDS_LIST (names);
  for (guint i = 0; i < (list ? gst_value_list_get_size (names) : 1); i++) {
    const GValue *name = list ? gst_value_list_get_value (names, i) : names;

    if (G_VALUE_HOLDS_STRING (name) &&
        gst_video_colorimetry_from_string (&want, g_value_get_string (name)) &&
        v4l2io_colorimetry_satisfies (&have, &want)) {
      gst_structure_set_value (s, "colorimetry", name);
      return;
    }
  }
  if (list || !n->is_camera ||
      (wanted_colorimetry (wanted, &want) && is_unspecified (&want, &have))) {
    GST_WARNING_OBJECT (n->queue->owner,
        "the peer does not take colorimetry %s",
        gst_structure_get_string (s, "colorimetry"));
    gst_structure_remove_field (s, "colorimetry");
  }
}

/* Every buffer is flagged for what it is, so any frames can go as mixed. */
static void
agree_on_interlacing (GstStructure *s, const GstStructure *wanted)
{
  const GValue *modes = gst_structure_get_value (wanted, "interlace-mode");
  g_auto (GValue) mixed = G_VALUE_INIT;

  g_value_set_static_string (g_value_init (&mixed, G_TYPE_STRING), "mixed");
  if (modes && gst_structure_has_field (s, "interlace-mode") &&
      g_strcmp0 (gst_structure_get_string (s, "interlace-mode"), "alternate") !=
          0 &&
      !gst_value_intersect (
          NULL, modes, gst_structure_get_value (s, "interlace-mode")) &&
      gst_value_intersect (NULL, modes, &mixed)) {
    gst_structure_set_value (s, "interlace-mode", &mixed);
    gst_structure_remove_field (s, "field-order");
  }
}

static GstCaps *
capture_caps (const Negotiation *n, const V4l2IoCandidate *c, GstCaps *own)
{
  const GValue *aspect =
      gst_structure_get_value (c->wanted, "pixel-aspect-ratio");
  GstStructure *s = gst_caps_get_structure (own, 0);

  if (aspect && GST_VALUE_HOLDS_FRACTION (aspect))
    gst_structure_set_value (s, "pixel-aspect-ratio", aspect);

  if (!gst_caps_can_intersect (n->peer, own))
    agree_on_interlacing (s, c->wanted);
  /* Another of the peer's structures may take the colorimetry as it is. */
  if (!gst_caps_can_intersect (n->peer, own))
    agree_on_colorimetry (n, s, c->wanted);

  GstCaps *caps =
      gst_caps_intersect_full (n->peer, own, GST_CAPS_INTERSECT_FIRST);
  if (gst_caps_is_empty (caps)) {
    gst_caps_unref (caps);
    return NULL;
  }

  caps = gst_caps_make_writable (gst_caps_truncate (caps));
  s = gst_caps_get_structure (caps, 0);
  if (gst_structure_has_field (s, "pixel-aspect-ratio"))
    gst_structure_fixate_field_nearest_fraction (s, "pixel-aspect-ratio", 1, 1);
  else if (n->queue->node->options.force_aspect_ratio &&
      gst_structure_has_field (s, "width"))
    gst_structure_set (s, "pixel-aspect-ratio", GST_TYPE_FRACTION, 1, 1, NULL);
  return gst_caps_fixate (caps);
}

/* Whatever the field order, colorimetry and rate, an output can play a picture
 * of the right format and size. */
static gboolean
output_fits (const V4l2IoConfig *config, const V4l2IoCandidate *c)
{
  gboolean alternate = config->format.field == V4L2_FIELD_ALTERNATE;

  if (config->format.fourcc != c->info.fourcc ||
      ((c->variant & V4L2IO_VARIANT_ALTERNATE) && !alternate))
    return FALSE;
  return v4l2io_format_info_is_coded (&c->info) ||
      ((gint) config->picture.width == c->width &&
          (gint) config->rows == (alternate ? (c->height + 1) / 2 : c->height));
}

static gboolean
attempt (const Negotiation *n, const V4l2IoCandidate *c, GError **error)
{
  V4l2IoQueue *queue = n->queue;
  V4l2IoConfig *config = &queue->config;
  struct v4l2_rect visible;

  GST_DEBUG_OBJECT (queue->owner,
      "trying %s %dx%d at %d/%d, for %" GST_PTR_FORMAT,
      v4l2io_fourcc_name (c->info.fourcc).text, c->width, c->height, c->rate.n,
      c->rate.d, c->wanted);
  if (!set_format (n, c, &visible, error) ||
      !v4l2io_graph_configure (n->graph, c, &n->crop, n->insist, error))
    return FALSE;

  V4l2IoFormatInfo pixels = config->format.fourcc == c->info.fourcc
      ? c->info
      : v4l2io_format_info_describe (config->format.fourcc, FALSE);
  gboolean alternate = config->format.field == V4L2_FIELD_ALTERNATE;
  guint variant = (c->variant & V4L2IO_VARIANT_DMABUF) |
      (alternate && !queue->is_output ? V4L2IO_VARIANT_ALTERNATE
                                      : c->variant & V4L2IO_VARIANT_ALTERNATE);
  if (!alternate)
    variant &= ~V4L2IO_VARIANT_ALTERNATE;

  /* Only raw video has caps for single fields, or for dmabufs. */
  g_autoptr (GstCaps) exists = v4l2io_format_info_to_caps (&pixels, variant);
  if (!v4l2io_video_describe (queue, &pixels,
          exists ? variant : V4L2IO_VARIANT_PLAIN, &visible, error))
    return FALSE;

  V4l2IoRate device_rate = set_framerate (n->graph, c);
  g_autoptr (GstCaps) own = v4l2io_video_to_caps (config);
  if (queue->is_output)
    config->caps = output_fits (config, c) ? gst_caps_ref (n->peer) : NULL;
  else
    config->caps = capture_caps (n, c, own);

  if (!config->caps && n->is_camera &&
      substitute_framerate (queue, device_rate, c->rate)) {
    gst_caps_take (&own, v4l2io_video_to_caps (config));
    config->caps = capture_caps (n, c, own);
  }
  return config->caps != NULL ||
      v4l2io_video_explain_mismatch (queue, n->peer, own, error);
}

static V4l2IoPreference
prefer (const Negotiation *n)
{
  V4l2IoPreference preference = { n->timing.width, n->timing.height,
    v4l2io_rate_from_interval (n->timing.interval), NULL, NULL,
    n->is_camera && n->timing.width && !n->timing.std &&
        !n->queue->node->path };
  struct v4l2_fract interval;

  /* A receiver may scale a signal whose timings it refuses to be set to. */
  V4l2IoSignal signal = n->is_camera && n->timing.width
      ? v4l2io_signal_detect (v4l2io_node_receiver (n->queue->node), FALSE)
      : (V4l2IoSignal){ 0 };
  if (signal.differs &&
      MAX (signal.timings.bt.width, signal.timings.bt.height) <=
          V4L2IO_MAX_DIMENSION) {
    preference.width = signal.timings.bt.width;
    preference.height = signal.timings.bt.height;
  }

  if (n->crop.width) {
    preference.width = n->crop.width;
    preference.height = n->crop.height;
  } else {
    v4l2io_graph_prefer (n->graph, &preference);
  }
  if (v4l2io_interval_get (n->device, n->type, &interval))
    preference.rate = v4l2io_rate_from_interval (interval);
  /* A size that follows the signal goes before the caps in use. */
  if (preference.width == 0)
    preference.current = n->queue->config.caps;
  return preference;
}

static GArray *
choose (V4l2IoQueue *queue, GstCaps *peer, const V4l2IoPreference *preference)
{
  V4L2IO_LOCKED (&queue->probe_lock);
  return v4l2io_probe_choose (
      v4l2io_queue_probe (queue), peer, preference, queue->config.variant);
}

/* Makes no ioctl that could disturb a streaming device. */
static gboolean
can_keep (V4l2IoQueue *queue, GstCaps *peer)
{
  const V4l2IoConfig *config = &queue->config;
  V4l2IoPreference preference = { config->picture.width, config->picture.height,
    config->rate, config->caps, NULL, FALSE };

  if (!config->caps || queue->stale)
    return FALSE;
  if (queue->is_output)
    return gst_caps_is_equal (config->caps, peer);
  if (!gst_caps_can_intersect (config->caps, peer))
    return FALSE;

  /* A structure that the peer likes better may have come within reach. */
  g_autoptr (GArray) candidates = choose (queue, peer, &preference);
  if (candidates->len == 0 || gst_caps_is_any (peer))
    return TRUE;
  for (gint64 i = 0; i <= g_array_index (candidates, V4l2IoCandidate, 0)
                              .score[V4L2IO_SCORE_PEER_ORDER];
       i++) {
    g_autoptr (GstCaps) one = gst_caps_copy_nth (peer, i);
    if (gst_caps_can_intersect (config->caps, one))
      return TRUE;
  }
  return config->peer_caps &&
      gst_caps_is_strictly_equal (config->peer_caps, peer);
}

static gboolean
try_candidates (const Negotiation *n, GArray *candidates, GError **error)
{
  g_autoptr (GError) first = NULL;

  if (candidates->len == 0)
    return v4l2io_video_explain_refusal (n->queue, n->peer, error);

  for (guint i = 0; i < MIN (candidates->len, MAX_ATTEMPTS); i++) {
    g_autoptr (GError) local = NULL;

    if (attempt (n, &g_array_index (candidates, V4l2IoCandidate, i), &local))
      return TRUE;
    GST_DEBUG_OBJECT (n->queue->owner, "%s", local->message);
    if (n->queue->snapshot)
      v4l2io_queue_step_down (n->queue, V4L2IO_QUEUE_OPEN);

    gboolean of_this_format = local->code == V4L2IO_UNSUPPORTED ||
        local->code == EINVAL || local->code == EPIPE ||
        local->code == V4L2IO_BAD_REPLY;
    if (!first || !of_this_format) {
      g_clear_error (&first);
      first = g_steal_pointer (&local);
    }
    if (!of_this_format)
      break;
  }
  if (first->code == EPIPE && n->queue->node->path) {
    Negotiation last = *n;

    GST_INFO_OBJECT (n->queue->owner,
        "no format passes our link validation: STREAMON decides");
    last.insist = TRUE;
    if (attempt (&last, &g_array_index (candidates, V4l2IoCandidate, 0), NULL))
      return TRUE;
    if (n->queue->snapshot)
      v4l2io_queue_step_down (n->queue, V4L2IO_QUEUE_OPEN);
  }
  return v4l2io_propagate (error, &first);
}

/* Not the node's field order, which is whatever the last program asked for. */
static guint32
find_source_field (const Negotiation *n)
{
  V4l2IoPath *path = n->queue->node->path;
  guint32 field = n->is_camera && n->timing.interlaced ? V4L2_FIELD_INTERLACED
                                                       : V4L2_FIELD_NONE;

  if (path)
    field = v4l2io_pipeline_field (path);
  return field == V4L2_FIELD_ALTERNATE ? V4L2_FIELD_INTERLACED : field;
}

static gboolean
negotiate (V4l2IoGraphSetup *graph, GstCaps *peer, GError **error)
{
  V4l2IoQueue *queue = graph->queue;
  V4l2IoNode *node = queue->node;
  Negotiation n = { queue, node->device, peer, graph,
    .is_camera = node->is_camera };

  n.type = v4l2io_device_video_type (n.device, queue->is_output);
  if (n.is_camera) {
    v4l2io_crop_clear (node, queue->slots != NULL);
    v4l2io_crop_apply (node, n.type, &n.crop);
  }
  n.timing = v4l2io_timing_get (v4l2io_node_receiver (node));
  n.field = find_source_field (&n);

  V4l2IoPreference preference = prefer (&n);
  g_autoptr (GArray) candidates = choose (queue, peer, &preference);
  GST_DEBUG_OBJECT (queue->owner,
      "%u modes suit the peer, ranked by its order and then by nearness to "
      "%ux%u at %d/%d",
      candidates->len, preference.width, preference.height, preference.rate.n,
      preference.rate.d);
  g_clear_pointer (&preference.graph_formats, g_array_unref);
  gst_clear_caps (&queue->config.caps);
  return try_candidates (&n, candidates, error);
}

gboolean
v4l2io_video_negotiate (V4l2IoQueue *queue, GstCaps *peer, GError **error)
{
  V4l2IoNode *node = queue->node;
  V4l2IoConfig *config = &queue->config;
  V4l2IoGraphSetup graph;

  if (can_keep (queue, peer)) {
    GST_DEBUG_OBJECT (
        queue->owner, "the present caps are still among the best");
    return TRUE;
  }

  v4l2io_queue_step_down (queue, V4L2IO_QUEUE_ALLOCATED);
  V4l2IoResult begun = v4l2io_graph_begin (&graph, queue, error);
  gboolean done = begun == V4L2IO_OK && negotiate (&graph, peer, error);
  v4l2io_graph_end (&graph, done, error);
  if (!done) {
    queue->stale |= begun == V4L2IO_INTERRUPTED;
    return begun == V4L2IO_INTERRUPTED;
  }

  GST_INFO_OBJECT (node->owner, "negotiated %" GST_PTR_FORMAT, config->caps);
  gst_caps_replace (&config->peer_caps, peer);
  node->notify (node, V4L2IO_NOTICE_PROPERTY, "active-pixel-format");
  queue->stale = !v4l2io_node_apply_windows (node, error);
  return !queue->stale;
}
