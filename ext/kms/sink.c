/* SPDX-License-Identifier: LGPL-2.1-or-later */
#include "kms/sink.h"

#include "core/memory.h"
#include "core/open.h"
#include "core/properties.h"
#include "kms/caps.h"
#include "kms/stream.h"
#include "sink/basesink.h"

#define GST_CAT_DEFAULT v4l2io_kms_debug

/* GstVideoOverlay's properties follow those of the table. */
#define PROP_OVERLAY_FIRST ((gint) v4l2io_n_properties + 1)

#define SELF(object) ((GstV4l2IoKmsSink *) (object))
#define NODE(object) (SELF (object)->parent.node)
#define STREAM(object) (&SELF (object)->stream)
#define SELECT(object) (&STREAM (object)->presenter.select)
#define PARENT GST_BASE_SINK_CLASS (gst_v4l2io_kms_sink_parent_class)

typedef enum
{
  MEMORY_NONE,
  MEMORY_DMABUF,
  MEMORY_OTHER
} Memory;

typedef struct
{
  GstV4l2IoBaseSink parent;
  V4l2IoKmsStream stream;

  /* The streaming thread's. */
  GstClockTime frame_period; /* by the caps, or 0 */
  gboolean upstream_is_live;
  Memory last_memory; /* of a frame with these caps */

  /* Guarded by the node's lock. */
  gboolean has_caps;
  GError *unsupported; /* why the last caps query had no answer */
  gboolean has_warned; /* of that */

  atomic_bool qos_chosen; /* the application has set the qos property */
} GstV4l2IoKmsSink;

typedef GstV4l2IoBaseSinkClass GstV4l2IoKmsSinkClass;

static void overlay_init (GstVideoOverlayInterface *iface);

G_DEFINE_TYPE_WITH_CODE (GstV4l2IoKmsSink, gst_v4l2io_kms_sink,
    gst_v4l2io_base_sink_get_type (),
    G_IMPLEMENT_INTERFACE (GST_TYPE_VIDEO_OVERLAY, overlay_init)
        G_IMPLEMENT_INTERFACE (GST_TYPE_VIDEO_DIRECTION, NULL));

static void
expose (GstVideoOverlay *overlay)
{
  v4l2io_kms_stream_expose (STREAM (overlay));
}

static void
set_render_rectangle (
    GstVideoOverlay *overlay, gint x, gint y, gint width, gint height)
{
  V4l2IoNode *node = NODE (overlay);

  g_mutex_lock (&node->lock);
  node->settings.display.render_rectangle =
      (struct v4l2_rect){ CLAMP (x, G_MININT16, G_MAXINT16),
        CLAMP (y, G_MININT16, G_MAXINT16), CLAMP (width, 0, G_MAXINT16),
        CLAMP (height, 0, G_MAXINT16) };
  g_mutex_unlock (&node->lock);
  v4l2io_node_changed (node, 0);
}

static void
overlay_init (GstVideoOverlayInterface *iface)
{
  iface->expose = expose;
  iface->set_render_rectangle = set_render_rectangle;
}

static gboolean
start (GstBaseSink *sink)
{
  g_autoptr (GError) error = NULL;

  return v4l2io_kms_stream_open (STREAM (sink), &error) ||
      v4l2io_post_error (sink, error);
}

static gboolean
stop (GstBaseSink *sink)
{
  v4l2io_kms_stream_close (STREAM (sink));
  return TRUE;
}

static gboolean
start_stream (GstV4l2IoBaseSink *base, GError **error)
{
  return v4l2io_kms_stream_start (STREAM (base), error);
}

static void
stop_stream (GstV4l2IoBaseSink *base)
{
  GstV4l2IoKmsSink *self = SELF (base);

  g_mutex_lock (&base->node->lock);
  self->has_caps = self->has_warned = FALSE;
  g_clear_error (&self->unsupported);
  g_mutex_unlock (&base->node->lock);
  v4l2io_kms_stream_stop (&self->stream);
}

static GError *
check_format (GstV4l2IoKmsSink *self, GstCaps *caps)
{
  V4L2IO_NODE_USED (NODE (self));
  GError *error = NULL;
  V4l2IoFormatInfo pixels;

  if (SELECT (self)->display)
    v4l2io_display_find_format (SELECT (self), caps, &pixels, &error);
  return error;
}

/* A failed negotiation is reported by the source, which cannot know the cause.
 * A query may be only a probe, so the error waits for the end of the stream.
 * There is a warning at once if upstream has settled on the caps already. */
static void
explain_refusal (GstV4l2IoKmsSink *self, GstCaps *caps)
{
  /* Elements ask for other kinds of memory just to see what there is. */
  if (gst_caps_get_size (caps) == 0 ||
      !gst_structure_has_name (
          gst_caps_get_structure (caps, 0), "video/x-raw") ||
      !gst_caps_features_contains (gst_caps_get_features (caps, 0),
          GST_CAPS_FEATURE_MEMORY_SYSTEM_MEMORY))
    return;

  g_autoptr (GError) error = check_format (self, caps);
  gboolean warns = v4l2io_peer_has_settled (GST_BASE_SINK_PAD (self), caps);

  g_mutex_lock (&NODE (self)->lock);
  gboolean is_first_refusal = error && !self->has_caps && !self->has_warned;
  warns &= is_first_refusal;
  self->has_warned |= warns;
  if (is_first_refusal && !self->unsupported)
    self->unsupported = g_error_copy (error);
  g_mutex_unlock (&NODE (self)->lock);
  if (error && warns)
    v4l2io_post_warning (self, error->message);
}

/* NULL while there is no display. Before GStreamer 1.24, VA elements would send
 * tiled frames under memory:DMABuf. They map them linearly for plain caps. */
static GstCaps *
query_display_caps (GstV4l2IoKmsSink *self, GstCaps *filter)
{
  gboolean with_dmabuf = v4l2io_have_drm_caps () ||
      !v4l2io_upstream_uses_va (GST_BASE_SINK_PAD (self));
  g_auto (V4l2IoKmsConfig) config = { 0 };
  V4L2IO_NODE_USED (NODE (self));

  if (!SELECT (self)->display)
    return NULL;
  v4l2io_kms_config_read (&config, NODE (self));

  g_autoptr (GstCaps) caps =
      v4l2io_display_caps (SELECT (self), &config, with_dmabuf);
  return filter
      ? gst_caps_intersect_full (filter, caps, GST_CAPS_INTERSECT_FIRST)
      : g_steal_pointer (&caps);
}

static GstCaps *
get_caps (GstBaseSink *sink, GstCaps *filter)
{
  GstCaps *caps = query_display_caps (SELF (sink), filter);

  if (caps && filter && gst_caps_is_empty (caps))
    explain_refusal (SELF (sink), filter);
  return v4l2io_caps_or_template (caps, sink->sinkpad, filter);
}

static gboolean
set_caps (GstBaseSink *sink, GstCaps *caps)
{
  GstV4l2IoKmsSink *self = SELF (sink);
  g_autoptr (GError) error = NULL;
  GstVideoInfo info;

  self->upstream_is_live = v4l2io_peer_is_live (sink->sinkpad);
  GST_DEBUG_OBJECT (self, "upstream %s",
      self->upstream_is_live ? "is live: the newest frame is shown"
                             : "is not live: each frame waits for its flip");

  gst_video_info_init (&info);
  gboolean done =
      v4l2io_kms_stream_set_caps (&self->stream, caps, &info, &error);
  g_mutex_lock (&NODE (self)->lock);
  g_clear_error (&self->unsupported);
  self->has_caps = done;
  g_mutex_unlock (&NODE (self)->lock);

  self->last_memory = MEMORY_NONE;
  GST_VIDEO_SINK_WIDTH (sink) = info.width;
  GST_VIDEO_SINK_HEIGHT (sink) = info.height;
  self->frame_period =
      v4l2io_rate_period ((V4l2IoRate){ info.fps_n, info.fps_d });
  return done || v4l2io_post_error (self, error);
}

static gboolean
propose_allocation (GstBaseSink *sink, GstQuery *query)
{
  v4l2io_kms_stream_propose (STREAM (sink), query);
  return TRUE;
}

/* A commit shows at the next vblank, up to a refresh later. For live video it
 * is made that much early, so that the wait adds nothing to the latency. */
static void
get_times (GstBaseSink *sink, GstBuffer *buffer, GstClockTime *start,
    GstClockTime *end)
{
  GstV4l2IoKmsSink *self = SELF (sink);

  *start = GST_BUFFER_PTS (buffer);
  if (!GST_CLOCK_TIME_IS_VALID (*start))
    return;

  GstClockTime duration = GST_BUFFER_DURATION_IS_VALID (buffer)
      ? GST_BUFFER_DURATION (buffer)
      : self->frame_period;
  *end = duration ? *start + duration : GST_CLOCK_TIME_NONE;
  if (self->upstream_is_live)
    *start -= MIN (*start, self->stream.refresh_period);
}

static V4l2IoResult
show (GstV4l2IoBaseSink *base, GstBuffer *buffer, GError **error)
{
  GstV4l2IoKmsSink *self = SELF (base);
  Memory memory = gst_buffer_n_memory (buffer) > 0 &&
          gst_is_dmabuf_memory (gst_buffer_peek_memory (buffer, 0))
      ? MEMORY_DMABUF
      : MEMORY_OTHER;

  /* A QoS event is a tenth of a frame's cost, and a camera has no use for it.
   */
  if (memory != self->last_memory && !self->qos_chosen)
    gst_base_sink_set_qos_enabled (GST_BASE_SINK (self),
        !self->upstream_is_live || memory != MEMORY_DMABUF);
  self->last_memory = memory;

  /* Only a live source outruns the display; any other can wait for it. */
  return v4l2io_kms_stream_show (&self->stream, buffer,
      !self->upstream_is_live && !base->is_prerolling, error);
}

static V4l2IoResult
drain (GstV4l2IoBaseSink *base, gboolean release, G_GNUC_UNUSED GError **error)
{
  return v4l2io_kms_stream_drain (STREAM (base), release);
}

/* A stream without the tag is upright. */
static void
note_orientation (V4l2IoNode *node, GstEvent *event)
{
  GstVideoOrientationMethod method = GST_VIDEO_ORIENTATION_IDENTITY;
  V4l2IoDisplaySettings *settings = &node->settings.display;
  GstTagList *tags;

  if (GST_EVENT_TYPE (event) == GST_EVENT_TAG) {
    gst_event_parse_tag (event, &tags);
    if (!v4l2io_orientation_from_tags (tags, &method))
      return;
  }
  g_mutex_lock (&node->lock);
  gboolean is_change = method != settings->tagged_method &&
      settings->rotate_method == GST_VIDEO_ORIENTATION_AUTO;
  settings->tagged_method = method;
  g_mutex_unlock (&node->lock);
  if (is_change)
    v4l2io_node_changed (node, 0);
}

static gboolean
event (GstBaseSink *sink, GstEvent *event)
{
  if (GST_EVENT_TYPE (event) == GST_EVENT_TAG ||
      GST_EVENT_TYPE (event) == GST_EVENT_STREAM_START)
    note_orientation (NODE (sink), event);

  /* The stream may end without ever having had caps. */
  if (GST_EVENT_TYPE (event) == GST_EVENT_EOS) {
    g_mutex_lock (&NODE (sink)->lock);
    g_autoptr (GError) error = g_steal_pointer (&SELF (sink)->unsupported);
    g_mutex_unlock (&NODE (sink)->lock);
    v4l2io_post_error (sink, error);
  }
  return PARENT->event (sink, event);
}

static gboolean
query (GstBaseSink *sink, GstQuery *query)
{
  GstCaps *caps;

  if (GST_QUERY_TYPE (query) == GST_QUERY_ACCEPT_CAPS) {
    gst_query_parse_accept_caps (query, &caps);
    explain_refusal (SELF (sink), caps);
  }
  return PARENT->query (sink, query);
}

static void
add_stats (GstV4l2IoBaseSink *base, GstStructure *stats)
{
  const V4l2IoFlipQueue *queue = &STREAM (base)->presenter.queue;
  guint64 count = queue->latency_count;

  gst_structure_set (stats, "latency", G_TYPE_UINT64, (guint64) queue->latency,
      "latency-mean", G_TYPE_UINT64, count ? queue->latency_sum / count : 0,
      "latency-max", G_TYPE_UINT64, (guint64) queue->latency_max, NULL);
}

static gint
atomic_commit (GstV4l2IoKmsSink *self, gpointer request)
{
  return request ? -v4l2io_kms_stream_commit (&self->stream, request) : -EINVAL;
}

static void
set_property (GObject *object, guint id, const GValue *value, GParamSpec *pspec)
{
  if (!gst_video_overlay_set_property (object, PROP_OVERLAY_FIRST, id, value))
    v4l2io_properties_set (object, id, value, pspec);
}

/* The ids and the size that are in use replace the values that were set. */
static void
get_property (GObject *object, guint id, GValue *value, GParamSpec *pspec)
{
  const V4l2IoKmsStream *self = STREAM (object);
  const struct
  {
    const gchar *name;
    gint value;
  } in_use[] = { { "plane", self->plane_id }, { "plane-id", self->plane_id },
    { "connector-id", self->connector_id },
    { "display-width", self->display_width },
    { "display-height", self->display_height } };

  v4l2io_properties_get (object, id, value, pspec);
  for (guint i = 0; i < G_N_ELEMENTS (in_use); i++) {
    if (in_use[i].value && g_str_equal (pspec->name, in_use[i].name))
      g_value_set_int (value, in_use[i].value);
  }
}

static void
notify (GObject *object, GParamSpec *pspec)
{
  if (g_str_equal (pspec->name, "qos"))
    SELF (object)->qos_chosen = TRUE;
}

static void
finalize (GObject *object)
{
  g_clear_error (&SELF (object)->unsupported);
  v4l2io_kms_stream_clear (STREAM (object));
  G_OBJECT_CLASS (PARENT)->finalize (object);
}

static void
gst_v4l2io_kms_sink_init (GstV4l2IoKmsSink *self)
{
  v4l2io_kms_stream_init (&self->stream, NODE (self));
  self->parent.stats = &self->stream.presenter.queue.stats;

  /* A commit is quick, and a late frame is still the newest. */
  gst_base_sink_set_processing_deadline (GST_BASE_SINK (self), 0);
  gst_base_sink_set_max_lateness (GST_BASE_SINK (self), -1);
}

static void
gst_v4l2io_kms_sink_class_init (GstV4l2IoKmsSinkClass *klass)
{
  GObjectClass *object_class = G_OBJECT_CLASS (klass);
  GstBaseSinkClass *sink_class = GST_BASE_SINK_CLASS (klass);

  v4l2io_properties_install (object_class, V4L2IO_ON_DISPLAY, NULL);
  gst_video_overlay_install_properties (object_class, PROP_OVERLAY_FIRST);
  object_class->set_property = set_property;
  object_class->get_property = get_property;
  object_class->notify = notify;
  object_class->finalize = finalize;
  sink_class->start = start;
  sink_class->stop = stop;
  sink_class->get_caps = get_caps;
  sink_class->set_caps = set_caps;
  sink_class->propose_allocation = propose_allocation;
  sink_class->get_times = get_times;
  sink_class->event = event;
  sink_class->query = query;
  klass->start_stream = start_stream;
  klass->stop_stream = stop_stream;
  klass->show = show;
  klass->drain = drain;
  klass->add_stats = add_stats;
  v4l2io_class_describe (klass,
      &(V4l2IoElementInfo){ "KMS video sink", "Sink/Video",
          "Shows video through atomic KMS, without a copy",
          .sink_caps = v4l2io_display_template_caps () });

  /* Takes a drmModeAtomicReq, and returns as a blocking drmModeAtomicCommit().
   */
  g_signal_new_class_handler ("atomic-commit", G_TYPE_FROM_CLASS (klass),
      G_SIGNAL_RUN_LAST | G_SIGNAL_ACTION, G_CALLBACK (atomic_commit), NULL,
      NULL, NULL, G_TYPE_INT, 1, G_TYPE_POINTER);
}
